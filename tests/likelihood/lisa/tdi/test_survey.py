import numpy as np
import pytest

from likelihood.lisa.tdi.finding import phase_tracking, survey
from likelihood.lisa.tdi.waveforms.coordinates import MASS, TIME, Coordinates
from tests.support.tdi import cases
from tests.support.tdi.cases import DAY, END, GAP

CLEAR = 103.2 * DAY


@pytest.mark.parametrize("time", [CLEAR, GAP + 700, END + 3e4])
def test_the_scan_finds_the_time_of_merger(time):
    point = cases.point_at(1e6, time)
    problem = cases.problem_of(
        cases.recording_with([cases.signal_row(point, 25, gaps=True)], gaps=True)
    )
    region = next(each for each in problem.traits.regions if each.upper[TIME] > time)
    scanned = problem.scan(cases.point_at(1e6, region.upper[TIME])[None], region)
    assert scanned[0, TIME] == pytest.approx(time, abs=3000 if time > END else 60)
    assert problem.log_likelihood(scanned) > 0.9 * problem.log_likelihood(point[None])


def test_tracking_leaves_a_side_peak_for_the_true_one():
    """The second binary has the first's merger, but its inspiral is a cycle off."""
    truth = np.array([13.454, 0.246, -0.094, -0.4, CLEAR, -0.013, 2.65])
    side_peak = np.array([13.237, 0.217, -0.374, -1.0, CLEAR - 17, -0.013, 2.65])
    problem = cases.problem_of(cases.recording_with([cases.signal_row(truth, 2000)]))
    followed = phase_tracking.fit_phase(problem.path, problem.coordinates, side_peak)
    best, before, after = problem.log_likelihood(np.array([truth, side_peak, followed]))
    assert 0.95 < before / best < 0.99 and after / best > 0.999
    assert followed[MASS] == pytest.approx(truth[MASS], abs=0.005)


@pytest.mark.parametrize("total_mass", [(1e5, 5e7), (2e6, 1e7)])
def test_the_regions_tile_the_prior(total_mass):
    coordinates = Coordinates(total_mass, (1, 10), (-0.9, 0.9), (0, 33 * DAY))
    space, regions = coordinates.space, survey.regions(coordinates, 30 * DAY)
    points = np.random.default_rng(0).uniform(space.lower, space.upper, (500, 7))
    inside = [((points >= each.lower) & (points < each.upper)).all(axis=1) for each in regions]
    assert (np.sum(inside, axis=0) == 1).all()
    assert len({each.name for each in regions}) == len(regions)


def test_a_template_that_only_crosses_a_loud_merger_is_dropped():
    merger = cases.signal_row(cases.point_at(8e6, 101.2 * DAY), 3000)
    problem = cases.problem_of(cases.recording_with([merger]))
    crossing = cases.point_at(1.2e5, 103.2 * DAY)
    assert problem.log_likelihood(crossing[None]) > problem.traits.threshold
    assert phase_tracking.fit_phase(problem.path, problem.coordinates, crossing) is None
