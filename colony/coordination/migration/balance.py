"""Population balancing: Gair & Porter (2009) note that large and small clusters evolve slowly."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from colony.coordination.migration.options import Count, check
from colony.coordination.migration.policy import ColonyView, Transfer


@dataclass(frozen=True)
class Balance:
    """The largest clusters give their weakest to the smallest.

    Args:
        tolerance: Sizes may differ by this much.
    """

    tolerance: Count = 2

    def __post_init__(self) -> None:
        check(self)

    def __call__(self, colony: ColonyView, rng: np.random.Generator) -> Iterator[Transfer]:
        by_size = sorted(colony.clusters, key=lambda cluster: len(cluster.organisms))
        for small, large in zip(by_size, reversed(by_size), strict=True):
            surplus = len(large.organisms) - len(small.organisms)
            if surplus > self.tolerance:
                yield Transfer(large.id, small.id, large.organisms[-(surplus // 2) :])
