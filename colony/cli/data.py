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
    from colony.searchfile import read_search_file
    from likelihood.evaluation import values_at

    def tell(note: object) -> None:
        print(note, file=sys.stderr)

    file = read_search_file(search)
    problem = file.model.build(file.folder, tell).untilted()
    values = values_at(problem, file.model.read_points(points, problem), exact, str(points), tell)
    print(*map(repr, values.tolist()), sep="\n")
