"""The moves of Gair & Porter (2009), one a file.

A move keeps the organisms' ids, never lowers a fitness, and leaves its argument unchanged.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from colony.evolution.habitat import Habitat
from colony.evolution.moves import ellipsoid, hypercube, nested
from colony.evolution.organisms import Organisms
from colony.evolution.rules import MoveName

Move: TypeAlias = Callable[[Organisms, Habitat, np.random.Generator], Organisms]

MOVES: dict[MoveName, Move] = {
    "hypercube": hypercube.hypercube,
    "nested": nested.nested,
    "ellipsoid": ellipsoid.ellipsoid,
}
