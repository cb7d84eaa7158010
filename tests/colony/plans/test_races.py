"""Clusters finish in any order, against an archive that has changed meanwhile."""

import numpy as np
import pytest
from msgspec.structs import replace

from colony.evolution.purpose import Purpose
from colony.plans.seeds import Seed
from colony.plans.sources.life import Source
from colony.refinement.identity import identify
from colony.refinement.peak import Known, Peak, Probe
from likelihood.service.evaluator import Evaluator
from likelihood.service.views import View
from tests.support.problems import himmelblau, new_colony, vectorized
from tests.support.pulses import Pulses

PROBLEM = vectorized(himmelblau)


def peak(x, y, **fields):
    point = np.array([x, y], dtype=float)
    usual = {
        "purpose": Purpose(),
        "population": 0,
        "gain": 0.0,
        "tolerance": 1e-6,
        "measured": True,
    }
    return Peak(point=point, value=himmelblau(point), axes=np.eye(2) / 10, **usual | fields)


@pytest.fixture
def colony():
    return new_colony(PROBLEM)


def settle(colony, *arrivals):
    for arrival in arrivals:
        colony.plan.accept(colony, arrival)
    while colony.plan.waiting:
        if isinstance(job := colony.plan.waiting.pop(0), Probe):
            colony.plan.accept(colony, identify(job, Evaluator(PROBLEM)))
    return colony.archive.known.points.round(2).tolist()


def test_two_clusters_that_reach_one_peak_archive_it_once(colony):
    assert settle(colony, peak(3, 2), peak(3, 2)) == [[3, 2]]


def test_two_refits_that_each_yield_to_the_other_leave_one_mode(colony):
    first, second = colony.enter(peak(3.01, 2)), colony.enter(peak(3.01, 2))
    refits = [
        peak(3.01, 2, purpose=Purpose("refit", mode=own), same_as=other, measured=False)
        for own, other in [(first, second), (second, first)]
    ]
    assert settle(colony, *refits) == [[3, 2]]


def test_a_false_mode_on_a_slope_does_not_become_a_second_summit(colony):
    colony.enter(peak(3, 2))
    slope = colony.enter(peak(3.5, 2.5))
    assert settle(colony, peak(3, 2, same_as=slope)) == [[3, 2]]


def test_a_lesser_mode_refitted_first_to_changed_data_does_not_oust_the_others():
    problem = Pulses(4)
    problem.traits = replace(problem.traits, mode_depth=12.0)
    colony, signal = new_colony(problem), np.array([6.0, 0, 1])
    colony.plan.add(Source(0, signal, None))
    ids = [colony.enter(replace(peak(6, y), value=100.0 - y), source=0) for y in (0, 1, 2)]
    refit = peak(6, 2, purpose=Purpose("refit", 0, ids[2], version=1), compared=tuple(ids))
    colony.plan.accept(colony, replace(refit, value=298.0, signal=signal))
    assert [(mode.id, mode.value) for mode in colony.archive.of(0)] == [
        (0, 300),
        (1, 299),
        (2, 298),
    ]


@pytest.mark.parametrize("route", [{"same_as": 0}, {"purpose": Purpose("refit", mode=0)}])
@pytest.mark.parametrize(("first_x", "jumps_again"), [(3.5, True), (3.01, False)])
def test_a_mode_that_has_climbed_far_tries_its_jumps_anew(colony, route, first_x, jumps_again):
    colony.enter(peak(first_x, 2))
    colony.plan.accept(colony, peak(3, 2, jumps=np.array([[-3.0, -2.0]]), **route))
    starts = [job.group.points[0].tolist() for job in colony.plan.waiting if isinstance(job, Seed)]
    assert starts == [[-3, -2]] * jumps_again


@pytest.mark.parametrize(("value", "kept"), [(150.0, True), (90.0, False)])
def test_the_papers_jump_may_leave_its_family_only_for_a_higher_peak(value, kept):
    colony = new_colony(Pulses(4), preset="paper")
    origin = colony.enter(replace(peak(6, 0), value=100.0))
    jump = peak(20, 0, purpose=Purpose("jump", source=origin), compared=(origin,))
    colony.plan.accept(colony, replace(jump, value=value))
    assert len(colony.archive.modes) == 1 + kept


def test_a_peak_from_before_the_data_changed_is_not_taken_for_a_mode_beyond_a_valley():
    problem = Pulses(4)
    points = problem.truth[:2, :2]
    values = problem.log_likelihood(points)
    known = Known(np.array([7]), points[1:], values[1:])
    outdated = replace(peak(*points[0]), value=-5.0, axes=np.eye(2) / 100)
    found = identify(Probe(outdated, known, View()), Evaluator(problem))
    assert (found.same_as, found.value) == (None, -5.0)


def test_lesser_modes_outlast_a_gain_of_the_best_that_changed_data_has_brought():
    problem = Pulses(4)
    problem.traits = replace(problem.traits, mode_depth=12.0)
    colony, signal = new_colony(problem), np.array([6.0, 0, 1])
    colony.plan.add(Source(0, signal, None))
    ids = [colony.enter(replace(peak(6, y), value=100.0 - 7 * y), source=0) for y in (0, 1)]
    refit = peak(6, 0, purpose=Purpose("refit", 0, ids[0], version=1), compared=tuple(ids))
    colony.plan.accept(colony, replace(refit, value=300.0, gain=10.0, signal=signal))
    assert [mode.id for mode in colony.archive.of(0)] == ids
