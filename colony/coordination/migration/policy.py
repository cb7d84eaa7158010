"""What a migration policy sees, and what it may order."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from likelihood.problem import Space
from likelihood.records import Array


@dataclass(frozen=True, eq=False)
class ClusterView:
    """One cluster at its last report. Its organisms are listed fittest first.

    Attributes:
        id: What orders call it.
        organisms: Their ids.
        points: Their search coordinates, shape (n, d).
        fitness: Their log-likelihoods.
        heat: Its annealing temperature.
        evolving: False while its founders climb, and once it polishes its peak.
        history: Its best fitness at each recent report, oldest first.
        stagnation: The reports since its best fitness last rose.
    """

    id: int
    organisms: tuple[int, ...]
    points: Array
    fitness: Array
    heat: float
    evolving: bool
    history: tuple[float, ...]
    stagnation: int

    @property
    def best_fitness(self) -> float:
        """That of its first organism."""
        return float(self.fitness[0])


@dataclass(frozen=True, eq=False)
class ColonyView:
    """What a policy sees.

    Attributes:
        clusters: Those that are exploring, fittest first.
        families: The same, grouped; each family's fittest comes first.
        round: How many rounds there have been.
        evaluations: How many the search has made.
        space: The search coordinates.
    """

    clusters: tuple[ClusterView, ...]
    families: tuple[tuple[ClusterView, ...], ...]
    round: int
    evaluations: int
    space: Space


@dataclass(frozen=True)
class Transfer:
    """An order to move organisms from one cluster to another.

    Args:
        origin: The id of the cluster that gives. It must keep at least one.
        destination: The id of the cluster that takes.
        organisms: The migrants' ids.
        copy: Send new organisms at the same places, and leave the originals.
        replace: Organisms of the destination that die when the migrants arrive.
        breed: Cross the fittest migrant with the fittest native.
    """

    origin: int
    destination: int
    organisms: Sequence[int]
    copy: bool = False
    replace: Sequence[int] = ()
    breed: bool = False


@dataclass(frozen=True)
class Share:
    """An order to widen one cluster's local prior to include another's.

    Args:
        origin: The id of the cluster whose prior is shared.
        destination: The id of the cluster whose prior is widened.
    """

    origin: int
    destination: int


class Policy(Protocol):
    """A function or callable object, called once a round as `policy(colony, rng)`.

    It gets a `ColonyView`, and returns or yields `Transfer`s and `Share`s. It should keep no state
    and take its randomness from `rng`, so that runs repeat and resume.
    """

    def __call__(
        self, colony: ColonyView, rng: np.random.Generator, /
    ) -> Iterable[Transfer | Share] | None: ...
