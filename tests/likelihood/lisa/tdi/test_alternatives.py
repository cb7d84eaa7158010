"""From one peak of a merger with harmonics to its others."""

from pathlib import Path

import numpy as np
import pytest

from likelihood.lisa.tdi.finding import (
    duration_ladder,
    evolutionary_moves,
    mode_search,
    peak_list,
    start_points,
)
from likelihood.lisa.tdi.finding.climb import Climber, Peak
from likelihood.lisa.tdi.following.problem import DeliveryProblem
from likelihood.lisa.tdi.waveforms.approximants import PHENOM_D, PHENOM_HM
from likelihood.lisa.tdi.waveforms.coordinates import CONTRAST, LATITUDE, MASS, TIME
from tests.support.tdi.cases import DAY, point_at
from tests.support.tdi.injected import COORDINATES, END, problem_with

MERGER = 35 * DAY


def climber_for(truth, snr):
    return Climber(problem_with(truth, snr, PHENOM_HM, with_noise=False).path, COORDINATES)


def test_a_fit_that_has_slipped_a_cycle_is_led_to_the_true_chirp_mass():
    truth = np.array([13.163, 0.136, -0.713, 0.56, MERGER, -0.525, 1.338])
    loose = climber_for(truth, 63)._replace(loose=True)
    side = loose.climb(np.array([13.035, 0.121, -0.941, 0.35, MERGER - 12, -0.525, 1.338]), 30)
    assert side.value < loose.fit(truth).value - 5
    best, *_ = duration_ladder.cycle_slips(loose, side.point)
    assert best.point[MASS] == pytest.approx(truth[MASS], abs=0.005)
    assert (
        duration_ladder.cycle_slips(loose._replace(path=climber_for(truth, 2000).path), truth) == []
    )


@pytest.mark.parametrize("waveform", [PHENOM_D, PHENOM_HM], ids=lambda each: each.name)
def test_the_errors_of_a_side_peak_reach_the_truth_if_the_inspiral_is_too_faint_to_tell(waveform):
    truth = np.array([13.163, 0.136, -0.713, 0.56, MERGER, -0.525, 1.338])
    problem, mass2 = problem_with(truth, 25, waveform), COORDINATES.binary(truth).mass2
    climber = Climber(problem.path, COORDINATES)
    side = climber.climb(np.array([13.035, 0.121, -0.941, 0.35, MERGER - 12, -0.525, 1.338]), 30)
    assert abs(side.point[MASS] - truth[MASS]) > 20 * climber.one_sigma(side.point, MASS)[MASS]
    mode = problem.describe_lesser(side.point, 0.0, np.eye(7))
    assert abs(mode.parameters["mass2"] - mass2) < 3 * mode.sigma["mass2"] < mass2


def test_differential_evolution_finds_the_ripple_between_two_others():
    truth = np.array([11.382, 0.112, 0.361, 0.344, MERGER, 0.984, 0.799])
    climber, ways = climber_for(truth, 180), np.array([0, 0, -0.004, 0.16, 0.15, 0, 0])
    found = peak_list.add_peaks(climber, [truth - ways, truth + ways], [])
    assert len(found) == 2 and min(abs(p[CONTRAST] - truth[CONTRAST]) for _, p in found) > 0.1
    best, *_ = evolutionary_moves.differential_evolution(climber, found)
    assert best.point[CONTRAST] == pytest.approx(truth[CONTRAST], abs=0.03)


def test_mutation_leaves_a_pole_for_the_true_sky():
    truth = np.array([11.769, 0.207, -0.479, -0.916, MERGER, -0.062, 1.533])
    climber, start = climber_for(truth, 60), np.append(truth[:LATITUDE], [1.2, 4.4])
    found, top = peak_list.add_peaks(climber, [start], []), climber.fit(truth).value
    assert found[0].value < top - 5
    assert evolutionary_moves.gaussian_mutation(climber, found)[0].value > top - 2


def test_a_faint_heavy_merger_is_not_taken_for_one_of_nearly_equal_masses():
    truth = np.array([16.128, 0.096, 0.85, 0.26, 20 * DAY, -0.45, 5.42])
    path = problem_with(truth, 24, PHENOM_HM, angles=(3.07, 1.6, 0.4)).path
    climber = Climber(path, COORDINATES)
    side = climber.climb(np.array([16.835, 0.242, 0.985, -0.5, 20 * DAY - 100, 0.48, 5.41]), 20)
    best, *_ = mode_search.modes(path, COORDINATES, side.point)
    assert side.value + 5 < climber.climb(truth, 20).value < best.value + 1


def test_a_merger_that_lisas_plane_hides_is_doubted_on_another_sky_and_then_found():
    truth = np.array([12.88, 0.216, -0.8, -0.8, MERGER, 0.07, 3.28])
    problem = problem_with(truth, 1000, PHENOM_HM, with_noise=False, angles=(1.545, 0.57, -0.3))
    climber = Climber(problem.path, COORDINATES)
    side = climber.climb(np.append(truth[:LATITUDE], [-0.2, 3.39]), 30).point
    (warning,) = problem.describe(side, 0.0, np.eye(7)).warnings
    assert "contradicts part of the inspiral" in warning.text
    best, *_ = peak_list.add_peaks(
        climber, start_points.in_plane(climber._replace(loose=True), side), []
    )
    assert best.point[LATITUDE:] == pytest.approx(truth[LATITUDE:], abs=0.005)
    assert not problem.describe(best.point, 0.0, np.eye(7)).warnings


@pytest.mark.parametrize(("day", "since"), [(38.5, 39), (5, 3)], ids=["new waveform", "late file"])
def test_a_reopened_merger_is_not_drawn_to_a_louder_one(day, since):
    old, new = point_at(2e6, day * DAY), point_at(2e6, END - DAY / 2)
    faint, loud = problem_with(old, 30), problem_with(new, 200)
    data = faint.residual(np.append(new, -loud.signal(new)[7:])[None]).path.data
    problem = DeliveryProblem(data, COORDINATES, 10.0, Path(), PHENOM_HM, since=since * DAY)
    assert problem.alternatives(old)[0, TIME] == pytest.approx(old[TIME], abs=600)


def test_the_best_peaks_crowd_no_likely_place_or_binary_off_the_shortlist():
    point = np.array([12.0, 0.2, 0.0, 0.0, MERGER, 0.7, 1.0])
    skies, ripple = [point, *peak_list.jumps(point)[:7]], point + 0.3 * np.eye(7)[CONTRAST]
    places = 3 * skies[:5] + [skies[5], ripple, ripple, skies[6]]
    values = [*np.linspace(100, 99, 18), 90]
    found = [Peak(*each) for each in zip(values, places, strict=True)]
    kept = peak_list.shortlist(found, COORDINATES.space)
    assert [each.value for each in kept] == [*values[:12], *values[15:17]]
