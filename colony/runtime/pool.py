"""The likelihood's workers: as many as there is work for, within the cores that may be used."""

import itertools
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import ray

from colony.runtime.nodes import Nodes, Placed
from likelihood.service.protocol import Loss, Status
from likelihood.service.worker import LikelihoodWorker

MEMORY_SECONDS = 15.0
"""Demand comes in bursts, so the pool goes by its peak over this long."""


@dataclass
class Pool:
    nodes: Nodes
    shipment: Any
    tell: Callable[[str], None]
    service: Any = None
    workers: dict[int, Placed] = field(default_factory=dict)
    _names: "itertools.count[int]" = field(default_factory=itertools.count)
    _demands: deque[tuple[float, int]] = field(default_factory=deque)
    _dismissed: dict[int, tuple[Any, Placed]] = field(default_factory=dict)

    @property
    def demand(self) -> int:
        return max((demand for _, demand in self._demands), default=0)

    def tend(self, status: Status, most: int) -> None:
        """Replace the workers that failed, and match their number to the demand."""
        now, nodes = time.monotonic(), self.nodes
        self._demands.append((now, status.demand))
        while self._demands[0][0] < now - MEMORY_SECONDS:
            self._demands.popleft()
        for name, worker in list(self.workers.items()):
            cause = status.failed.get(name) if worker.node in nodes.alive else Loss.WITH_ITS_NODE
            if cause:
                self.tell(f"A likelihood worker {cause}; its points go to another.")
            if cause is Loss.FALSE_START:
                nodes.note_false_start(worker.node, f"a likelihood worker {cause}")
            if cause or worker.node not in nodes.cores:
                self._dismiss(name)
        wanted = min(self.demand, most)
        while len(self.workers) > wanted:
            self._dismiss(max(self.workers, key=lambda n: (self.workers[n].node != nodes.home, n)))
        while len(self.workers) < wanted:
            name, node = next(self._names), nodes.emptiest(self.workers.values())
            self.workers[name] = nodes.spawn(
                LikelihoodWorker, node, self.shipment, num_gpus=nodes.gpus
            )
            self.service.hire.remote(name, self.workers[name].actor)
        self._kill_dismissed()

    def close(self) -> None:
        for worker in [*self.workers.values(), *(pair[1] for pair in self._dismissed.values())]:
            worker.kill()
        self.workers, self._dismissed = {}, {}

    def _dismiss(self, name: int) -> None:
        worker = self.workers.pop(name)
        self._dismissed[name] = self.service.dismiss.remote(name, False), worker

    def _kill_dismissed(self) -> None:
        """Kill a worker only once the service has let go of it, or its point would be blamed."""
        for name, (reply, worker) in list(self._dismissed.items()):
            if worker.node not in self.nodes.alive:
                self.service.dismiss.remote(name, True)
            elif not ray.wait([reply], timeout=0)[0]:
                continue
            worker.kill()
            del self._dismissed[name]
