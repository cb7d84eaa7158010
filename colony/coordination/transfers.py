"""Moving organisms between clusters: order, release, adopt, acknowledge.

Between release and adoption the coordinator owns them, as an order in the destination's outbox.
"""

from msgspec.structs import replace

from colony.coordination.history import Change, Migration
from colony.coordination.state import Colony, Post
from colony.evolution.founding import Founders, Group
from colony.evolution.purpose import Purpose
from colony.protocol.cluster import Cluster
from colony.protocol.jobs import Job
from colony.protocol.messages import Adopt, Permit, Receipt
from colony.protocol.orders import RECLUSTER, mechanism_of


def is_outdated(era: int, destination: Job | None) -> bool:
    """Migrants from before an island was drawn afresh would only lead it back to the old peak."""
    if not (isinstance(destination, Cluster) and destination.island):
        return False
    return era < destination.purpose.version


def forward(colony: Colony, cargo: Adopt) -> None:
    """Send released organisms on: to their destination if it lives, else home, else anywhere."""
    permit, posts = cargo.permit, colony.explorers()
    founds = permit.founds or permit.destination in colony.unborn
    if permit.destination in posts and is_outdated(cargo.version, posts[permit.destination].job):
        colony.retired += len(cargo.organisms)
    elif permit.destination in posts:
        posts[permit.destination].outbox.append(cargo)
    elif founds and _split(colony, cargo, posts.get(permit.origin)):
        colony.unborn = [each for each in colony.unborn if each != permit.destination]
    elif (home := _refuge(colony, cargo, posts)) is not None:
        posts[home].outbox.append(replace(cargo, permit=Permit(RECLUSTER, permit.origin, home)))
    else:
        colony.retired += len(cargo.organisms)


def acknowledge(colony: Colony, receipt: Receipt) -> None:
    colony.retired += receipt.replaced
    permit = receipt.cargo.permit
    if permit.origin != permit.destination:
        _log(colony, receipt.cargo, receipt.new_best)
        if permit.policy != RECLUSTER:
            now = colony.tally.evaluations
            colony.history.changes.offer(
                Change(now, "migration", permit.destination, permit.origin)
            )


def _split(colony: Colony, cargo: Adopt, origin: Post | None) -> bool:
    """Start a new cluster, which inherits its parent's age, heat and view of the data.

    Or else its organisms go to the plan, as founders of one that starts later.
    """
    post, permit, child = colony.free_post(), cargo.permit, cargo.permit.destination
    if origin is None or not isinstance(parent := origin.job, Cluster):
        return False
    waits = colony.rules.rationed and not permit.founds
    if post is None or waits:
        if not (waits or permit.founds):
            return False
        ranked = cargo.organisms[(-cargo.organisms.fitness).argsort(kind="stable")]
        group = Group(ranked.points, ranked.fitness, parent.scale)
        colony.retired += len(ranked)
        colony.plan.accept(colony, Founders([group], Purpose(origin=mechanism_of(permit))))
        return True
    purpose = replace(parent.purpose, origin=mechanism_of(permit), helpers=(), island=None)
    heir = replace(parent.with_organisms(cargo.organisms), id=child, purpose=purpose, island=None)
    colony.assign(post, heir)
    colony.history.changes.offer(Change(colony.tally.evaluations, "split", child, parent.id))
    _log(colony, cargo, new_best=False)
    return True


def _refuge(colony: Colony, cargo: Adopt, posts: dict[int, Post]) -> int | None:
    if cargo.permit.origin in posts and not cargo.permit.copy:
        return cargo.permit.origin
    if not colony.rules.one_population:
        return None
    space, point = colony.traits.space, cargo.organisms.best_point
    distances = {
        cluster.id: abs(space.difference(cluster.organisms.best_point, point) / space.widths).sum()
        for cluster in colony.clusters()
        if cluster.id in posts and len(cluster.organisms)
    }
    return min(distances, key=distances.__getitem__, default=next(iter(posts), None))


def _log(colony: Colony, cargo: Adopt, new_best: bool) -> None:
    permit, organisms = cargo.permit, cargo.organisms
    colony.history.migrations += [
        Migration(
            evaluations=colony.tally.evaluations,
            organism=int(organisms.ids[index]),
            origin=permit.origin,
            destination=permit.destination,
            fitness=float(organisms.fitness[index]),
            policy=permit.policy,
            copy=permit.copy,
            new_best=new_best and index == organisms.elite,
        )
        for index in range(len(organisms))
    ]
