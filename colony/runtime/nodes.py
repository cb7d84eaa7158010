"""The cluster's nodes: which live, where the next actor goes, and what the autoscaler is asked."""

import time
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import ray
from ray.autoscaler.sdk import request_resources
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from colony.runtime.startup import ONE_THREAD

REQUEST_SECONDS = 5.0


@dataclass
class Placed:
    """An actor and the node that it was sent to."""

    actor: Any
    node: str
    used_at: float = field(default_factory=time.monotonic)

    def kill(self) -> None:
        ray.kill(self.actor, no_restart=True)


@cache
def _remote(kind: type) -> Any:
    return ray.remote(kind)


class Nodes:
    """Actors claim no CPU of Ray's and are placed by hand.

    An actor that claimed one would wait for ever, without an error, on a cluster that another
    search has filled; and Ray moves no actor when a node joins.
    """

    def __init__(self, embedded: bool) -> None:
        self.home = ray.get_runtime_context().get_node_id()
        self._embedded = embedded
        self._requested, self._requested_at = 0, 0.0
        self.refresh()

    def refresh(self) -> None:
        alive = [node for node in ray.nodes() if node["Alive"]]
        cores = {node["NodeID"]: int(node["Resources"].get("CPU", 0)) for node in alive}
        self.alive = set(cores)
        self.cores = {node: count for node, count in cores.items() if count} or {self.home: 1}

    @property
    def total_cores(self) -> int:
        return sum(self.cores.values())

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
        if not self._embedded:
            options["runtime_env"] = {"env_vars": ONE_THREAD}
        strategy = NodeAffinitySchedulingStrategy(node, soft=True)
        remote = _remote(kind).options(
            num_cpus=0, scheduling_strategy=strategy, enable_task_events=False, **options
        )
        return Placed(remote.remote(*arguments), node)

    def request(self, cores: int) -> None:
        """Ask the autoscaler for this many cores. Searches that share a cluster take turns."""
        now = time.monotonic()
        repeat = cores and now - self._requested_at > REQUEST_SECONDS
        if not self._embedded and (cores != self._requested or repeat):
            request_resources(num_cpus=cores)
            self._requested, self._requested_at = cores, now
