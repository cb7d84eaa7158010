"""The sky modes of known inspirals, so that sampling can be measured apart from the search."""

from collections.abc import Sequence

import numpy as np
from scipy import optimize

from colony.posterior import Target
from likelihood.files.toml import read_toml
from likelihood.lisa.inspiral.model import InspiralModel
from likelihood.problem import Problem
from likelihood.records import Array
from tests.support.problems import DEMO


def demo() -> tuple[Problem, list[Target]]:
    """The paper's two binaries in noise, with each one's modes on the residual of the other."""
    model = InspiralModel(**read_toml(DEMO)["problem"])
    problem = model.build(DEMO.parent, print)
    points = [source.point for source in model.sources or []]
    signals = [problem.signal(point) for point in points]
    for index in (0, 1, 0, 1):
        alone = problem.residual(signals[1 - index][None])
        points[index] = climb(alone, points[index]).point
        signals[index] = alone.signal(points[index])
    targets: list[Target] = []
    for index, point in enumerate(points):
        others = signals[1 - index][None]
        for peak in sky_modes(problem.residual(others), point):
            targets.append(
                Target(
                    len(targets), index, peak.point, peak.log_likelihood, peak.covariance, others
                )
            )
    return problem, targets


def sky_modes(problem: Problem, point: Array) -> Sequence[Target]:
    """The distinct peaks that are reached from a point and from its jumps, best first."""
    space = problem.traits.space
    first = climb(problem, point)
    peaks = [first, *(climb(problem, start) for start in problem.jumps(first.point))]
    kept: list[Target] = []
    for peak in sorted(peaks, key=lambda peak: -peak.log_likelihood):
        fractions = np.linspace(0, 1, 12)[:, None]
        paths = (peak.point + fractions * space.difference(k.point, peak.point) for k in kept)
        lowest = (problem.log_likelihood(space.wrap(path)).min() for path in paths)
        if all(value < peak.log_likelihood - 0.3 for value in lowest):
            kept.append(Target(len(kept), 0, peak.point, peak.log_likelihood, peak.covariance))
    return kept


def climb(problem: Problem, point: Array) -> Target:
    """Nelder-Mead in units of the Fisher errors."""
    space = problem.traits.space

    def factor_at(point: Array) -> Array:
        metric = problem.metric(point)
        assert metric is not None
        scale = np.diag(metric) ** -0.5
        return scale[:, None] * np.linalg.cholesky(np.linalg.inv(metric * np.outer(scale, scale)))

    def cost(steps: Array, start: Array, factor: Array) -> float:
        moved = space.wrap(start + factor @ steps)
        return -problem.log_likelihood(moved[None])[0] if space.contains(moved) else np.inf

    simplex = np.vstack([np.zeros(len(point)), np.eye(len(point))])
    options = {"initial_simplex": simplex, "xatol": 0.1, "fatol": 0.02, "maxfev": 400}
    for _ in range(2):
        factor = factor_at(point)
        best = optimize.minimize(cost, simplex[0], (point, factor), "Nelder-Mead", options=options)
        point = space.wrap(point + factor @ best.x)
    return Target(0, 0, point, -float(best.fun), factor @ factor.T)
