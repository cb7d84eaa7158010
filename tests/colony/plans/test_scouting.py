import numpy as np
import pytest

from colony.coordination import coordinator
from colony.evolution.mechanisms import SCOUTS
from colony.plans.scouting import spare_jobs, spare_scouts
from colony.runtime.inline import InlineRuntime
from tests.support.problems import (
    HIMMELBLAU_PEAKS,
    assert_peaks,
    himmelblau,
    new_colony,
    vectorized,
)

PROBLEM = vectorized(himmelblau)


def with_spare_workers(count, **rules):
    colony = new_colony(PROBLEM, **rules)
    colony.spare_workers = count
    coordinator.resize(colony, 16)
    return colony


@pytest.mark.parametrize(("workers", "counts"), [(0, []), (24, [6] * 8)])
def test_spare_workers_scout_while_the_first_survey_runs(workers, counts):
    assert [job.count for job in spare_jobs(with_spare_workers(workers))] == counts


def test_a_small_budget_allows_few_spare_scouts():
    colony = new_colony(PROBLEM)
    colony.spare_workers = 24
    assert [job.count for job in spare_scouts(colony, 500)] == [4]
    assert spare_scouts(colony, 100) == []


def test_spare_scouts_find_peaks_and_are_recalled_in_the_end():
    runtime = InlineRuntime(PROBLEM, [])
    runtime.load(with_spare_workers(24), 200_000)
    runtime.colony.spare_workers = 24
    runtime.advance(np.inf)
    colony = runtime.colony
    assert_peaks(colony.archive.known.points, HIMMELBLAU_PEAKS)
    assert any(SCOUTS in mode.credits for mode in colony.archive.modes)
    assert runtime.finished and colony.plan.missed_basin() < 0.02
