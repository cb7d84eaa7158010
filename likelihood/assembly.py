"""From what a user gives, in Python or in a search file, to the problem that is searched."""

import copy
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np
from msgspec.structs import replace

from likelihood.errors import InputError
from likelihood.function import Bounds, FunctionProblem
from likelihood.interchange import with_blocks
from likelihood.problem import Problem
from likelihood.records import Array

P = TypeVar("P", bound=Problem)
Starts: TypeAlias = Sequence[Any] | Mapping[str, float] | Array
OWN_PRIOR = ("priors", "prior_transform", "names", "args", "interchangeable", "derived", "gradient")
"""The keywords and keys that give a function its prior, its data and its further values."""


def function_problem(
    function: Callable[..., Any],
    bounds: Bounds | None = None,
    *,
    priors: Mapping[str, Any] | None = None,
    prior_transform: Callable[[Array], Any] | None = None,
    names: Sequence[str] | None = None,
    periodic: Sequence[str | int] = (),
    interchangeable: Sequence[Sequence[str]] | None = None,
    **options: Any,
) -> FunctionProblem:
    """A function under exactly one of three kinds of prior. Options are `FunctionProblem`'s."""
    kinds = {"bounds": bounds, "priors": priors, "prior_transform": prior_transform}
    given = [kind for kind, value in kinds.items() if value is not None]
    if not given:
        raise InputError(
            "give bounds: a (lower, upper) pair for each parameter; or priors, or a prior_transform"
        )
    if len(given) > 1:
        raise InputError(f"give only one of {' and '.join(given)}")
    if names is not None and prior_transform is None:
        raise InputError(f"names belongs to a prior_transform; name the parameters in {given[0]}")
    if bounds is not None:
        problem = FunctionProblem(function, bounds, periodic=periodic, **options)
        return with_blocks(problem, interchangeable)

    # These import SciPy's splines, which a search within bounds need not wait for.
    from likelihood.priors.named import NamedPrior
    from likelihood.priors.problem import Prior, PriorProblem
    from likelihood.priors.transform import TransformPrior

    if prior_transform is not None:
        vectorized = options.get("vectorized", False)
        prior: Prior = TransformPrior(prior_transform, names, periodic, vectorized)
    else:
        prior = NamedPrior(priors, periodic)
    return with_blocks(PriorProblem(function, prior, **options), interchangeable)


def with_starts(problem: P, start: Starts | None, only_inside: bool = False) -> P:
    """The problem with points to climb from, each a list of parameters or a dict of them.

    One that lies outside the prior is refused, or passed over if `only_inside`.
    """
    if start is None:
        return problem
    if isinstance(start, str) or not isinstance(start, Sequence | Mapping | np.ndarray):
        raise InputError(f"start must be a list of points, such as [[0.1, 2.0]], not {start!r:.60}")
    if not len(start):
        return problem
    alone = isinstance(start, Mapping) or np.isscalar(start[0])
    rows = [_named(row, problem) for row in ([start] if alone else start)]
    names, space = problem.parameter_names, problem.traits.space
    points = problem.points({name: np.array([row[name] for row in rows]) for name in names})
    points = space.wrap(points)
    for row, inside in zip(rows, space.contains(points), strict=True):
        if not (inside or only_inside):
            raise InputError(f"the start {row} lies outside the bounds or the prior")
    problem = copy.copy(problem)
    problem.traits = replace(problem.traits, starts=points[space.contains(points)])
    return problem


def _named(row: Any, problem: Problem) -> dict[str, float]:
    """A list has the free parameters, or all that the function takes.

    If the problem fits further ones itself, a dict may be a mode's, with all that it reports.
    """
    free, every = problem.parameter_names, problem.argument_names
    try:
        if not isinstance(row, Mapping):
            row = dict(zip(every if len(row) == len(every) else free, row, strict=True))
        named = {name: float(row[name]) for name in free}
    except (TypeError, ValueError, LookupError):
        named = {}
    is_known = named and (problem.marginal_names or set(row) <= set(every))
    if not is_known or not np.isfinite([*named.values()]).all():
        raise InputError(f"a start needs a number for each of {', '.join(free)}, not {row!r:.80}")
    return named
