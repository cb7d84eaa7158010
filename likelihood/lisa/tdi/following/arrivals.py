"""Noticing files that come, grow, change or go, and keeping one series up to date with them."""

import fcntl
import math
import os
import time
from pathlib import Path

import numpy as np

from likelihood.caveat import Caveat, Tell
from likelihood.errors import InputError
from likelihood.feed import Inputs
from likelihood.lisa.tdi.files import combination, datafile, hdf5
from likelihood.lisa.tdi.files.assembly import Assembly
from likelihood.lisa.tdi.files.hourly_summary import Checksum, FileSummary
from likelihood.lisa.tdi.files.recording import Span
from likelihood.lisa.tdi.following import tuning

_Stamp = tuple[int, int, int] | None
"""A file's size, and when its samples and its entry last changed; None if it is gone."""


class Arrivals:
    """The data of a folder, or of one file, within a span. `tell` hears of each problem once."""

    def __init__(self, path: Path, span: Span | None, tell: Tell) -> None:
        if not path.exists() and not path.parent.is_dir():
            raise InputError(f"{path} cannot be followed: there is no folder {path.parent}")
        self.assembly = Assembly()
        """It is replaced whenever samples that it held have changed or gone."""
        self.revised_seconds = math.inf
        """The earliest time at which that has happened. Whoever acts on it resets it."""
        self.is_assembled = False
        """Whether the assembly holds all that it should."""
        self.warnings: list[Caveat] = []
        """What is wrong with the files at present."""
        self._path, self._span, self._tell = path, span, tell
        self._summaries: dict[Path, FileSummary] = {}
        self._used: dict[Path, dict[int, Checksum]] = {}
        self._errors: dict[Path, str] = {}
        self._read: dict[Path, _Stamp] = {}
        self._resting: dict[Path, tuple[_Stamp, float, float]] = {}
        self._doubted: set[Path] = set()
        self._trusted: set[Path] | None = None
        self._said: list[str | Caveat] = []
        self._messages: list[str | Caveat] = []

    @property
    def inputs(self) -> Inputs:
        """By file name, the hours in use, shape (hours, 4): a number and a `Checksum` each."""
        return {
            file.name: np.array([(number, *checksum) for number, checksum in hours.items()])
            for file, hours in self._used.items()
        }

    def recall(self, inputs: Inputs) -> list[str]:
        """Read the files that an earlier sitting used, and say which have changed or gone."""
        for name, rows in inputs.items():
            is_alone = name == self._path.name and not self._path.is_dir()
            file = self._path if is_alone else self._path / name
            self._used[file] = {int(row[0]): Checksum(*row[1:]) for row in rows.tolist()}
            self._take(file)
        return [
            f"{file} has changed since this run searched it"
            if file.exists()
            else f"{file}, which this run searched, is gone"
            for file, hours in self._used.items()
            if file not in self._summaries or not self._summaries[file].intact >= {*hours.values()}
        ]

    def poll(self, at_once: bool = False) -> bool:
        """Take in what has happened to the files, and return whether the series has changed.

        Unless `at_once`, a file is read only when it seems finished.
        """
        files = dict.fromkeys([*self._read, *datafile.files_of(self._path)])
        for file in (due := [file for file in files if at_once or self._is_due(file)]):
            self._take(file)
        trusted, earlier, is_new = datafile.trusted(self._path), self._trusted, False
        if due or trusted != earlier:
            self._trusted, is_new = trusted, self._update(trusted)
        messages = [*datafile.passed_over(self._path), *self._messages]
        for file, error in (each for each in self._errors.items() if each[0].exists()):
            text = f"{file.name} is skipped until it changes, since {error}"
            stale = Caveat("skipped_file", f"{text}. Its earlier samples stand.")
            messages.append(stale if file in self._used else text)
        for message in messages:
            if message not in self._said:
                self._tell(message)
        self._said, self.warnings = messages, [m for m in messages if isinstance(m, Caveat)]
        return is_new

    def _is_due(self, file: Path) -> bool:
        """Return whether a file has changed since it was read, and now seems finished."""
        stamp, now = _stamp(file), time.time()
        if stamp == self._read.get(file):
            self._resting.pop(file, None)
            return False
        known, changed, noticed = self._resting.get(file, (self._read.get(file), now, now))
        if known != stamp:
            changed = min(now, stamp[2] / 1e9) if stamp else now
        self._resting[file] = stamp, changed, noticed
        if now - changed < tuning.QUIET_SECONDS and now - noticed < tuning.PATIENCE_SECONDS:
            return False
        if stamp is None or not (obstacle := _obstacle(file, now - changed)):
            return True
        if now - changed > tuning.PATIENCE_SECONDS:
            self._errors[file] = obstacle
        return False

    def _take(self, file: Path) -> None:
        """Summarise a file anew. If it cannot be read, its earlier summary stands."""
        self._read[file] = stamp = _stamp(file)
        self._resting.pop(file, None)
        self._errors.pop(file, None)
        self._doubted.discard(file)
        if stamp is None:
            self._summaries.pop(file, None)
            return
        try:
            used, previous = self._used.get(file, {}), self._summaries.get(file)
            self._summaries[file] = datafile.summarise(file, self._span, used, previous)
        except (InputError, OSError) as error:
            self._errors[file] = str(error)

    def _update(self, trusted: set[Path]) -> bool:
        """Add new samples to the series, or make it anew if any that it has are outdated."""
        files = sorted(self._summaries.values(), key=lambda each: each.path in self._doubted)
        chosen = combination.select(files, trusted, tuning.CONFIRMING_FILES)
        self._doubted |= chosen.held
        self._messages = chosen.messages + [
            Caveat("skipped_file", f"{file.name} is skipped, since {why}.")
            for file, why in chosen.refusals.items()
        ]
        used: dict[Path, dict[int, Checksum]] = {}
        for bricks, hours in chosen.taken:
            for brick in bricks:
                used.setdefault(brick.path, {}).update({n: brick.hours[n].checksum for n in hours})
        revised = self._revisions(chosen, used)
        if revised or not self.is_assembled:
            if unreadable := self._errors.keys() & self._summaries.keys():
                for file in unreadable:  # Its samples were only in the series that is discarded.
                    del self._summaries[file]
                return self._update(trusted)
            self.assembly, self.is_assembled = Assembly(), False
        before, known = self.assembly.coverage, self._used if self.is_assembled else {}
        try:
            for bricks, hours in chosen.taken:
                had, has = known.get(bricks[0].path, {}), used[bricks[0].path]
                if new := [number for number in hours if had.get(number) != has[number]]:
                    combination.add(self.assembly, bricks, new, datafile.parts)
        except (InputError, OSError) as error:  # A file has changed again, which will be noticed.
            self._messages.append(
                Caveat("skipped_file", f"The data waits for a change, since {error}.")
            )
            self.is_assembled = False
            return False
        for file, seconds in revised.items():
            change = "has changed the data" if file in used else "is withdrawn"
            self._tell(f"{file.name} {change}; the sources from {seconds:.10g} s on are refitted")
        self.revised_seconds = min([self.revised_seconds, *revised.values()])
        self._used, self.is_assembled = used, True
        return bool(revised) or not np.array_equal(before, self.assembly.coverage)

    def _revisions(
        self, chosen: combination.Selection, used: dict[Path, dict[int, Checksum]]
    ) -> dict[Path, float]:
        """Return the first time at which each file changes, withdraws or adds to used samples."""
        times = [
            (checksum.start_seconds, file)
            for file, hours in self._used.items()
            for number, checksum in hours.items()
            if number not in used.get(file, ()) or checksum not in self._summaries[file].intact
        ]
        for bricks, hours in (each for each in chosen.taken if len(each[0]) > 1):
            for number in hours:
                late = [each.path for each in bricks if number not in self._used.get(each.path, ())]
                if len(late) < len(bricks):
                    times += [(used[file][number].start_seconds, file) for file in late]
        return {file: seconds for seconds, file in sorted(times, reverse=True)}


def _stamp(file: Path) -> _Stamp:
    try:
        status = file.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _obstacle(file: Path, rested_seconds: float) -> str | None:
    """Say why a file seems unfinished: HDF5 locks one as it writes, and a table ends mid-line."""
    try:
        with file.open("rb") as stream:
            if not (size := stream.seek(0, os.SEEK_END)):
                return "it is empty"
            if file.suffix.lower() in hdf5.SUFFIXES:
                fcntl.flock(stream, fcntl.LOCK_SH | fcntl.LOCK_NB)
            elif rested_seconds < tuning.PATIENCE_SECONDS:
                stream.seek(max(size - 2, 0))
                return None if {*stream.read()} & {*b"\r\n"} else "it ends in mid-line"
    except BlockingIOError:
        return "its writer has it locked"
    except OSError:
        pass  # Some file systems have no locks, and reading reports any other failure.
    return None
