"""One series from stretches that come in any order, decimated to the searched band.

The low-pass filter is linear, so each stretch adds its own part to the decimated samples that it
touches. A sample is whole once all that its filter spans has come. So stretches join without a
seam, and none is kept at its own rate.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from likelihood.errors import InputError
from likelihood.lisa.tdi.files import tuning
from likelihood.lisa.tdi.files.limits import check_size
from likelihood.lisa.tdi.files.recording import Recording
from likelihood.records import Array

_BLOCK = 2**16
"""Decimated samples are kept in blocks of this many."""


class Assembly:
    """A series that grows. Its first stretch fixes its rate, and no sample is ever replaced."""

    def __init__(self) -> None:
        self.span_seconds: tuple[float, float] | None = None
        """From the first whole sample to just after the last."""
        self._header: Recording | None = None
        self._blocks: dict[int, Array] = {}
        """Each channel's sums, and then how many of the file's samples are in them."""
        self._covered = np.empty((0, 2), int)

    @property
    def coverage(self) -> Array:
        """The times at which each unbroken run starts and just after it ends, shape (runs, 2)."""
        if not (head := self._header):
            return np.empty((0, 2))
        return head.start_seconds + head.step_seconds * self._covered

    def add(self, part: Recording, where: str) -> None:
        """Take in those samples of a stretch that have not come yet. `where` names its file."""
        if not part.channels.size:
            return
        first = self._place(part, where)
        fresh = self._claim(first, part.present)
        factor, taps = _filter(part.step_seconds)
        for start in range(0, len(fresh), factor * _BLOCK):
            some = slice(start, start + factor * _BLOCK)
            if fresh[some].any():
                rows = np.vstack([np.where(fresh[some], part.channels[:, some], 0.0), fresh[some]])
                self._enter(*_decimated(first + start, rows, factor, taps))

    def between(self, start_seconds: float, end_seconds: float, release: bool = False) -> Recording:
        """Copy the decimated samples between two times. `release` frees each block once copied."""
        assert self._header is not None and self.span_seconds is not None
        head, (factor, taps) = self._header, _filter(self._header.step_seconds)
        step = factor * head.step_seconds
        times = np.clip([start_seconds, end_seconds], *self.span_seconds)
        first, end = np.rint((times - head.start_seconds) / step).astype(int).tolist()
        channels = np.empty((len(head.channels), end - first))
        for number, in_block, in_range in _blocks(first, end):
            block = (self._blocks.pop if release else self._blocks.get)(number, None)
            rows = np.zeros((2, 1)) if block is None else block[:, in_block]
            channels[:, in_range] = np.where(rows[-1] == len(taps), rows[:-1], np.nan)
        start = head.start_seconds + first * step
        return replace(head, start_seconds=start, step_seconds=step, channels=channels)

    def _place(self, part: Recording, where: str) -> int:
        """Return the index of a stretch's first sample, or refuse it if it does not belong."""
        head = self._header or part.header
        require_alike(part, part.channels.shape[1], head, where)
        start, end = self.span_seconds or (part.start_seconds, part.end_seconds)
        seconds = max(end, part.end_seconds) - min(start, part.start_seconds)
        check_size(where, int(seconds / (_filter(head.step_seconds)[0] * head.step_seconds)))
        if head.annex and part.annex and part.annex is not head.annex:
            head = replace(head, annex=head.annex.joined(part.annex))
        self._header = head
        return round((part.start_seconds - head.start_seconds) / head.step_seconds)

    def _claim(self, first: int, present: Array) -> Array:
        """Return a mask of the samples that have not come before, and record that they have."""
        touching = (self._covered[:, 1] > first) & (self._covered[:, 0] < first + len(present))
        for start, end in (self._covered[touching] - first).clip(0).tolist():
            present[start:end] = False
        edges = first + np.flatnonzero(np.diff(present, prepend=False, append=False))
        edges, counts = np.unique(np.append(self._covered, edges), return_counts=True)
        self._covered = edges[counts == 1].reshape(-1, 2)
        return present

    def _enter(self, first: int, rows: Array) -> None:
        assert self._header is not None
        factor, taps = _filter(self._header.step_seconds)
        origin, step = self._header.start_seconds, factor * self._header.step_seconds
        for number, in_block, in_range in _blocks(first, first + rows.shape[1]):
            target = self._blocks.setdefault(number, np.zeros((len(rows), _BLOCK)))[:, in_block]
            target += (new := rows[:, in_range])
            if len(whole := np.flatnonzero((target[-1] == len(taps)) & (new[-1] > 0))):
                edges = first + in_range.start + whole[[0, -1]] + [0, 1]
                start, stop = (origin + step * edges).tolist()
                earliest, latest = self.span_seconds or (start, stop)
                self.span_seconds = min(earliest, start), max(latest, stop)


def _blocks(first: int, end: int) -> Iterator[tuple[int, slice, slice]]:
    """Yield each block that a range of samples meets, and their common part in each of the two."""
    for number in range(first // _BLOCK, (end - 1) // _BLOCK + 1):
        origin = number * _BLOCK
        low, high = max(first, origin), min(end, origin + _BLOCK)
        yield number, slice(low - origin, high - origin), slice(low - first, high - first)


def require_alike(part: Recording, size: int, head: Recording, where: str) -> None:
    """Refuse a stretch of `size` samples whose grid or channels are not the header's."""
    place = (part.start_seconds - head.start_seconds) / head.step_seconds
    drift, jitter = abs(part.step_seconds / head.step_seconds - 1) * size, tuning.JITTER_STEPS
    differences = {
        f"a sample every {part.step_seconds:.9g} s, not {head.step_seconds:.9g}": drift > jitter,
        f"the channels {part.names}, not {head.names}": part.names != head.names,
        "another layout": (part.annex is None) != (head.annex is None),
        "another generation of TDI": len({part.generation, head.generation} - {None}) > 1,
        "its samples at times in between": abs(place - round(place)) > jitter,
    }
    if difference := next(filter(differences.get, differences), None):
        raise InputError(f"{where} does not go with the data before it: it has {difference}")


@cache
def _filter(step_seconds: float) -> tuple[int, Array]:
    """Return the decimation factor, and a Kaiser filter that spans whole decimated steps."""
    factor = max(int(tuning.DECIMATED_STEP_SECONDS / step_seconds + 1e-6), 1)
    if factor == 1:
        return 1, np.ones(1)
    from scipy.signal import firwin, kaiserord  # It is slow to import.

    count, beta = kaiserord(tuning.STOPBAND_DECIBELS, 2 * (1 - tuning.PASSBAND_OF_NYQUIST) / factor)
    half = factor * math.ceil((count - 1) / (2 * factor))
    return factor, firwin(2 * half + 1, 1 / factor, window=("kaiser", beta))


def _decimated(first: int, rows: Array, factor: int, taps: Array) -> tuple[int, Array]:
    """Return the first decimated sample that these rows touch, and their part in each."""
    if factor == 1:
        return first, rows
    from scipy.signal import upfirdn  # It is slow to import.

    rows = np.pad(rows, ((0, 0), (first % factor, 0)))
    sums = upfirdn(taps, rows[:-1], down=factor)
    ends, totals = factor * np.arange(sums.shape[1]) + 1, np.append(0, rows[-1].cumsum())
    counts = totals.take(ends, mode="clip") - totals.take(ends - len(taps), mode="clip")
    return (first - len(taps) // 2) // factor, np.vstack([sums, counts])
