"""The moves of Gair & Porter (2009), one a file.

A move keeps the organisms' ids, never lowers a fitness, and leaves its argument unchanged.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from colony.evolution.habitat import Habitat
from colony.evolution.moves import elitism, ellipsoid, hypercube, nested
from colony.evolution.organisms import Organisms
from colony.evolution.rules import MoveName, Rules

Move: TypeAlias = Callable[[Organisms, Habitat, np.random.Generator], Organisms]

MOVES: dict[MoveName, Move] = {
    "hypercube": hypercube.hypercube,
    "nested": nested.nested,
    "ellipsoid": ellipsoid.ellipsoid,
}


def most_evaluations(rules: Rules) -> int:
    """The most that one move and the elite's tries can cost together."""
    chains = 2 * (rules.chains * rules.chain_steps + 1)
    return max(hypercube.ATTEMPTS, ellipsoid.ATTEMPTS, chains) + elitism.ATTEMPTS
