"""Forced migration on stagnation, which Gair & Porter (2009) propose in section 6.3."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from colony.coordination.migration.options import Count, check
from colony.coordination.migration.policy import ColonyView, Transfer


@dataclass(frozen=True)
class Stagnation:
    """A cluster that has stopped improving swaps its weakest with a cluster that has not.

    Args:
        rounds: So many without a rise count as stagnation.
        migrants: How many go each way.
    """

    rounds: Count = 1
    migrants: Count = 2

    def __post_init__(self) -> None:
        check(self)

    def __call__(self, colony: ColonyView, rng: np.random.Generator) -> Iterator[Transfer]:
        stuck = [cluster for cluster in colony.clusters if cluster.stagnation >= self.rounds]
        lively = [cluster for cluster in colony.clusters if cluster.stagnation < self.rounds]
        for cluster, index in zip(stuck, rng.permutation(len(lively)), strict=False):
            for origin, destination in (cluster, lively[index]), (lively[index], cluster):
                if migrants := origin.organisms[1:][-self.migrants :]:
                    yield Transfer(origin.id, destination.id, migrants)
