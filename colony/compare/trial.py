"""One trial: an inline search, which repeats exactly, and a record of what it found and when."""

import math
import sys
import time
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from msgspec import Struct, field

from colony import plans
from colony.coordination.history import Series
from colony.coordination.migration.rounds import FAILURE
from colony.coordination.state import Colony
from colony.plans.search import Search
from colony.protocol.orders import RECLUSTER
from colony.results.catalogue import Catalogue
from colony.runtime.base import Runtime
from colony.runtime.inline import InlineRuntime
from colony.runtime.lockstep import LockstepRuntime, Turns
from colony.runtime.simulated import Faults, SimulatedRuntime
from likelihood.failure import Failure
from likelihood.problem import Problem, traits_of
from likelihood.records import Array, pack
from likelihood.service.shipping import Shipment, land


class Recipe(NamedTuple):
    """How to search. The policies land anew for each trial, so none remembers the last."""

    plan: type[Search]
    rules: dict[str, Any]
    budget: float
    lockstep: bool
    policies: Shipment
    operators: Shipment
    faults: Faults | None
    """Those of a simulated cluster, in place of taking turns."""


class Find(Struct, frozen=True, eq=False, array_like=True):
    """A mode that was in the archive when the search ended."""

    point: Array
    value: float
    fits: list[tuple[int, float]]
    """The evaluations spent, and its value, each time that it was archived or refitted."""

    def reached(self, height: float) -> int:
        """When it was first archived this high. Its exact `value` may exceed its last fit's."""
        height = min(height, self.fits[-1][1])
        return next(evaluations for evaluations, value in self.fits if value >= height)


class Trial(Struct, frozen=True, eq=False):
    """It is scored later, so a target may change without a trial being run again."""

    evaluations: int = 0
    stop_reason: str = "error"
    finds: list[Find] = field(default_factory=list)
    """Best first."""
    migrants: int = 0
    """The organisms that its policies moved or copied."""
    cpu_seconds: float = 0.0
    error: str | None = None


def run_trial(problem: Problem, recipe: Recipe, seed: int) -> Trial:
    began = time.process_time()
    colony = plans.begin(recipe.plan, traits_of(problem), recipe.rules, seed, recipe.budget)
    colony.history.discoveries = Series(capacity=sys.maxsize)
    runtime = _runtime(problem, recipe)
    runtime.load(colony, recipe.budget)
    runtime.advance(math.inf)
    for name in colony.policies:
        if warning := colony.warnings.get(FAILURE + name):
            # A search survives this, but it no longer measures the policy.
            return Trial(error=warning.rpartition(". ")[0])
    return Trial(
        evaluations=colony.tally.evaluations,
        stop_reason=colony.plan.ending(colony, None if runtime.finished else "max_evaluations"),
        finds=_finds(colony, problem),
        migrants=sum(row.policy != RECLUSTER for row in colony.history.migrations),
        cpu_seconds=time.process_time() - began,
    )


def _runtime(problem: Problem, recipe: Recipe) -> Runtime:
    policies, operators = land(recipe.policies), land(recipe.operators)
    if recipe.faults:
        return SimulatedRuntime(problem, policies, recipe.faults, operators)
    if recipe.lockstep:
        return LockstepRuntime(Turns(problem, operators).take_first, policies)
    return InlineRuntime(problem, policies, operators)


def _finds(colony: Colony, problem: Problem) -> list[Find]:
    fits = defaultdict(list)
    for discovery in colony.history.discoveries.items:
        fits[discovery.mode].append((discovery.evaluations, float(discovery.value)))
    finds = [
        Find(
            np.array(mode.point),
            float(description.log_likelihood),
            [(spent, value - (description.log_tilt or 0.0)) for spent, value in fits[mode.id]],
        )
        for entry in Catalogue(problem).entries(colony)
        for mode, description in entry.modes
        if entry.best.flag is None and mode.id in fits
    ]
    return sorted(finds, key=lambda find: -find.value)


class TrialWorker:
    """An actor that runs one trial after another, and loads each problem once."""

    def __init__(self) -> None:
        self._problems: dict[str, Problem] = {}

    def run(self, name: str, problem: Shipment | None, recipe: Recipe, seed: int) -> bytes:
        """`problem` is None if it has been sent before, and that trial did not fail."""
        try:
            if problem is not None:
                self._problems[name] = land(problem)
            return pack(run_trial(self._problems[name], recipe, seed))
        except Exception as error:
            return pack(Trial(error=Failure.of(error, self._problems.get(name)).message))
