"""What the report needs of a run's past, in a size that does not grow with its length."""

from collections.abc import Iterable
from typing import Generic, Literal, TypeVar

import numpy as np
from msgspec import Struct, field

from colony.protocol.cluster import Cluster
from likelihood.records import Array

T = TypeVar("T")


class Reading(Struct, frozen=True, array_like=True):
    evaluations: int
    cluster: int
    fitness: float
    heat: float | None
    """None at its founding, when it has none yet."""


class Census(Struct, frozen=True, eq=False):
    """Where the organisms were, fittest first and in search coordinates, and in which cluster."""

    evaluations: int
    points: Array
    clusters: Array
    time: float = 0.0


class Change(Struct, frozen=True, array_like=True):
    """`other` is the cluster that it split from, merged into, or took migrants from."""

    evaluations: int
    kind: Literal["split", "merge", "migration"]
    cluster: int
    other: int


class Discovery(Struct, frozen=True, eq=False):
    """A peak entered the archive, as a new mode or a better fit."""

    evaluations: int
    mode: int
    value: float
    time: float = 0.0


class Migration(Struct, frozen=True):
    """A row of the migration log."""

    evaluations: int
    organism: int
    origin: int
    destination: int
    fitness: float
    policy: str
    copy: bool
    new_best: bool


class Series(Struct, Generic[T]):
    """Evenly thinned: when it is full, every other item goes and half as many are admitted."""

    capacity: int
    items: list[T] = field(default_factory=list)
    stride: int = 1
    offered: int = 0

    def admits(self) -> bool:
        self.offered += 1
        return (self.offered - 1) % self.stride == 0

    def append(self, item: T) -> None:
        self.items.append(item)
        if len(self.items) > self.capacity:
            self.items, self.stride = self.items[::2], self.stride * 2

    def offer(self, item: T) -> None:
        if self.admits():
            self.append(item)


class History(Struct):
    readings: Series[Reading] = field(default_factory=lambda: Series(3000))
    censuses: Series[Census] = field(default_factory=lambda: Series(32))
    changes: Series[Change] = field(default_factory=lambda: Series(1000))
    discoveries: Series[Discovery] = field(default_factory=lambda: Series(2000))
    migrations: list[Migration] = field(default_factory=list)
    """Rows that are not yet in the log on disk."""

    def welcome(self, evaluations: int, cluster: Cluster) -> None:
        """The fitness that a cluster starts from, if its founders have been evaluated."""
        if (best := cluster.organisms.best_fitness) > -np.inf:
            self.readings.offer(Reading(evaluations, cluster.id, best, None))

    def count_heads(self, evaluations: int, time: float, clusters: Iterable[Cluster]) -> None:
        populated = [cluster for cluster in clusters if len(cluster.organisms)]
        if populated and self.censuses.admits():
            points = np.vstack([cluster.organisms.points for cluster in populated])
            ids = np.repeat([c.id for c in populated], [len(c.organisms) for c in populated])
            fitness = np.concatenate([cluster.organisms.fitness for cluster in populated])
            kept = np.argsort(-fitness, kind="stable")[:: 1 + len(ids) // 400]
            self.censuses.append(Census(evaluations, points[kept], ids[kept], time))
