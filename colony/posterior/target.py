"""A mode to be sampled, and the posterior as seen from it."""

import numpy as np
from msgspec import Struct, field

from likelihood.records import Array
from likelihood.service.evaluator import Evaluator, View


class Target(Struct, frozen=True, eq=False):
    """One reported mode."""

    mode: int
    group: int
    """Modes of one group share a posterior, and their weights add up to one."""
    point: Array
    log_likelihood: float
    covariance: Array
    """A rough guess, in search coordinates."""
    signals: Array = field(default_factory=lambda: np.empty((0, 0)))
    """The other sources, to be subtracted."""

    def view(self, evaluator: Evaluator) -> View:
        return View(self.signals, self.point if evaluator.traits.anchored else None)


class Density:
    """Evaluates the unnormalised posterior at offsets from a target's peak."""

    LOG_LIKELIHOOD, EXTRAS = 1, slice(2, None)
    """The columns of a call's table that follow the log posterior."""

    def __init__(self, target: Target, evaluator: Evaluator) -> None:
        evaluator.look(target.view(evaluator))
        self.columns = 2 + len(evaluator.problem.marginal_names)
        self.space, self.peak = evaluator.traits.space, target.point
        self._evaluate = evaluator.marginal_table if self.columns > 2 else evaluator

    def points(self, offsets: Array) -> Array:
        return self.space.wrap(self.peak + offsets)

    def __call__(self, offsets: Array) -> Array:
        """A row a point. Offsets beyond half a period are void, so that no point has two."""
        space = self.space
        single = ~(space.periodic & (abs(offsets) > space.widths / 2)).any(axis=1)
        table = np.full((len(offsets), self.columns), -np.inf)
        if single.any():
            table[single] = self._evaluate(self.points(offsets[single])).reshape(single.sum(), -1)
        return table


def log_prior_volume(evaluator: Evaluator, rng: np.random.Generator) -> tuple[float, float]:
    """What normalises the latest `Density`, and its error: the volume within the constraints."""
    space, problem = evaluator.traits.space, evaluator.problem
    if problem.marginal_names:
        return 0.0, 0.0
    hits = draws = 0
    while hits < 5_000 and draws < 500_000:
        feasible = problem.feasible(
            space.lower + space.widths * rng.random((10_000, space.dimension))
        )
        hits += 10_000 if feasible is None else int(feasible.sum())
        draws += 10_000
    share = max(hits, 0.5) / draws
    error = np.sqrt((1 - share) / (share * draws)) if hits else np.inf
    return float(np.log(space.widths).sum() + np.log(share)), float(error)
