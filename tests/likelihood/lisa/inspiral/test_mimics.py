from pathlib import Path

import pytest

import colony
from likelihood.lisa.inspiral import coordinates
from likelihood.lisa.inspiral.model import InspiralModel, Source

NAMES = "mass1 mass2 tc_years theta phi inclination polarization phase distance_gpc"
FAINT_AND_STILL_TO_MERGE = [
    [2079200.0, 496360.0, 1.0198, 2.3991, 2.0793, 0.9577, 3.129, 5.738, 12.697],
    [2937800.0, 298150.0, 1.0511, 0.96501, 5.7657, 2.194, 1.816, 1.6239, 7.6227],
    [2302200.0, 296960.0, 1.0353, 1.1203, 0.018613, 2.6989, 0.56436, 6.1328, 16.931],
]


def problem_of(values, **noise):
    source = Source(redshift=1.0, **dict(zip(NAMES.split(), values, strict=True)))
    model = InspiralModel(model="inspiral-2pn", sources=[source], **noise)
    return source, model.build(Path(), print)


@pytest.mark.parametrize(
    ("values", "seed"), [*zip(FAINT_AND_STILL_TO_MERGE, (24, 28, 59), strict=True)]
)
def test_a_fit_that_has_slipped_a_cycle_of_the_antenna_is_bettered(values, seed):
    source, problem = problem_of(values, noise_seed=seed)
    best = colony.search(problem, seed=seed, runtime="inline").modes[0]
    assert best.log_likelihood > problem.log_likelihood(source.point[None])[0]


@pytest.mark.parametrize("values", FAINT_AND_STILL_TO_MERGE)
def test_mimics_fit_better_than_the_same_masses_at_their_places(values):
    source, problem = problem_of(values, noise=False)
    mimics = problem.jumps(source.point)[7:19]
    plain = coordinates.moved_on_the_sky(source.point, *mimics[:, 3:].T, 1.0)
    assert (problem.log_likelihood(mimics) > problem.log_likelihood(plain)).all()
