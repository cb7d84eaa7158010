"""Mergers with harmonics whose first peak is not the true one."""

from pathlib import Path

import numpy as np
import pytest

from likelihood.lisa.tdi.following.problem import DeliveryProblem
from likelihood.lisa.tdi.waveforms.approximants import PHENOM_HM, PHENOM_XHM
from likelihood.lisa.tdi.waveforms.coordinates import TIME
from tests.support.tdi import cases
from tests.support.tdi.cases import DAY, point_at, signal_row
from tests.support.tdi.injected import COORDINATES, END, problem_with
from tests.support.tdi.searches import searched, sigmas_off

WHEN = 103.2 * DAY
HARD = {
    "the spins' difference ripples": ([11.382, 0.112, 0.361, 0.344, WHEN, 0.984, 0.799], 180, 1.2),
    "edge-on in LISA's plane": ([12.88, 0.216, -0.8, -0.8, WHEN, 0.07, 3.28], 1000, 1.545),
    "the dominant harmonic is the fainter": ([16.06, 0.09, -0.5, 0.0, WHEN, 0.6, 2.0], 150, 1.4),
}


@pytest.mark.parametrize(("truth", "snr", "inclination"), HARD.values(), ids=HARD)
def test_the_ladder_leads_to_the_true_peak(truth, snr, inclination):
    truth = np.array(truth)
    row = signal_row(truth, snr, waveform=PHENOM_XHM, inclination=inclination)
    problem = cases.problem_of(cases.recording_with([row], waveform=PHENOM_XHM), PHENOM_XHM)
    result = searched(problem, WHEN)
    (family,) = result.families
    assert family.modes[0].log_likelihood > problem.exact_log_likelihood(truth[None])[0] - 1
    assert sigmas_off(family, cases.COORDINATES.binary(truth)) < 4
    assert result.mechanisms["ladder"].evaluations > 100 and not result.warnings


def test_each_rung_hears_more_of_the_signal_and_the_last_is_the_likelihood():
    point = point_at(3e5, END - DAY)
    problem = problem_with(point, 200, PHENOM_XHM, with_noise=False)
    values = [rung.log_likelihood(point[None])[0] for rung in problem.ladder(point)]
    assert len(values) > 4 and values[0] < 0.9 * values[-1]
    assert (np.diff(values) > -1).all()
    assert values[-1] == pytest.approx(200**2 / 2, rel=1e-3)


@pytest.mark.parametrize(("day", "since"), [(38.5, 39), (5, 3)], ids=["new waveform", "late file"])
def test_a_reopened_merger_is_not_drawn_to_a_louder_one(day, since):
    old, new = point_at(2e6, day * DAY), point_at(2e6, END - DAY / 2)
    faint, loud = problem_with(old, 30), problem_with(new, 200)
    data = faint.residual(np.append(new, -loud.signal(new)[7:])[None]).path.data
    problem = DeliveryProblem(data, COORDINATES, 10.0, Path(), PHENOM_HM, since=since * DAY)
    np.testing.assert_allclose(problem.alternatives(old)[..., TIME], old[TIME], atol=600)
