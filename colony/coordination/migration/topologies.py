"""Who sends migrants to whom: weighted, directed links between clusters numbered from 0."""

import math
from functools import cache
from numbers import Real
from typing import Any, Literal, TypeAlias

from colony.coordination.migration.options import is_whole
from likelihood.errors import InputError

Link: TypeAlias = tuple[int, int, float]
Generated: TypeAlias = Literal[
    "ring", "full", "star", "torus", "hypercube", "small-world", "scale-free"
]

REWIRED_SHARE = 0.2
"""Of a small world's links (Watts & Strogatz 1998)."""


@cache
def generated(name: Generated, count: int, degree: int, seed: int) -> tuple[Link, ...]:
    """A graph of `count` clusters. In a random one, each has about `degree` neighbours."""
    if name == "ring":
        return tuple((index, (index + 1) % count, 1.0) for index in range(count) if count > 1)
    import networkx as nx

    if name == "torus":
        rows = max(each for each in range(1, math.isqrt(count) + 1) if not count % each)
        graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(rows, count // rows, True))
    elif name == "hypercube":
        pairs = ((i, i ^ 1 << bit) for i in range(count) for bit in range(count.bit_length()))
        graph = nx.Graph(pair for pair in pairs if pair[1] < count)
    elif name == "star":
        graph = nx.star_graph(count - 1)
    elif name == "full" or count <= degree:
        graph = nx.complete_graph(count)
    elif name == "small-world":
        graph = nx.connected_watts_strogatz_graph(count, degree, REWIRED_SHARE, seed=seed)
    else:
        graph = nx.barabasi_albert_graph(count, degree // 2, seed)
    return _edges(graph)


def given(graph: Any) -> tuple[Link, ...]:
    """The links of a NetworkX graph, or of a list of them with or without weights."""
    try:
        rows = _edges(graph) if hasattr(graph, "to_directed") else graph
        links = [(origin, destination, *(rest or [1.0])) for origin, destination, *rest in rows]
    except (TypeError, ValueError):
        links = []
    if not links or not all(map(_is_link, links)):
        raise InputError(
            "topology must be a name, or a list of [from, to] links between clusters numbered "
            f"from 0, each of which may have a weight of 0 or more, not {graph!r:.200}"
        )
    for origin, destination, _ in links:
        if origin == destination:
            raise InputError(f"topology links cluster {origin} to itself")
    return tuple((int(origin), int(end), float(weight)) for origin, end, weight in links)


def _edges(graph: Any) -> tuple[Link, ...]:
    return tuple(graph.to_directed().edges(data="weight", default=1.0))


def _is_link(link: tuple) -> bool:
    is_weighted = len(link) == 3 and isinstance(link[2], Real) and 0 <= float(link[2]) < math.inf
    return is_weighted and all(is_whole(end) and end >= 0 for end in link[:2])
