"""Excess-power triggers: moments at which a wavelet stands out, whatever the cause."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from likelihood.lisa.tdi.conditioning.glitches import tuning
from likelihood.lisa.tdi.conditioning.glitches.whitening import Whitening
from likelihood.lisa.tdi.conditioning.time_series import TimeSeries
from likelihood.records import Array

_NOISE_POWER = 4.0
"""The mean power of a wavelet in Gaussian noise: two channels, each with two quadratures."""


class Trigger(NamedTuple):
    """A wavelet that stands out. Triggers sort by their power."""

    power: float
    time_seconds: float
    centre_hz: float

    @property
    def reach_seconds(self) -> float:
        """How far the event is taken to extend on either side. Its flanks lie beyond that."""
        return _reach_seconds(self.centre_hz)

    @property
    def segment_seconds(self) -> tuple[float, float]:
        """The start and the end of the data that is needed to classify the event."""
        half = tuning.SEGMENT_REACHES / 2 * self.reach_seconds
        return self.time_seconds - half, self.time_seconds + half


def _reach_seconds(centre_hz: float) -> float:
    return max(tuning.REACH_CYCLES / centre_hz, tuning.MIN_REACH_SECONDS)


def wavelets(frequencies: Array, centres_hz: Array, width: float) -> Array:
    """Return Gaussians in ln f with this σ and norm 1, shape (centres, frequencies)."""
    logs = np.log(np.maximum(frequencies, 1e-9) / centres_hz[:, None])
    shapes = np.exp(-((logs / width) ** 2) / 2)
    return shapes / (np.linalg.norm(shapes, axis=1)[:, None] + 1e-100)


def scan(data: TimeSeries, whitening: Whitening) -> Iterator[Trigger]:
    """Yield each local peak of a wavelet's power that stands out from the noise and its flanks."""
    padding = 4 * _reach_seconds(tuning.WAVELET_CENTRES_HZ[0])
    count = fft.next_fast_len(data.series.shape[1] + int(padding / data.step_seconds), real=True)
    duration = count * data.step_seconds
    top_hz = min(tuning.TOP_HZ, 0.9 * data.weighting.nyquist_hz)
    frequencies = np.arange(int(top_hz * duration)) / duration
    spectra = fft.rfft(data.series, count)[:, : len(frequencies)]
    spectra *= whitening.filter(duration, len(frequencies), top_hz) * data.step_seconds
    for centre in tuning.WAVELET_CENTRES_HZ[top_hz > tuning.WAVELET_CENTRES_HZ]:
        used = frequencies.searchsorted(centre * np.exp(3 * tuning.WAVELET_LOG_WIDTH))
        shape = wavelets(frequencies[:used], np.array([centre]), tuning.WAVELET_LOG_WIDTH)
        length = fft.next_fast_len(int(1.2 * used))
        band = fft.ifft((spectra[:, :used] * shape).astype(np.complex64), length, norm="forward")
        power = (band.real**2 + band.imag**2).sum(axis=0)
        if power.max() < tuning.TRIGGER_SNR2:
            continue
        reach = round(_reach_seconds(centre) * length / duration)
        around = uniform_filter1d(power, 2 * reach, output=float)
        flanks = np.minimum(np.roll(around, 2 * reach), np.roll(around, -2 * reach))
        scores = power / np.maximum(flanks / _NOISE_POWER, 1.0)
        peaks = (scores > tuning.TRIGGER_SNR2) & (power == maximum_filter1d(power, reach))
        for index in np.flatnonzero(peaks).tolist():
            time = data.start_seconds + index * duration / length
            yield Trigger(float(power[index]), time, float(centre))
