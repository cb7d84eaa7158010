"""Letting a stop cut into a long step of a search that runs in one process."""

import copy
from collections.abc import Callable, Sequence
from functools import partial

from colony.coordination.migration import Policy
from colony.evolution.operators import Operators
from colony.runtime.inline import InlineRuntime
from likelihood.function import FunctionProblem
from likelihood.problem import Problem
from likelihood.service.pace import Interrupted, Pace


def stoppable(problem: Problem, pace: Pace) -> Problem:
    """Only a function of one point is paced: any other's rounding might depend on its batch."""
    if not isinstance(problem, FunctionProblem) or problem.vectorized:
        return problem
    paced = copy.copy(problem)
    paced.log_likelihood = partial(pace.whole, problem.log_likelihood)  # type: ignore[method-assign]
    return paced


class StoppableInlineRuntime(InlineRuntime):
    def __init__(
        self,
        problem: Problem,
        policies: Sequence[Policy],
        operators: Operators,
        proceed: Callable[[], bool],
    ) -> None:
        def count_and_ask() -> bool:
            self.made, pace.made = self.made + pace.made, 0
            return proceed()

        self._pace = pace = Pace(count_and_ask)
        super().__init__(stoppable(problem, pace), policies, operators)

    def advance(self, seconds: float) -> None:
        try:
            super().advance(seconds)
        except Interrupted as cut:
            self.colony.tally.evaluations -= cut.unevaluated
            raise
        finally:
            self.made, self._pace.made = self.colony.tally.evaluations, 0
