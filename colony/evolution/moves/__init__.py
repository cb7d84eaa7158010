"""The moves of Gair & Porter (2009) and differential evolution, one a file."""

from typing import Protocol

import numpy as np

from colony.evolution.habitat import Habitat
from colony.evolution.moves import differential, ellipsoid, hypercube, nested
from colony.evolution.organisms import Organisms


class Move(Protocol):
    """A function or callable object, called as `move(organisms, habitat, rng)`.

    It gives the cluster's `Organisms` after one round of competition. Each keeps its id, and
    either stays or moves to a fitter point that `Habitat.fitness` has just evaluated. A move keeps
    no state, leaves its argument unchanged, and takes its randomness from `rng`.
    """

    def __call__(
        self, organisms: Organisms, habitat: Habitat, rng: np.random.Generator, /
    ) -> Organisms: ...


MOVES: dict[str, Move] = {
    "hypercube": hypercube.hypercube,
    "nested": nested.nested,
    "ellipsoid": ellipsoid.ellipsoid,
    "differential": differential.differential,
    "axial": differential.axial,
}
