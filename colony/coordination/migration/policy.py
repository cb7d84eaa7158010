"""What a migration policy sees, and what it may order."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeAlias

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
        prior: Its local prior: the lower and the upper corner, shape (2, d). On a periodic axis
            it may reach across the seam.
        island: Its number from 0, if it is one of the lasting islands; otherwise None.
    """

    id: int
    organisms: tuple[int, ...]
    points: Array
    fitness: Array
    heat: float
    evolving: bool
    history: tuple[float, ...]
    stagnation: int
    prior: Array = field(default_factory=lambda: np.empty((2, 0)))
    island: int | None = None

    @property
    def best_fitness(self) -> float:
        """That of its first organism."""
        return float(self.fitness[0])


@dataclass(frozen=True, eq=False)
class ArchiveView:
    """The modes found so far, best first.

    Attributes:
        ids: As in the result.
        points: Their search coordinates, shape (n, d).
        fitness: Their log-likelihoods.
        sigma: Their widths along each axis, shape (n, d).
    """

    ids: tuple[int, ...] = ()
    points: Array = field(default_factory=lambda: np.empty((0, 0)))
    fitness: Array = field(default_factory=lambda: np.empty(0))
    sigma: Array = field(default_factory=lambda: np.empty((0, 0)))


@dataclass(frozen=True, eq=False)
class ColonyView:
    """What a policy sees.

    Attributes:
        clusters: Those that are exploring, fittest first.
        families: The same, grouped; each family's fittest comes first.
        round: How many rounds there have been.
        evaluations: How many the search has made.
        space: The search coordinates.
        archive: The modes found so far.
        memory: The policy's own, to write to. It is kept from round to round and across a resume,
            and may hold numbers, strings, arrays, and lists and dicts of them.
        islands: How many lasting islands the search has; 0 under other presets.
        checking: Whether the clusters are the heated populations of the evidence's check.
    """

    clusters: tuple[ClusterView, ...]
    families: tuple[tuple[ClusterView, ...], ...]
    round: int
    evaluations: int
    space: Space
    archive: ArchiveView = field(default_factory=ArchiveView)
    memory: dict[Any, Any] = field(default_factory=dict)
    islands: int = 0
    checking: bool = False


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


@dataclass(frozen=True, eq=False)
class Found:
    """An order to start a new cluster, as soon as its turn for an actor comes.

    Args:
        points: Its organisms' search coordinates, shape (n, d), or (d,) for one.
        scale: The length of its first steps: one number, or one for each axis. By default it is
            a hundredth of each axis.
    """

    points: Array | Sequence[Any]
    scale: Array | Sequence[float] | float | None = None


@dataclass(frozen=True)
class Split:
    """An order to make a cluster of their own of some of a cluster's organisms.

    Args:
        cluster: The id of the cluster that they leave. It must keep at least one.
        organisms: Their ids.
    """

    cluster: int
    organisms: Sequence[int]


@dataclass(frozen=True)
class Reheat:
    """An order to anneal anew, even if the polish has begun. A cluster obeys eight at most.

    Args:
        cluster: Its id.
        heat: The temperature from which it cools to 1, over `iterations` steps.
    """

    cluster: int
    heat: float = 100.0


@dataclass(frozen=True)
class Retire:
    """An order to end a cluster where it stands. Nothing of it is archived.

    Args:
        cluster: Its id.
    """

    cluster: int


PolicyOrder: TypeAlias = Transfer | Share | Found | Split | Reheat | Retire


class Policy(Protocol):
    """A function or callable object, called once a round as `policy(colony, rng)`.

    It gets a `ColonyView`, and returns or yields orders: `Transfer`, `Share`, `Found`, `Split`,
    `Reheat` and `Retire`. It should keep its state in the view's `memory` and take its randomness
    from `rng`, so that runs repeat and resume.
    """

    def __call__(
        self, colony: ColonyView, rng: np.random.Generator, /
    ) -> Iterable[PolicyOrder] | None: ...
