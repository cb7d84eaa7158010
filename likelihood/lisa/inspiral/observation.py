"""When LISA observes, the inner product over that time, and the plain F-statistic."""

import numpy as np

from likelihood.lisa.constants import DAY_SECONDS, JULIAN_YEAR_SECONDS
from likelihood.lisa.inspiral import noise, waveform
from likelihood.records import Array

Grid = tuple[float, float, int]
"""The first sample's time and the step, in seconds, and the number of samples."""

EDGE_SECONDS = DAY_SECONDS
"""Data and templates fade in and out over this time, or low frequencies would leak upwards."""


class Observation:
    """An even grid of times, with all that depends on neither data nor source."""

    def __init__(self, start_seconds: float, step_seconds: float, count: int) -> None:
        self.start_seconds, self.step_seconds, self.count = start_seconds, step_seconds, count
        self.grid = float(start_seconds), float(step_seconds), int(count)
        self.end_seconds = start_seconds + count * step_seconds
        self.start_years = start_seconds / JULIAN_YEAR_SECONDS
        self.end_years = self.end_seconds / JULIAN_YEAR_SECONDS
        self.times_seconds = times = start_seconds + step_seconds * np.arange(count)
        self.orbit_angles = 2 * np.pi * times / JULIAN_YEAR_SECONDS
        inside = np.minimum(times - start_seconds, self.end_seconds - times)
        self.window = np.sin(np.pi / 2 * np.minimum(inside / EDGE_SECONDS, 1)) ** 2
        self.weights = noise.weights(count, step_seconds)
        self._roots = np.sqrt(4 * step_seconds / count * self.weights)

    def tensors(self) -> Array:
        return waveform.detector_tensors(self.orbit_angles)

    def filters(self, point: Array, tensors: Array | None = None) -> Array:
        """`waveform.filters` on this grid, before the window."""
        tensors = self.tensors() if tensors is None else tensors
        return waveform.filters(point, self.times_seconds, tensors)

    def whiten(self, series: Array) -> Array:
        """Real vectors whose dot products are ⟨a|b⟩, for series of shape (..., 2, count)."""
        spectra = np.fft.rfft(series * self.window)
        spectra *= self._roots
        return spectra.view(float).reshape(*series.shape[:-2], -1)

    def products(self, point: Array, whitened_data: Array) -> tuple[Array, Array]:
        """N = ⟨data|filter⟩ and M = ⟨filter|filter⟩ by eight FFTs: the reference."""
        filters = self.whiten(self.filters(point))
        return filters @ whitened_data, filters @ filters.T
