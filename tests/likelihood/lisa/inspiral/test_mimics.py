from pathlib import Path

import numpy as np
import pytest

from colony.refinement import newton
from likelihood.lisa.inspiral import coordinates
from likelihood.lisa.inspiral.model import InspiralModel, Source
from likelihood.service.evaluator import Evaluator

NAMES = "mass1 mass2 tc_years theta phi inclination polarization phase distance_gpc"
SOURCES_AND_SIDE_PEAKS = [
    (
        [2937800, 298148, 1.05111, 0.965009, 5.76566, 2.19403, 1.81601, 1.62394, 7.62268],
        [15.8299, -2.735, 1.0505, 0.8409, 2.914],
    ),
    (
        [2302150, 296956, 1.03526, 1.12032, 0.0186128, 2.69892, 0.564364, 6.13277, 16.9307],
        [15.5933, -2.5141, 1.0349, 0.7254, 3.8479],
    ),
]


def climbed(problem, point):
    value = problem.log_likelihood(point[None])[0]
    for _ in range(40):
        step = newton.step(point, value, problem.metric(point), Evaluator(problem))
        if step.fitness.max() < value + 0.01:
            break
        point, value = step.points[step.fitness.argmax()], step.fitness.max()
    return value, point


@pytest.mark.parametrize(("values", "near_side_peak"), SOURCES_AND_SIDE_PEAKS)
def test_mimics_lead_from_a_side_peak_to_the_source_where_plain_moves_do_not(
    values, near_side_peak
):
    source = Source(redshift=1.0, **dict(zip(NAMES.split(), values, strict=True)))
    problem = InspiralModel(model="inspiral-2pn", sources=[source], noise=False).build(
        Path(), print
    )
    top = problem.log_likelihood(source.point[None])[0]
    value, side_peak = climbed(problem, np.array(near_side_peak))
    assert value < top - 30

    mimics = problem.jumps(side_peak)[7:19]
    plain = coordinates.moved_on_the_sky(side_peak, *mimics[:, 3:].T, 1.0)
    assert max(climbed(problem, start)[0] for start in plain) < top - 30
    assert sum(climbed(problem, start)[0] > top - 3 for start in mimics) >= 2
