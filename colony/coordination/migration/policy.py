"""What a migration policy sees, and what it may order."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from likelihood.problem import Space
from likelihood.records import Array


@dataclass(frozen=True, eq=False)
class ClusterView:
    """One cluster at its last report. Its organisms are listed fittest first."""

    id: int
    organisms: tuple[int, ...]
    points: Array
    fitness: Array
    heat: float
    evolving: bool
    """False while its founders climb, and once it polishes its peak."""
    history: tuple[float, ...]
    """Its best fitness at each recent round, oldest first."""
    stagnation: int
    """The rounds since its best fitness last rose."""

    @property
    def best_fitness(self) -> float:
        return float(self.fitness[0])


@dataclass(frozen=True, eq=False)
class ColonyView:
    """The clusters that are exploring, fittest first, and the same grouped into families."""

    clusters: tuple[ClusterView, ...]
    families: tuple[tuple[ClusterView, ...], ...]
    round: int
    evaluations: int
    space: Space


@dataclass(frozen=True)
class Transfer:
    """Move organisms, by id, from one cluster to another. The origin must keep at least one."""

    origin: int
    destination: int
    organisms: Sequence[int]
    copy: bool = False
    """Send new organisms at the same places, and leave the originals."""
    replace: Sequence[int] = ()
    """Organisms of the destination that die when the migrants arrive."""
    breed: bool = False
    """Cross the fittest migrant with the fittest native."""


@dataclass(frozen=True)
class Share:
    """Widen the destination's local prior to include the origin's."""

    origin: int
    destination: int


class Policy(Protocol):
    """A function or callable object, called once a round.

    It should keep no state and take its randomness from `rng`, so that runs repeat and resume.
    """

    def __call__(
        self, colony: ColonyView, rng: np.random.Generator, /
    ) -> Iterable[Transfer | Share] | None: ...
