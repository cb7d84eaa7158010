"""Noise whose level changes with time, and differs between the channels.

The Galaxy passes through LISA's antenna pattern twice a year, at other times in A than in E. So
the weight of a channel is that of the mean spectrum, times the square of a gain that depends on
time and frequency. Each frequency of a chirp meets the gain of the time at which it passes.
"""

import math
from dataclasses import dataclass

import numpy as np
from numba import float64

from likelihood.lisa.kernels import kernel, readonly
from likelihood.lisa.tdi.instrument import tuning
from likelihood.lisa.tdi.instrument.bands import fast_length
from likelihood.records import Array

GRID_HZ = tuning.LOWEST_HZ * np.exp(tuning.GAIN_LOG_SPACING * np.arange(820))


@dataclass(frozen=True, eq=False)
class Drift:
    """The gains at evenly spaced epochs. They are linear in time between, and constant beyond."""

    first_seconds: float
    epoch_seconds: float
    table: Array
    """Shape (epochs, frequencies of `GRID_HZ`, 2 channels), with at least two epochs."""

    def gains(self, times_seconds: Array, frequencies: Array) -> Array:
        """Interpolate the gains of A and E, shape (2, n), at n pairs of a time and a frequency."""
        epochs = self.first_seconds, self.epoch_seconds
        return _gains(self.table, *epochs, times_seconds, frequencies)

    def since(self, time_seconds: float) -> "Drift":
        """Drop the epochs that have no effect on data from this time on."""
        elapsed = time_seconds - tuning.GAIN_RINGING_SECONDS - self.first_seconds
        skipped = min(max(int(elapsed / self.epoch_seconds), 0), len(self.table) - 2)
        first = self.first_seconds + skipped * self.epoch_seconds
        return Drift(first, self.epoch_seconds, self.table[skipped:])

    def apply(
        self, series: Array, start_seconds: float, step_seconds: float, channel: int,
        transposed: bool = False,
    ) -> Array:  # fmt: skip
        """Filter one channel's series, shape (n,), by the gains, or by that filter's transpose.

        Each epoch's gains are applied by an FFT, and neighbouring epochs are cross-faded.
        """
        total, last = np.zeros(len(series)), len(self.table) - 1
        ringing = round(tuning.GAIN_RINGING_SECONDS / step_seconds)
        centres = self.first_seconds + self.epoch_seconds * np.arange(last + 1)
        places = np.clip((centres - start_seconds) / step_seconds, 0, len(series)).astype(int)
        bounds = np.concatenate([[0], places, [len(series)]])
        for epoch in range(last + 1):
            part = slice(max(bounds[epoch] - ringing, 0), bounds[epoch + 2] + ringing)
            values = series[part]
            times = start_seconds + step_seconds * (part.start + np.arange(len(values)))
            share = np.interp(times, centres, np.arange(last + 1) == epoch)
            count = fast_length(len(values) + ringing)
            frequencies = np.fft.rfftfreq(count, step_seconds)
            gains = np.interp(frequencies, GRID_HZ, self.table[epoch, :, channel])
            spectrum = np.fft.rfft(values * share if transposed else values, count) * gains
            filtered = np.fft.irfft(spectrum, count)[: len(values)]
            total[part] += filtered if transposed else filtered * share
        return total


@kernel(readonly(3), float64, float64, readonly(1), readonly(1))
def _gains(table: Array, first: float, spacing: float, times: Array, frequencies: Array) -> Array:
    gains = np.empty((2, len(times)))
    epochs, columns = table.shape[0] - 1, table.shape[1] - 1
    for i in range(len(times)):
        when = min(max((times[i] - first) / spacing, 0.0), epochs)
        log_frequency = math.log(max(frequencies[i] / tuning.LOWEST_HZ, 1.0))
        where = min(log_frequency / tuning.GAIN_LOG_SPACING, columns)
        row, column = max(min(int(when), epochs - 1), 0), min(int(where), columns - 1)
        later, higher = when - row, where - column
        for channel in range(2):
            low = table[row, column, channel]
            low += later * (table[row + 1, column, channel] - low)
            high = table[row, column + 1, channel]
            high += later * (table[row + 1, column + 1, channel] - high)
            gains[channel, i] = low + higher * (high - low)
    return gains
