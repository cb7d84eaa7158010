from types import SimpleNamespace

import numpy as np
import pytest

from likelihood.service.pace import Interrupted, Pace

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
    pace = Pace(lambda: True, vectorized=True)
    for _ in range(3):
        np.testing.assert_array_equal(pace.whole(function, POINTS), -POINTS)
    assert sizes[-1] == len(POINTS)


def test_a_costly_batch_can_be_given_up_between_points(costing):
    function, sizes = costing(0, 1)
    with pytest.raises(Interrupted) as caught:
        Pace(lambda: sum(sizes) < 7).whole(function, POINTS)
    assert (sizes, caught.value.unevaluated) == ([1] * 7, 493)
