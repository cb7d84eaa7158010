"""The Ray runtime. The driver owns every actor, watches them, and holds the last good state."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import ray
from ray.exceptions import RayError

from colony.coordination import coordinator
from colony.coordination.state import Colony
from colony.runtime.base import Runtime
from colony.runtime.coordinator_actor import CoordinatorActor, Pulse
from colony.runtime.crew import Crew
from colony.runtime.nodes import Nodes, Placed
from colony.runtime.pool import Pool
from likelihood.errors import LikelihoodError, SearchError
from likelihood.records import pack, unpack
from likelihood.service.actor import LikelihoodService
from likelihood.service.client import Placement
from likelihood.service.protocol import Status
from likelihood.service.shipping import Shipment

POLL_SECONDS = 0.1
NODES_SECONDS = 1.0
ANSWER_SECONDS = 120.0
HALT_SECONDS = 10.0
MOST_RESTARTS = 5
"""Of the coordinator or the service, with no evaluation in between."""
MOST_SET_ASIDE = 100
OFFSPRING = 8


@dataclass(frozen=True)
class Limits:
    placement: Placement = "auto"
    cores: int | None = None
    clusters: int | None = None
    timeout_seconds: float = 600.0


class RayRuntime(Runtime):
    def __init__(
        self,
        problem: Shipment,
        policies: Shipment,
        limits: Limits,
        embedded: bool,
        tell: Callable[[str], None],
    ) -> None:
        self._limits, self._tell, self._policies = limits, tell, policies
        self._nodes = Nodes(embedded)
        data = ray.put(problem)
        self.crew = Crew(self._nodes, data, limits.placement, limits.timeout_seconds, tell)
        self.pool = Pool(self._nodes, data, tell)
        self.coordinator: Placed | None = None
        self.service: Placed | None = None
        self._running = False
        self._restarts, self._paused_at = (0, 0), -1
        self._nodes_at = self._snapshot_at = 0.0

    def load(self, colony: Colony, budget: float) -> None:
        super().load(colony, budget)
        self._start()

    def advance(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        try:
            while True:
                pulse = self._pulse(with_colony=time.monotonic() >= self._snapshot_at)
                if pulse.failure is not None:
                    raise LikelihoodError(pulse.failure)
                if pulse.finished or pulse.starved:
                    self._pause()
                    return
                if time.monotonic() >= deadline:
                    self._tend()
                    return
                time.sleep(POLL_SECONDS)
        except RayError:
            self._regroup()

    def halt(self) -> None:
        if not self._running:
            return
        self._running = False
        farewells = self.crew.halt()
        charged = self._charged
        with suppress(RayError):
            charged = self._status(closing=True).charged
        # If the coordinator is gone, the last snapshot stands; the work since then still counts.
        with suppress(RayError):
            for index in range(len(self.colony.posts)):
                self.crew.coordinator.disconnect.remote(index, None)
            for index, farewell in farewells.items():
                self.crew.coordinator.disconnect.remote(index, farewell.report)
            self._pulse(with_colony=True, timeout=HALT_SECONDS)
        charged -= sum(farewell.unused_lease for farewell in farewells.values())
        self.colony.tally.evaluations = max(self.colony.tally.evaluations, charged)

    def __exit__(self, *error: object) -> None:
        with suppress(RayError):
            self._nodes.request(0)
        self.crew.close()
        self._dismiss_staff()

    def _start(self) -> None:
        colony, nodes = self.colony, self._nodes
        if self.coordinator is None or self.service is None:
            self.coordinator = nodes.spawn(CoordinatorActor, nodes.home, self._policies)
            self.service = nodes.spawn(
                LikelihoodService, nodes.home, self._limits.timeout_seconds, max_concurrency=100_000
            )
        self.crew.coordinator = self.coordinator.actor
        self.crew.service = self.pool.service = self.service.actor
        self._charged, self._running = colony.tally.evaluations, True
        coordinator.resize(colony, self._capacity())
        self._sized = colony.capacity, colony.least_effort
        self.service.actor.open.remote(self.budget, self._charged, pack(colony.set_aside))
        self.coordinator.actor.load.remote(pack(colony))
        self.crew.tend(colony)

    def _pause(self) -> None:
        """All is done or a cluster is starved; it goes on if the others held enough in hand."""
        self.halt()
        colony = self.colony
        left = self.budget - colony.tally.evaluations
        self.starved = left < 0.002 * self.budget or colony.tally.evaluations == self._paused_at
        self._paused_at = colony.tally.evaluations
        if not self.finished and not self.starved:
            self._start()

    def _regroup(self) -> None:
        """The coordinator or the service has died: halt everyone, and start from what is known."""
        self.halt()
        self._dismiss_staff()
        reached, restarts = self._restarts
        now = self.colony.tally.evaluations
        self._restarts = now, restarts + 1 if now == reached else 1
        if self._restarts[1] > MOST_RESTARTS:
            raise SearchError("the coordinator or the service keeps dying; is Ray's head alive?")
        self._tell("The coordinator or the likelihood service was lost; both are started anew.")
        self._start()

    def _dismiss_staff(self) -> None:
        self.pool.close()
        for placed in filter(None, [self.coordinator, self.service]):
            placed.kill()
        self.coordinator = self.service = None

    def _pulse(self, with_colony: bool, timeout: float = ANSWER_SECONDS) -> Pulse:
        reply = ray.get(self.crew.coordinator.pulse.remote(with_colony), timeout=timeout)
        began = time.monotonic()
        pulse = unpack(reply, Pulse)
        if pulse.colony is not None:
            pulse.colony.history.migrations[:0] = self.colony.history.migrations
            pulse.colony.set_aside = self.colony.set_aside
            self.colony = pulse.colony
            self._snapshot_at = time.monotonic() + max(0.2, 60 * (time.monotonic() - began))
        return pulse

    def _status(self, closing: bool = False) -> Status:
        reply = self.crew.service.status.remote(closing)
        status = unpack(ray.get(reply, timeout=HALT_SECONDS if closing else ANSWER_SECONDS), Status)
        self._charged, self.colony.set_aside = status.charged, status.set_aside
        return status

    def _tend(self) -> None:
        nodes, colony = self._nodes, self.colony
        if time.monotonic() - self._nodes_at > NODES_SECONDS:
            nodes.refresh()
            self._nodes_at = time.monotonic()
        status = self._status()
        if len(status.set_aside) > MOST_SET_ASIDE:
            raise LikelihoodError(
                f"over {MOST_SET_ASIDE} points crash or hang the likelihood; result.json lists them"
            )
        self.pool.tend(status, self._cores())
        self.crew.tend(colony)
        capacity = self._capacity()
        size = capacity, max(1.0, 2 * len(status.workers) / (capacity * OFFSPRING))
        if size != self._sized:
            self._sized = size
            self.crew.coordinator.resize.remote(*size)
        jobs = sum(1 for _ in colony.jobs()) + len(colony.waiting)
        useful = self.pool.demand if self.crew.placement == "pool" else jobs
        nodes.request(min(useful, self._limits.cores or 0))
        self.nodes, self.workers = len(nodes.alive), len(status.workers)

    def _cores(self) -> int:
        return min(self._nodes.total_cores, self._limits.cores or self._nodes.total_cores)

    def _capacity(self) -> int:
        """A cluster a core where clusters do the evaluating, unless the number is laid down."""
        rules = self.colony.rules
        if self._limits.clusters or rules.preset == "paper" or self.crew.placement == "pool":
            return self._limits.clusters or rules.clusters
        return max(rules.clusters, self._cores())
