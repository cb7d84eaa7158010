"""Prior sharing within a family (Gair & Porter 2009, section 6.6)."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from colony.coordination.migration.policy import ColonyView, Share


@dataclass(frozen=True)
class PriorSharing:
    """Every cluster of a family may also go where its fittest cluster may.

    While it is in force, archived modes share too: the lines through them are searched.
    """

    def __call__(self, colony: ColonyView, rng: np.random.Generator) -> Iterator[Share]:
        for leader, *others in colony.families:
            yield from (Share(leader.id, other.id) for other in others if other.evolving)
