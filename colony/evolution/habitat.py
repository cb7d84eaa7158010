"""What a move may use: the likelihood inside the local prior, the heat, and the peak's shape."""

from dataclasses import dataclass

import numpy as np

from colony.evolution.prior import Box
from colony.evolution.rules import Rules
from likelihood.problem import Space
from likelihood.records import Array
from likelihood.service.evaluator import Evaluator

JUMP_SCALES = np.array([0.1, 0.3, 1.0, 1.0, 3.0])
"""Small, medium and large steps, in sigmas."""


@dataclass
class Habitat:
    """A cluster's surroundings, as a move sees them.

    Attributes:
        heat: The cluster's temperature.
        axes: The peak's axes at this heat, each one sigma long, as the columns of a matrix.
        refusals: How many points have been outside the cluster's local prior.

    The fields `evaluator`, `rules` and `prior` serve the built-in moves, and may change.
    """

    evaluator: Evaluator
    rules: Rules
    heat: float
    axes: Array
    prior: Box | None = None
    refusals: int = 0

    @property
    def space(self) -> Space:
        """The search coordinates."""
        return self.evaluator.traits.space

    def fitness(self, points: Array) -> Array:
        """The log-likelihood at `points` of shape (n, d); −inf, for free, outside the prior."""
        if self.prior is None:
            return self.evaluator(points)
        inside = self.prior.contains(points, self.space)
        self.refusals += len(points) - int(inside.sum())
        values = np.full(len(points), -np.inf)
        values[inside] = self.evaluator(points[inside])
        return values

    def steps(self, count: int, rng: np.random.Generator) -> Array:
        """`count` Gaussian steps from `rng` along the axes, of about one sigma in all."""
        dimension = len(self.axes)
        scales = JUMP_SCALES[rng.integers(len(JUMP_SCALES), size=(count, 1))] / dimension**0.5
        return (scales * rng.standard_normal((count, dimension))) @ self.axes.T
