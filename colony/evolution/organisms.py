"""A set of organisms, held as arrays."""

import numpy as np
from msgspec import Struct

from likelihood.records import Array


class Organisms(Struct, frozen=True, eq=False):
    """A cluster's organisms. One keeps its id when it moves, even to another's offspring.

    Args:
        ids: Shape (n,).
        points: Their search coordinates, shape (n, d).
        fitness: Their log-likelihoods.
    """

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
        """The index of the least fit."""
        return int(self.fitness.argmin())

    @property
    def best_point(self) -> Array:
        """That of the fittest."""
        return self.points[self.elite]

    @property
    def best_fitness(self) -> float:
        """That of the fittest."""
        return float(self.fitness.max())

    def improve(self, index: int, points: Array, fitness: Array) -> "Organisms":
        """With organism `index` at the best of `points`, if their `fitness` beats its own."""
        best = fitness.argmax()
        if not fitness[best] > self.fitness[index]:
            return self
        moved = Organisms(self.ids, self.points.copy(), self.fitness.copy())
        moved.points[index], moved.fitness[index] = points[best], fitness[best]
        return moved

    def improve_each(self, points: Array, fitness: Array) -> "Organisms":
        """With each organism at its own row of `points`, if its `fitness` is higher there."""
        better = fitness > self.fitness
        moved = np.where(better[:, None], points, self.points)
        return Organisms(self.ids, moved, np.where(better, fitness, self.fitness))
