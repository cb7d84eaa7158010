"""The noise spectrum, measured from the data.

The data is split into narrow bands, and each band's power is followed in time. A merger is loud
in a band only briefly, so leaving out the outliers removes it, however loud. `smoothing` then
makes a spectrum of the bands' means, and a drift of their course in time.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from likelihood.lisa.constants import DAY_SECONDS
from likelihood.lisa.tdi.bands import COUNTED_HZ
from likelihood.lisa.tdi.noise import LEAST_NOISE, filled_share
from likelihood.lisa.tdi.windowed import Windowed
from likelihood.records import Array

_RELATIVE_SPACING, _LEAST_SAMPLES = 0.08, 20
_FINEST_SPACING, _AMPLE_SAMPLES = 0.02, 500
"""Long data has narrower bands, as far as each still has this many samples."""

_MOST_SAMPLES, _GALAXY_TOP_HZ = 10_000, 0.03
"""Above the Galaxy the spectrum is smooth, and this many samples of a band are enough."""

_EPOCH_SECONDS, _MOST_EPOCHS = 3 * DAY_SECONDS, 130
_SAMPLES_A_MEDIAN = 300
"""Outliers are judged against the median of this many samples, so that the level may drift."""

_LOUD_NEIGHBOURS = ((6, 2.6), (24, 1.8))
"""Reaches in samples, and how many times the mean the power within them may be."""

_OUTLIER = 5.0
_MEDIAN, _MEAN_WITHOUT_OUTLIERS = 0.8392, 0.99773
"""Of the power of two channels of Gaussian noise, over its mean."""


class Levels(NamedTuple):
    """Measured over modelled noise, band by band and epoch by epoch."""

    frequencies: Array
    epochs_seconds: Array
    sums: Array
    """Of the samples' ratios, shape (bands, epochs, 2 channels)."""
    counts: Array
    """How many independent samples of each channel are in those, shape (bands, epochs)."""

    @property
    def errors(self) -> Array:
        """Those of `log_ratios`."""
        return (2 * self.counts.sum(axis=1)) ** -0.5

    @property
    def log_ratios(self) -> Array:
        """The logarithm of each band's mean, over all times and both channels."""
        return np.log(self.sums.sum(axis=(1, 2)) * self.errors**2 + 1e-300) + self.errors**2 / 2

    @property
    def typical_ratio(self) -> float:
        """The median over the logarithm of the frequency."""
        widths = np.gradient(np.log(self.frequencies))
        median = np.quantile(self.log_ratios, 0.5, weights=widths, method="inverted_cdf")
        return float(np.exp(median))

    @property
    def holds_noise(self) -> bool:
        """False for data that is orders of magnitude quieter than LISA can be."""
        return bool(np.quantile(self.log_ratios, 0.25) > np.log(LEAST_NOISE))


def measure(data: Windowed) -> Levels:
    """Compare the data with its weighting's spectrum, as seen through the weighting's notches."""
    count = fft.next_fast_len(data.series.shape[1], real=True)
    duration, spectra = count * data.step_seconds, fft.rfft(data.series, count)
    spectra *= data.step_seconds
    start, end = data.window.start_seconds, data.window.end_seconds
    epochs = np.linspace(start, end, min(round((end - start) / _EPOCH_SECONDS) + 2, _MOST_EPOCHS))
    live_seconds = data.window.live(np.array([start, end]))[0] * (end - start)
    rows = []
    for centre, half_width in _bands(live_seconds, 0.9 * data.weighting.nyquist_hz):
        part = slice(
            round((centre - half_width) * duration), round((centre + half_width) * duration)
        )
        frequencies = np.arange(part.start, part.stop) / duration
        if measured := _measure_band(data, frequencies, spectra[:, part], duration, epochs):
            rows.append((centre, *measured))
    centres, sums, counts = map(np.array, zip(*rows, strict=True))
    return Levels(centres, epochs, sums, counts)


