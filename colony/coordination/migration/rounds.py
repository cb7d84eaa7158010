"""One round of migration: show each policy the colony, check its orders, and send them."""

from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from colony.coordination.families import families
from colony.coordination.migration.policy import (
    ClusterView,
    ColonyView,
    Policy,
    Share,
    Transfer,
    name_of,
)
from colony.coordination.state import Colony, Post
from colony.evolution.cluster import Cluster
from colony.runtime.messages import Adopt, Permit, Release, SharePrior

MOST_ORDERS = 100_000
MOST_ORGANISMS = 2000
"""Copies may not swell a cluster beyond this."""
LONGEST_OUTBOX = 32
"""A cluster this far behind with its orders sits out the round."""


def migrate(colony: Colony, policies: Sequence[Policy]) -> None:
    """A policy that fails loses its turn and is reported; the others are unaffected."""
    posts = {
        cluster: post
        for cluster, post in colony.explorers().items()
        if isinstance(post.job, Cluster)
        and len(post.job.organisms)
        and len(post.outbox) < LONGEST_OUTBOX
    }
    if not policies or not posts:
        return
    clusters = {key: post.job for key, post in posts.items() if isinstance(post.job, Cluster)}
    view = _view(colony, posts, clusters)
    for policy in policies:
        name = name_of(policy)
        try:
            orders = _checked(policy(view, colony.rng), clusters)
        except Exception as error:
            cause = error if isinstance(error, _Impossible) else f"raised {error!r}"
            colony.warnings.setdefault(
                f"policy {name}",
                f"Migration policy {name} {cause}. Its orders are ignored whenever it fails.",
            )
            continue
        for order in orders:
            _send(colony, order, name, posts, clusters)


class _Impossible(Exception):
    pass


def _view(colony: Colony, posts: dict[int, Post], clusters: dict[int, Cluster]) -> ColonyView:
    views = []
    for cluster in sorted(clusters.values(), key=lambda each: -each.organisms.best_fitness):
        ranked = cluster.organisms[(-cluster.organisms.fitness).argsort(kind="stable")]
        ranked.points.flags.writeable = ranked.fitness.flags.writeable = False
        views.append(
            ClusterView(
                id=cluster.id,
                organisms=tuple(ranked.ids.tolist()),
                points=ranked.points,
                fitness=ranked.fitness,
                heat=cluster.heat,
                evolving=cluster.evolving,
                history=tuple(posts[cluster.id].bests),
                stagnation=posts[cluster.id].stagnant_rounds,
            )
        )
    groups = families([view.points[0] for view in views], colony.traits)
    space = colony.traits.space
    return ColonyView(
        clusters=tuple(views),
        families=tuple(tuple(views[index] for index in group) for group in groups),
        round=colony.rounds,
        evaluations=colony.tally.evaluations,
        space=replace(
            space,
            lower=space.lower.copy(),
            upper=space.upper.copy(),
            periodic=space.periodic.copy(),
        ),
    )


def _checked(orders: object, clusters: dict[int, Cluster]) -> list[Transfer | Share]:
    """All of a policy's orders, if every one of them is possible."""
    checked: list[Transfer | Share] = []
    leaving: dict[int, set[int]] = {}
    for order in orders or ():  # type: ignore[attr-defined]
        if not isinstance(order, Transfer | Share):
            raise _Impossible(f"returned {order!r}, which is neither a Transfer nor a Share")
        if order.origin not in clusters or order.destination not in clusters:
            raise _Impossible(f"ordered {order}, which names a cluster that is not in the view")
        if order.origin == order.destination:
            raise _Impossible(f"ordered {order}, from a cluster to itself")
        if isinstance(order, Transfer):
            _check_transfer(order, clusters, leaving.setdefault(order.origin, set()))
        checked.append(order)
        if len(checked) > MOST_ORDERS:
            raise _Impossible(f"gave more than {MOST_ORDERS:,} orders in one round")
    return checked


def _check_transfer(order: Transfer, clusters: dict[int, Cluster], leaving: set[int]) -> None:
    members = set(clusters[order.origin].organisms.ids.tolist())
    natives = set(clusters[order.destination].organisms.ids.tolist())
    if not len(order.organisms) or not members.issuperset(order.organisms):
        raise _Impossible(f"ordered {order}, but those are not the origin's organisms")
    if not natives.issuperset(order.replace):
        raise _Impossible(f"ordered {order}, but cannot replace what the destination does not own")
    if len(natives) + len(order.organisms) - len(order.replace) > MOST_ORGANISMS:
        raise _Impossible(f"would grow a cluster beyond {MOST_ORGANISMS} organisms")
    if not order.copy:
        if leaving.intersection(order.organisms):
            raise _Impossible(f"ordered {order}, but had already sent those organisms elsewhere")
        leaving.update(order.organisms)
        if leaving == members:
            raise _Impossible(f"ordered {order}, which would leave the origin empty")


def _send(
    colony: Colony,
    order: Transfer | Share,
    policy: str,
    posts: dict[int, Post],
    clusters: dict[int, Cluster],
) -> None:
    origin, destination = clusters[order.origin], clusters[order.destination].id
    if isinstance(order, Share):
        prior = origin.own_prior(colony.traits.space)
        posts[destination].outbox.append(SharePrior(destination, prior))
        return
    replaces, ids = tuple(map(int, order.replace)), tuple(map(int, order.organisms))
    permit = Permit(policy, origin.id, destination, bool(order.breed), replaces, bool(order.copy))
    if order.copy:
        models = origin.organisms[np.isin(origin.organisms.ids, ids)]
        copies = colony.give_birth(models.points, models.fitness)
        posts[destination].outbox.append(Adopt(permit, copies, origin.errand.version))
    else:
        posts[origin.id].outbox.append(Release(permit, ids, origin.epoch))
