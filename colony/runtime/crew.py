"""The cluster actors: one for each live cluster, kept alive and spread over the nodes."""

import time
from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from typing import Any

import ray
from ray.exceptions import RayError

from colony.runtime.cluster_actor import ClusterActor, Farewell
from colony.runtime.nodes import Nodes, Placed, cause_of
from likelihood.errors import SearchError
from likelihood.failure import OUT_OF_MEMORY
from likelihood.records import unpack
from likelihood.service.actor import for_want_of_memory
from likelihood.service.client import Placement
from likelihood.service.protocol import Loss

IDLE_SECONDS = 10.0
START_SECONDS = 600.0
SLACK_SECONDS = 1.5
"""An actor evaluates for up to so long before the evaluation that hangs."""
PINGS_A_SECOND = 100
DEATHS_BEFORE_POOL = 2
DEATHS_BEFORE_GIVING_UP = 8
MOST_AT_HOME = 32


@dataclass
class _Member:
    placed: Placed
    birth: Any
    """The first call, which tells a crash in the likelihood from a false start."""
    connected: bool = False
    started: bool = False
    birth_error: str | None = None
    pooled: bool = False
    """Whether it is known to leave its evaluations to the pool, which has its own timeout."""
    ping: Any = None
    heard_at: float = field(default_factory=time.monotonic)
    farewell: Any = None


