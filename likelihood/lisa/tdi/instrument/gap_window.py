"""The window that tapers data and templates alike to zero in gaps and at the data's ends."""

import numpy as np
from numba import float64, int64

from likelihood.lisa.kernels import kernel, readonly, subroutine
from likelihood.lisa.tdi.instrument import tuning
from likelihood.records import Array


class GapWindow:
    """A Tukey window on every unbroken stretch of data, and zero elsewhere."""

    def __init__(self, stretches: Array) -> None:
        self.stretches = stretches
        """The times of the first and last sample of each stretch, shape (k, 2)."""
        self.start_seconds, self.end_seconds = float(stretches[0, 0]), float(stretches[-1, 1])
        step = tuning.LIVE_TIME_STEP_SECONDS
        count = int((self.end_seconds - self.start_seconds) / step) + 1
        fine = self.sample(self.start_seconds + step / 10, step / 5, 5 * count)
        lost = (1 - fine**2).reshape(count, 5).mean(axis=1) * step
        self.lost_seconds = np.concatenate([[0.0], lost.cumsum()])
        """The running integral of 1 − window² from the start, at even steps."""

    @classmethod
    def over(cls, present: Array, start_seconds: float, step_seconds: float) -> "GapWindow":
        """Build the window of an even series from a mask of its present samples, shape (n,)."""
        edges = np.flatnonzero(np.diff(present, prepend=False, append=False)).reshape(-1, 2)
        return cls(start_seconds + step_seconds * (edges - [0.0, 1.0]))

    def spliced(self, newer: "GapWindow", from_seconds: float) -> "GapWindow":
        """Join this window to a newer one at a time around which the two agree."""
        edges = self.stretches.ravel(), newer.stretches.ravel()
        before, after = edges[0][edges[0] < from_seconds], edges[1][edges[1] >= from_seconds]
        return GapWindow(np.concatenate([before, after]).reshape(-1, 2))

    def sample(self, start_seconds: float, step_seconds: float, count: int) -> Array:
        """Return the window at `count` evenly spaced times."""
        return _sample(self.stretches, float(start_seconds), float(step_seconds), count)

    def live(self, edges_seconds: Array) -> Array:
        """Return the mean of window² between successive times: n − 1 values for n times."""
        return _live(self.lost_seconds, self.start_seconds, edges_seconds)

    def is_open(self, start_seconds: float, end_seconds: float) -> bool:
        """Return whether the window is 1 all the way between two times."""
        taper = tuning.GAP_TAPER_SECONDS
        index = self.stretches[:, 0].searchsorted(start_seconds - taper, "right") - 1
        return bool(index >= 0 and end_seconds <= self.stretches[index, 1] - taper)


@kernel(readonly(2), float64, float64, int64)
def _sample(stretches: Array, start: float, step: float, count: int) -> Array:
    values = np.zeros(count)
    for first, last in stretches:
        if last < start or first > start + step * count:
            continue
        begin = max(int(np.ceil((first - start) / step)), 0)
        for i in range(begin, min(int((last - start) / step) + 1, count)):
            values[i] = 1.0
            for distance in (start + i * step - first, last - start - i * step):
                if distance < tuning.GAP_TAPER_SECONDS:
                    values[i] *= np.sin(np.pi / 2 * distance / tuning.GAP_TAPER_SECONDS) ** 2
    return values


@subroutine
def _table_at(lost_seconds: Array, place: float) -> float:
    row = min(int(place), len(lost_seconds) - 2)
    return lost_seconds[row] + (place - row) * (lost_seconds[row + 1] - lost_seconds[row])


@subroutine
def live_fraction(lost_seconds: Array, start_seconds: float, one: float, other: float) -> float:
    """Return the mean of window² between two times, over at least one step of `lost_seconds`."""
    middle = ((one + other) / 2 - start_seconds) / tuning.LIVE_TIME_STEP_SECONDS
    width = max(abs(other - one) / tuning.LIVE_TIME_STEP_SECONDS, 1.0)
    low, high = middle - width / 2, middle + width / 2
    rows = len(lost_seconds) - 1.0
    if high <= 0 or low >= rows:
        return 0.0
    lost = _table_at(lost_seconds, min(high, rows)) - _table_at(lost_seconds, max(low, 0.0))
    outside = max(-low, 0.0) + max(high - rows, 0.0)
    return max(1 - (lost / tuning.LIVE_TIME_STEP_SECONDS + outside) / width, 0.0)


@kernel(readonly(1), float64, readonly(1))
def _live(lost_seconds: Array, start_seconds: float, edges: Array) -> Array:
    shares = np.empty(len(edges) - 1)
    for i in range(len(shares)):
        shares[i] = live_fraction(lost_seconds, start_seconds, edges[i], edges[i + 1])
    return shares
