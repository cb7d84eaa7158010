"""Hot clusters, whose long steps see past the bumps that stop every cold climb.

Some are reheated around a known mode, to find the top of its funnel. The others are pioneers, which
start where no mode is known and are kept out of the known funnels, to find a new one.
"""

import numpy as np
from msgspec import Struct, field
from msgspec.structs import replace

from colony.coordination.archive import NEWS
from colony.coordination.state import Colony
from colony.evolution.founding import Group
from colony.evolution.mechanisms import HEAT
from colony.evolution.purpose import Purpose
from colony.plans import relevance
from colony.plans.seeds import Seed, seed_at
from colony.plans.stopping import RUGGED
from colony.protocol.cluster import Cluster
from colony.refinement.peak import NEIGHBOURS, PEER_DEPTH, Known
from colony.refinement.taboo import Taboo
from likelihood.problem import Space
from likelihood.records import Array

PIONEER_SHARE, SUMMIT_SHARE = 0.6, 0.25
"""Of the hot clusters, and of the rest, which are reheated around the best mode."""
REACH = (0.15, 0.45)
"""A hot cluster's first steps, in shares of its room. They are drawn between these, so that some
see past large bumps, and some stay in a narrow funnel."""
PLACES = 8
"""A pioneer starts from the emptiest of so many."""
INNER_AXES = 3.0
"""With more axes than this, most uniform draws lie near walls and far from every peak, so the
places are drawn ever nearer to the middle."""
PIONEERS_EFFORT, REHEATED_EFFORT = (1.5, 3.0), (4.0, 16.0)
"""A hot cluster has between so many times the usual offspring, which average out the bumps."""
WIDEST_FUNNEL = 0.3
"""About the spread of the whole box."""
REHEATED_AMONG = 200
"""The highest modes. Their distances from each other take a time that is quadratic in this."""
MOST_TABOOS, BESIDE, TABOO_SHARE = 12, 0.2, (0.7, 0.99)
"""A taboo's radius is drawn between these shares of the cluster's distance from its mode."""


class Heating(Struct):
    reheats: dict[int, int] = field(default_factory=dict)
    """How often each mode has been reheated."""

    def seed(self, colony: Colony, survey: int) -> Seed:
        space, known, rng = colony.traits.space, colony.archive.known, colony.rng
        known = known[np.arange(min(len(known.ids), REHEATED_AMONG))]
        if (
            len(known.ids) < RUGGED
            or rng.random() < PIONEER_SHARE
            or not (rooms := _funnels(known, space)).any()
        ):
            return _pioneer(colony, Purpose("pioneer", survey=survey, origin=HEAT))
        counts = np.array([self.reheats.get(mode, 0) for mode in known.ids.tolist()])
        chosen = 0 if rooms[0] and rng.random() < SUMMIT_SHARE else (rooms / 2.0**counts).argmax()
        mode, scale = int(known.ids[chosen]), _steps(rooms[chosen], colony)
        self.reheats[mode] = int(counts[chosen]) + 1
        steps = scale / 2 * rng.standard_normal((colony.rules.organisms, space.dimension))
        group = Group(space.clip(known.points[chosen] + steps), np.full(len(steps), -np.inf), scale)
        effort = float(np.exp(rng.uniform(*np.log(REHEATED_EFFORT))))
        return Seed(group, Purpose(source=mode, survey=survey, origin=HEAT), effort)


def fenced(cluster: Cluster, colony: Colony) -> Cluster:
    """A hot cluster with what keeps it from known modes: a taboo, or giving up on their slopes."""
    space, known, point = colony.traits.space, colony.archive.known, cluster.organisms.points[0]
    if (parent := colony.archive.get(cluster.purpose.source)) is not None:
        higher = known[known.values > parent.value + NEWS]
        return replace(cluster, known=higher.nearest(point, NEIGHBOURS, space))
    known = known[known.values >= relevance.summit_level(colony)]
    known = known.nearest(point, REHEATED_AMONG, space)
    distances = _distances(point[None], known.points, space)[0]
    # A mode close beside a nearer one adds nothing to that one's taboo.
    apart = _distances(known.points, known.points, space) > BESIDE * distances[:, None]
    kept = np.flatnonzero((apart | ~np.tri(len(apart), k=-1, dtype=bool)).all(axis=1))[:MOST_TABOOS]
    radii = colony.rng.uniform(*TABOO_SHARE) * distances[kept] * space.dimension**0.5
    if len(kept) and colony.rules.local_priors:
        return replace(cluster, taboo=Taboo(known.points[kept], radii))
    return cluster


def _pioneer(colony: Colony, purpose: Purpose) -> Seed:
    space, rng = colony.traits.space, colony.rng
    spread = rng.uniform(min(1.0, INNER_AXES / space.dimension), 1.0) ** 2
    places = space.at(0.5 + spread * (rng.random((PLACES, space.dimension)) - 0.5))
    rooms = _distances(places, colony.archive.known.points, space).min(axis=1)
    seed = seed_at(places[rooms.argmax()], purpose, _steps(rooms.max(), colony))
    return replace(seed, effort=rng.uniform(*PIONEERS_EFFORT))


def _funnels(known: Known, space: Space) -> Array:
    """How far each mode is from the nearest higher one, which is large for a funnel's top."""
    distances = _distances(known.points, known.points, space)
    distances[np.triu_indices(len(distances))] = np.inf
    rooms = distances.min(axis=1).clip(max=WIDEST_FUNNEL)
    # Several modes of the best height suggest that there is no higher, so none is reheated.
    peers = known.values >= known.values[0] - PEER_DEPTH
    return np.where(peers & peers[1], 0.0, rooms)


def _distances(points: Array, others: Array, space: Space) -> Array:
    """The root mean square over the axes, in widths of the box."""
    return np.sqrt(((space.difference(points[:, None], others) / space.extents) ** 2).mean(axis=2))


def _steps(room: float, colony: Colony) -> Array:
    return room * np.exp(colony.rng.uniform(*np.log(REACH))) * colony.traits.space.extents
