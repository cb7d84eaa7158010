"""The likelihood's workers: as many as there is work for, within the cores that may be used."""

import itertools
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import ray

from colony.runtime.nodes import Nodes, Placed
from likelihood.service.protocol import Status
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
    _dismissed: list[tuple[Any, Placed]] = field(default_factory=list)

    @property
    def demand(self) -> int:
        return max((demand for _, demand in self._demands), default=0)

    def tend(self, status: Status, most: int) -> None:
        now = time.monotonic()
        self._demands.append((now, status.demand))
        while self._demands[0][0] < now - MEMORY_SECONDS:
            self._demands.popleft()
        for name, worker in list(self.workers.items()):
            cause = status.failed.get(name) if worker.node in self.nodes.alive else "lost its node"
            if cause:
                self.tell(f"Likelihood worker {name} {cause}; its points go to another.")
                self._dismiss(name)
        wanted = min(self.demand, most)
        while len(self.workers) > wanted:
            self._dismiss(
                max(self.workers, key=lambda n: (self.workers[n].node != self.nodes.home, n))
            )
        while len(self.workers) < wanted:
            name, node = next(self._names), self.nodes.emptiest(self.workers.values())
            self.workers[name] = self.nodes.spawn(LikelihoodWorker, node, self.shipment)
            self.service.hire.remote(name, self.workers[name].actor)
        for reply, worker in list(self._dismissed):
            if ray.wait([reply], timeout=0)[0]:
                worker.kill()
                self._dismissed.remove((reply, worker))

    def close(self) -> None:
        for worker in [*self.workers.values(), *(worker for _, worker in self._dismissed)]:
            worker.kill()
        self.workers, self._dismissed = {}, []

    def _dismiss(self, name: int) -> None:
        """It is killed once the service has let go, or its point would take the blame."""
        self._dismissed.append((self.service.dismiss.remote(name), self.workers.pop(name)))
