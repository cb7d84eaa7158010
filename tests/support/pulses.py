"""A problem with any number of sources, which costs next to nothing to evaluate."""

import copy
from itertools import pairwise
from typing import Self

import numpy as np

from likelihood.function import make_space
from likelihood.problem import Problem, Region, Traits
from likelihood.records import Array

SPACING, SOURCES_A_REGION, REACH = 12.0, 2, 8.0


class Pulses(Problem):
    """Pulses of unit width along a line, whose overlaps are known in closed form."""

    def __init__(self, count: int) -> None:
        rng, length = np.random.default_rng(1), SPACING * count
        places = SPACING * (np.arange(count) + rng.uniform(0.2, 0.8, count))
        self.truth = np.column_stack(
            [places, rng.uniform(-2, 2, count), rng.uniform(10, 60, count)]
        )
        edges = np.linspace(0, length, count // SOURCES_A_REGION + 1)
        regions = tuple(
            Region(f"{low:g}", np.array([low, -3.0]), np.array([high, 3.0]), draws=200)
            for low, high in pairwise(edges)
        )
        space = make_space({"time": (0, length), "tone": (-3, 3)})
        self.traits = Traits(space, regions, 0, 1.0, 25.0, 0.01, reach=REACH)
        self.terms = self.truth

    def _overlaps(self, points: Array) -> Array:
        times = self.terms[:, 0]
        near = self.terms[
            (times > points[:, 0].min() - REACH) & (times < points[:, 0].max() + REACH)
        ]
        return np.exp(-((points[:, None] - near[:, :2]) ** 2).sum(axis=2) / 2) @ near[:, 2]

    def log_likelihood(self, points: Array) -> Array:
        return self._overlaps(points) ** 2 / 2

    def metric(self, point: Array) -> Array:
        return (1 + self._overlaps(point[None])[0] ** 2) * np.eye(2)

    def signal(self, point: Array) -> Array:
        return np.append(point, self._overlaps(point[None]))

    def residual(self, signals: Array) -> Self:
        problem = copy.copy(self)
        problem.terms = np.vstack([self.truth, signals * [1, 1, -1]])
        return problem
