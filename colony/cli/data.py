"""The commands that use a search file's model without searching."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from colony.cli import options
from likelihood.errors import InputError


def simulate(
    search: options.SearchPath,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The data file to write.")],
    overwrite: options.Overwrite = False,
) -> None:
    """Write the data of the sources that a search file lists."""
    from colony.searchfile import read_search_file

    file = read_search_file(search)
    if out.is_dir():
        raise InputError(f"{out} is a directory; name the file to write")
    if out.exists() and not overwrite:
        raise InputError(f"{out} already exists; choose another name, or pass --overwrite")
    out.parent.mkdir(parents=True, exist_ok=True)
    file.model.simulate(file.folder, out)
    print(f"Wrote {out}.")


def evaluate(
    search: options.SearchPath,
    points: Annotated[
        Path, typer.Argument(metavar="POINTS.csv", help="A table with a column a parameter.")
    ],
    exact: Annotated[bool, typer.Option("--exact", help="Use the plain reference.")] = False,
) -> None:
    """Print the log-likelihood at each point, one value a line."""
    import numpy as np

    from colony.searchfile import read_search_file
    from likelihood.files.tables import Column, read_table

    file = read_search_file(search)
    problem = file.model.build(file.folder, lambda note: print(note, file=sys.stderr)).untilted()
    columns = [Column(name, file.model.units.get(name, "")) for name in problem.parameter_names]
    with np.errstate(all="ignore"):
        places = problem.points(read_table(points, columns))
    if not np.isfinite(places).all():
        number = np.isfinite(places).all(axis=1).argmin() + 1
        raise InputError(f"{points}: point {number} is impossible in this model; check its signs")
    space = problem.traits.space
    places = space.wrap(places)
    # A point that rounding has put just outside still belongs to the prior.
    outside = (abs(places - space.clip(places)) > 1e-9 * space.widths).any(axis=1)
    if outside.any():
        print(
            f"Warning: {outside.sum()} of the points lie outside the prior, such as point "
            f"{outside.argmax() + 1}; the plain reference evaluates those.",
            file=sys.stderr,
        )
    values, plain = np.empty(len(places)), outside | exact
    for rows, compute in (plain, problem.exact_log_likelihood), (~plain, problem.log_likelihood):
        if rows.any():
            values[rows] = compute(places[rows])
    print(*map(repr, values.tolist()), sep="\n")
