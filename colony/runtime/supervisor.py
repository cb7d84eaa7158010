"""The Ray runtime. The driver owns every actor, watches them, and holds the last good state."""

import sys
import time
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import ray
from ray.exceptions import RayError, RayTaskError

from colony.coordination import coordinator
from colony.coordination.state import Colony
from colony.runtime.base import Interrupted, Runtime
from colony.runtime.coordinator_actor import CoordinatorActor, Pulse
from colony.runtime.crew import Crew
from colony.runtime.nodes import Nodes, Placed, cause_of
from colony.runtime.pool import Pool
from colony.runtime.startup.machine import local_cores
from colony.runtime.vetting import Vetting
from likelihood.errors import SearchError
from likelihood.failure import OUT_OF_MEMORY, Failure
from likelihood.problem import Problem
from likelihood.records import pack, unpack
from likelihood.service.actor import LikelihoodService
from likelihood.service.protocol import Status
from likelihood.service.shipping import Shipment, ship

if TYPE_CHECKING:  # The workers import this module, and have no use for Pydantic.
    from colony.settings import Settings

ANSWER_SECONDS = 120.0
"""A coordinator or service that is silent for this long is taken for dead."""
GRACE_SECONDS = 2.0
"""On a halt, the time for steps to end by themselves, and again after they are cut short."""
HALT_SECONDS = 10.0
SNAPSHOT_SHARE = 1 / 60
MOST_RESTARTS = 5
"""How often the coordinator or the service may be restarted with no evaluation in between."""
OFFSPRING = 8
"""Generations of about so many are enlarged until the clusters together could fill the pool."""
SPARE_BEYOND = 4
"""A pool of so many workers is kept busy by the search's own work."""


