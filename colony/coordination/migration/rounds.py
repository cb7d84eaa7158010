"""One round of migration: show each policy the colony, check its orders, and send them."""

import dataclasses
import traceback
import zlib
from collections.abc import Sequence
from itertools import repeat
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from colony.coordination.migration.naming import POLICIES
from colony.coordination.migration.policy import (
    ColonyView,
    Found,
    Policy,
    PolicyOrder,
    Reheat,
    Retire,
    Share,
    Split,
    Transfer,
)
from colony.coordination.migration.vetting import Impossible, vetted
from colony.coordination.migration.viewing import view_of
from colony.coordination.state import Colony, Post
from colony.coordination.transfers import is_outdated
from colony.evolution.founding import Founders, Group
from colony.evolution.purpose import Purpose
from colony.protocol.cluster import Cluster
from colony.protocol.heated import as_cluster
from colony.protocol.messages import Adopt, AnnealAgain, Disband, Permit, Release, SharePrior
from likelihood.records import pack, unpack

LONGEST_OUTBOX = 32
"""A cluster this far behind with its orders sits out the round."""
FAILURE = "policy "
"""How the key of a warning about a policy begins."""
FOUNDING_SHARE = 0.5
"""A policy whose clusters have cost more of the search founds none, or it might never end."""


def migrate(colony: Colony, policies: Sequence[Policy]) -> None:
    """A policy that fails loses its turn and is reported; the others are unaffected."""
    posts, clusters = dict[int, Post](), dict[int, Cluster]()
    for post in colony.posts if policies else ():
        cluster = as_cluster(post.job)
        if cluster and _is_shown(cluster) and len(post.outbox) < LONGEST_OUTBOX:
            posts[cluster.id], clusters[cluster.id] = post, cluster
    if not posts:
        return
    colony.meetings += sum(cluster.evolving for cluster in clusters.values()) > 1
    colony.spared |= clusters.keys() - colony.disbanded
    common, names = view_of(colony, posts, clusters), list(map(POLICIES.name_of, policies))
    for index, (name, policy) in enumerate(zip(names, policies, strict=True)):
        # A stream of its own, so that what one policy draws changes nothing else in the run.
        stream, namesakes = [colony.seed, 3, colony.rounds], names[:index].count(name)
        rng = np.random.default_rng([*stream, zlib.crc32(name.encode()), namesakes])
        key = f"{name} {namesakes}"
        memory = unpack(colony.memories[key], Any) if key in colony.memories else {}
        view = dataclasses.replace(common, memory=memory)
        try:
            orders = vetted(policy(view, rng), view)
            colony.memories[key] = _packed(memory)
        except (Exception, SystemExit) as error:
            cause = str(error) if isinstance(error, Impossible) else _raised(error)
            colony.warnings.setdefault(
                FAILURE + name,
                f"Migration policy {name} {cause}. Its orders are ignored whenever it fails.",
            )
            continue
        may_found = colony.within_share(name, FOUNDING_SHARE) and not colony.plan.awaits(name)
        for order in map(_as_offer, orders, repeat(view)) if view.checking else orders:
            if order and _can_act(colony, order, may_found, clusters):
                colony.ledger.act(name)
                _send(colony, order, name, posts, clusters)


def _is_shown(cluster: Cluster) -> bool:
    """Explorers are, but not an island whose fresh draws have yet to be evaluated."""
    is_fresh = cluster.island is not None and cluster.stale
    return cluster.purpose.kind == "explore" and len(cluster.organisms) > 0 and not is_fresh


def _packed(memory: dict[Any, Any]) -> bytes:
    try:
        unpack(packed := pack(memory), Any)
    except (
        NotImplementedError,
        TypeError,
        ValueError,
        OverflowError,
        msgspec.MsgspecError,
    ) as error:
        raise Impossible(f"put in its memory what cannot be saved ({error})") from None
    return packed


def _raised(error: BaseException) -> str:
    """The error, at the policy's own line if it has one."""
    frames = traceback.extract_tb(error.__traceback__)
    own = (frame for frame in frames if Path(frame.filename).parent != Path(__file__).parent)
    frame = next(own, frames[-1])
    said = traceback.format_exception_only(error)[-1].strip()
    return f"raised {said:.300} ({Path(frame.filename).name}, line {frame.lineno})"


def _as_offer(order: PolicyOrder, view: ColonyView) -> PolicyOrder | None:
    """The check must stay a fair sample. Migrants only show it places, and its heat is its own."""
    if isinstance(order, Share):
        elite = next(each.organisms[:1] for each in view.clusters if each.id == order.origin)
        return Transfer(order.origin, order.destination, elite, copy=True)
    if isinstance(order, Transfer):
        return Transfer(order.origin, order.destination, order.organisms, copy=True)
    return order if isinstance(order, Found) else None


def _can_act(
    colony: Colony, order: PolicyOrder, may_found: bool, clusters: dict[int, Cluster]
) -> bool:
    if isinstance(order, Transfer):
        return not is_outdated(clusters[order.origin].purpose.version, clusters[order.destination])
    if isinstance(order, Reheat):
        return colony.rules.iterations > 0
    return may_found or not isinstance(order, Found | Split)


def _send(
    colony: Colony,
    order: PolicyOrder,
    policy: str,
    posts: dict[int, Post],
    clusters: dict[int, Cluster],
) -> None:
    match order:
        case Found():
            points = np.asarray(order.points)
            group = Group(points, np.full(len(points), -np.inf), np.asarray(order.scale))
            colony.plan.accept(colony, Founders([group], Purpose(origin=policy)))
        case Split():
            permit = Permit(policy, order.cluster, colony.new_cluster_id(), founds=True)
            release = Release(permit, tuple(order.organisms), clusters[order.cluster].epoch)
            posts[order.cluster].outbox.append(release)
        case Reheat():
            posts[order.cluster].outbox.append(AnnealAgain(order.cluster, order.heat))
        case Retire():
            posts[order.cluster].outbox.append(Disband(order.cluster))
            colony.spared.discard(order.cluster)
            colony.disbanded.add(order.cluster)
        case Share():
            prior = clusters[order.origin].own_prior(colony.traits.space)
            posts[order.destination].outbox.append(SharePrior(order.destination, prior))
        case Transfer():
            _transfer(colony, order, policy, posts, clusters[order.origin])


def _transfer(
    colony: Colony, order: Transfer, policy: str, posts: dict[int, Post], origin: Cluster
) -> None:
    destination = order.destination
    permit = Permit(policy, origin.id, destination, order.breed, tuple(order.replace), order.copy)
    if order.copy:
        models = origin.organisms[np.isin(origin.organisms.ids, order.organisms)]
        copies = colony.give_birth(models.points, models.fitness)
        posts[destination].outbox.append(Adopt(permit, copies, origin.purpose.version))
    else:
        posts[origin.id].outbox.append(Release(permit, tuple(order.organisms), origin.epoch))
