"""A mode to be sampled, and the posterior as seen from it."""

import math

import numpy as np
from msgspec import Struct, field

from likelihood.problem import Space
from likelihood.records import Array
from likelihood.service.evaluator import Evaluator
from likelihood.service.views import View

FEASIBLE_HITS, FEASIBLE_DRAWS, FEASIBLE_BATCH = 5_000, 500_000, 10_000
"""The volume within the constraints is measured to 1.4%, or as well as so many draws allow."""


class Target(Struct, frozen=True, eq=False):
    """One reported mode."""

    mode: int
    group: int
    """Modes of one group share a posterior, and their weights add up to one."""
    point: Array
    log_likelihood: float
    """With the prior's tilt, if the search has climbed the posterior."""
    covariance: Array
    """A rough guess, in search coordinates."""
    signals: Array = field(default_factory=lambda: np.empty((0, 0)))
    """The other sources, to be subtracted."""
    stored: Array = field(default_factory=lambda: np.empty((0, 0)))
    """Earlier calls nearby, as rows of a point and its log posterior; of an offset, once begun."""
    heat: float = 1.0
    """What its log-likelihood has been divided by, to allow for a misfit."""

    def view(self, evaluator: Evaluator) -> View:
        """The form of the evaluator's problem in which this is a peak."""
        return View(self.signals, self.point if evaluator.traits.anchored else None, heat=self.heat)


class Density:
    """Evaluates the unnormalised posterior at offsets from a target's peak.

    A row of its table is the log posterior. Where the problem integrates over further parameters,
    a draw of those follows, and then the height: the smooth function whose peaks are the modes.
    Derived values stand in the same place. Without either, there is only the log posterior, which
    is the height too.
    """

    EXTRAS = slice(1, -1)

    def __init__(self, target: Target, evaluator: Evaluator) -> None:
        evaluator.look(target.view(evaluator))
        extras = len(evaluator.problem.marginal_names)
        self._order = [0, *range(2, 2 + extras), 1] if extras else [0]
        derived = len(evaluator.problem.derived_names)
        self.columns = 2 + derived if derived else len(self._order)
        self.space, self.peak = evaluator.traits.space, target.point
        self._evaluator = evaluator

    def points(self, offsets: Array) -> Array:
        """Offsets of shape (n, d) in search coordinates."""
        return self.space.wrap(self.peak + offsets)

    def __call__(self, offsets: Array) -> Array:
        """A row a point. Offsets beyond half a period are void, so that no point has two.

        So are those that put interchangeable blocks out of order.
        """
        space = self.space
        single = space.is_nearest(offsets)
        if space.blocks:
            single &= (space.order(self.points(offsets)) == np.arange(space.dimension)).all(axis=1)
        table = np.full((len(offsets), self.columns), -np.inf)
        points = self.points(offsets[single])
        if len(points) and len(self._order) > 1:
            table[single] = self._evaluator.marginal_table(points)[:, self._order]
        elif len(points) and self.columns > 1:
            rows = self._evaluator.with_derived(points)
            rows[:, 0] = _with_prior(rows[:, 0], points, self._evaluator)
            table[single] = np.column_stack([rows, rows[:, 0]])
        elif len(points):
            table[single, 0] = heights(self._evaluator, points)
        return table


def has_prior(evaluator: Evaluator) -> bool:
    """Whether the evaluator's problem states a prior of its own, in place of the uniform one."""
    space = evaluator.traits.space
    return evaluator.problem.log_prior_density((space.lower + space.upper)[None] / 2) is not None


def heights(evaluator: Evaluator, points: Array) -> Array:
    """The evaluator's values at points of shape (n, d), with the problem's own prior if any."""
    return _with_prior(evaluator.log_likelihood(points), points, evaluator)


def marginal_heights(evaluator: Evaluator, points: Array) -> Array:
    """The same with any further parameters of the problem integrated out, and not maximised."""
    if evaluator.problem.marginal_names:
        return evaluator.marginal_table(points)[:, 0]
    return heights(evaluator, points)


def _with_prior(values: Array, points: Array, evaluator: Evaluator) -> Array:
    if (finite := values > -np.inf).any():
        log_prior = evaluator.problem.log_prior_density(points[finite])
        values[finite] += 0 if log_prior is None else log_prior
    return values


def log_orderings(space: Space) -> float:
    """The log of the number of orderings of its interchangeable blocks."""
    return math.lgamma(1 + len(space.blocks))


def log_prior_volume(evaluator: Evaluator, rng: np.random.Generator) -> tuple[float, float]:
    """What normalises the latest `Density`, and its error: the volume within the constraints."""
    space, problem = evaluator.traits.space, evaluator.problem
    if problem.marginal_names or has_prior(evaluator):
        return 0.0, 0.0
    hits = draws = 0
    while hits < FEASIBLE_HITS and draws < FEASIBLE_DRAWS:
        feasible = problem.feasible(
            space.lower + space.widths * rng.random((FEASIBLE_BATCH, space.dimension))
        )
        hits += FEASIBLE_BATCH if feasible is None else int(feasible.sum())
        draws += FEASIBLE_BATCH
    share = max(hits, 0.5) / draws
    error = np.sqrt((1 - share) / (share * draws)) if hits else np.inf
    return float(np.log(space.widths).sum() + np.log(share)), float(error)
