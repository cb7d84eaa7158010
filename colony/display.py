"""Progress as a live row for each cluster in a terminal or a notebook, or as lines in a log."""

import math
import shlex
import sys
import time
from contextlib import suppress
from html import escape
from typing import Any, Self, TextIO

from rich.console import Console, Group
from rich.live import Live
from rich.text import Text

from colony.results.result import Result
from colony.results.tables import as_text, counted, rendered, rich_table
from colony.session.directory import RunDirectory
from colony.session.progress import Event, Notice, Progress
from likelihood.alert import Alert, alert_line
from likelihood.files.text import printable

MOST_CLUSTERS = 16
LONGEST_SILENCE_SECONDS = 300.0


def progress_line(progress: Progress) -> str:
    state = progress.stage if progress.stop_reason == "running" else progress.stop_reason
    parts = [f"{progress.seconds:.0f} s", counted(progress.evaluations, "evaluation")]
    parts.append(counted(progress.modes, "mode"))
    if progress.best_fitness is not None:
        parts.append(
            f"best ln {'posterior' if progress.tilted else 'L'} {progress.best_fitness:z.2f}"
        )
    if progress.clusters:
        parts.append(f"{counted(len(progress.clusters), 'actor')} busy")
    if progress.workers:
        parts.append(counted(progress.workers, "worker"))
    if progress.nodes > 1:
        parts.append(counted(progress.nodes, "node"))
    if progress.data_end_seconds is not None:
        parts.append(f"data searched up to {progress.data_end_seconds:.0f} s")
    if progress.waiting_for:
        parts.append(f"waiting for {progress.waiting_for}")
    return f"{state}: {', '.join(parts)}"


def progress_panel(progress: Progress) -> Group:
    def cell(value: float | None, form: str = "") -> str:
        return "" if value is None else format(value, form)

    rows = [["actor", "cluster", "doing", "organisms", "steps", "best ln L", "heat"]] + [
        [
            str(row.actor),
            cell(row.cluster),
            row.doing,
            cell(row.organisms),
            cell(row.steps),
            cell(row.best_fitness, "z.2f"),
            cell(row.heat, ".3g"),
        ]
        for row in progress.clusters[:MOST_CLUSTERS]
    ]
    return Group(Text(progress_line(progress)), *[rich_table(rows)] * bool(progress.clusters))


def in_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel")


def is_watched() -> bool:
    """Whether a person would see progress, which then is shown without being asked for."""
    return in_notebook() or (sys.stderr is not None and sys.stderr.isatty())


class Display:
    """Takes a run's events. A terminal that has gone away does not take the run with it."""

    def __init__(self, stream: TextIO | None = None) -> None:
        self.console = Console(file=stream, highlight=False, force_jupyter=False)
        if not self.console.is_terminal:
            self.console.width = 240
        self._live: Live | None = None
        self._cell: Any = None
        self._next_line = 0.0
        self._waited_at: float | None = math.nan

    def __enter__(self) -> Self:
        if in_notebook():
            from IPython.display import DisplayHandle

            self._cell = DisplayHandle()
            self._cell.display({"text/plain": ""}, raw=True)
        elif self.console.is_terminal:
            # What the user's code prints to a file or a pipe must not come to the terminal instead.
            options = {"redirect_stdout": sys.stdout.isatty(), "auto_refresh": False}
            self._live = Live(console=self.console, transient=True, **options)  # type: ignore[arg-type]
            self._live.start()
        return self

    def __exit__(self, *error: object) -> None:
        if self._live is not None:
            with suppress(OSError):
                self._live.stop()

    def __call__(self, event: Event) -> None:
        if isinstance(event, Notice):
            self.say(event.text)
        elif isinstance(event, Alert):
            self.say(alert_line(event))
        elif self._cell is not None:
            text = rendered(progress_panel(event), self.console.width)
            forms = {"text/plain": text, "text/html": f"<pre>{escape(text)}</pre>"}
            self._cell.update(forms, raw=True)
        elif self._live is not None:
            with suppress(OSError):
                self._live.update(progress_panel(event), refresh=True)
        elif event.stage == "waiting":
            if event.data_end_seconds != self._waited_at and event.stop_reason == "running":
                self._waited_at = event.data_end_seconds
                self.say(progress_line(event))
        elif event.stop_reason == "running" and time.monotonic() >= self._next_line:
            wait = min(LONGEST_SILENCE_SECONDS, max(2.0, event.seconds / 5))
            self._next_line = time.monotonic() + wait
            self.say(progress_line(event))

    def say(self, text: str) -> None:
        with suppress(OSError):
            self.console.out(printable(text))

    def conclude(self, result: Result, directory: RunDirectory) -> None:
        with suppress(OSError):
            self.show(result)
        report = f"; its report is {directory.report}" * directory.report.exists()
        self.say(f"The run is in {directory.path}{report}.")
        if result.stop_reason != "converged":
            more = " --max-evaluations N" * (result.stop_reason == "max_evaluations")
            self.say(f"To go on: colony resume {shlex.quote(str(directory.path))}{more}")

    def show(self, result: Result) -> None:
        print(as_text(result, self.console.width), flush=True)
