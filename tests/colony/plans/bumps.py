"""A toy sum of signals: Gaussian bumps of unknown height in a noisy series."""

import copy

import numpy as np

from likelihood.function import make_space
from likelihood.problem import Problem, Region, Traits

TIMES = np.linspace(0, 100, 500)


def shapes(points):
    """Of unit norm, so that a bump's amplitude is its SNR."""
    bumps = np.exp(-0.5 * ((TIMES - points[:, :1]) / points[:, 1:2]) ** 2)
    return bumps / np.linalg.norm(bumps, axis=1, keepdims=True)


def series(signals):
    signals = np.reshape(signals, (-1, 3))
    return signals[:, 2] @ shapes(signals)


class Bumps(Problem):
    """`signals` are rows of centre, width and SNR."""

    def __init__(self, signals=(), seed=0, **traits):
        space = make_space({"centre": (0, 100), "width": (0.5, 2)})
        halves = (
            Region(str(start), np.array([start, 0.5]), np.array([start + 50, 2.0]), draws=100)
            for start in (0.0, 50.0)
        )
        usual = {"family_axis": 0, "family_width": 1.0, "threshold": 18.0, "reach": 10.0}
        self.traits = Traits(
            space, tuple(halves), subtracts=True, resolution=0.01, **usual | traits
        )
        self.data = self.original = series(signals) + np.random.default_rng(seed).normal(size=500)

    def log_likelihood(self, points):
        return (shapes(points) @ self.data) ** 2 / 2

    def signal(self, point):
        return np.append(point, shapes(point[None]) @ self.data)

    def residual(self, signals):
        problem = copy.copy(self)
        problem.data = self.original - series(signals)
        return problem


class Spikes(Bumps):
    """Its surveys see only wide bumps, whose climbs end below a narrow one that it knows of."""

    def __init__(self, signals):
        super().__init__(signals, alternatives_cost=50, scan_cost=1)

    def log_likelihood(self, points):
        return super().log_likelihood(points) * np.where(abs(points[:, 1] - 1.0) < 0.2, 0, 1)

    def scan(self, points, region):
        return np.column_stack([points[:, 0], np.full(len(points), 1.8)])

    def alternatives(self, point):
        return np.array([[point[0], 0.7]])


class Ripples(Bumps):
    """A bump has a peak at every 0.05 of its width, and it knows of so many."""

    def __init__(self, signals, known):
        super().__init__(signals, alternatives_cost=50, exclusive=True)
        self.widths = 1 + 0.05 * (np.arange(known) - known // 2)

    def log_likelihood(self, points):
        return super().log_likelihood(points) - 8 * np.sin(np.pi * points[:, 1] / 0.05) ** 2

    def alternatives(self, point):
        return np.column_stack([np.full(len(self.widths), point[0]), self.widths])
