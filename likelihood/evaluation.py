"""A problem's log-likelihood at the rows of a user's table."""

from collections.abc import Mapping

import numpy as np

from likelihood.caveat import Tell
from likelihood.errors import InputError
from likelihood.problem import Problem, defines
from likelihood.records import Array


def values_at(
    problem: Problem, table: Mapping[str, Array], exact: bool, where: str, tell: Tell
) -> Array:
    """Any parameters that the problem would fit are held fixed, if the table gives them all."""
    with np.errstate(all="ignore"):
        places = problem.points(table)
    if not np.isfinite(places).all():
        number = np.isfinite(places).all(axis=1).argmin() + 1
        raise InputError(f"{where}: point {number} is impossible in this model; check its signs")
    fitted = list(problem.fitted_names)
    given = [name for name in fitted if name in table and np.isfinite(table[name]).all()]
    can_fix = defines(problem, "log_likelihood_of")
    if given and given == fitted and can_fix:
        return problem.log_likelihood_of(table, exact)
    if given:
        lacking = ", ".join(name for name in fitted if name not in given)
        tell(
            f"Warning: {', '.join(given)} in {where} is not used: each value is the highest over "
            f"{', '.join(fitted)}." + f" To hold them fixed, give {lacking} too." * can_fix
        )
    space = problem.traits.space
    places = space.wrap(places)
    # A point that rounding has put just outside still belongs to the prior.
    outside = (abs(places - space.clip(places)) > 1e-9 * space.widths).any(axis=1)
    if outside.any():
        tell(
            f"Warning: {outside.sum()} of the points lie outside the prior, such as point "
            f"{outside.argmax() + 1}; the plain reference evaluates those."
        )
    values, plain = np.empty(len(places)), outside | exact
    for rows, compute in (plain, problem.exact_log_likelihood), (~plain, problem.log_likelihood):
        if rows.any():
            values[rows] = compute(places[rows])
    return values
