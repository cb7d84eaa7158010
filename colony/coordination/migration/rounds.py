"""One round of migration: show each policy the colony, check its orders, and send them."""

import traceback
import zlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from colony.coordination.families import families
from colony.coordination.migration.naming import name_of
from colony.coordination.migration.policy import ClusterView, ColonyView, Policy, Share, Transfer
from colony.coordination.migration.vetting import Impossible, vetted
from colony.coordination.state import Colony, Post
from colony.protocol.cluster import Cluster
from colony.protocol.messages import Adopt, Permit, Release, SharePrior
from likelihood.records import Array

LONGEST_OUTBOX = 32
"""A cluster this far behind with its orders sits out the round."""
FAILURE = "policy "
"""How the key of a warning about a policy begins."""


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
    view, names = _view(colony, posts, clusters), list(map(name_of, policies))
    for index, (name, policy) in enumerate(zip(names, policies, strict=True)):
        # A stream of its own, so that what one policy draws changes nothing else in the run.
        stream = [colony.seed, 3, colony.rounds, zlib.crc32(name.encode())]
        rng = np.random.default_rng([*stream, names[:index].count(name)])
        try:
            orders = vetted(policy(view, rng), view)
        except (Exception, SystemExit) as error:
            cause = str(error) if isinstance(error, Impossible) else _raised(error)
            colony.warnings.setdefault(
                FAILURE + name,
                f"Migration policy {name} {cause}. Its orders are ignored whenever it fails.",
            )
            continue
        for order in orders:
            _send(colony, order, name, posts, clusters)


def _raised(error: BaseException) -> str:
    """The error, at the policy's own line if it has one."""
    frames = traceback.extract_tb(error.__traceback__)
    own = (frame for frame in frames if Path(frame.filename).parent != Path(__file__).parent)
    frame = next(own, frames[-1])
    said = traceback.format_exception_only(error)[-1].strip()
    return f"raised {said:.300} ({Path(frame.filename).name}, line {frame.lineno})"


def _view(colony: Colony, posts: dict[int, Post], clusters: dict[int, Cluster]) -> ColonyView:
    views = []
    for cluster in sorted(clusters.values(), key=lambda each: -each.organisms.best_fitness):
        ranked = cluster.organisms[(-cluster.organisms.fitness).argsort(kind="stable")]
        views.append(
            ClusterView(
                id=cluster.id,
                organisms=tuple(ranked.ids.tolist()),
                points=_frozen(ranked.points),
                fitness=_frozen(ranked.fitness),
                heat=cluster.heat,
                evolving=cluster.evolving,
                history=tuple(posts[cluster.id].bests),
                stagnation=posts[cluster.id].stagnant_rounds,
            )
        )
    groups = families([view.points[0] for view in views], colony.traits)
    real = colony.traits.space
    space = replace(
        real, lower=_frozen(real.lower), upper=_frozen(real.upper), periodic=_frozen(real.periodic)
    )
    space.widths.flags.writeable = False
    return ColonyView(
        clusters=tuple(views),
        families=tuple(tuple(views[index] for index in group) for group in groups),
        round=colony.rounds,
        evaluations=colony.tally.evaluations,
        space=space,
    )


def _frozen(array: Array) -> Array:
    """A copy that cannot be made writable again."""
    return np.ndarray(array.shape, array.dtype, array.tobytes())


def _send(
    colony: Colony,
    order: Transfer | Share,
    policy: str,
    posts: dict[int, Post],
    clusters: dict[int, Cluster],
) -> None:
    origin, destination = clusters[order.origin], order.destination
    if isinstance(order, Share):
        prior = origin.own_prior(colony.traits.space)
        posts[destination].outbox.append(SharePrior(destination, prior))
        return
    permit = Permit(policy, origin.id, destination, order.breed, tuple(order.replace), order.copy)
    if order.copy:
        models = origin.organisms[np.isin(origin.organisms.ids, order.organisms)]
        copies = colony.give_birth(models.points, models.fitness)
        posts[destination].outbox.append(Adopt(permit, copies, origin.purpose.version))
    else:
        posts[origin.id].outbox.append(Release(permit, tuple(order.organisms), origin.epoch))
