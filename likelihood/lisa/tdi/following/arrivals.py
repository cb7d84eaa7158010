"""Noticing files that are new or have grown, and taking in those that are whole and sound."""

import fcntl
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from likelihood.errors import InputError
from likelihood.lisa.tdi import datafile
from likelihood.lisa.tdi.assembly import Assembly
from likelihood.lisa.tdi.limits import LONGEST_STEP_SECONDS
from likelihood.lisa.tdi.recording import Recording

_QUIET_SECONDS, _PATIENCE_SECONDS = 0.3, 30.0
"""A file is read once it has rested this long; a table that ends in mid-line, this long."""

_MOST_LOUDER = 1e3
"""Data whose typical sample is this much larger or smaller than before is in other units."""

_OVERLAP_SECONDS = 3600.0


class Arrivals:
    def __init__(
        self, path: Path, span: tuple[float, float] | None, tell: Callable[[str], None]
    ) -> None:
        if not path.exists() and not path.parent.is_dir():
            raise InputError(f"{path} cannot be followed: there is no folder {path.parent}")
        self.assembly = Assembly()
        self._path, self._span, self._tell = path, span, tell
        self._read: dict[Path, tuple[int, int]] = {}
        self._resting: dict[Path, tuple[tuple[int, int], float]] = {}
        self._typical: float | None = None

    def poll(self) -> bool:
        """Whether new samples have come. A bad file is named, and left until it changes."""
        before = self.assembly.coverage
        for file in datafile.files_of(self._path):
            try:
                if self._is_due(file):
                    self._take(file)
            except FileNotFoundError:
                continue
            except (InputError, OSError) as error:
                self._tell(f"Warning: {file.name} is skipped until it changes, since {error}")
        return not np.array_equal(before, self.assembly.coverage)

    def _is_due(self, file: Path) -> bool:
        status, now = file.stat(), time.time()
        stamp = status.st_size, status.st_mtime_ns
        if self._read.get(file) == stamp or not status.st_size:
            return False
        if self._resting.get(file, (None, 0))[0] != stamp:
            self._resting[file] = stamp, min(now, status.st_ctime)
        rested, earlier = now - self._resting[file][1], self._read.get(file)
        self._read[file] = stamp  # One that cannot be opened is named only once.
        if rested < _QUIET_SECONDS or not _is_whole(file, rested):
            self._read[file] = earlier or (0, 0)
            return False
        return True

    def _take(self, file: Path) -> None:
        known, new = self.assembly.span_seconds, 0
        # A file that grows is read from about where it had ended.
        span = (known[1] - _OVERLAP_SECONDS, np.inf) if known and file == self._path else None
        for part in datafile.parts(file, span):
            self._check(part, file)
            new += self.assembly.add(part.between(*self._span) if self._span else part, str(file))
        if not new and file != self._path:
            self._tell(f"{file.name} holds no samples that are new")

    def _check(self, part: Recording, file: Path) -> None:
        if part.step_seconds > LONGEST_STEP_SECONDS:
            raise InputError(f"{file} has a sample only every {part.step_seconds:.6g} s")
        steps = abs(np.diff(part.channels))
        if not len(steps := steps[~np.isnan(steps)]):
            return
        if not (typical := float(np.median(steps))) > 0:
            raise InputError(f"{file} holds no noise: most of its samples are equal")
        ratio = typical / (self._typical or typical)
        if not 1 / _MOST_LOUDER < ratio < _MOST_LOUDER:
            raise InputError(f"{file} is {ratio:.2g} times as loud as the data before it")
        self._typical = self._typical or typical


def _is_whole(file: Path, rested_seconds: float) -> bool:
    """HDF5 locks a file that it is writing. A table that is being written ends in mid-line."""
    with file.open("rb") as stream:
        if file.suffix.lower() not in datafile.HDF5_SUFFIXES:
            stream.seek(max(file.stat().st_size - 2, 0))
            return bool({*stream.read()} & {*b"\r\n"}) or rested_seconds > _PATIENCE_SECONDS
        try:
            fcntl.flock(stream, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        except OSError:
            pass  # Some file systems have no locks.
    return True
