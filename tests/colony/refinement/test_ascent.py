import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import rosen

from colony.refinement import ascent, chart
from likelihood.function import make_space
from likelihood.service.evaluator import Evaluator
from tests.support.problems import vectorized


def climb(function, bounds, starts, steps):
    evaluator = Evaluator(vectorized(function, bounds))
    space, starts = evaluator.traits.space, np.array(starts, float)
    climbs = ascent.start(starts, function(starts), np.diag(space.widths), space)
    for _ in range(steps):
        climbs = ascent.step(climbs, 0.0, evaluator)
    return chart.points_of(climbs.places, space)


@given(st.floats(2, 7), st.floats(0, 0.999))
def test_the_chart_leads_back_to_each_point(bounded, periodic):
    space, point = make_space([(2, 7), (0, 1)], periodic=[1]), np.array([bounded, periodic])
    assert chart.points_of(chart.places_of(point, space), space) == pytest.approx(point, abs=1e-12)


@pytest.mark.parametrize("units", [1.0, np.array([1e-9, 1.0, 1e9, 1.0])])
def test_rosenbrocks_valley_is_followed_in_any_units(units):
    bounds = np.outer(units * np.ones(4), [-5, 5])
    ends = climb(
        lambda p: -rosen((p / units).T), bounds, units * np.array([[4, -3, 2, 0], [0, 0, 0, 0]]), 70
    )
    assert ends / units == pytest.approx(np.ones((2, 4)), abs=1e-4)


def test_a_summit_on_a_bound_is_reached():
    ends = climb(
        lambda p: -((p[:, 0] - 9) ** 2) - 30 * (p[:, 1] - p[:, 0] / 2) ** 2,
        [(-6, 6)] * 2,
        [[0, -5]],
        25,
    )
    assert ends[0] == pytest.approx([6, 3], abs=1e-4)
