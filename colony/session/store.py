"""Keeping the calls of the likelihood, in memory or in a run's directory.

HDF5 does not survive a kill in the middle of a write. So a sitting appends bare rows to a log, and
`evaluations.h5` is made from that. The log is deleted once that file has it all.
"""

from functools import partial

import numpy as np

from colony.results.evaluated import as_rows, of_rows, read_evaluated, write_evaluated
from colony.results.records import Evaluated
from colony.session.directory import RunDirectory
from likelihood.files.atomic import write_atomically
from likelihood.problem import Problem
from likelihood.records import Array

WHOLE_NUMBERS = 2**23
"""A stage keeps every call of a cheap likelihood until they make so many numbers, or 64 MiB."""


class Store:
    """The calls of a run without a directory."""

    def __init__(self, problem: Problem) -> None:
        self._names = problem.argument_names, problem.derived_names
        self._width = 1 + sum(map(len, self._names))
        self.whole_calls = WHOLE_NUMBERS // self._width
        self.waiting: list[Array] = []
        """Rows of `Problem.call_table` that are in memory."""

    def evaluated(self) -> Evaluated:
        return of_rows(self._rows(), *self._names)

    def _rows(self) -> Array:
        if len(self.waiting) != 1:
            self.waiting = [np.concatenate([np.empty((0, self._width)), *self.waiting])]
        return self.waiting[0]


class FileStore(Store):
    """Its methods raise `OSError` if the disk is full, and then lose nothing."""

    def __init__(self, problem: Problem, directory: RunDirectory) -> None:
        super().__init__(problem)
        self._file, self._log = directory.evaluations, directory.evaluations_log
        self._logged = 0
        if self._log.exists():
            self._logged = self._log.stat().st_size // (8 * self._width)
        elif earlier := read_evaluated(self._file):
            self.waiting.append(as_rows(earlier))

    def flush(self) -> None:
        """Move the rows from memory to the log."""
        rows = super()._rows().astype("<f8")
        if not self._logged:  # A log must never hold less than the file.
            write_atomically(self._log, rows.tobytes())
        else:
            with self._log.open("ab") as log:
                log.truncate(8 * self._width * self._logged)
                log.write(rows.tobytes())
        self.waiting, self._logged = [], self._logged + len(rows)

    def _rows(self) -> Array:
        if not self._logged:
            return super()._rows()
        rows: Array = np.memmap(self._log, "<f8", "c", shape=(self._logged, self._width))
        return np.concatenate([rows, *self.waiting]) if self.waiting else np.asarray(rows)

    def write(self) -> None:
        write_atomically(self._file, partial(write_evaluated, self.evaluated()))

    def close(self) -> None:
        """End the sitting."""
        self.write()
        self.waiting, self._logged = [self._rows()], 0
        self._log.unlink(missing_ok=True)
