"""The service as its callers see it: one interface, wherever the likelihood runs."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from typing import Literal, Protocol, TypeAlias

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from likelihood.arithmetic import as_floats
from likelihood.errors import BatchError, LikelihoodError
from likelihood.problem import Problem, Region, Space, defines, traits_of
from likelihood.records import Array
from likelihood.service.keeping import Keeping
from likelihood.service.pace import BreakDue, Pace
from likelihood.service.views import View, Views
from likelihood.slopes import slopes

Method: TypeAlias = Literal["log_likelihood", "marginal_table", "call_table", "gradient"]
"""What a problem is asked for, at the price of one evaluation a point."""

Task: TypeAlias = Callable[[], object]
"""A pure function that evaluates some points, and asks for the same ones each time."""
WALL = -0.99e30
"""Likelihoods mark a constraint by −1e30 or less as often as by −inf, in single precision too."""


class BudgetSpent(BaseException):
    """The budget does not cover the request; none of it was evaluated.

    It passes through a user's move, so `except Exception` must not catch it.
    """


class Tally(Struct):
    """What one caller has evaluated."""

    evaluations: int = 0
    nan: int = 0
    minus_infinity: int = 0


class Paid(Struct, eq=False):
    """What one call has given so far, for those of its points that are inside the prior."""

    points: Array
    values: Array


class Allowance(Protocol):
    """A caller's line to the budget."""

    def spend(self, count: int) -> None:
        """Use up `count` evaluations, or raise `BudgetSpent`."""

    def refund(self, count: int) -> None:
        """Take back so many, which were not made after all."""


class Budget(Allowance):
    """A budget with one holder."""

    def __init__(self, limit: float = np.inf, spent: int = 0) -> None:
        self.limit, self.spent = limit, spent

    def spend(self, count: int) -> None:
        if self.spent + count > self.limit:
            raise BudgetSpent
        self.spent += count

    def refund(self, count: int) -> None:
        self.spent -= count


def checked(problem: Problem, method: Method, points: Array) -> Array:
    """A problem's values, if it gives one for each point."""
    if method == "call_table" and not defines(problem, method):
        values, parameters = checked(problem, "log_likelihood", points), problem.parameters(points)
        return np.column_stack([values, *(parameters[name] for name in problem.argument_names)])
    values = getattr(problem, method)(points)
    if not (
        isinstance(values, np.ndarray)
        and values.shape[:1] == (len(points),)
        and values.ndim == 1 + (method != "log_likelihood")
    ):
        given = f"shape {values.shape}" if isinstance(values, np.ndarray) else f"{values!r:.80}"
        raise LikelihoodError(
            f"{type(problem).__name__}.{method} returned {given} for {len(points)} points; "
            "it must return an array with a row for each"
        )
    try:
        return as_floats(values)
    except TypeError as error:
        raise LikelihoodError(
            f"{type(problem).__name__}.{method} returned {values!r:.80}, not real numbers: {error}"
        ) from None


