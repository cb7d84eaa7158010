"""A caller's end of the service: leases from the budget, and either placement of the likelihood."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any, Literal, TypeAlias

import numpy as np
import ray
from msgspec.structs import replace
from ray.exceptions import RayError

from likelihood.errors import SearchError
from likelihood.problem import Problem, Region, defines
from likelihood.records import Array
from likelihood.service.evaluator import (
    Allowance,
    BudgetSpent,
    Evaluator,
    Method,
    Paid,
    Tally,
    Task,
)
from likelihood.service.orders import Orders, keys_of
from likelihood.service.pace import BreakDue, Pace
from likelihood.service.protocol import Batch, Errand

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


class _Unready(BaseException):
    """A rehearsal has come to points whose values have not arrived."""


class ServiceEvaluator(Evaluator):
    """Under `auto` it evaluates in the caller, until that proves costly.

    In front of a pool, a task is rehearsed on the values that have arrived, up to the first that
    has not. So one actor can have many tasks under way, though each is plain sequential code.
    """

    def __init__(self, problem: Problem, service: Any, placement: Placement) -> None:
        self._vectorized = getattr(problem, "vectorized", True)
        self.lease, self._pace = Lease(service), Pace(self._vectorized)
        super().__init__(problem, self.lease, self._pace)
        # Each worker would rebuild every residual and anchor, which costs more than it saves.
        has_views = defines(problem, "residual") or defines(problem, "near")
        self.placement = "caller" if placement == "auto" and has_views else placement
        self._window_seconds, self._window_points, self._costly_windows = 0.0, 0, 0
        self._orders, self._used = Orders(service, self.lease), list[bytes]()
        self._is_rehearsing = False

    def begin_step(self, journal: list[Paid]) -> None:
        super().begin_step(journal)
        while self._used and not journal:
            self.arrived.pop(self._used.pop(), None)

    @property
    def room(self) -> int:
        return self._orders.room

    def is_ready(self, task: Task) -> bool:
        if self.placement != "pool":
            return True
        usual = self.journal, self.tally, self.view
        self.journal, self.tally, self._is_rehearsing = None, Tally(), True
        try:
            task()
        except (_Unready, BudgetSpent):
            return False
        finally:
            (self.journal, self.tally, view), self._is_rehearsing = usual, False
            self.look(view)
        return True

    def wait(self) -> None:
        self._exchange("order" if self._orders.are_unsent else "hunger")

    def prepare(self, tasks: Iterable[Task]) -> None:
        while (tasks := [task for task in tasks if not self.is_ready(task)]) and self._orders:
            self._pace.timed(partial(self._exchange, "wait"))

    def withdraw(self) -> None:
        """Take back the orders that no worker has begun, and keep the values of the others."""
        if self._orders:
            with suppress(BudgetSpent, SearchError, RayError):
                self._exchange("withdraw")

    def scan(self, points: Array, region: Region) -> Array:
        if self.placement != "pool" or not self.traits.scan_cost:
            return super().scan(points, region)
        return self._fetch(Batch(self.view, points, region=region, price=self.scan_price))

    def _pieces(self, points: Array, method: Method) -> Iterator[Array]:
        if self.placement != "pool":
            yield from super()._pieces(points, method)
        elif len(points):
            row = self._row(method)
            yield self._fetch(Batch(self.view, points, self._vectorized, method=method, row=row))

    def _piece(self, function: Callable[[Array], Array], points: Array) -> tuple[Array, float]:
        if self.placement == "pool":
            raise BreakDue  # It has moved in the middle of a batch.
        values, seconds = super()._piece(function, points)
        if self.placement == "auto":
            self._weigh(len(values), seconds)
        return values, seconds

    def _fetch(self, batch: Batch) -> Array:
        """A batch's values. Its orders stand if the step breaks off meanwhile."""
        batch = replace(batch, is_ahead=self._is_rehearsing, is_spare=self.is_spare)
        self._orders.place(batch, keys := keys_of(batch), self.arrived)
        while not all(map(self.arrived.__contains__, keys)):
            if self._is_rehearsing:
                raise _Unready
            self._pace.timed(partial(self._exchange, "wait"))
        self._used += () if self._is_rehearsing else keys
        return np.concatenate([self.arrived[key] for key in keys])

    def _exchange(self, errand: Errand) -> None:
        if not self._orders:
            raise BudgetSpent
        for batch, part, keys in self._orders.exchange(errand):
            self.arrived.update(zip(keys, part.values[:, None], strict=True))
            self.tally.evaluations += len(keys) * batch.price
            if batch.method == "call_table":
                self.keeping.offer(part.values, part.seconds)
        if (delivery := self._orders.last).is_cut:
            raise delivery.failure.as_error() if delivery.failure else BudgetSpent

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
