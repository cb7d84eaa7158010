"""The inline runtime: the same steps in one process, in an order that depends on the seed alone."""

import time
from collections.abc import Sequence

from colony.coordination import coordinator
from colony.coordination.migration import Policy
from colony.coordination.state import Colony
from colony.evolution.operators import BUILT_IN, Operators
from colony.protocol import slot as actor
from colony.protocol.messages import Report
from colony.runtime.base import Runtime
from likelihood.problem import Problem
from likelihood.records import unpack
from likelihood.service.evaluator import Budget, repeatably_paced


class InlineRuntime(Runtime):
    """The clusters take turns, each until its next report.

    A turn may be paused anywhere and goes on from there, so the clock decides nothing.
    """

    def __init__(
        self, problem: Problem, policies: Sequence[Policy], operators: Operators = BUILT_IN
    ) -> None:
        self._evaluator = repeatably_paced(problem)
        self._policies, self._operators = policies, operators

    def load(self, colony: Colony, budget: float) -> None:
        super().load(colony, budget)
        colony.spare_workers = 0  # A checkpoint may come from a pool.
        self._evaluator.allowance = self._budget = Budget(budget, colony.tally.evaluations)
        self._slots = [coordinator.revive(colony, index) for index in range(len(colony.posts))]

    def advance(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        try:
            while not self.finished and not self.starved and time.monotonic() < deadline:
                self._take_turn(deadline)
        finally:
            # A failing likelihood loses its turn's work, but not the count of it.
            self.colony.tally.evaluations = self._budget.spent

    def _take_turn(self, deadline: float) -> None:
        colony = self.colony
        post, slot = colony.posts[colony.turn], self._slots[colony.turn]
        if post.job is not None or post.outbox:
            actor.receive(slot, coordinator.mail(colony, slot.index))
            reason = actor.work(
                slot,
                self._evaluator,
                colony.rules,
                lambda: time.monotonic() >= deadline,
                self._operators,
            )
            self._hear(unpack(actor.report(slot, reason), Report))
            self.starved = reason == "starved"
            if reason in ("pause", "starved"):
                return
        colony.turn = (colony.turn + 1) % len(self._slots)

    def _hear(self, report: Report) -> None:
        coordinator.hear(self.colony, report, self._policies)
