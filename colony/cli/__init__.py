"""The `colony` command. Commands import what they need when they run, so that it starts quickly."""

import os
import sys
from typing import Annotated

import typer

from colony.cli import compare, data, node, report, runs, watch
from colony.cli.garbage import spare_imports_from_collection
from likelihood.errors import InputError, SearchError
from likelihood.failure import OUT_OF_MEMORY

app = typer.Typer(
    help="Find every peak of a likelihood.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    runs.run,
    runs.resume,
    watch.status,
    watch.stop,
    runs.sample,
    report.report,
    data.simulate,
    data.evaluate,
    compare.compare,
    node.node,
):
    app.command()(command)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"cosmic-swarms {version('cosmic-swarms')}")
        raise typer.Exit


@app.callback()
def _common_options(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version and exit.")
    ] = False,
) -> None:
    if context.invoked_subcommand not in ("status", "stop"):  # These start sooner without NumPy.
        from likelihood.arithmetic import our_arithmetic

        context.with_resource(our_arithmetic())


def main() -> None:
    # The driver's matrices are tiny, and idle BLAS threads would spin on the actors' cores.
    for library in ("OMP", "OPENBLAS", "MKL"):
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    spare_imports_from_collection()
    try:
        app(prog_name="colony")
    except SearchError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except MemoryError:
        print(f"Error: {OUT_OF_MEMORY}", file=sys.stderr)
        sys.exit(1)
    except OSError as error:
        print(f"Error: {error.filename or ''}: {error.strerror or error}", file=sys.stderr)
        sys.exit(1)
