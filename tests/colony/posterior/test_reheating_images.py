"""The further places that a source's population is offered."""

import numpy as np

from colony.posterior import reheating
from colony.posterior.homes import Homes
from colony.refinement.peak import Known
from likelihood.function import FunctionProblem
from likelihood.service.evaluator import Evaluator


def test_three_corners_of_a_lattice_of_modes_lead_to_the_fourth():
    corners = np.array([[0.0, 0.0], [3.0, 0.5], [-0.4, 2.0], [2.6, 2.5]])

    def needles(point):
        return -((point - corners) ** 2).sum(axis=1).min() / (2 * 0.01**2)

    evaluator = Evaluator(FunctionProblem(needles, [(-5, 5), (-5, 5)]))
    homes = Homes(
        Known(np.arange(3), corners[:3], np.zeros(3)), np.tile(0.01 * np.eye(2), (3, 1, 1))
    )
    np.testing.assert_allclose(reheating._images(homes, evaluator).points, corners[3:])