class Evaluator:
    """Evaluates in the caller, and charges every evaluation to the budget.

    Points outside the prior cost nothing and get −inf; so do NaN and walls, which are tallied.
    `room`, `is_ready`, `prepare` and `wait` let a step use a pool without waiting for each batch.
    They never change a value, and here they do nothing.
    """

    def __init__(
        self, problem: Problem, allowance: Allowance | None = None, pace: Pace | None = None
    ) -> None:
        """With a `pace`, a step that lasts long breaks off."""
        self.pace = pace
        self.traits = self._own_traits = traits_of(problem)
        self.allowance = allowance or Budget()
        self.tally = Tally()
        self.keeping = Keeping()
        self.view = View()
        self.problem = problem
        """The problem under the current view, for what it knows beside its values."""
        self.views = Views(problem)
        self.journal: list[Paid] | None = None
        """The calls of the step under way, if steps are marked."""
        self._calls = 0
        self.arrived: dict[bytes, Array] = {}
        """The values that a pool has given, and that no finished step has used."""
        self.is_spare = False
        """Whether the points are only for workers that would otherwise stand idle."""

    @property
    def room(self) -> int:
        """How many more points should be ordered ahead, to keep all workers busy."""
        return 0

    def is_ready(self, task: Task) -> bool:
        """Whether a task would wait for no worker. If it would, its next points are ordered."""
        return True

    def wait(self) -> None:
        """Until some task may be ready, or there is `room`. With none on order, `BudgetSpent`."""

    def prepare(self, tasks: Iterable[Task]) -> None:
        """Have their points evaluated side by side, before they are run one after another."""

    def begin_step(self, journal: list[Paid]) -> None:
        """Record calls in `journal`. If it has some, the step broke off, and they are replayed."""
        self.journal, self._calls = journal, 0
        if self.pace is not None:
            self.pace.begin_step()

    def look(self, view: View) -> None:
        """Evaluate under this view from now on."""
        if view is not self.view:
            self.view, self.problem = view, self.views[view]

    def confine(self, walls: Space | None) -> None:
        """Evaluate within these walls from now on; by default, within the problem's own space."""
        traits = self._own_traits
        self.traits = traits if walls is None else replace(traits, space=walls)

    def __call__(self, points: Array) -> Array:
        """The fitness, shape (n,): the log-likelihood, and the prior's tilt if there is one."""
        values = self.log_likelihood(points)
        if self.traits.tilted and (alive := values > -np.inf).any():
            values[alive] += self.problem.log_tilt(points[alive])
        return values

    def log_likelihood(self, points: Array) -> Array:
        """Its values, shape (n,)."""
        if self.problem.derived_names:
            return self.with_derived(points)[:, 0].copy()
        return self._evaluate(points, "call_table" if self.keeping.every else "log_likelihood")

    def with_derived(self, points: Array) -> Array:
        """A row of ln L and the problem's `derived_names` for each point."""
        return self._table(points, "call_table", 1 + len(self.problem.derived_names))

    def gradient(self, points: Array) -> Array:
        """That of the fitness, shape (n, d). It is not finite outside the prior."""
        table = self._table(points, "gradient", points.shape[1])
        if self.traits.tilted:
            with np.errstate(invalid="ignore"):
                table += slopes(self.problem.log_tilt, points, self.traits.space)
        return table

    def marginal_table(self, points: Array) -> Array:
        """`Problem.marginal_table`, with a row of −inf for each point outside the prior."""
        return self._table(points, "marginal_table", 2 + len(self.problem.marginal_names))

    def _table(self, points: Array, method: Method, columns: int) -> Array:
        """It has all its columns even if no point is inside the prior."""
        table = np.empty((len(points), columns))
        table.T[:] = self._evaluate(points, method).T
        return table

    def _evaluate(self, points: Array, method: Method) -> Array:
        space = self.traits.space
        inside = space.contains(points)
        feasible = self.problem.feasible(points)
        if feasible is not None:
            inside &= feasible
        paid, wanted = self._entry(points), points if inside.all() else points[inside]
        self._pay(paid, wanted[len(paid.values) :], method)
        if wanted is points:
            return paid.values.copy()
        charged = paid.values
        values = np.full((len(points), *charged.shape[1:]), -np.inf)
        values[inside] = charged
        return values

    @property
    def scan_price(self) -> int:
        """The evaluations that a point of `scan` costs, under the current view."""
        return (self.traits if self.view.centre is None else traits_of(self.problem)).scan_cost

    def scan(self, points: Array, region: Region) -> Array:
        """`Problem.scan`, at its price in evaluations."""
        if not (cost := self.scan_price * len(points)):
            return points
        return self._priced(points, cost, lambda: self.problem.scan(points, region))

    def alternatives(self, point: Array) -> Array:
        """`Problem.alternatives`, at its price in evaluations."""
        cost = self.traits.alternatives_cost
        return self._priced(point, cost, lambda: self.problem.alternatives(point))

    def _priced(self, points: Array, cost: int, compute: Callable[[], Array]) -> Array:
        paid = self._entry(points)
        if paid.values.ndim == 1:  # Its answer is a table, even an empty one.
            self._spend(cost)
            paid.values = compute()
        return paid.values.copy()

    def _entry(self, points: Array) -> Paid:
        """Steps are pure, so one that is taken again asks for the same points in the same order."""
        if self.journal is None:
            return Paid(points, np.empty(0))
        index, self._calls = self._calls, self._calls + 1
        if index >= len(self.journal) or not np.array_equal(self.journal[index].points, points):
            self.journal[index:] = [Paid(points.copy(), np.empty(0))]
        return self.journal[index]

    def _spend(self, count: int) -> None:
        self.allowance.spend(count)
        self.tally.evaluations += count

    def _refund(self, count: int) -> None:
        self.allowance.refund(count)
        self.tally.evaluations -= count

    def _pay(self, paid: Paid, points: Array, method: Method) -> None:
        """Enter these points' values piece by piece."""
        derived = len(self.problem.derived_names)
        try:
            for values in self._pieces(points, method):
                if method == "call_table":
                    values = values[:, : 1 + derived] if derived else values[:, 0]
                values = values if method == "gradient" else self._sifted(values)
                paid.values = np.concatenate([paid.values, values]) if len(paid.values) else values
                points = points[len(values) :]
        except BatchError:
            # One by one, as far as the budget goes, the point at fault raises its own error.
            with suppress(BudgetSpent):
                for point in points:
                    self.begin_step([])
                    self._pay(Paid(point, np.empty(0)), point[None], method)
            raise

    def _sifted(self, values: Array) -> Array:
        if values.min() > WALL:
            return values
        leading = values.reshape(len(values), -1)[:, 0]
        self.tally.nan += int(np.isnan(leading).sum())
        self.tally.minus_infinity += int((leading <= WALL).sum())
        return np.where(leading > WALL, values.T, -np.inf).T

    def _pieces(self, points: Array, method: Method) -> Iterator[Array]:
        """Pay for the points, and give their values. What a break leaves undone costs nothing."""
        self._spend(len(points))
        while len(points):
            try:
                values, seconds = self._piece(partial(checked, self.problem, method), points)
            except BreakDue:
                self._refund(len(points))
                raise
            if method == "call_table":
                self.keeping.offer(values, seconds)
            points = points[len(values) :]
            yield values

    def _piece(self, function: Callable[[Array], Array], points: Array) -> tuple[Array, float]:
        """The values of the first few points, at least, and the seconds that they took."""
        if self.pace is not None:
            return self.pace.piece(function, points)
        began = time.monotonic()
        return function(points), time.monotonic() - began


def repeatably_paced(problem: Problem) -> Evaluator:
    """Only a function of one point is divided: any other's rounding might depend on its batch."""
    vectorized = getattr(problem, "vectorized", True)
    return Evaluator(problem, pace=Pace(vectorized, divisible=not vectorized))
