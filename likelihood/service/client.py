"""A caller's end of the service: leases from the budget, and either placement of the likelihood."""

import time
from typing import Any, Literal, TypeAlias

import numpy as np
import ray

from likelihood.errors import BatchError, LikelihoodError
from likelihood.problem import Problem, Region
from likelihood.records import Array, pack, unpack
from likelihood.service.evaluator import Allowance, BudgetSpent, Evaluator
from likelihood.service.protocol import Answer, Batch

Placement: TypeAlias = Literal["auto", "caller", "pool"]

COSTLY_SECONDS = 2e-3
"""An evaluation that takes longer than this repays the trip to a worker."""
TRIALS = 3
LEASE_SECONDS = 0.5


class Lease(Allowance):
    """Evaluations drawn from the ledger in advance, about a second's worth at a time."""

    def __init__(self, service: Any) -> None:
        self._service = service
        self.left = 0
        self._size, self._drawn_at = 256, -np.inf

    def reserve(self, count: int) -> None:
        if count <= self.left:
            return
        now = time.monotonic()
        self._size = self._size * 4 if now - self._drawn_at < LEASE_SECONDS else self._size // 2 + 1
        self._size, self._drawn_at = min(self._size, 2**20), now
        granted = ray.get(self._service.grant.remote(count - self.left, self._size))
        if not granted:
            raise BudgetSpent
        self.left += granted

    def spend(self, count: int) -> None:
        self.reserve(count)
        self.left -= count


class ServiceEvaluator(Evaluator):
    """Under `auto` it times its first few evaluations, and settles on a placement by them."""

    def __init__(self, problem: Problem, service: Any, placement: Placement) -> None:
        super().__init__(problem)
        # Each worker would rebuild every residual and anchor, which costs more than it saves.
        has_views = problem.traits.subtracts or problem.traits.anchored
        self.placement = "caller" if placement == "auto" and has_views else placement
        self._trials = 0
        self.connect(service)

    def connect(self, service: Any) -> None:
        self._service = service
        self.allowance = self.lease = Lease(service)

    def _compute(self, points: Array) -> Array:
        if self.placement == "caller":
            return super()._compute(points)
        if self.placement == "pool":
            return self._ask(Batch(self.view, points))
        began = time.perf_counter()
        first = super()._compute(points[:1])
        self._trials += 1
        if time.perf_counter() - began < COSTLY_SECONDS:
            self.placement = "caller"
        elif self._trials == TRIALS:
            self.placement = "pool"
        return np.concatenate([first, self._compute(points[1:])]) if len(points) > 1 else first

    def _scan(self, points: Array, region: Region) -> Array:
        if self.placement == "pool":
            return self._ask(Batch(self.view, points, region))
        return super()._scan(points, region)

    def _ask(self, batch: Batch) -> Array:
        answer = unpack(ray.get(self._service.evaluate.remote(pack(batch))), Answer)
        if answer.error is not None:
            raise (BatchError if answer.of_batch else LikelihoodError)(answer.error)
        return answer.values
