"""One trial: an inline search, which repeats exactly, and a record of what it found and when."""

import math
import sys
import time
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from msgspec import Struct, field

from colony import plans
from colony.coordination.history import Census, Migration, Series
from colony.coordination.migration.rounds import FAILURE
from colony.coordination.state import Colony
from colony.plans.search import Search
from colony.protocol.ledger import Ledger
from colony.protocol.orders import RECLUSTER
from colony.results.catalogue import Catalogue
from colony.runtime.base import Runtime
from colony.runtime.simulated import Faults, SimulatedRuntime
from colony.runtime.timed import TimedInline, TimedLockstep
from likelihood.failure import Failure
from likelihood.problem import Problem, traits_of
from likelihood.records import Array, pack
from likelihood.service.shipping import Shipment, land

CENSUSES = 128
TAKEN_OVER = 0.02
"""The distance from the fittest organism, in widths of the box and as a mean over the axes."""


class Recipe(NamedTuple):
    """How to search. The policies land anew for each trial, so none remembers the last."""

    plan: type[Search]
    rules: dict[str, Any]
    budget: float
    lockstep: bool
    policies: Shipment
    operators: Shipment
    faults: Faults | None
    """Those of a simulated cluster."""


class Fit(NamedTuple):
    """When a mode was archived or refitted, and its value then."""

    evaluations: int
    value: float
    time: float = math.nan


class Find(Struct, frozen=True, eq=False, array_like=True):
    """A mode that was in the archive when the search ended."""

    point: Array
    value: float
    fits: list[Fit]

    def reached(self, height: float) -> Fit:
        """The first that was this high. Its exact `value` may exceed its last fit's."""
        height = min(height, self.fits[-1].value)
        return next(fit for fit in self.fits if fit.value >= height)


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
    time: float = math.nan
    """Simulated, in evaluations of one sound actor."""
    orders: int = 0
    """Of its policies, of any kind."""
    meetings: int = 0
    """`Colony.meetings`."""
    share: float = 0.0
    """Of the evaluations, which its policies have spent."""
    tally: Ledger = field(default_factory=Ledger)
    log: list[Migration] = field(default_factory=list)
    course: Array = field(default_factory=lambda: np.empty((0, 3)))
    """Rows of a time, and the organisms' diversity and takeover then."""


def run_trial(problem: Problem, recipe: Recipe, seed: int) -> Trial:
    began = time.process_time()
    colony = plans.begin(recipe.plan, traits_of(problem), recipe.rules, seed, recipe.budget)
    colony.history.discoveries = Series(capacity=sys.maxsize)
    colony.history.censuses = Series(capacity=CENSUSES)
    runtime = _runtime(problem, recipe)
    runtime.load(colony, recipe.budget)
    runtime.advance(math.inf)
    for name in colony.policies:
        if warning := colony.warnings.get(FAILURE + name):
            # A search survives this, but it no longer measures the policy.
            return Trial(error=warning.rpartition(". ")[0])
    spent = sum(colony.ledger.costs.get(name, 0) for name in set(colony.policies))
    return Trial(
        evaluations=colony.tally.evaluations,
        stop_reason=colony.plan.ending(colony, None if runtime.finished else "max_evaluations"),
        finds=_finds(colony, problem),
        migrants=sum(row.policy != RECLUSTER for row in colony.history.migrations),
        cpu_seconds=time.process_time() - began,
        time=colony.now,
        orders=sum(colony.ledger.acts.get(name, 0) for name in set(colony.policies)),
        meetings=colony.meetings,
        share=spent / max(colony.tally.evaluations, 1),
        tally=colony.ledger,
        log=colony.history.migrations,
        course=np.reshape(
            [_state(each, colony) for each in colony.history.censuses.items], (-1, 3)
        ),
    )


def _state(census: Census, colony: Colony) -> tuple[float, float, float]:
    """Diversity is 1 for uniform draws. Takeover is the share of organisms beside the fittest."""
    space = colony.traits.space
    offsets = space.difference(census.points, census.points[0]) / space.extents
    takeover = np.mean(np.sqrt((offsets**2).mean(axis=1)) < TAKEN_OVER)
    return census.time, float(np.sqrt(12 * offsets.var(axis=0).mean())), float(takeover)


def _runtime(problem: Problem, recipe: Recipe) -> Runtime:
    policies, operators = land(recipe.policies), land(recipe.operators)
    if recipe.lockstep:
        return TimedLockstep(problem, policies, recipe.faults or Faults(), operators)
    if recipe.faults:
        return SimulatedRuntime(problem, policies, recipe.faults, operators)
    return TimedInline(problem, policies, operators)


def _finds(colony: Colony, problem: Problem) -> list[Find]:
    fits = defaultdict(list)
    for discovery in colony.history.discoveries.items:
        fits[discovery.mode].append(
            Fit(discovery.evaluations, float(discovery.value), discovery.time)
        )
    finds = [
        Find(
            np.array(mode.point),
            float(description.log_likelihood),
            [
                fit._replace(value=fit.value - (description.log_tilt or 0.0))
                for fit in fits[mode.id]
            ],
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
