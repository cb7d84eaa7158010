"""Clocks for the schedules that run in one process. Their unit is one evaluation on a sound actor.

They change no decision, so a timed search is the same as one that is not.
"""

from collections.abc import Sequence

import numpy as np

from colony.coordination.migration import Policy
from colony.coordination.state import Colony
from colony.evolution.operators import Operators
from colony.protocol.messages import Report
from colony.runtime.inline import InlineRuntime
from colony.runtime.lockstep import LockstepRuntime, Turns
from colony.runtime.simulated import Faults
from likelihood.problem import Problem


class TimedInline(InlineRuntime):
    """Each actor has its own clock. A job begins no sooner than the report that led to it."""

    def load(self, colony: Colony, budget: float) -> None:
        super().load(colony, budget)
        self._clocks = np.zeros(len(colony.posts))

    def _hear(self, report: Report) -> None:
        colony, index = self.colony, report.slot.index
        are_free = [post.job is None for post in colony.posts]
        before = colony.posts[index].reported.tally.evaluations
        self._clocks[index] += report.slot.tally.evaluations - before
        colony.now = float(self._clocks[index])
        super()._hear(report)
        begun = [
            was and post.job is not None for was, post in zip(are_free, colony.posts, strict=True)
        ]
        self._clocks[begun] = np.maximum(self._clocks[begun], colony.now)


class TimedLockstep(LockstepRuntime):
    """A round lasts as long as its slowest turn, with all that `faults` do to it."""

    def __init__(
        self, problem: Problem, policies: Sequence[Policy], faults: Faults, operators: Operators
    ) -> None:
        super().__init__(Turns(problem, operators).take_first, policies)
        self._faults = faults

    def load(self, colony: Colony, budget: float) -> None:
        super().load(colony, budget)
        self._rng = np.random.default_rng([colony.seed, 4])
        self._slowdowns = self._faults.slowdowns(colony, self._rng)

    def _end_round(self) -> None:
        colony = self.colony
        colony.now += max(map(self._duration, colony.held.values()), default=0.0)
        super()._end_round()

    def _duration(self, report: Report) -> float:
        """Each crash repeats the turn, and each crash or lost message costs a wait."""
        faults, rng, slot = self._faults, self._rng, report.slot
        work = slot.tally.evaluations - self.colony.posts[slot.index].reported.tally.evaluations
        tries, sendings = rng.geometric(1 - faults.crashes), rng.geometric(1 - faults.loss, 2).sum()
        waits = (tries + sendings - 3) * faults.patience + rng.exponential(faults.latency, 2).sum()
        return float(tries * work * self._slowdowns[slot.index] + waits)
