"""Island migration: a topology, a selection, a replacement and a rate."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal, TypeAlias

import numpy as np
from annotated_types import Interval

from colony.coordination.migration.options import Count, check, is_whole
from colony.coordination.migration.policy import ClusterView, ColonyView, Transfer
from likelihood.errors import InputError

Topology: TypeAlias = Literal["ring", "full", "family", "nearest"]
Selection: TypeAlias = Literal["best", "random", "worst"]
Replacement: TypeAlias = Literal["worst", "random", "none"]


@dataclass(frozen=True)
class Islands:
    """Each round, each link of a topology may carry migrants.

    Args:
        topology: "ring", "full", "family", "nearest", or directed links between clusters
            numbered from 0, oldest first.
        selection: Who goes: "best", "random" or "worst".
        replacement: Who dies at the destination: "worst", "random" or "none".
        rate: The chance that a link is used in a round.
        migrants: How many go at once.
        copy: Send copies, and leave the originals.
    """

    topology: Topology | Sequence[tuple[int, int]] = "ring"
    selection: Selection = "best"
    replacement: Replacement = "worst"
    rate: Annotated[float, Interval(ge=0, le=1)] = 0.5
    migrants: Count = 1
    copy: bool = True

    def __post_init__(self) -> None:
        if not isinstance(self.topology, str):
            object.__setattr__(self, "topology", _graph(self.topology))
        check(self)

    def __call__(self, colony: ColonyView, rng: np.random.Generator) -> Iterator[Transfer]:
        at_home = {cluster.id: list(cluster.organisms) for cluster in colony.clusters}
        for origin, destination in self._links(colony):
            if origin is destination or rng.random() >= self.rate:
                continue
            count = min(self.migrants, len(at_home[origin.id]) - (not self.copy))
            migrants = _pick(at_home[origin.id], self.selection, count, rng)
            if not migrants:
                continue
            # The destination's elite is never replaced.
            replaced = _pick(at_home[destination.id][1:], self.replacement, count, rng)
            at_home[destination.id] = [o for o in at_home[destination.id] if o not in replaced]
            if not self.copy:
                at_home[origin.id] = [o for o in at_home[origin.id] if o not in migrants]
            yield Transfer(origin.id, destination.id, migrants, self.copy, replaced)

    def _links(self, colony: ColonyView) -> list[tuple[ClusterView, ClusterView]]:
        islands = sorted(colony.clusters, key=lambda cluster: cluster.id)
        if not isinstance(self.topology, str):
            present = range(len(islands))
            return [
                (islands[a], islands[b]) for a, b in self.topology if a in present and b in present
            ]
        if self.topology == "ring":
            return list(zip(islands, islands[1:] + islands[:1], strict=True))
        if self.topology == "nearest":
            elites, space = np.array([island.points[0] for island in islands]), colony.space
            offsets = space.difference(elites[:, None], elites) / space.widths
            distances = (offsets**2).sum(axis=2)
            np.fill_diagonal(distances, np.inf)
            return [(islands[a], islands[b]) for a, b in enumerate(distances.argmin(axis=1))]
        groups = colony.families if self.topology == "family" else [islands]
        return [(origin, other) for group in groups for origin in group for other in group]


def _graph(links: Any) -> tuple[tuple[int, int], ...]:
    wanted = "a name, or a list of [from, to] links between clusters numbered from 0"
    try:
        pairs = [(origin, destination) for origin, destination in links]
    except (TypeError, ValueError):
        pairs = []
    if not pairs or not all(is_whole(end) and end >= 0 for pair in pairs for end in pair):
        raise InputError(f"topology must be {wanted}, not {links!r}")
    for origin, destination in pairs:
        if origin == destination:
            raise InputError(f"topology links cluster {origin} to itself")
    return tuple((int(origin), int(destination)) for origin, destination in pairs)


def _pick(
    ranked: list[int], how: Selection | Replacement, count: int, rng: np.random.Generator
) -> tuple[int, ...]:
    if how == "none":
        return ()
    if how == "random":
        return tuple(rng.permutation(ranked)[:count].tolist())
    return tuple((ranked if how == "best" else ranked[::-1])[:count])
