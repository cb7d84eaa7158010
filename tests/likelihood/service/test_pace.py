from types import SimpleNamespace

import numpy as np
import pytest

from likelihood.service.pace import BreakDue, Pace

POINTS = np.arange(500.0)


@pytest.fixture
def costing(monkeypatch):
    """A likelihood that moves a clock by a fixed cost and one for each point, and lists sizes."""
    clock, sizes = SimpleNamespace(now=0.0), []
    monkeypatch.setattr(
        "likelihood.service.pace.time", SimpleNamespace(monotonic=lambda: clock.now)
    )

    def make(fixed, each):
        def function(points):
            clock.now += fixed + each * len(points)
            sizes.append(len(points))
            return -points

        return function, sizes

    return make


@pytest.mark.parametrize(("fixed", "each"), [(0, 1e-6), (1, 0)])
def test_a_cheap_or_a_fixed_cost_soon_gets_whole_batches(costing, fixed, each):
    function, sizes = costing(fixed, each)
    pace = Pace(vectorized=True)
    for _ in range(6):
        pace.begin_step()
        pace.piece(function, POINTS)
    assert sizes[0] == 1 and sizes[-1] == len(POINTS)


def test_a_costly_step_breaks_off_between_points_but_never_before_the_first(costing):
    function, sizes = costing(0, 60)
    pace = Pace(vectorized=False)
    assert pace.piece(function, POINTS)[0].tolist() == [0]
    with pytest.raises(BreakDue):
        pace.piece(function, POINTS)
    assert sizes == [1]


def test_a_step_whose_other_work_is_costly_breaks_off_seldom(costing):
    function, sizes = costing(0, 1)
    pace = Pace(vectorized=False)
    function(POINTS[:10])  # Work that a break would have to repeat.
    with pytest.raises(BreakDue):
        while True:
            pace.piece(function, POINTS)
    assert sum(sizes[1:]) == 40
