"""Keeping a run's directory up to date, and surviving a disk that is full."""

import csv
import io
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial

import numpy as np
from msgspec.structs import astuple, replace

from colony.coordination.history import Migration
from colony.results.catalogue import signal_of, without_flagged
from colony.results.result import Result, encode, read_result
from colony.results.samples import write_samples
from colony.session import checkpoint as checkpoints
from colony.session.checkpoint import Checkpoint
from colony.session.directory import RunDirectory
from colony.session.progress import Progress
from colony.session.setup import Request, Setup
from colony.session.store import FileStore
from colony.session.summary import Summary
from likelihood.errors import SearchError
from likelihood.failure import Failure
from likelihood.files.atomic import write_atomically
from likelihood.problem import Problem
from likelihood.service.evaluator import Paid

UPKEEP_SHARE = 0.03
"""The most of its time that a run spends on each kind of file, unless its settings ask for more."""
RESULT_SECONDS = 5.0
"""The least time to an interim result, which a short run would only have to describe twice."""


class Throttle:
    """Spaces out a recurring task by its own cost."""

    def __init__(self, shortest_seconds: float) -> None:
        self._shortest = shortest_seconds
        self._last = self._next = time.monotonic()

    @property
    def age(self) -> float:
        return time.monotonic() - self._last

    @property
    def ready(self) -> bool:
        return time.monotonic() >= self._next

    @contextmanager
    def timing(self) -> Iterator[None]:
        began = time.monotonic()
        yield
        self._last = time.monotonic()
        self._next = self._last + max(self._shortest, (self._last - began) / UPKEEP_SHARE)


class Recorder:
    def __init__(
        self,
        directory: RunDirectory,
        setup: Request,
        state: Checkpoint,
        tell: Callable[[str], None],
    ) -> None:
        self.directory, self._state, self._tell = directory, state, tell
        self._interval = setup.settings.checkpoint_seconds
        self._fixed_problem = setup.problem if isinstance(setup, Setup) and not setup.feed else None
        self._failures: dict[str, str] = {}
        self._saving, self._describing = Throttle(0.5), Throttle(RESULT_SECONDS)
        self._saved_revision = self._described_revision = -1
        self._saved_modes = len(state.search.archive.modes)
        self._store: FileStore | None = None
        self._storing = Throttle(self._interval)

    def open_store(self, problem: Problem) -> FileStore:
        self._store = FileStore(problem, self.directory)
        return self._store

    @contextmanager
    def writing(self, what: str) -> Iterator[None]:
        """A failed write is reported once and tried again later; the old file stays whole."""
        try:
            yield
        except OSError as error:
            cause = f"cannot write {what} in {self.directory.path}: {error.strerror or error}"
            if what not in self._failures:
                self._tell(f"Warning: {cause}. Earlier files are intact.")
            self._failures[what] = cause
        else:
            self._failures.pop(what, None)

    def require_written(self) -> None:
        if self._failures:
            cause = next(iter(self._failures.values()))
            raise SearchError(f"{cause}. Make room, then resume the run.")

    def keep_up(self, progress: Progress, summarise: Callable[[], Result]) -> Progress:
        """Write what is due: on schedule, and soon after each change to the archive.

        No mode is shown, in the result or the progress, before it is in a checkpoint.
        """
        if progress.stage != "waiting":  # While a run waits for data, only its status changes.
            revision = self._state.search.archive.revision
            is_unsaved = revision != self._saved_revision
            if self._saving.age >= self._interval or (is_unsaved and self._saving.ready):
                with self._saving.timing():
                    self.checkpoint()
            is_old = revision != self._described_revision or self._describing.age >= self._interval
            if revision == self._saved_revision and is_old and self._describing.ready:
                with self._describing.timing():
                    self._write_result(summarise())
                self._described_revision = revision
            if self._store and self._storing.age >= self._interval and self._storing.ready:
                with self._storing.timing(), self.writing("the evaluations"):
                    self._store.write()
            progress = replace(progress, modes=self._saved_modes)
        self._write_status(progress)
        return progress

    def checkpoint(self) -> None:
        state, search = self._state, self._state.search
        needs_witness = state.witness is None and search.plan.is_additive(search)
        points = search.archive.known.points[:1]
        if needs_witness and len(points) and self._fixed_problem is not None:
            state.witness = Paid(points, self._fixed_problem.log_likelihood(points))
        with self.writing("a checkpoint"):
            if self._store:
                self._store.flush()
            self._log_migrations(state)
            checkpoints.save(state, self.directory)
            self._saved_revision = search.archive.revision
            self._saved_modes = len(search.archive.modes)

    def conclude(self, summary: Summary, setup: Request, progress: Progress) -> None:
        """Write the final result, the samples, and the model's own files."""
        with self.writing("the samples"):
            if all(mode.samples is None for mode in summary.result.modes):
                self.directory.samples.unlink(missing_ok=True)
            else:
                write_atomically(self.directory.samples, partial(write_samples, summary.result))
        self._close_store()
        self.publish(summary, setup)
        self._write_status(progress)

    def publish(self, summary: Summary, setup: Request) -> None:
        """Write a result, and the model's own files if there is a problem to make them from."""
        self._write_result(summary.result)
        if isinstance(setup, Setup) and setup.file is not None:
            sound = [entry for entry in summary.entries if entry.best.flag is None]
            signals = np.array([signal_of(entry, setup.problem) for entry in sound])
            with self.writing("the catalogue"):
                problem = without_flagged(summary.entries, setup.problem)
                setup.file.model.export(problem, summary.sources, signals, self.directory.path)

    def log(self, failure: Failure) -> None:
        with (
            self.writing("the log"),
            self.directory.log.open("a", errors="backslashreplace") as log,
        ):
            log.write(f"{failure.traceback}The run failed because {failure.message}\n")

    def conclude_undescribed(self, result: Result, progress: Progress) -> None:
        """Where the modes cannot be described, those of the last result stand."""
        with suppress(SearchError):
            result.families = read_result(self.directory.result).families
        self._close_store()
        self._write_result(result)
        self._write_status(progress)

    def _close_store(self) -> None:
        if self._store:
            with self.writing("the evaluations"):
                self._store.close()

    def _write_status(self, progress: Progress) -> None:
        with self.writing("the status"):
            self.directory.write_json(self.directory.status, progress)

    def _write_result(self, result: Result) -> None:
        with self.writing("the result"):
            write_atomically(self.directory.result, encode(result))

    def _log_migrations(self, state: Checkpoint) -> None:
        rows = [row for each in state.colonies for row in each.history.migrations]
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        with self.directory.migrations.open("ab") as log:
            size = log.truncate(min(state.migration_log_bytes, log.tell()))
            if not size:
                writer.writerow(Migration.__struct_fields__)
            writer.writerows(map(_as_text, astuple(row)) for row in rows)
            size += log.write(text.getvalue().encode())
        state.migration_log_bytes = size
        for colony in state.colonies:
            colony.history.migrations = []


def _as_text(cell: object) -> object:
    """A policy's name must not become a spreadsheet formula."""
    return f"'{cell}" if isinstance(cell, str) and cell[:1] in "=+-@\t\r" else cell
