"""Hard cases for the `inspiral-2pn` likelihood, shared by its benchmark and its tests."""

import numpy as np

from likelihood.lisa import fstatistic
from likelihood.lisa.constants import JULIAN_YEAR_SECONDS
from likelihood.lisa.inspiral.problem import InspiralProblem
from likelihood.records import Array


def awkward_points(problem: InspiralProblem, count: int, rng: np.random.Generator) -> Array:
    """Draws from the prior: every third at a corner in mass, every fourth near the data's end."""
    space = problem.traits.space
    points = rng.uniform(space.lower, space.upper, (count, 5))
    points[:, 3] = np.arccos(rng.uniform(-1, 1, count))
    corners = rng.random((len(points[::3]), 2)) < 0.5
    points[::3, :2] = np.where(corners, space.lower[:2], space.upper[:2])
    end_years = problem.observation.end_seconds / JULIAN_YEAR_SECONDS
    points[::4, 2] = rng.normal(end_years, 0.005, len(points[::4]))
    return space.clip(points)


def with_source(
    problem: InspiralProblem, point: Array, snr: float, rng: np.random.Generator
) -> InspiralProblem:
    """The problem with one more source, randomly oriented, of this signal-to-noise ratio."""
    angles = np.arccos(rng.uniform(-1, 1)), *rng.uniform(0, 2 * np.pi, 2)
    amplitudes = fstatistic.amplitudes(fstatistic.Extrinsic(*np.array([1, *angles])))
    amplitudes *= snr / np.sqrt(amplitudes @ problem.products(point[None])[1][0] @ amplitudes)
    return problem.residual(np.append(point, -amplitudes)[None])


def around(problem: InspiralProblem, point: Array, count: int, rng: np.random.Generator) -> Array:
    """Draws from the Fisher matrix's Gaussian."""
    axes = np.linalg.cholesky(np.linalg.inv(problem.metric(point)))
    return problem.traits.space.clip(point + rng.normal(size=(count, 5)) @ axes.T)


def share_of_bound(problem: InspiralProblem, points: Array) -> float:
    """The fast path's largest error, in units of 0.1 or one part in a million if that is more."""
    exact = problem.exact_log_likelihood(points)
    return (abs(problem.log_likelihood(points) - exact) / np.maximum(0.1, 1e-6 * exact)).max()
