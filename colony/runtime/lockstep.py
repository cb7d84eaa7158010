"""The lockstep schedule: all clusters do a round, then the coordinator hears them in order.

It is the baseline for asynchrony. A turn depends only on the state that is sent with it, so the
result is the same on any number of workers, and inline. A long turn pauses, and goes on from there.
"""

import time
from collections.abc import Callable, Sequence
from typing import TypeAlias

from colony.coordination import coordinator
from colony.coordination.migration import Policy
from colony.coordination.state import Colony
from colony.evolution.operators import BUILT_IN, Operators
from colony.evolution.rules import Rules
from colony.protocol import slot as logic
from colony.protocol.messages import Mail, Report, Slot
from colony.runtime.base import Runtime
from likelihood.failure import Failure
from likelihood.problem import Problem
from likelihood.records import pack, unpack
from likelihood.service.evaluator import Budget, repeatably_paced
from likelihood.service.pace import BREAK_SECONDS

Taken: TypeAlias = tuple[bytes, Failure | None]
"""A turn's report, and what ended it if it failed."""


class Turns:
    """Takes any cluster's turn, and keeps nothing of it."""

    def __init__(self, problem: Problem, operators: Operators = BUILT_IN) -> None:
        self._problem, self._operators = problem, operators
        self._evaluator = repeatably_paced(problem)

    def take(self, turn: bytes) -> Taken:
        slot, mail, rules, allowance = unpack(turn, tuple[Slot, Mail, Rules, float])
        self._evaluator.allowance, until = Budget(allowance), time.monotonic() + BREAK_SECONDS
        logic.receive(slot, mail)
        try:
            reason = logic.work(
                slot, self._evaluator, rules, lambda: time.monotonic() > until, self._operators
            )
        except Exception as error:
            return logic.report(slot, "pause"), Failure.of(error, self._problem)
        return logic.report(slot, reason), None

    def take_first(self, turns: list[bytes]) -> list[Taken]:
        return [self.take(turns[0])]


class LockstepRuntime(Runtime):
    def __init__(
        self, take_some: Callable[[list[bytes]], list[Taken]], policies: Sequence[Policy]
    ) -> None:
        """`take_some` takes the first few of the turns that it is given."""
        self._take_some, self._policies = take_some, policies

    def advance(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while not self.finished and not self.starved and time.monotonic() < deadline:
            self._go_on()

    def load(self, colony: Colony, budget: float) -> None:
        super().load(colony, budget)
        self._begin_round()

    def _begin_round(self) -> None:
        """Each cluster that is still to take its turn gets an equal part of the budget."""
        due = self._due()
        share = (self.budget - self.colony.evaluations) / max(len(due), 1)
        self._limits = {slot.index: slot.tally.evaluations + share for slot in due}

    def _due(self) -> list[Slot]:
        colony = self.colony
        busy = (post.reported for post in colony.posts if post.job is not None or post.outbox)
        latest = (colony.held.get(slot.index) or Report(slot, "pause") for slot in busy)
        return [report.slot for report in latest if report.reason == "pause"]

    def _turn(self, slot: Slot) -> bytes:
        allowance = float(self._limits[slot.index] - slot.tally.evaluations)
        return pack((slot, coordinator.mail(self.colony, slot.index), self.colony.rules, allowance))

    def _go_on(self) -> None:
        colony = self.colony
        taken = self._take_some([self._turn(slot) for slot in self._due()])
        reports = (unpack(packed, Report) for packed, _ in taken)
        colony.held |= {report.slot.index: report for report in reports}
        failure = next((failure for _, failure in taken if failure), None)
        if failure or not self._due():
            hungry = any(report.reason == "starved" for report in colony.held.values())
            self.starved = hungry and colony.evaluations == colony.tally.evaluations
            self._end_round()
        if failure:
            raise failure.as_error()

    def _end_round(self) -> None:
        coordinator.hear_held(self.colony, self._policies)
        self._begin_round()
