"""The cluster actors: one for each live cluster, kept alive and spread over the nodes."""

import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import ray
from ray.exceptions import RayError

from colony.coordination.state import Colony
from colony.runtime.cluster_actor import ClusterActor, Farewell
from colony.runtime.nodes import Nodes, Placed
from likelihood.errors import SearchError
from likelihood.records import unpack
from likelihood.service.client import Placement

IDLE_SECONDS = 10.0
START_SECONDS = 120.0
HALT_SECONDS = 10.0
DEATHS_BEFORE_POOL = 2
DEATHS_BEFORE_GIVING_UP = 8


@dataclass
class _Member:
    placed: Placed
    connected: bool = False
    answered: bool = False
    ping: Any = None
    pinged_at: float = 0.0
    leaving: Any = None


@dataclass
class Crew:
    nodes: Nodes
    shipment: Any
    placement: Placement
    timeout_seconds: float
    tell: Callable[[str], None]
    coordinator: Any = None
    service: Any = None
    members: dict[int, _Member] = field(default_factory=dict)
    _deaths: dict[int, tuple[int, int]] = field(default_factory=dict)
    """For each slot, its evaluations when its actor last died, and how often it has died there."""

    def tend(self, colony: Colony) -> None:
        """Replace the dead, start actors for new clusters, and move or release the others."""
        now = time.monotonic()
        for index, member in list(self.members.items()):
            if index < len(colony.posts) and colony.posts[index].job is not None:
                member.placed.used_at = now
            if cause := self._failure(index, member, now):
                self._bury(index, cause, colony)
        wanted = self._wanted(colony, now)
        for index in self.members.keys() - wanted:
            self._send_away(self.members[index])
        for index in wanted:
            if index not in self.members:
                node = self.nodes.emptiest(member.placed for member in self.members.values())
                self.members[index] = _Member(self.nodes.spawn(ClusterActor, node, self.shipment))
            if not self.members[index].connected:
                actor = self.members[index].placed.actor
                self.coordinator.connect.remote(index, actor, self.placement, self.service)
                self.members[index].connected = True
        self._spread(colony)

    def halt(self) -> dict[int, Farewell]:
        """The last word of each actor. One that is deep in a long step loses that step."""
        replies = {
            index: member.leaving or member.placed.actor.halt.remote()
            for index, member in self.members.items()
        }
        if replies:
            ray.wait(list(replies.values()), num_returns=len(replies), timeout=HALT_SECONDS)
        farewells = {}
        for index, reply in replies.items():
            try:
                farewells[index] = unpack(ray.get(reply, timeout=0), Farewell)
                self.members[index].connected, self.members[index].leaving = False, None
            except RayError:
                self.members.pop(index).placed.kill()
        return farewells

    def close(self) -> None:
        while self.members:
            self.members.popitem()[1].placed.kill()

    def _wanted(self, colony: Colony, now: float) -> list[int]:
        """The slots that should have an actor. If cores are few, clusters wait their turn."""
        posts = list(enumerate(colony.posts))
        busy = [index for index, post in posts if post.job is not None or post.outbox]
        first = range(min(colony.rules.clusters, colony.capacity, len(posts)))
        spare = [
            index
            for index, member in self.members.items()
            if index < len(posts)
            and (
                member.placed.node == self.nodes.home or now - member.placed.used_at < IDLE_SECONDS
            )
        ]
        at_home = self.nodes.cores.keys() == {self.nodes.home}
        ranked = sorted(busy, key=lambda index: index not in self.members) + spare
        return list(dict.fromkeys([*ranked, *(first if at_home else ())]))[: colony.capacity]

    def _failure(self, index: int, member: _Member, now: float) -> str | None:
        if member.placed.node not in self.nodes.alive:
            return "lost its node"
        try:
            if member.leaving is not None and _ready(member.leaving):
                farewell = unpack(ray.get(member.leaving), Farewell)
                self.coordinator.disconnect.remote(index, farewell.report)
                self.service.refund.remote(farewell.unused_lease)
                self.members.pop(index).placed.kill()
                return None
            if member.ping is not None and _ready(member.ping):
                if ray.get(member.ping) == "pool":
                    self.placement = "pool"
                member.ping, member.answered = None, True
        except RayError:
            return "died"
        if member.ping is None:
            member.ping, member.pinged_at = member.placed.actor.ping.remote(), now
        patience = self.timeout_seconds if member.answered else self.timeout_seconds + START_SECONDS
        return "hung" if self.placement != "pool" and now - member.pinged_at > patience else None

    def _bury(self, index: int, cause: str, colony: Colony) -> None:
        self.members.pop(index).placed.kill()
        self.coordinator.disconnect.remote(index, None)
        self.tell(f"Cluster actor {index} {cause}; it restarts from its last report.")
        if cause == "lost its node" or index >= len(colony.posts):
            return
        reached = colony.posts[index].reported.tally.evaluations
        before, deaths = self._deaths.get(index, (reached, 0))
        deaths = deaths + 1 if reached == before else 1
        self._deaths[index] = reached, deaths
        if deaths >= DEATHS_BEFORE_GIVING_UP:
            raise SearchError(
                f"cluster actor {index} {cause} {deaths} times without a step forward"
            )
        if self.placement != "pool" and (cause == "hung" or deaths >= DEATHS_BEFORE_POOL):
            # It would meet the same point again. In the pool, that point can be singled out.
            self.placement = "pool"
            self.tell("The likelihood now runs in a pool of workers, to isolate what fails.")

    def _send_away(self, member: _Member) -> None:
        member.leaving = member.leaving or member.placed.actor.halt.remote()

    def _spread(self, colony: Colony) -> None:
        """Move one busy actor from a crowded node when another has a core with nothing on it."""
        if self.placement == "pool" or any(member.leaving for member in self.members.values()):
            return
        cores = self.nodes.cores
        counts = Counter(member.placed.node for member in self.members.values())
        if all(counts[node] >= cores[node] for node in cores):
            return
        for index, member in self.members.items():
            crowded = counts[member.placed.node] > cores.get(member.placed.node, 0)
            if crowded and member.answered and colony.posts[index].job is not None:
                self._send_away(member)
                return


def _ready(reference: Any) -> bool:
    return bool(ray.wait([reference], timeout=0)[0])
