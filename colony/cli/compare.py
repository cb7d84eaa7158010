"""The command that compares migration policies and settings."""

import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from colony.cli import options
from colony.cli.node import use_token_file
from likelihood.errors import SearchError
from likelihood.files.text import printable

LONGEST_SILENCE_SECONDS = 60.0


def compare(
    experiment: Annotated[
        Path, typer.Argument(metavar="EXPERIMENT.toml", help="An experiment file.")
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="By default EXPERIMENT-results, beside it.")
    ] = None,
    address: options.Address = None,
    token_file: options.TokenFile = None,
    cores: options.Cores = None,
) -> None:
    """Compare policies and settings over paired seeds. Run it again to go on where it stopped."""
    from colony.compare import summary
    from colony.compare.conduct import conduct
    from colony.compare.design import read_design
    from colony.compare.store import Store
    from colony.results.tables import counted
    from colony.session.signals import stopping_on_signals

    use_token_file(token_file)
    design, stop = read_design(experiment, _say), threading.Event()
    store = Store(out or experiment.with_name(f"{experiment.stem}-results"))
    with stopping_on_signals(stop.set):
        outcome = conduct(
            design, store, address=address, cores=cores, progress=_Counter(), stopping=stop.is_set
        )
    if outcome.analyses:
        _say(f"\n{summary.for_terminal(outcome.analyses)}")
        _say(f"The tables and the plots are in {store.path}.")
    if outcome.unfinished:
        _say(f"Stopped with {counted(outcome.unfinished, 'trial')} to go; run this again to go on.")
    if outcome.failed:
        raise SearchError(
            f"{counted(outcome.failed, 'trial')} failed. Failures count as misses, "
            "and are tried again by the next run."
        )


class _Counter:
    """Says how many trials are done, less often as time goes on."""

    def __init__(self) -> None:
        self._began = self._next = time.monotonic()

    def __call__(self, done: int, total: int) -> None:
        now = time.monotonic()
        if now >= self._next or done == total:
            self._next = now + min(LONGEST_SILENCE_SECONDS, max(2.0, (now - self._began) / 5))
            _say(f"{now - self._began:.0f} s: {done:,} of {total:,} trials done")


def _say(text: str) -> None:
    """A terminal that has gone away does not take the experiment with it."""
    with suppress(OSError):
        print(printable(text), flush=True)
