"""The cluster's nodes: which live, where the next actor goes, and what the autoscaler is asked."""

import time
import uuid
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from colony.runtime.reservation import Reservation
from colony.runtime.startup import addresses, internals
from colony.runtime.startup.machine import LABEL, ONE_THREAD
from colony.runtime.surroundings import Logbook, Surroundings
from likelihood.errors import InputError, SearchError
from likelihood.failure import OUT_OF_MEMORY
from likelihood.service.actor import for_want_of_memory

REFRESH_SECONDS = 1.0
HEAD_SECONDS = 10.0
"""How long the head may be silent. After a minute, Ray would end the process unasked."""
SHUNNED_SECONDS = 20.0
MOST_FALSE_STARTS = 20


@dataclass
class Placed:
    """An actor and the node that it was sent to."""

    actor: Any
    node: str
    used_at: float = field(default_factory=time.monotonic)

    def kill(self) -> None:
        ray.kill(self.actor, no_restart=True)


def cause_of(error: Exception) -> str:
    """The gist of one of Ray's long messages."""
    if for_want_of_memory(error):
        return OUT_OF_MEMORY
    lines = str(error).strip().splitlines() or [type(error).__name__]
    return lines[-1].split(" Worker exit")[0][:300]


@cache
def _remote(kind: type) -> Any:
    """The class as an actor, which takes its `Surroundings` before its own arguments."""

    def begin(self: Any, surroundings: Surroundings, *arguments: object) -> None:
        surroundings.enter()
        kind.__init__(self, *arguments)  # type: ignore[misc]

    members = {"__init__": begin, "__module__": kind.__module__}
    return ray.remote(type(kind.__name__, (kind,), members))


