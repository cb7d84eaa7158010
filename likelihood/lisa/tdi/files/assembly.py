"""One series from stretches that come in any order, thinned to the band that is searched.

The low-pass filter is linear, so each stretch adds its own part to the thinned samples that it
touches. A sample is whole once all that its filter spans has come. So stretches join without a
seam, and none is kept at its own rate.
"""

import math
from dataclasses import replace
from functools import cache

import numpy as np

from likelihood.errors import InputError
from likelihood.lisa.tdi.files.limits import check_size
from likelihood.lisa.tdi.files.recording import Recording
from likelihood.records import Array

_THINNED_SECONDS = 5.0
"""Faster data is thinned by a whole factor, to a step of at most this."""

_PASSED, _STOPPED_DECIBELS = 0.85, 140.0
"""The share of the new Nyquist frequency that the likelihood counts in full, and how far what would
alias into that is put down. At 1 Hz the noise is 110 dB above that at 0.1 mHz."""

_BLOCK, _JITTER = 2**16, 0.02
"""Thinned samples are kept in blocks of this many. A stretch may be this share of a step off."""


class Assembly:
    """The first stretch fixes the rate and the channels. Samples that have come stand."""

    def __init__(self) -> None:
        self.span_seconds: tuple[float, float] | None = None
        """From the first whole sample to just after the last."""
        self._form: Recording | None = None
        self._blocks: dict[int, Array] = {}
        """Each channel's sums, and then how many of the file's samples are in them."""
        self._covered = np.empty((0, 2), int)

    @property
    def coverage(self) -> Array:
        """The times at which each unbroken run of samples starts, and just after it ends."""
        form = self._form
        return form.start_seconds + form.step_seconds * self._covered if form else np.empty((0, 2))

    def add(self, part: Recording, where: str) -> None:
        """Take in those samples of a stretch that have not come yet. `where` names its file."""
        if not part.channels.size:
            return
        first = self._place(part, where)
        fresh = self._claim(first, ~np.isnan(part.channels).any(axis=0))
        factor, taps = _filter(part.step_seconds)
        for start in range(0, len(fresh), factor * _BLOCK):
            some = slice(start, start + factor * _BLOCK)
            if fresh[some].any():
                rows = np.vstack([np.where(fresh[some], part.channels[:, some], 0.0), fresh[some]])
                self._enter(*_thinned(first + start, rows, factor, taps))

    def between(self, start_seconds: float, end_seconds: float, release: bool = False) -> Recording:
        """A copy of the thinned samples. With `release` each block is freed once it is copied."""
        assert self._form is not None and self.span_seconds is not None
        form, (factor, taps) = self._form, _filter(self._form.step_seconds)
        step = factor * form.step_seconds
        times = np.clip([start_seconds, end_seconds], *self.span_seconds)
        first, end = np.rint((times - form.start_seconds) / step).astype(int).tolist()
        channels = np.empty((len(form.channels), end - first))
        for number in range(first // _BLOCK, (end - 1) // _BLOCK + 1):
            low, high = max(first, number * _BLOCK), min(end, (number + 1) * _BLOCK)
            block = (self._blocks.pop if release else self._blocks.get)(number, None)
            target = channels[:, low - first : high - first]
            target[:] = np.nan
            if block is not None:
                rows = block[:, low - number * _BLOCK : high - number * _BLOCK]
                np.copyto(target, rows[:-1], where=rows[-1] == len(taps))
        start = form.start_seconds + first * step
        return replace(form, start_seconds=start, step_seconds=step, channels=channels)

    def _place(self, part: Recording, where: str) -> int:
        """The index of a stretch's first sample, if it belongs to this series."""
        form = self._form or replace(part, channels=part.channels[:, :0].copy())
        require_alike(part, part.channels.shape[1], form, where)
        start, end = self.span_seconds or (part.start_seconds, part.end_seconds)
        seconds = max(end, part.end_seconds) - min(start, part.start_seconds)
        check_size(where, int(seconds / (_filter(form.step_seconds)[0] * form.step_seconds)))
        if form.annex and part.annex and part.annex is not form.annex:
            form = replace(form, annex=form.annex.joined(part.annex))
        self._form = form
        return round((part.start_seconds - form.start_seconds) / form.step_seconds)

    def _claim(self, first: int, present: Array) -> Array:
        """Which samples have not come before. From now on they have."""
        touching = (self._covered[:, 1] > first) & (self._covered[:, 0] < first + len(present))
        for start, end in (self._covered[touching] - first).clip(0).tolist():
            present[start:end] = False
        edges = first + np.flatnonzero(np.diff(present, prepend=False, append=False))
        edges, counts = np.unique(np.append(self._covered, edges), return_counts=True)
        self._covered = edges[counts == 1].reshape(-1, 2)
        return present

    def _enter(self, first: int, rows: Array) -> None:
        assert self._form is not None
        (factor, taps), end = _filter(self._form.step_seconds), first + rows.shape[1]
        for number in range(first // _BLOCK, (end - 1) // _BLOCK + 1):
            low, high = max(first, number * _BLOCK), min(end, (number + 1) * _BLOCK)
            block = self._blocks.setdefault(number, np.zeros((len(rows), _BLOCK)))
            target = block[:, low - number * _BLOCK : high - number * _BLOCK]
            target += (new := rows[:, low - first : high - first])
            if len(whole := low + np.flatnonzero((target[-1] == len(taps)) & (new[-1] > 0))):
                step = factor * self._form.step_seconds
                start, stop = (self._form.start_seconds + step * (whole[[0, -1]] + [0, 1])).tolist()
                earliest, latest = self.span_seconds or (start, stop)
                self.span_seconds = min(earliest, start), max(latest, stop)


def require_alike(part: Recording, size: int, form: Recording, where: str) -> None:
    """Refuse a stretch of `size` samples whose grid or channels are not those of `form`."""
    place = (part.start_seconds - form.start_seconds) / form.step_seconds
    drift = abs(part.step_seconds / form.step_seconds - 1) * size
    differences = {
        f"a sample every {part.step_seconds:.9g} s, not {form.step_seconds:.9g}": drift > _JITTER,
        f"the channels {part.names}, not {form.names}": part.names != form.names,
        "another layout": (part.annex is None) != (form.annex is None),
        "another generation of TDI": len({part.generation, form.generation} - {None}) > 1,
        "its samples at times in between": abs(place - round(place)) > _JITTER,
    }
    for difference in filter(differences.get, differences):
        raise InputError(f"{where} does not go with the data before it: it has {difference}")


@cache
def _filter(step_seconds: float) -> tuple[int, Array]:
    """The factor of thinning, and the taps of Kaiser's design: whole new steps to either side."""
    factor = max(int(_THINNED_SECONDS / step_seconds + 1e-6), 1)
    if factor == 1:
        return 1, np.ones(1)
    from scipy.signal import firwin, kaiserord  # It is slow to import.

    count, beta = kaiserord(_STOPPED_DECIBELS, 2 * (1 - _PASSED) / factor)
    half = factor * math.ceil((count - 1) / (2 * factor))
    return factor, firwin(2 * half + 1, 1 / factor, window=("kaiser", beta))


def _thinned(first: int, rows: Array, factor: int, taps: Array) -> tuple[int, Array]:
    """The index of the first thinned sample that these rows touch, and their part in each."""
    if factor == 1:
        return first, rows
    from scipy.signal import upfirdn  # It is slow to import.

    rows = np.pad(rows, ((0, 0), (first % factor, 0)))
    sums = upfirdn(taps, rows[:-1], down=factor)
    ends, totals = factor * np.arange(sums.shape[1]) + 1, np.append(0, rows[-1].cumsum())
    counts = totals.take(ends, mode="clip") - totals.take(ends - len(taps), mode="clip")
    return (first - len(taps) // 2) // factor, np.vstack([sums, counts])
