"""The last climb to a peak, by an evolution strategy that learns the peak's shape.

It is the matrix adaptation strategy of Beyer & Sendhoff (2017): CMA-ES without a covariance
matrix to decompose, so a generation is cheap and axes of any relative scale are safe.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from colony.refinement.taboo import Taboo
from likelihood.problem import Space
from likelihood.records import Array
from likelihood.service.evaluator import Evaluator

STEADY, CRAWL_SPREADS = 0.2, 2.0
"""On its way into a peak, a polish gains far less in each window than in the last."""
TABOO_DRAWS = 6
"""For each offspring, of which those outside the taboo are taken first."""


class Polish(Struct, frozen=True, eq=False):
    mean: Array
    axes: Array
    """Offspring are `mean + axes @ z`, with z standard normal."""
    path: Array
    offspring: int
    bests: tuple[float, ...] = ()
    """The best fitness of each recent generation."""
    spread: float = math.inf
    """From the best of the last generation to its median."""


class _Rates(NamedTuple):
    parents: Array
    """The weight of each rank in the new mean."""
    shaping: Array
    """The weight of each rank in the new shape; the worst count negatively."""
    path_decay: float
    path_gain: float
    rank_one: float
    retained: Array
    step_gain: float
    expected_length: float


@cache
def _rates(dimension: int, offspring: int) -> _Rates:
    """The default learning rates of Hansen's CMA-ES tutorial (2016)."""
    ranks = math.log((offspring + 1) / 2) - np.log(np.arange(1, offspring + 1))
    good, bad = np.maximum(ranks, 0), np.minimum(ranks, 0)
    good, bad = good / good.sum(), bad / -bad.sum()
    mass = 1 / (good @ good)
    horizon = (mass + 2) / (dimension + mass + 5)
    rank_one = 2 / ((dimension + 1.3) ** 2 + mass)
    rank_many = min(1 - rank_one, 2 * (mass - 1.75 + 1 / mass) / ((dimension + 2) ** 2 + mass))
    shaping = rank_many / 2 * (good + bad * min(1.0, 0.5 / (dimension * rank_many)))
    damping = 1 + horizon + 2 * max(0.0, math.sqrt((mass - 1) / (dimension + 1)) - 1)
    return _Rates(
        parents=good,
        shaping=shaping,
        path_decay=1 - horizon,
        path_gain=math.sqrt(horizon * (2 - horizon) * mass),
        rank_one=rank_one / 2,
        retained=np.eye(dimension) * (1 - rank_one / 2 - shaping.sum()),
        step_gain=horizon / damping,
        expected_length=math.sqrt(dimension) * (1 - 1 / (4 * dimension) + 1 / (21 * dimension**2)),
    )


def start(point: Array, axes: Array, effort: float = 1.0) -> Polish:
    """Begin at a point. More effort means more offspring, which see past small bumps."""
    offspring = round(effort * max(8, 4 + 3 * math.log(len(point))))
    return Polish(point, axes, np.zeros(len(point)), offspring)


def generation(
    polish: Polish, evaluator: Evaluator, rng: np.random.Generator, taboo: Taboo | None = None
) -> tuple[Polish, Array, Array]:
    """One generation: the new state, and the offspring with their fitness."""
    space = evaluator.traits.space
    rates = _rates(space.dimension, polish.offspring)
    draws = rng.standard_normal((polish.offspring * (TABOO_DRAWS if taboo else 1), space.dimension))
    points = space.wrap(polish.mean + draws @ polish.axes.T)
    if (points < space.lower).any() or (points > space.upper).any():
        draws, points = _onto_boundary(draws, polish, space)
    if taboo is not None:
        allowed = taboo.holds(points, space).argsort(kind="stable")[: polish.offspring]
        draws, points = draws[allowed], points[allowed]
    fitness = evaluator(points)

    order = (-fitness).argsort(kind="stable")
    best, median = float(fitness[order[0]]), float(fitness[order[len(order) // 2]])
    bests = (*polish.bests[-2 * _window(polish) :], best)
    if best == -math.inf:
        shrunk = Polish(polish.mean, polish.axes / 2, polish.path, polish.offspring, bests)
        return shrunk, points, fitness

    ranked = draws[order]
    step = rates.parents @ ranked
    path = rates.path_decay * polish.path + rates.path_gain * step
    change = (ranked.T * rates.shaping) @ ranked + (rates.rank_one * path)[:, None] * path
    growth = rates.step_gain * (math.sqrt(path @ path) / rates.expected_length - 1)
    axes = polish.axes @ (rates.retained + change) * math.exp(min(growth, 1.0))
    mean = space.wrap(polish.mean + polish.axes @ step)
    return Polish(mean, axes, path, polish.offspring, bests, best - median), points, fitness


def finished(polish: Polish, tolerance: float) -> bool:
    """Whether the generations agree to within the tolerance, or have stopped improving."""
    recent, window = polish.bests[-3:], _window(polish)
    if len(recent) == 3 and polish.spread <= tolerance and max(recent) - min(recent) <= tolerance:
        return True
    if len(polish.bests) < 2 * window:
        return False
    earlier, later = sorted(polish.bests[-2 * window : -window]), sorted(polish.bests[-window:])
    return all(later[rank] <= earlier[rank] + tolerance for rank in (window // 2, -1))


def crawling(polish: Polish) -> bool:
    """Whether it gains steadily, and much beside its own spread: it is following a curved ridge."""
    window = _window(polish)
    if len(polish.bests) < 2 * window:
        return False
    first, middle, last = polish.bests[-2 * window], polish.bests[-window], polish.bests[-1]
    return last - middle > max(STEADY * (middle - first), CRAWL_SPREADS * polish.spread)


def _window(polish: Polish) -> int:
    return 10 + 30 * len(polish.mean) // polish.offspring


def _onto_boundary(draws: Array, polish: Polish, space: Space) -> tuple[Array, Array]:
    """Bring stray offspring to the boundary along the peak's own shape, so they stay on ridges."""
    rows = np.arange(len(draws))
    lengths = np.maximum((polish.axes**2).sum(axis=1), 1e-300)
    for _ in range(3):
        points = space.wrap(polish.mean + draws @ polish.axes.T)
        excess = points - space.clip(points)
        if not excess.any():
            break
        axis = (excess**2 / lengths).argmax(axis=1)
        pull = excess[rows, axis] / lengths[axis]
        limit = 3 / np.sqrt(lengths[axis])
        draws = draws - np.clip(pull, -limit, limit)[:, None] * polish.axes[axis]
    return draws, space.clip(polish.mean + draws @ polish.axes.T)
