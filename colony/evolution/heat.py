"""Simulated and thermostated annealing (Gair & Porter 2009, sections 4 and 6.2)."""

from typing import Protocol

import numpy as np

from colony.evolution.rules import Rules
from likelihood.problem import Traits
from likelihood.records import Array

COMMON_UNTIL = 1 / 6
COOLING_FROM = 1 / 2


class HeatSchedule(Protocol):
    """A function or callable object, called as `schedule(progress, fitness)` at each iteration.

    It gives a cluster's heat, a positive number, from how far its annealing has come (0 to 1) and
    its organisms' log-likelihoods. It keeps no state.
    """

    def __call__(self, progress: float, fitness: Array, /) -> float: ...


def thermostat(fitness: Array, traits: Traits, rules: Rules) -> float:
    """The heat at which a cluster's best organism looks no louder than `thermostat_snr`.

    A likelihood that is no ratio to noise has no SNR, so its clusters go by their own spread.
    """
    if traits.is_ratio:
        return max(1.0, 2 * float(fitness.max()) / rules.thermostat_snr**2)
    return max(1.0, spread(fitness))


def spread(fitness: Array) -> float:
    """How far the organisms lie below their best, on average."""
    finite = fitness[np.isfinite(fitness)]
    return max(1e-12, float(finite.max() - finite.mean())) if len(finite) else 1.0


def heat(progress: float, fitness: Array, traits: Traits, rules: Rules) -> float:
    """A common heat at first, then the cluster's own, then a cool-down to 1 at `progress` 1."""
    if progress < COMMON_UNTIL or not rules.own_heat:
        return 10 ** (rules.heat_index * (1 - progress))
    cooling = min(1.0, (1 - progress) / (1 - COOLING_FROM))
    return thermostat(fitness, traits, rules) ** cooling
