"""No migration: the baseline of every comparison."""

from dataclasses import dataclass

import numpy as np

from colony.coordination.migration.policy import ColonyView, Transfer


@dataclass(frozen=True)
class NoMigration:
    """Gives no orders."""

    def __call__(self, colony: ColonyView, rng: np.random.Generator) -> list[Transfer]:
        return []
