"""Letting a stop cut into a long step of a search that runs in one process."""

import copy
from collections.abc import Callable
from functools import partial

from colony.runtime.inline import InlineRuntime
from likelihood.function import FunctionProblem
from likelihood.problem import Problem
from likelihood.service.pace import Interrupted, Pace


def stoppable(problem: Problem, proceed: Callable[[], bool]) -> Problem:
    """Only a function of one point is paced: any other's rounding might depend on its batch."""
    if not isinstance(problem, FunctionProblem) or problem.vectorized:
        return problem
    paced = copy.copy(problem)
    paced.log_likelihood = partial(Pace(proceed).whole, problem.log_likelihood)  # type: ignore[method-assign]
    return paced


class StoppableInlineRuntime(InlineRuntime):
    def advance(self, seconds: float) -> None:
        try:
            super().advance(seconds)
        except Interrupted as cut:
            self.colony.tally.evaluations -= cut.unevaluated
            raise
