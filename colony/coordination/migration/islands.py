"""Island migration: a topology, a selection, a replacement and a rate."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal, TypeAlias

import numpy as np
from annotated_types import Ge, Interval

from colony.coordination.migration import topologies
from colony.coordination.migration.options import Count, check
from colony.coordination.migration.policy import ClusterView, ColonyView, Transfer
from colony.coordination.migration.topologies import Generated

Topology: TypeAlias = Literal[Generated, "family", "nearest"]
Selection: TypeAlias = Literal["best", "random", "worst"]
Replacement: TypeAlias = Literal["worst", "random", "none"]


@dataclass(frozen=True)
class Islands:
    """Each round, each link of a topology may carry migrants.

    Args:
        topology: "ring", "full", "star", "torus", "hypercube", "small-world", "scale-free",
            "family" or "nearest". Or a NetworkX graph, or a list of directed links `[from, to]`
            or `[from, to, weight]`, between clusters numbered from 0.
        selection: Who goes: "best", "random" or "worst".
        replacement: Who dies at the destination: "worst", "random" or "none".
        rate: The chance that a link is used in a round, times its weight.
        migrants: How many go at once.
        copy: Send copies, and leave the originals.
        degree: About how many neighbours a cluster has in a small world or a scale-free graph.
    """

    topology: Topology | Sequence[Sequence[float]] = "ring"
    selection: Selection = "best"
    replacement: Replacement = "worst"
    rate: Annotated[float, Interval(ge=0, le=1)] = 0.5
    migrants: Count = 1
    copy: bool = True
    degree: Annotated[int, Ge(2)] = 4

    def __post_init__(self) -> None:
        if not isinstance(self.topology, str):
            object.__setattr__(self, "topology", topologies.given(self.topology))
        check(self)

    def __call__(self, colony: ColonyView, rng: np.random.Generator) -> Iterator[Transfer]:
        at_home = {cluster.id: list(cluster.organisms) for cluster in colony.clusters}
        for origin, destination, weight in self._links(colony, rng):
            if origin is destination or rng.random() >= self.rate * weight:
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

    def _links(
        self, colony: ColonyView, rng: np.random.Generator
    ) -> list[tuple[ClusterView, ClusterView, float]]:
        """Lasting islands keep their numbers. Other clusters are numbered by age."""
        clusters = sorted(colony.clusters, key=lambda cluster: cluster.id)
        if self.topology == "family":
            return [(a, b, 1.0) for family in colony.families for a in family for b in family]
        if self.topology == "nearest":
            elites, space = np.array([cluster.points[0] for cluster in clusters]), colony.space
            offsets = space.difference(elites[:, None], elites) / space.widths
            distances = (offsets**2).sum(axis=2)
            np.fill_diagonal(distances, np.inf)
            return [(clusters[a], clusters[b], 1.0) for a, b in enumerate(distances.argmin(axis=1))]
        numbered: dict[Any, ClusterView] = dict(enumerate(clusters))
        if colony.islands:
            numbered = {cluster.island: cluster for cluster in clusters}
        links: Any = self.topology
        if isinstance(links, str):
            if links in ("small-world", "scale-free") and "seed" not in colony.memory:
                colony.memory["seed"] = int(rng.integers(2**31))
            count, seed = colony.islands or len(clusters), colony.memory.get("seed", 0)
            links = topologies.generated(links, count, self.degree, seed)
        return [
            (numbered[a], numbered[b], w) for a, b, w in links if a in numbered and b in numbered
        ]


def _pick(
    ranked: list[int], how: Selection | Replacement, count: int, rng: np.random.Generator
) -> tuple[int, ...]:
    if how == "none":
        return ()
    if how == "random":
        return tuple(rng.permutation(ranked)[:count].tolist())
    return tuple((ranked if how == "best" else ranked[::-1])[:count])
