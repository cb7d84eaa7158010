"""An earlier run's modes as the places that a new search climbs from."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from colony.results.result import Result, read_result
from colony.session.directory import RunDirectory
from likelihood.assembly import with_starts
from likelihood.errors import InputError
from likelihood.problem import Problem

Earlier = Result | str | Path


def with_earlier_modes(problem: Problem, earlier: Earlier, tell: Callable[[str], None]) -> Problem:
    """A parameter that the earlier run lacked starts at its prior's median."""
    result = earlier if isinstance(earlier, Result) else read_result(RunDirectory(earlier).result)
    names, space = problem.parameter_names, problem.traits.space
    if not result.modes:
        raise InputError("the run that is given as start has no modes")
    if not result.modes[0].parameters.keys() & names:
        raise InputError(f"the run that is given as start has none of {', '.join(names)}")
    medians = problem.parameters(space.at(np.full((1, space.dimension), 0.5)))
    columns = {
        name: np.array([mode.parameters.get(name, medians[name][0]) for mode in result.modes])
        for name in names
    }
    inside = space.contains(space.wrap(problem.points(columns)))
    if outside := np.count_nonzero(~inside):
        tell(f"{outside:,} of the {len(inside):,} earlier modes lie outside the prior.")
    return with_starts(problem, np.column_stack([*columns.values()])[inside])