class RayRuntime(Runtime):
    def __init__(
        self,
        problem: Problem,
        shipments: tuple[Shipment, Shipment, Shipment],
        settings: "Settings",
        is_brief: bool,
        nodes: Nodes,
        tell: Callable[[str], None],
    ) -> None:
        """The `shipments` are those of the problem, the policies and the operators.

        If it `is_brief`, actors end too soon to repay filling caches that they cannot share.
        """
        self._settings, self._is_brief, self._nodes, self._tell = settings, is_brief, nodes, tell
        data, self._policies, operators = map(ray.put, shipments)
        self._timeout = settings.evaluation_timeout_seconds
        self._vetting = Vetting(nodes, problem, data, self._timeout, self._charge, tell)
        placement, lent = settings.placement, data
        if nodes.gpus:
            # The clusters have no GPU, which the likelihood's module may ask for at once.
            placement, lent = "pool", ray.put(ship(problem.without_likelihood(), "the prior"))
        self.crew = Crew(nodes, (lent, operators), placement, self._timeout, tell)
        self.pool = Pool(nodes, data, tell)
        self._staff: list[Placed] = []
        """The service and the coordinator."""
        self._running = False
        self._asked: tuple[Any, Any] | None = None
        self._restarts, self._paused_at = (0, 0), -1
        self._snapshot_at = self._asked_at = 0.0

    def load(self, colony: Colony, budget: float) -> None:
        super().load(colony, budget)
        self._paused_at = -1
        self._start_if_there_are_cores()

    def advance(self, seconds: float) -> None:
        """It returns in good time even if no actor answers, so that the run can always stop."""
        if not self._running:
            if self._nodes.untrusted:
                self.starved = not self._vetting.advance(seconds)
            else:
                time.sleep(seconds / 2)
            self._nodes.refresh()
            self._start_if_there_are_cores()
            return
        if self._asked is None:
            status = self.crew.service.status.remote(seconds if self._opened else 0)
            wants_colony = time.monotonic() >= self._snapshot_at
            self._asked = status, self.crew.coordinator.pulse.remote(wants_colony, status)
            self._asked_at = time.monotonic()
        births = self.crew.births if self._opened else []
        ready = ray.wait([self._asked[1], *births], timeout=2 * seconds)[0]
        self._nodes.refresh_if_due()
        if self._nodes.home in self._nodes.draining:
            self._tell("The Ray node on this machine is shutting down, so the run stops.")
            raise Interrupted
        try:
            if self._asked[1] in ready:
                (status, pulse), self._asked = self._asked, None
                self._respond(self._read_status(status), self._read_pulse(pulse))
            elif ready:
                self.crew.connect()
                self.crew.service.ring.remote()  # Or those calls would wait behind the pulse.
            elif time.monotonic() - self._asked_at > ANSWER_SECONDS:
                self._regroup(f"no answer for {ANSWER_SECONDS:.0f} s")
        except RayTaskError as error:
            raise Failure.of(error).as_error() from None
        except RayError as error:
            self._regroup(cause_of(error))

    def _charge(self) -> bool:
        """Count one evaluation that no cluster makes, if the budget has one left."""
        if not self._running:
            is_covered = self.colony.evaluations + 1 <= self.budget
            self.colony.tally.evaluations += int(is_covered)
            return is_covered
        return bool(ray.get(self.crew.service.grant.remote(1, 1), timeout=ANSWER_SECONDS))

    def waiting_for(self) -> str:
        if not self._running and self._nodes.untrusted:
            return "a first value from the workers, to compare with the driver's"
        if not self._running and self._nodes.gpus:
            return "a node with the GPUs for a worker"
        if not self._running:
            return "a core that no other program has reserved"
        if self._asked is not None and time.monotonic() - self._asked_at > HALT_SECONDS:
            return "an answer from the coordinator or the likelihood service"
        if unborn := self.crew.unborn:
            return f"Ray to start {len(unborn)} cluster actors on {self._nodes.hosts(unborn)}"
        if self.pool.workers and not self.workers:
            workers = list(self.pool.workers.values())
            return f"{len(workers)} likelihood workers to start on {self._nodes.hosts(workers)}"
        return f"{super().waiting_for()}, which counts as hung after {self._timeout:g} s"

    def halt(self) -> None:
        if not self._running or self._nodes.cut_off:
            return
        self._running, crew = False, self.crew
        crew.dismiss(GRACE_SECONDS)
        status = crew.service.close.remote()
        crew.dismiss(GRACE_SECONDS)
        farewells, asked, self._asked = crew.farewells(), self._asked, None
        crew.coordinator.disconnect.remote({i: word.report for i, word in farewells.items()})
        # Without a coordinator the last snapshot stands, and without a service the last count.
        with suppress(RayError):
            self._read_status(status)
        for pulse in [*(asked or ())[1:], crew.coordinator.pulse.remote(True)]:
            with suppress(RayError):
                self._read_pulse(pulse)
        charged = self._charged - sum(farewell.unused_lease for farewell in farewells.values())
        self.colony.tally.evaluations = max(self.colony.tally.evaluations, charged)

    def close(self) -> None:
        self._vetting.close()
        if not self._nodes.cut_off:
            self.crew.cut_to(0)
            self._dismiss_staff()

    def _start_if_there_are_cores(self) -> None:
        if self._nodes.has_cores:
            self._start()
        elif not self._nodes.untrusted:
            self._nodes.request(
                min(self.colony.rules.clusters, self._settings.cores or sys.maxsize)
            )

    def _start(self) -> None:
        """The clusters are connected once the service has answered, and so is open."""
        colony, nodes, home, crew = self.colony, self._nodes, self._nodes.home, self.crew
        coordinator.resize(colony, self._capacity(self._cores()))
        self._sized = colony.capacity, colony.least_effort, colony.spare_workers
        if not self._staff:
            service = nodes.spawn(LikelihoodService, home, self._timeout, max_concurrency=10**5)
            chief = nodes.spawn(CoordinatorActor, home, self._policies, service.actor)
            crew.service = self.pool.service = service.actor
            crew.coordinator, self._staff = chief.actor, [chief, service]
        self._charged, self._running, self._opened = colony.tally.evaluations, True, False
        crew.service.open.remote(self.budget, self._charged, pack(colony.set_aside))
        crew.coordinator.load.remote(pack(colony))
        crew.cut_to(len(colony.posts))
        crew.hire(range(min(colony.rules.actors, colony.capacity)), colony.capacity)

    def _respond(self, status: Status, pulse: Pulse) -> None:
        self._opened = True
        if failure := pulse.failure or status.failing:
            raise failure.as_error()
        if pulse.paused:
            self._pause()
            return
        self._vetting.advance(0)
        cores, pooled = self._cores(), self.crew.placement == "pool"
        capacity = self._capacity(cores * status.lanes)
        self.pool.tend(status, cores)
        self.crew.tend(pulse.busy, capacity, self._share(len(pulse.busy)))
        effort = max(1.0, len(status.workers) * status.lanes / (capacity * OFFSPRING))
        spare = max(cores * status.lanes - SPARE_BEYOND, 0) * pooled
        if (size := (capacity, effort, spare)) != self._sized:
            self._sized = size
            self.crew.coordinator.resize.remote(*size)
        jobs = len(pulse.busy) + pulse.waiting
        useful = self.pool.demand if pooled else min(jobs, self._capacity(jobs))
        self._nodes.request(max(1, min(useful, self._settings.cores or useful)))
        self.nodes, self.workers = len(self._nodes.alive), len(status.workers)

    def _pause(self) -> None:
        """Halt, as all is done or starved. Go on if the leases that came back allow more work."""
        self.halt()
        self.starved = self.colony.tally.evaluations == self._paused_at
        self._paused_at = self.colony.tally.evaluations
        if not self.finished and not self.starved:
            self._start()

    def _regroup(self, cause: str) -> None:
        """The coordinator or the service has died: halt everyone, and start from what is known."""
        self._nodes.refresh()
        self.halt()
        self._dismiss_staff()
        reached, restarts = self._restarts
        now = self.colony.tally.evaluations
        self._restarts = now, restarts + 1 if now == reached else 1
        if self._restarts[1] > MOST_RESTARTS:
            failing = f"the coordinator or the likelihood service keeps failing: {cause}"
            raise SearchError(cause if cause == OUT_OF_MEMORY else failing)
        self._tell("The coordinator or the likelihood service was lost; both are started anew.")
        self._start()

    def _dismiss_staff(self) -> None:
        self.pool.close()
        while self._staff:
            self._staff.pop(0).kill()

    def _read_pulse(self, reply: Any) -> Pulse:
        data, began = ray.get(reply, timeout=HALT_SECONDS), time.process_time()
        pulse = unpack(data, Pulse)
        if pulse.colony is not None:
            pulse.colony.history.migrations[:0] = self.colony.history.migrations
            pulse.colony.calls[:0] = self.colony.calls
            pulse.colony.set_aside = self.colony.set_aside
            self.colony = pulse.colony
            self._snapshot_at = time.monotonic() + (time.process_time() - began) / SNAPSHOT_SHARE
        return pulse

    def _read_status(self, reply: Any) -> Status:
        status = unpack(ray.get(reply, timeout=HALT_SECONDS), Status)
        if len(status.set_aside) > len(self.colony.set_aside):
            self._tell("A point that keeps crashing or hanging its worker is set aside as −inf.")
        self._charged, self.colony.set_aside = status.charged, status.set_aside
        return status

    def _cores(self) -> int:
        return min(self._nodes.total_cores, self._settings.cores or self._nodes.total_cores)

    def _capacity(self, cores: int) -> int:
        """A cluster a core; or, before a large pool, enough that its queue never runs dry."""
        rules = self.colony.rules
        if self._settings.clusters or rules.one_population or rules.lasting:
            return rules.actors
        if self.crew.placement == "pool":
            return max(rules.clusters, min(8 * rules.clusters, cores))
        # Actors that subtract many sources each keep their own copy of what that takes.
        is_heavy = self.colony.traits.subtracts and self.colony.traits.laddered
        return max(1 if self._is_brief or is_heavy else rules.clusters, cores)

    def _share(self, busy: int) -> float:
        """Where the user allows fewer cores than there are, the clusters rest in turn."""
        present = local_cores() if self._nodes.embedded else self._nodes.total_cores
        is_limited = self._cores() < present or self._nodes.reservation is not None
        return self._cores() / max(1, busy) if is_limited else 1.0
