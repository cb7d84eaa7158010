"""A set of organisms, held as arrays."""

import numpy as np
from msgspec import Struct

from likelihood.records import Array


class Organisms(Struct, frozen=True, eq=False):
    """An organism keeps its id when it moves, even to the place of another's offspring."""

    ids: Array
    points: Array
    fitness: Array

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, which: Array | slice) -> "Organisms":
        return Organisms(self.ids[which], self.points[which], self.fitness[which])

    def __add__(self, other: "Organisms") -> "Organisms":
        return Organisms(
            np.concatenate([self.ids, other.ids]),
            np.concatenate([self.points, other.points]),
            np.concatenate([self.fitness, other.fitness]),
        )

    @property
    def elite(self) -> int:
        """The index of the fittest."""
        return int(self.fitness.argmax())

    @property
    def weakest(self) -> int:
        return int(self.fitness.argmin())

    @property
    def best_point(self) -> Array:
        return self.points[self.elite]

    @property
    def best_fitness(self) -> float:
        return float(self.fitness.max())

    def improve(self, index: int, points: Array, fitness: Array) -> "Organisms":
        """Move one organism to the best of the candidates, if that is fitter; else `self`."""
        best = fitness.argmax()
        if not fitness[best] > self.fitness[index]:
            return self
        moved = Organisms(self.ids, self.points.copy(), self.fitness.copy())
        moved.points[index], moved.fitness[index] = points[best], fitness[best]
        return moved
