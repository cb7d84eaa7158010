"""Altruism with crossover (Gair & Porter 2009, section 6.5)."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from annotated_types import Ge

from colony.coordination.migration.options import check
from colony.coordination.migration.policy import ColonyView, Transfer


@dataclass(frozen=True)
class Altruism:
    """A family's fittest organism moves to its weakest cluster, and breeds there.

    While it is in force, the surveys for independent peaks also breed the archived modes.

    Args:
        deficit: A cluster needs help if it lags its family's best by this many times its heat.
    """

    deficit: Annotated[float, Ge(0)] = 5.0

    def __post_init__(self) -> None:
        check(self)

    def __call__(self, colony: ColonyView, rng: np.random.Generator) -> Iterator[Transfer]:
        for family in colony.families:
            leader, laggard = family[0], family[-1]
            lags = leader.best_fitness - laggard.best_fitness > self.deficit * laggard.heat
            if lags and laggard is not leader and laggard.evolving and len(leader.organisms) > 1:
                yield Transfer(leader.id, laggard.id, leader.organisms[:1], breed=True)
