"""Re-clustering, and with it immigration (Gair & Porter 2009, sections 5.3 and 6.3)."""

import numpy as np

from colony.coordination.families import families
from colony.coordination.state import Colony
from colony.coordination.xmeans import xmeans
from colony.evolution.mechanisms import X_MEANS
from colony.evolution.shape import marginal_sigma
from colony.protocol.cluster import Cluster
from colony.protocol.messages import Repartition
from likelihood.records import Array

MOST_AT_ONCE = 16
"""x-means grows as the cube of the clusters, so larger colonies are re-clustered in parts."""
WAITING_SHARE = 0.01
"""Of the search's evaluations. Most such parts climb to the peak of the cluster that they left."""


def recluster(colony: Colony) -> None:
    """Order a new partition of the evolving clusters that have no partition still to apply."""
    posts = colony.explorers()
    settled = [
        post.job
        for post in posts.values()
        if isinstance(post.job, Cluster)
        and post.job.evolving
        and len(post.job.organisms)
        and not any(isinstance(order, Repartition) for order in post.outbox)
    ]
    colony.epoch += 1
    colony.unborn = []
    spare = sum(post.job is None for post in colony.posts[: colony.capacity])
    if colony.rules.rationed:  # A part that is split off then waits, and needs no actor yet.
        spare = int(colony.within_share(X_MEANS, WAITING_SHARE))
    for pool in _pools(colony, settled):
        most = min(len(pool) + spare, MOST_AT_ONCE)
        order = _partition(colony, pool, most)
        if order is not None:
            owners, centres, scale = order
            colony.ledger.act(X_MEANS)
            spare -= max(0, len(owners) - len(pool))
            for cluster in pool:
                posts[cluster.id].outbox.append(
                    Repartition(cluster.id, colony.epoch, owners, centres, scale)
                )


def match(old: Array, new: Array) -> dict[int, int]:
    """Pair new labels with old ones, largest overlap first, so that a cluster keeps its actor."""
    pairs, overlaps = np.unique(np.column_stack([new, old]), axis=0, return_counts=True)
    matched: dict[int, int] = {}
    for label, owner in pairs[(-overlaps).argsort(kind="stable")].tolist():
        if label not in matched and owner not in matched.values():
            matched[label] = owner
    return matched


def _by_elites(pool: list[Cluster], labels: Array) -> dict[int, int]:
    """Each cluster keeps the part with its elite, unless a fitter one's is there too."""
    matched: dict[int, int] = {}
    for cluster in pool:
        matched.setdefault(int(labels[cluster.organisms.elite]), cluster.id)
        labels = labels[len(cluster.organisms) :]
    return matched


def _pools(colony: Colony, clusters: list[Cluster]) -> list[list[Cluster]]:
    """The clusters that are partitioned together: all of one population, else each family."""
    if colony.rules.one_population:
        axis = colony.traits.family_axis or 0
        groups = [sorted(clusters, key=lambda cluster: cluster.organisms.best_point[axis])]
    else:
        clusters = sorted(clusters, key=lambda cluster: -cluster.organisms.best_fitness)
        elites = [cluster.organisms.best_point for cluster in clusters]
        groups = [[clusters[i] for i in family] for family in families(elites, colony.traits)]
    return [
        group[start : start + MOST_AT_ONCE]
        for group in groups
        for start in range(0, len(group), MOST_AT_ONCE)
    ]


def _partition(
    colony: Colony, pool: list[Cluster], most: int
) -> tuple[tuple[int, ...], Array, Array] | None:
    """The owners, centres and scale of a new partition, or None if nobody would move."""
    if most == 1:
        return None
    space = colony.traits.space
    points = np.vstack([cluster.organisms.points for cluster in pool])
    old = np.repeat([cluster.id for cluster in pool], [len(cluster.organisms) for cluster in pool])
    scale = np.median([marginal_sigma(cluster.axes(space)) for cluster in pool], axis=0)
    centres, labels = xmeans(points, space, scale, colony.rules.min_clusters, most, colony.rng)
    matched = match(old, labels) if colony.rules.one_population else _by_elites(pool, labels)
    for label in range(len(centres)):
        if label not in matched:
            matched[label] = colony.new_cluster_id()
            colony.unborn.append(matched[label])
    owners = tuple(matched[label] for label in range(len(centres)))
    return None if (np.array(owners)[labels] == old).all() else (owners, centres, scale)
