"""A caller's end of the service: leases from the budget, and either placement of the likelihood."""

import time
from functools import partial
from typing import Any, Literal, TypeAlias

import numpy as np
import ray

from likelihood.errors import BatchError, LikelihoodError
from likelihood.problem import Problem, Region
from likelihood.records import Array, pack, unpack
from likelihood.service.evaluator import Allowance, BudgetSpent, Evaluator, Method
from likelihood.service.pace import Interrupted, Pace
from likelihood.service.protocol import Answer, Batch

Placement: TypeAlias = Literal["auto", "caller", "pool"]

COSTLY_SECONDS = 2e-3
"""An evaluation that takes longer than this repays the trip to a worker."""
WINDOW_SECONDS = 0.2
COSTLY_WINDOWS = 2
"""In a row; the first may hold a compilation."""
LEASE_SECONDS = 0.5


class Lease(Allowance):
    """Evaluations drawn from the ledger in advance, about half a second's worth at a time."""

    def __init__(self, service: Any) -> None:
        self.service = service
        self.left = 0
        self._spent, self._drawn_at = 0, time.monotonic()

    def _reserve(self, count: int) -> None:
        if count <= self.left:
            return
        now = time.monotonic()
        wanted = self._spent * min(16.0, LEASE_SECONDS / (now - self._drawn_at + 1e-9))
        self._spent, self._drawn_at = 0, now
        granted = ray.get(self.service.grant.remote(count - self.left, int(wanted)))
        if not granted:
            raise BudgetSpent
        self.left += granted

    def spend(self, count: int) -> None:
        self._reserve(count)
        self.left -= count
        self._spent += count


class ServiceEvaluator(Evaluator):
    """Under `auto` it evaluates in the caller, until that proves costly."""

    def __init__(self, problem: Problem, service: Any, placement: Placement, name: int) -> None:
        super().__init__(problem)
        # Each worker would rebuild every residual and anchor, which costs more than it saves.
        has_views = problem.traits.subtracts or problem.traits.anchored
        self.placement = "caller" if placement == "auto" and has_views else placement
        self.allowance = self.lease = Lease(service)
        self._vectorized = getattr(problem, "vectorized", True)
        self.pace = Pace(partial(self._proceed, name), self._vectorized)
        self._window_seconds, self._window_points, self._costly_windows = 0.0, 0, 0

    def _proceed(self, name: int) -> bool:
        made, self.pace.made = self.pace.made, 0
        return ray.get(self.lease.service.proceed.remote(name, made))

    def _compute(self, points: Array, method: Method) -> Array:
        values = self._some(points, method)
        while len(values) < len(points):
            values = np.concatenate([values, self._some(points[len(values) :], method)])
        return values

    def _scan(self, points: Array, region: Region) -> Array:
        if self.placement == "pool":
            return self._ask(Batch(self.view, points, region=region, price=self.traits.scan_cost))
        return super()._scan(points, region)

    def _some(self, points: Array, method: Method) -> Array:
        if self.placement == "pool":
            return self._ask(Batch(self.view, points, self._vectorized, method=method))
        values, seconds = self.pace.piece(getattr(self.problem, method), points)
        if self.placement == "auto":
            self._weigh(len(values), seconds)
        return values

    def _weigh(self, count: int, seconds: float) -> None:
        self._window_points += count
        self._window_seconds += seconds
        if self._window_seconds >= WINDOW_SECONDS:
            costly = self._window_seconds > COSTLY_SECONDS * self._window_points
            self._costly_windows = self._costly_windows + 1 if costly else 0
            self._window_seconds, self._window_points = 0.0, 0
            if self._costly_windows == COSTLY_WINDOWS:
                self.placement = "pool"

    def _ask(self, batch: Batch) -> Array:
        answer = unpack(ray.get(self.lease.service.evaluate.remote(pack(batch))), Answer)
        self.lease.left += answer.unevaluated * batch.price
        if answer.error is not None:
            raise (BatchError if answer.of_batch else LikelihoodError)(answer.error)
        if answer.values is None:
            raise Interrupted
        return answer.values
