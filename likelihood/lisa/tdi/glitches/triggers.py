"""Moments at which the data is briefly loud, whatever the cause."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from likelihood.lisa.tdi.glitches.whitening import Whitening
from likelihood.lisa.tdi.windowed import Windowed
from likelihood.records import Array

CENTRES_HZ = 2e-4 * np.exp(0.5 * np.arange(10))
WAVELET_WIDTH = 0.6
"""Wavelets are Gaussians in the logarithm of the frequency, this wide, around those centres."""

TOP_HZ = 0.028
"""Just below the first zero of TDI 2."""

LOUD_POWER = 38.0
"""A wavelet's SNR² in A and E together that Gaussian noise reaches about once a year."""

_NOISE_POWER = 4.0
_CYCLES, _LEAST_REACH_SECONDS, _SCENE_REACHES = 2.0, 1500.0, 24


class Trigger(NamedTuple):
    """A wavelet that stands out."""

    power: float
    """Its SNR²."""
    time_seconds: float
    centre_hz: float

    @property
    def reach_seconds(self) -> float:
        """How far on either side the event is looked at. Its flanks lie beyond."""
        return _reach_seconds(self.centre_hz)

    @property
    def scene_seconds(self) -> tuple[float, float]:
        """The times between which the data is needed to judge it."""
        half = _SCENE_REACHES / 2 * self.reach_seconds
        return self.time_seconds - half, self.time_seconds + half


def _reach_seconds(centre_hz: float) -> float:
    return max(_CYCLES / centre_hz, _LEAST_REACH_SECONDS)


def wavelets(frequencies: Array, centres_hz: Array, width: float) -> Array:
    """One row for each centre, of norm 1."""
    logs = np.log(np.maximum(frequencies, 1e-9) / centres_hz[:, None])
    shapes = np.exp(-((logs / width) ** 2) / 2)
    return shapes / (np.linalg.norm(shapes, axis=1)[:, None] + 1e-100)


def scan(data: Windowed, whitening: Whitening) -> Iterator[Trigger]:
    """All triggers in the data, band by band."""
    padding = 4 * _reach_seconds(CENTRES_HZ[0])
    count = fft.next_fast_len(data.series.shape[1] + int(padding / data.step_seconds), real=True)
    duration = count * data.step_seconds
    top_hz = min(TOP_HZ, 0.9 * data.weighting.nyquist_hz)
    frequencies = np.arange(int(top_hz * duration)) / duration
    spectra = fft.rfft(data.series, count)[:, : len(frequencies)]
    spectra *= whitening.filter(duration, len(frequencies), top_hz) * data.step_seconds
    for centre in CENTRES_HZ[top_hz > CENTRES_HZ]:
        used = frequencies.searchsorted(centre * np.exp(3 * WAVELET_WIDTH))
        shape = wavelets(frequencies[:used], np.array([centre]), WAVELET_WIDTH)
        length = fft.next_fast_len(int(1.2 * used))
        band = fft.ifft((spectra[:, :used] * shape).astype(np.complex64), length, norm="forward")
        power = (band.real**2 + band.imag**2).sum(axis=0)
        if power.max() < LOUD_POWER:
            continue
        reach = round(_reach_seconds(centre) * length / duration)
        around = uniform_filter1d(power, 2 * reach, output=float)
        flanks = np.minimum(np.roll(around, 2 * reach), np.roll(around, -2 * reach))
        scores = power / np.maximum(flanks / _NOISE_POWER, 1.0)
        peaks = (scores > LOUD_POWER) & (power == maximum_filter1d(power, reach))
        for index in np.flatnonzero(peaks).tolist():
            time = data.start_seconds + index * duration / length
            yield Trigger(float(power[index]), time, float(centre))