def _bands(live_seconds: float, top_hz: float) -> list[tuple[float, float]]:
    """Centres and half widths. Each band reaches to its neighbours' centres."""

    def spacing(frequency: float) -> float:
        ample = max(_AMPLE_SAMPLES / live_seconds, _FINEST_SPACING * frequency)
        return max(min(ample, _RELATIVE_SPACING * frequency), _LEAST_SAMPLES / live_seconds)

    bands, centre = [], 0.9 * COUNTED_HZ[0] + spacing(COUNTED_HZ[0])
    while centre + (step := spacing(centre)) < top_hz:
        is_smooth = centre > _GALAXY_TOP_HZ
        bands.append((centre, min(step, _MOST_SAMPLES / 2 / live_seconds) if is_smooth else step))
        centre += max(step, _RELATIVE_SPACING * centre) if is_smooth else step
    return bands


def _measure_band(
    data: Windowed, frequencies: Array, spectra: Array, duration: float, epochs: Array
) -> tuple[Array, Array] | None:
    """A row of `Levels.sums` and of `Levels.counts`; None at a zero of TDI."""
    weighting, shape = data.weighting, np.hanning(len(frequencies))
    # Where the model's zeros are filled in, less noise is expected than it says.
    filled = filled_share(frequencies, weighting.noise.generation)
    if filled.mean() < 0.9:
        return None
    # With this level, an inner product's variance is what the weight claims, notches and all.
    kept = weighting.notches.kept(frequencies) if weighting.notches else 1.0
    expected = (shape**2 * filled * kept).sum() * duration / 2
    scale = shape * kept / np.sqrt(weighting.noise.psd(frequencies) * expected)
    scale /= abs(weighting.difference(frequencies))
    length = fft.next_fast_len(len(frequencies))
    band = fft.ifft(spectra * scale, length, norm="forward")
    edges = data.start_seconds + duration * (np.arange(length + 1) - 0.5) / length
    live = np.convolve(data.window.live(edges), [0.25, 0.5, 0.25], "same")
    clear = np.flatnonzero(live > 0.8 * live.max())
    power = (band.real**2 + band.imag**2)[:, clear] / live[clear]
    quiet = _quiet(power.mean(axis=0))
    places = (edges[clear[quiet]] - epochs[0]) / (epochs[1] - epochs[0])
    epoch = places.round().astype(int).clip(0, len(epochs) - 1)
    independent = max((shape**2 * kept).sum() ** 2 / (shape**4 * kept).sum(), 1.0) / length
    sums = [np.bincount(epoch, channel[quiet], len(epochs)) for channel in power]
    counts = np.bincount(epoch, None, len(epochs))
    return np.transpose(sums) * independent / _MEAN_WITHOUT_OUTLIERS, counts * independent


def _quiet(power: Array) -> Array:
    """Which samples no signal stands out in.

    An inspiral can raise many samples a little. So a sample is also dropped if those around it
    are loud, which does not bias the mean as a lower limit on the sample itself would.
    """
    parts = max(len(power) // _SAMPLES_A_MEDIAN, 1)
    size = len(power) // parts
    medians = np.median(power[: parts * size].reshape(parts, size), axis=1) / _MEDIAN
    power = power / np.interp(np.arange(len(power)) / size - 0.5, range(parts), medians + 1e-300)
    neighbours = np.max(
        [_around(power, reach) / limit for reach, limit in _LOUD_NEIGHBOURS], axis=0
    )
    mean = 1.0
    for _ in range(4):
        quiet = power <= _OUTLIER * mean
        calm = quiet & (neighbours <= mean)
        quiet = calm if calm.sum() > len(power) / 4 else quiet
        mean = power[quiet].mean() / _MEAN_WITHOUT_OUTLIERS
    return quiet


def _around(power: Array, reach: int) -> Array:
    """The mean within reach of each sample, without the nearest, which are correlated with it."""
    power = np.minimum(power, 1e6)  # Running sums would not recover from more.
    wide, near = 2 * reach + 1, 5
    total = wide * uniform_filter1d(power, wide) - near * uniform_filter1d(power, near)
    return total / (wide - near)
