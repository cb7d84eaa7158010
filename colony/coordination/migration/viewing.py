"""The colony as a policy is shown it: copies that it cannot write to."""

import numpy as np
from msgspec.structs import replace

from colony.coordination.families import families
from colony.coordination.migration.policy import ArchiveView, ClusterView, ColonyView
from colony.coordination.state import Colony, Post
from colony.protocol.cluster import Cluster
from likelihood.problem import Space
from likelihood.records import Array


def view_of(colony: Colony, posts: dict[int, Post], clusters: dict[int, Cluster]) -> ColonyView:
    real, known = colony.traits.space, colony.archive.known
    ranked = sorted(clusters.values(), key=lambda each: -each.organisms.best_fitness)
    views = [_cluster_view(cluster, posts[cluster.id], real) for cluster in ranked]
    groups = families([view.points[0] for view in views], colony.traits)
    space = replace(
        real, lower=_frozen(real.lower), upper=_frozen(real.upper), periodic=_frozen(real.periodic)
    )
    space.widths.flags.writeable = False
    is_check = colony.plan.stage == "posterior"
    modes = map(_frozen, (known.points, known.values, colony.archive.sigma))
    return ColonyView(
        clusters=tuple(views),
        families=tuple(tuple(views[index] for index in group) for group in groups),
        round=colony.rounds,
        evaluations=colony.tally.evaluations,
        space=space,
        archive=ArchiveView(tuple(known.ids.tolist()), *modes),
        islands=colony.rules.clusters * (colony.rules.lasting and not is_check),
        checking=is_check,
    )


def _cluster_view(cluster: Cluster, post: Post, space: Space) -> ClusterView:
    ranked = cluster.organisms[(-cluster.organisms.fitness).argsort(kind="stable")]
    prior = cluster.own_prior(space)
    if cluster.shared_prior is not None:
        prior = prior.including(cluster.shared_prior, space)
    return ClusterView(
        id=cluster.id,
        organisms=tuple(ranked.ids.tolist()),
        points=_frozen(ranked.points),
        fitness=_frozen(ranked.fitness),
        heat=cluster.heat,
        evolving=cluster.evolving,
        history=tuple(post.bests),
        stagnation=post.stagnant_rounds,
        prior=_frozen(prior.centre + np.outer([-1, 1], prior.half_widths)),
        island=cluster.purpose.island,
    )


def _frozen(array: Array) -> Array:
    """A copy that cannot be made writable again."""
    return np.ndarray(array.shape, array.dtype, array.tobytes())
