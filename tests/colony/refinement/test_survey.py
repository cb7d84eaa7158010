import numpy as np
import pytest
from msgspec.structs import replace

import colony
from likelihood.problem import Problem, Space, Traits


class Hidden(Problem):
    """One source of height 30, whose surveyed points all lie where it has fallen to 8."""

    def __init__(self, promising, is_subtracted=False):
        space = Space(("time", "sky"), np.zeros(2), np.ones(2), periodic=np.zeros(2, bool))
        traits = Traits(space, family_axis=0, family_width=0.5, threshold=20.0, scan_cost=1)
        self.traits, self.height = replace(traits, promising=promising), 30.0 * (not is_subtracted)

    def log_likelihood(self, points):
        return self.height * np.exp(-((points - 0.5) ** 2).sum(axis=1) / 0.03)

    def scan(self, points, region):
        return np.tile([0.5, 0.7], (len(points), 1))

    def signal(self, point):
        return point

    def residual(self, signals):
        return Hidden(self.traits.promising, is_subtracted=len(signals) > 0)


@pytest.mark.parametrize(("promising", "heights"), [(0.5, []), (0.25, [30.0])])
def test_a_surveyed_point_is_climbed_if_the_problem_calls_it_promising(promising, heights):
    result = colony.search(Hidden(promising), runtime="inline", seed=1)
    assert [mode.log_likelihood for mode in result.modes] == pytest.approx(heights, abs=0.01)
