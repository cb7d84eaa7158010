"""What to do next. A run's plan is chosen here, once, and nothing else asks which it is."""

import math
from collections.abc import Mapping
from typing import Any, Literal, TypeAlias

from msgspec.structs import replace

from colony.coordination import coordinator
from colony.coordination.state import Colony
from colony.plans.checking import Check
from colony.plans.islands import Islands
from colony.plans.paper import Paper
from colony.plans.peaks import Peaks
from colony.plans.sampling import Samples
from colony.plans.search import EVOLUTION, Search
from colony.plans.sources import Sources
from likelihood.problem import Traits

__all__ = [
    "AnyColony",
    "Check",
    "Islands",
    "Paper",
    "Peaks",
    "Preset",
    "Samples",
    "Sources",
    "begin",
    "choose",
]

Preset: TypeAlias = Literal["adaptive", "paper", "islands"]
AnyColony: TypeAlias = Colony[Paper | Islands | Peaks | Sources | Check | Samples]
"""The type to decode a colony as."""


def choose(preset: Preset, traits: Traits) -> type[Search]:
    adaptive = Sources if traits.subtracts else Peaks
    plan: type[Search] = {"paper": Paper, "islands": Islands}.get(preset, adaptive)
    plan.check(traits)
    return plan


def begin(
    plan: type[Search],
    traits: Traits,
    changes: Mapping[str, Any],
    seed: int,
    budget: float = math.inf,
) -> Colony:
    """A new search, under the plan's rules with some of them changed."""
    rules = replace(plan.defaults, **changes)
    if "iterations" in changes or "climb_steps" in changes:
        rules = replace(rules, rationed=False)
    if not rules.rationed or changes.keys() & EVOLUTION:
        rules = replace(rules, thrifty=False)
    state = plan(budget=float(budget))
    state.start(traits)
    colony = coordinator.begin(state, traits, rules, seed)
    colony.chosen = tuple(changes)
    for name, reason in plan.unusable(rules, traits).items():
        if name in changes:
            colony.warnings[name] = f"The setting {name} has no effect: {reason}."
    return colony
