"""A caller's end of the service: leases from the budget, and either placement of the likelihood."""

import time
from functools import partial
from typing import Any, Literal, TypeAlias

import ray
from msgspec.structs import replace

from likelihood.problem import Problem, Region, defines
from likelihood.records import Array, pack, unpack
from likelihood.service.evaluator import Allowance, BudgetSpent, Evaluator, Method, checked
from likelihood.service.pace import Pace
from likelihood.service.protocol import Answer, Batch

Placement: TypeAlias = Literal["auto", "caller", "pool"]

COSTLY_SECONDS = 2e-3
"""An evaluation that takes longer than this repays the trip to a worker."""
WINDOW_SECONDS = 0.2
COSTLY_WINDOWS = 2
"""So many windows in a row must be costly, because the first may hold a compilation."""
LEASE_SECONDS = 0.5


class Lease(Allowance):
    """Evaluations drawn from the ledger in advance, about half a second's worth at a time."""

    def __init__(self, service: Any) -> None:
        self.service = service
        self.left = 0
        self._spent, self._drawn_at = 0, time.monotonic()

    def spend(self, count: int) -> None:
        if count > self.left:
            now = time.monotonic()
            wanted = self._spent * min(16.0, LEASE_SECONDS / (now - self._drawn_at + 1e-9))
            self._spent, self._drawn_at = 0, now
            granted = ray.get(self.service.grant.remote(count - self.left, int(wanted)))
            if not granted:
                raise BudgetSpent
            self.left += granted
        self.left -= count
        self._spent += count

    def refund(self, count: int) -> None:
        self.left += count


class ServiceEvaluator(Evaluator):
    """Under `auto` it evaluates in the caller, until that proves costly."""

    def __init__(self, problem: Problem, service: Any, placement: Placement) -> None:
        self._vectorized = getattr(problem, "vectorized", True)
        self.lease, self._pace = Lease(service), Pace(self._vectorized)
        super().__init__(problem, self.lease, self._pace)
        # Each worker would rebuild every residual and anchor, which costs more than it saves.
        has_views = defines(problem, "residual") or defines(problem, "near")
        self.placement = "caller" if placement == "auto" and has_views else placement
        self._window_seconds, self._window_points, self._costly_windows = 0.0, 0, 0
        self._workers = 0

    def _scan(self, points: Array, region: Region) -> Array:
        if self.placement != "pool":
            return super()._scan(points, region)
        moved = self._ask(Batch(self.view, points, region=region, price=self.traits.scan_cost))
        if len(moved) < len(points):
            self._count_as_spent(len(moved) * self.traits.scan_cost)
            raise BudgetSpent
        return moved

    def _some(self, points: Array, method: Method) -> Array:
        if self.placement == "pool":

            def ask(some: Array) -> Array:
                batch = Batch(
                    self.view, some, self._vectorized, method=method, row=self._row(method)
                )
                return self._ask(replace(batch, following=len(points) - len(some)))

            return self._pace.piece(ask, points, self._workers)[0]
        values, seconds = self._pace.piece(partial(checked, self.problem, method), points)
        if self.placement == "auto":
            self._weigh(len(values), seconds)
        return values

    def _row(self, method: Method) -> tuple[int, ...]:
        problem = self.problem
        return {
            "log_likelihood": (),
            "gradient": (self.traits.space.dimension,),
            "marginal_table": (2 + len(problem.marginal_names),),
            "call_table": (1 + len(problem.derived_names) + len(problem.argument_names),),
        }[method]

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
        """The values, or the first few if the service has closed or the budget is spent."""
        answer = unpack(ray.get(self.lease.service.evaluate.remote(pack(batch))), Answer)
        self._workers = answer.workers
        if answer.failure is not None:
            self._refund(answer.unevaluated * batch.price)
            raise answer.failure.as_error()
        given = 0 if answer.values is None else len(answer.values)
        self._count_as_spent((len(batch.points) - answer.unevaluated - given) * batch.price)
        if answer.values is None:
            raise BudgetSpent
        return answer.values

    def _count_as_spent(self, lost: int) -> None:
        """Keep evaluations that were made but gave no value out of the refund that follows."""
        self._refund(-lost)