@dataclass
class Crew:
    nodes: Nodes
    shipments: tuple[Any, Any]
    """Those of the problem and of the operators, in Ray's object store."""
    placement: Placement
    timeout_seconds: float
    tell: Callable[[str], None]
    coordinator: Any = None
    service: Any = None
    members: dict[int, _Member] = field(default_factory=dict)
    _deaths: dict[int, tuple[int, int]] = field(default_factory=dict)
    """For each slot, its evaluations when its actor last died, and how often it has died there."""

    def hire(self, slots: Collection[int], capacity: int) -> None:
        """Start an actor for each of these slots that has none."""
        # In front of a pool they only wait, and at home they keep no other node alive.
        at_home = self.placement == "pool" and capacity <= MOST_AT_HOME
        for index in slots:
            if index not in self.members:
                taken = (member.placed for member in self.members.values())
                node = self.nodes.home if at_home else self.nodes.emptiest(taken)
                placed = self.nodes.spawn(ClusterActor, node, *self.shipments)
                self.members[index] = _Member(placed, placed.actor.ping.remote(self.placement, 1))

    @property
    def births(self) -> list[Any]:
        return [member.birth for member in self.members.values() if member.birth is not None]

    @property
    def unborn(self) -> list[Placed]:
        """The actors that Ray has yet to start."""
        return [member.placed for member in self.members.values() if not member.started]

    def connect(self) -> None:
        """Give their slots to the actors that have come up."""
        ready = _ready(self.births)
        for index, member in self.members.items():
            if member.birth in ready:
                try:
                    ray.get(member.birth)
                    member.started, member.heard_at = True, time.monotonic()
                except RayError as error:
                    member.birth_error = cause_of(error)
                member.birth = None
            if member.started and not member.connected and member.farewell is None:
                self.coordinator.connect.remote(index, member.placed.actor, self.placement)
                member.connected, member.pooled = True, self.placement == "pool"

    def tend(self, busy: dict[int, int], capacity: int, share: float) -> None:
        """Replace the dead, start actors for new clusters, and move or release the others."""
        now = time.monotonic()
        self.connect()
        ready = _ready([call for m in self.members.values() for call in (m.ping, m.farewell)])
        for index, member in list(self.members.items()):
            member.placed.used_at = now if index in busy else member.placed.used_at
            if loss := self._check(index, member, ready, now):
                self._bury(index, loss, busy.get(index))
        for index, member in self.members.items():
            due = now - member.heard_at >= len(self.members) / PINGS_A_SECOND
            if member.started and member.ping is None and due:
                member.ping = member.placed.actor.ping.remote(self.placement, share)
                member.heard_at = now
            if member.placed.node in self.nodes.draining:
                self._send_away(index)
        wanted = self._wanted(busy, now)[:capacity]
        for index in self.members.keys() - wanted:
            self._send_away(index)
        self.hire(wanted, capacity)
        self._spread(busy)

    def dismiss(self, wait_seconds: float) -> None:
        """Ask each actor for its last word, and wait until the steps under way have ended."""
        for index, member in self.members.items():
            if member.connected:
                self._send_away(index)
        _ready([member.farewell for member in self.members.values()], wait_seconds)

    def farewells(self) -> dict[int, Farewell]:
        """Collect the last words. An actor that has not answered is killed, and loses its step."""
        farewells = {}
        for index, member in list(self.members.items()):
            if member.connected:
                try:
                    farewells[index] = unpack(ray.get(member.farewell, timeout=0), Farewell)
                    self.members[index] = _Member(member.placed, birth=None, started=True)
                except RayError:
                    farewells[index] = Farewell(None, 0)
                    self.members.pop(index).placed.kill()
        return farewells

    def cut_to(self, slots: int) -> None:
        """End the actors of all but the first slots."""
        for index in [index for index in self.members if index >= slots]:
            self.members.pop(index).placed.kill()

    def _wanted(self, busy: Collection[int], now: float) -> list[int]:
        """The slots that should have an actor, most deserving first."""
        spare = [
            index
            for index, member in self.members.items()
            if member.placed.node == self.nodes.home or now - member.placed.used_at < IDLE_SECONDS
        ]
        return list(dict.fromkeys(sorted(busy, key=lambda i: i not in self.members) + spare))

    def _check(self, index: int, member: _Member, ready: set[Any], now: float) -> Loss | None:
        """Take in an actor's answers, and tell how it was lost, if it was."""
        if member.placed.node not in self.nodes.alive:
            return Loss.WITH_ITS_NODE
        if not member.started:
            failed = member.birth_error is not None or now - member.heard_at > START_SECONDS
            return Loss.FALSE_START if failed else None
        try:
            if member.farewell in ready:
                farewell = unpack(ray.get(member.farewell), Farewell)
                self.coordinator.disconnect.remote({index: farewell.report})
                self.service.refund.remote(farewell.unused_lease)
                self.members.pop(index).placed.kill()
            elif member.ping in ready:
                if ray.get(member.ping) == "pool":
                    self.placement, member.pooled = "pool", True
                member.ping, member.heard_at = None, now
        except RayError as error:
            return Loss.NO_MEMORY if for_want_of_memory(error) else Loss.DIED
        patience = self.timeout_seconds + SLACK_SECONDS
        silent = member.ping is not None and now - member.heard_at > patience
        return Loss.HUNG if silent and index in self.members and not member.pooled else None

    def _bury(self, index: int, loss: Loss, reached: int | None) -> None:
        """Let go of a lost actor. If it was busy, it had `reached` so many evaluations."""
        member, what = self.members.pop(index), f"cluster actor {loss}"
        member.placed.kill()
        self.coordinator.disconnect.remote({index: None})
        if loss is Loss.FALSE_START:
            what += f" ({member.birth_error or 'no answer'})"
            self.nodes.note_false_start(member.placed.node, f"a {what}")
        self.tell(f"A {what}; another takes over from its last report.")
        if loss in (Loss.FALSE_START, Loss.WITH_ITS_NODE) or reached is None:
            return
        before, deaths = self._deaths.get(index, (reached, 0))
        deaths = deaths + 1 if reached == before else 1
        self._deaths[index] = reached, deaths
        if deaths >= DEATHS_BEFORE_GIVING_UP:
            stuck = f"a {what}, {deaths} times without a step forward"
            raise SearchError(OUT_OF_MEMORY if loss is Loss.NO_MEMORY else stuck)
        keeps_dying = loss is Loss.DIED and deaths >= DEATHS_BEFORE_POOL
        if self.placement != "pool" and (loss is Loss.HUNG or keeps_dying):
            # It would meet the same point again. In the pool, that point can be singled out.
            self.placement = "pool"
            self.tell("The likelihood now runs in a pool of workers, to isolate what fails.")

    def _send_away(self, index: int) -> None:
        member = self.members[index]
        member.farewell = member.farewell or member.placed.actor.halt.remote()

    def _spread(self, busy: Collection[int]) -> None:
        """Move busy actors from crowded nodes, as far as others have cores with nothing on them."""
        members, cores = self.members, self.nodes.cores
        if self.placement == "pool" or any(member.farewell for member in members.values()):
            return
        counts = Counter(member.placed.node for member in members.values())
        free = sum(max(0, count - counts[node]) for node, count in cores.items())
        working = [index for index in busy if index in members and members[index].started]
        crowds = Counter(members[index].placed.node for index in working)
        for index in working:
            node = members[index].placed.node
            if free and crowds[node] > cores.get(node, 0):
                self._send_away(index)
                crowds[node], free = crowds[node] - 1, free - 1


def _ready(calls: list[Any], wait_seconds: float = 0) -> set[Any]:
    calls = [call for call in calls if call is not None]
    return set(ray.wait(calls, num_returns=len(calls), timeout=wait_seconds)[0] if calls else ())
