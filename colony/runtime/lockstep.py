"""The lockstep schedule: all clusters do a round, then the coordinator hears them in order.

It is the baseline for asynchrony. A turn depends only on the state that is sent with it, so the
result is the same on any number of workers, and inline.
"""

import time
from collections.abc import Callable, Sequence

from colony.coordination import coordinator
from colony.coordination.migration import Policy
from colony.evolution.operators import BUILT_IN, Operators
from colony.evolution.rules import Rules
from colony.protocol import slot as logic
from colony.protocol.messages import Mail, Report, Slot
from colony.runtime.base import Runtime
from likelihood.errors import LikelihoodError, SearchError
from likelihood.problem import Problem
from likelihood.records import pack, unpack
from likelihood.service.evaluator import Budget, Evaluator


class Turns:
    """Takes any cluster's turn, and keeps nothing of it."""

    def __init__(self, problem: Problem, operators: Operators = BUILT_IN) -> None:
        self._evaluator, self._operators = Evaluator(problem), operators

    def take(self, turn: bytes) -> tuple[bytes, str | None]:
        """The report, and the likelihood's error if it failed."""
        slot, mail, rules, allowance = unpack(turn, tuple[Slot, Mail, Rules, float])
        self._evaluator.allowance = Budget(allowance)
        logic.receive(slot, mail)
        try:
            reason = logic.work(slot, self._evaluator, rules, lambda: False, self._operators)
            return logic.report(slot, reason), None
        except SearchError as error:
            return logic.report(slot, "pause"), str(error)

    def take_all(self, turns: list[bytes]) -> list[tuple[bytes, str | None]]:
        return [self.take(turn) for turn in turns]


class LockstepRuntime(Runtime):
    def __init__(
        self,
        take_all: Callable[[list[bytes]], list[tuple[bytes, str | None]]],
        policies: Sequence[Policy],
    ) -> None:
        self._take_all, self._policies = take_all, policies

    def advance(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while not self.finished and not self.starved and time.monotonic() < deadline:
            self._round()

    def _round(self) -> None:
        colony = self.colony
        active = [post.reported for post in colony.posts if post.job is not None or post.outbox]
        allowance = float(self.budget - colony.tally.evaluations) / len(active)
        answers = self._take_all(
            [
                pack((slot, coordinator.mail(colony, slot.index), colony.rules, allowance))
                for slot in active
            ]
        )
        reports = [unpack(report, Report) for report, _ in answers]
        spent = colony.tally.evaluations
        for report in reports:
            coordinator.hear(colony, report, self._policies)
        for _, error in answers:
            if error is not None:
                raise LikelihoodError(error)
        hungry = any(report.reason == "starved" for report in reports)
        self.starved = hungry and colony.tally.evaluations == spent