class Nodes:
    """Actors claim no CPU of Ray's and are placed by hand.

    An actor that claimed one would wait for ever, without an error, on a cluster that another
    search has filled; and Ray moves no actor when a node joins. If the search `reserves`, it uses
    only the cores of its `Reservation`. If each worker claims `gpus`, a node counts as having a
    core for each worker that its GPUs can serve.
    """

    def __init__(
        self, embedded: bool, reserves: bool = False, vets: bool = False, gpus: float = 0.0
    ) -> None:
        """If the search `vets` its nodes, it uses only those that it has come to `trust`."""
        context = ray.get_runtime_context()
        self.home, self._head_address = context.get_node_id(), context.gcs_address
        self.embedded, self.gpus = embedded, gpus
        self.reservation = Reservation() if reserves else None
        self.cut_off = False
        """Whether the head or this node is lost, so that no call to Ray would return."""
        self._name, self._requested, self._requested_at = uuid.uuid4().hex, 0, 0.0
        self._shunned_until: dict[str, float] = {}
        self._false_starts = 0
        self._vets, self._trusted = vets, set[str]()
        self._surroundings = Surroundings.here(embedded)
        self.refresh()
        if gpus and embedded and not self.has_cores:
            found = self.alive[self.home]["Resources"].get("GPU", 0)
            raise InputError(f"gpus_per_worker is {gpus:g}, but Ray has {found:g} GPUs here")

    def keep_prints(self, log: Path, previous: Path) -> None:
        """Actors that are started from now on send what they print to `log`."""
        logbook = self.spawn(Logbook, self.home, log.absolute(), previous.absolute()).actor
        self._surroundings = self._surroundings._replace(logbook=logbook)

    def close(self) -> None:
        self.request(0)
        if self._surroundings.logbook is not None and not self.cut_off:
            ray.kill(self._surroundings.logbook)

    def refresh_if_due(self) -> None:
        if time.monotonic() - self._refreshed_at > REFRESH_SECONDS:
            self.refresh()

    def refresh(self) -> None:
        self._require_head()
        alive = {node["NodeID"]: node for node in ray.nodes() if node["Alive"]}
        if self.home not in alive:
            self._give_up("the Ray node on this machine has left the cluster")
        self.alive, self.draining = alive, internals.draining_nodes()
        cores = {name: int(node["Resources"].get("CPU", 0)) for name, node in alive.items()}
        if self.gpus:
            cores = {
                name: self._served(node["Resources"].get("GPU", 0)) for name, node in alive.items()
            }
        elif self.reservation is not None:
            granted = self.reservation.granted()
            cores = {name: count for name, count in granted.items() if name in alive}
        self._refreshed_at = now = time.monotonic()
        unfit = self.draining | {name for name, end in self._shunned_until.items() if end > now}
        usable = {name: count for name, count in cores.items() if count and name not in unfit}
        # Without any usable core the search makes do at home, unless it waits for its claims.
        waits = (self.reservation is not None or bool(self.gpus)) and not usable
        self.untrusted = {self.home, *usable} - self._trusted if self._vets and not waits else set()
        cores = {name: count for name, count in usable.items() if name not in self.untrusted}
        self.cores = cores or {self.home: 1}
        self.has_cores = (bool(cores) if usable else not waits) and self.home not in self.untrusted

    def trust(self, node: str) -> None:
        self._trusted.add(node)
        self.refresh()

    def note_false_start(self, node: str, cause: str) -> None:
        """Avoid another node for a while, as it is most likely dead. At home, only count."""
        if node != self.home:
            self._shunned_until[node] = time.monotonic() + SHUNNED_SECONDS
            self.refresh()
            return
        self._false_starts += 1
        if self._false_starts > MOST_FALSE_STARTS + self.total_cores:
            raise SearchError(f"Ray cannot start the search's actors: {cause}")

    @property
    def total_cores(self) -> int:
        return sum(self.cores.values())

    def hosts(self, actors: Iterable[Placed]) -> str:
        """The addresses of their nodes, in words."""
        hosts = {name: node["NodeManagerAddress"] for name, node in self.alive.items()}
        return ", ".join(sorted({hosts.get(each.node, "a lost node") for each in actors}))

    def emptiest(self, taken: Iterable[Placed]) -> str:
        """The node for one more actor. Nodes are filled one by one, so that the rest can go."""
        counts = Counter(placed.node for placed in taken)
        return min(
            self.cores,
            key=lambda node: (
                counts[node] // self.cores[node],
                -(counts[node] % self.cores[node]),
                node != self.home,
            ),
        )

    def spawn(self, kind: type, node: str, *arguments: object, **options: object) -> Placed:
        if node in self.alive and not LABEL.items() <= self.alive[node]["Labels"].items():
            options["runtime_env"] = {"env_vars": ONE_THREAD}
        # With soft affinity, Ray sends an actor that claims nothing to a node at random.
        strategy = NodeAffinitySchedulingStrategy(node, soft=False)
        remote = _remote(kind).options(
            num_cpus=0, scheduling_strategy=strategy, enable_task_events=False, **options
        )
        surroundings = self._surroundings
        if self.gpus:
            surroundings = surroundings.with_gpus(bool(options.get("num_gpus")))
        return Placed(remote.remote(surroundings, *arguments), node)

    def request(self, cores: int) -> None:
        """Ask the autoscaler for this many cores. Call it often, and with 0 at the end."""
        if self.reservation is not None and not self.cut_off:
            self.reservation.ask(cores)
            return
        offered = 0 if self.cores == {self.home: 1} else self.total_cores
        if self.embedded or self.cut_off or (cores <= offered and not self._requested):
            return
        from colony.runtime import demand

        age = time.monotonic() - self._requested_at
        if not cores or age > (1.0 if cores > self._requested else demand.RENEW_SECONDS):
            reply = demand.wish(self._name, cores, self.gpus)
            self._requested, self._requested_at = cores, time.monotonic()
            if not cores:
                ray.wait([reply], timeout=2.0)

    def _served(self, gpus: float) -> int:
        """The workers that so many GPUs serve. None gets parts of two."""
        return int(gpus) * int(1 / self.gpus + 1e-9) if self.gpus < 1 else int(gpus // self.gpus)

    def _require_head(self) -> None:
        deadline = time.monotonic() + HEAD_SECONDS
        while not addresses.answers(self._head_address):
            if time.monotonic() > deadline:
                self._give_up(f"Ray's head at {self._head_address} is gone")
            time.sleep(0.5)

    def _give_up(self, cause: str) -> None:
        self.cut_off = True
        raise SearchError(f"{cause}; the run can be resumed from its last state")
