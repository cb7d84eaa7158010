"""An experiment's directory: a file for each finished trial, and the tables made from them."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import msgspec

from colony.compare.trial import Trial
from colony.session.directory import RunDirectory
from likelihood.errors import InputError, SearchError
from likelihood.files.atomic import write_atomically
from likelihood.records import pack, unpack

Key = tuple[str, int]
"""An arm's fingerprint and a seed."""


class Store:
    """A trial is filed under its definition, so one from a changed definition is never read."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.trials_csv = path / "trials.csv"
        self.summary_csv = path / "summary.csv"
        self.summary = path / "summary.md"
        self.plot = path / "modes.png"
        self.tallies_csv = path / "tallies.csv"
        self.migrations_csv = path / "migrations.csv"
        self.course_plot = path / "diversity.png"
        self._records = path / "records"

    @contextmanager
    def locked(self) -> Iterator[None]:
        tables = self.trials_csv, self.summary_csv, self.tallies_csv, self.migrations_csv
        for file in *tables, self.summary, self.plot, self.course_plot:
            if file.exists() and not self._records.is_dir():
                raise InputError(f"{file} is not from an experiment; choose another --out")
        with RunDirectory(self.path).locked():
            self._records.mkdir(exist_ok=True)
            yield

    def load(self, key: Key) -> Trial | None:
        """None if the trial is still to be run, or its file is damaged."""
        try:
            return unpack(self._file(key).read_bytes(), Trial)
        except (FileNotFoundError, msgspec.MsgspecError, ValueError, TypeError):
            return None

    def save(self, key: Key, trial: Trial) -> None:
        try:
            write_atomically(self._file(key), pack(trial))
        except OSError as error:
            raise SearchError(
                f"cannot save a trial in {self.path}: {error.strerror}. "
                "The earlier ones are intact; run the command again to go on."
            ) from None

    def _file(self, key: Key) -> Path:
        fingerprint, seed = key
        return self._records / f"{fingerprint}-{seed}.msgpack"
