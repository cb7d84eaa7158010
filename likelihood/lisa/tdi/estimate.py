"""The noise spectrum and the TDI generation, measured from the data.

The data is split into narrow bands, and each band's power is followed in time. A merger is loud
in a band only briefly, so leaving out the outliers removes it, however loud. The bands' means
are then smoothed by a Gaussian process around the analytic model, which is as flexible as the
data asks for: short data is not fitted with wiggles that are only chance.
"""

import itertools
from typing import NamedTuple

import numpy as np

from likelihood.lisa.tdi.bands import COUNTED_HZ, quick_length
from likelihood.lisa.tdi.noise import Noise, Weighting, analytic_psd, filled_share
from likelihood.lisa.tdi.window import Window
from likelihood.records import Array

_RELATIVE_SPACING, _LEAST_SAMPLES = 0.08, 20
_LOUD_NEIGHBOURS = ((6, 2.6), (24, 1.8))
"""Reaches in samples, and how many times the mean the power within them may be."""

_OUTLIER = 5.0
_MEDIAN, _MEAN_WITHOUT_OUTLIERS = 0.8392, 0.99773
"""Of the power of two channels of Gaussian noise, over its mean."""

_BROAD_WIDTH, _NARROW_WIDTH = 1.0, 0.15
_SIZES = (0.0, 0.003, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0)


class Levels(NamedTuple):
    """The logarithm of measured over modelled noise, band by band."""

    frequencies: Array
    log_ratios: Array
    errors: Array

    @property
    def typical_ratio(self) -> float:
        return float(np.exp(np.median(self.log_ratios)))


def measure(
    series: Array, start_seconds: float, step_seconds: float, window: Window, weighting: Weighting
) -> Levels:
    """Compare windowed data, shape (2, n), with the weighting's spectrum."""
    count = quick_length(series.shape[1])
    duration, spectra = count * step_seconds, np.fft.rfft(series, count) * step_seconds
    rows, top_hz = [], 0.9 * weighting.nyquist_hz
    live_seconds = window.live(np.array([start_seconds, start_seconds + duration]))[0] * duration
    spacing = max(_LEAST_SAMPLES / live_seconds, _RELATIVE_SPACING * COUNTED_HZ[0])
    centre = 0.9 * COUNTED_HZ[0] + spacing
    while centre + spacing < top_hz:
        part = slice(round((centre - spacing) * duration), round((centre + spacing) * duration))
        frequencies = np.arange(part.start, part.stop) / duration
        psd = weighting.noise.psd(frequencies)
        shape = np.hanning(len(frequencies))
        # Where the model's zeros are filled in, less noise is expected than it says.
        filled = filled_share(frequencies, weighting.noise.generation)
        expected = (shape**2 * filled).sum() * duration / 2
        scale = shape / np.sqrt(psd * expected) / abs(weighting.difference(frequencies))
        length = quick_length(len(frequencies))
        band = np.fft.ifft(spectra[:, part] * scale, length, norm="forward")
        edges = start_seconds + duration * (np.arange(length + 1) - 0.5) / length
        live = np.convolve(window.live(edges), [0.25, 0.5, 0.25], "same")
        clear = live > 0.8 * live.max()
        if filled.mean() > 0.9:
            mean, kept = _quiet_mean((abs(band[:, clear]) ** 2).mean(axis=0) / live[clear])
            error = (2 * spacing * duration * kept / length) ** -0.5
            rows.append((centre, np.log(mean) + error**2 / 2, error))
        centre += spacing
        spacing = max(spacing, _RELATIVE_SPACING * centre)
    return Levels(*np.reshape(rows, (-1, 3)).T)


def _quiet_mean(power: Array) -> tuple[float, int]:
    """The mean power where no signal stands out, and the number of samples behind it.

    An inspiral can raise many samples a little. So a sample is also dropped if those around it
    are loud, which does not bias the mean as a lower limit on the sample itself would.
    """
    neighbours = [(_around(power, reach), limit) for reach, limit in _LOUD_NEIGHBOURS]
    mean, kept = np.median(power) / _MEDIAN, len(power)
    for _ in range(5):
        quiet = power <= _OUTLIER * mean
        calm = np.logical_and.reduce([quiet, *(near <= limit * mean for near, limit in neighbours)])
        quiet = calm if calm.sum() > len(power) / 4 else quiet
        mean, kept = power[quiet].mean() / _MEAN_WITHOUT_OUTLIERS, int(quiet.sum())
    return max(float(mean), 1e-300), kept


def _around(power: Array, reach: int) -> Array:
    """The mean within reach of each sample, without the nearest, which are correlated with it."""
    weights = abs(np.arange(-reach, reach + 1)) > 2
    return np.convolve(np.pad(power, reach, mode="symmetric"), weights / weights.sum(), "valid")


def smooth(levels: Levels, generation: float) -> Noise:
    """The posterior mean of the Gaussian process whose two amplitudes have most evidence."""
    places = np.log(levels.frequencies)
    level = np.median(levels.log_ratios)
    offsets, scatter = levels.log_ratios - level, np.diag(levels.errors**2 + 1e-6)

    def covariance(at: Array, sizes: tuple[float, float]) -> Array:
        squares = (at[:, None] - places) ** 2 / 2
        broad, narrow = np.exp(-squares / _BROAD_WIDTH**2), np.exp(-squares / _NARROW_WIDTH**2)
        return 1 + sizes[0] ** 2 * broad + sizes[1] ** 2 * narrow

    def surprise(sizes: tuple[float, float]) -> float:
        total = covariance(places, sizes) + scatter
        return offsets @ np.linalg.solve(total, offsets) + np.linalg.slogdet(total)[1]

    sizes = min(itertools.product(_SIZES, _SIZES), key=surprise)
    grid = np.arange(places[0] - 1, places[-1] + 1, 0.004)
    weights = np.linalg.solve(covariance(places, sizes) + scatter, offsets)
    return Noise(generation, grid, level + covariance(grid, sizes) @ weights)


def holds_noise(levels: Levels) -> bool:
    """False for data that is orders of magnitude quieter than LISA can be."""
    return bool(np.quantile(levels.log_ratios, 0.25) > np.log(1e-4))


def infer_generation(levels: Levels) -> float | None:
    """Which generation's shape the noise has, given its levels against TDI 1.5; None if neither.

    The two differ by a factor f² below 10 mHz, far more than noise models are ever wrong.
    """
    low = (levels.frequencies > 2e-4) & (levels.frequencies < 0.012)
    if low.sum() < 4 or not holds_noise(levels._replace(log_ratios=levels.log_ratios + 5)):
        return None
    frequencies, log_ratios = levels.frequencies[low], levels.log_ratios[low]
    second = np.log(analytic_psd(frequencies, 2.0) / analytic_psd(frequencies, 1.5))
    spreads = {
        generation: np.abs(misfit - np.median(misfit)).mean()
        for generation, misfit in ((1.5, log_ratios), (2.0, log_ratios - second))
    }
    best, other = sorted(spreads, key=spreads.__getitem__)
    return best if spreads[best] < 0.6 * spreads[other] else None
