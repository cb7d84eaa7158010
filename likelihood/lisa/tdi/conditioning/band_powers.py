"""Measuring the noise's power in narrow bands, in a way that loud signals do not bias.

Each band's power is followed in time. A merger is loud in a band only briefly, so leaving out the
outliers removes it, however loud it is. `noise_fit` then fits a spectrum to the bands' means, and a
drift to their course in time.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from likelihood.lisa.tdi.conditioning import tuning
from likelihood.lisa.tdi.conditioning.time_series import TimeSeries
from likelihood.lisa.tdi.instrument.noise import unfloored_share
from likelihood.lisa.tdi.instrument.tuning import BAND_START_HZ, MIN_NOISE_RATIO
from likelihood.records import Array

_MEDIAN, _MEAN_WITHOUT_OUTLIERS = 0.8392, 0.99773
"""The median of two channels' noise power, and its mean below 5 (`OUTLIER_POWER_RATIO`)."""


class BandPowers(NamedTuple):
    """The ratio of measured to modelled noise power, by frequency band and by epoch."""

    frequencies: Array
    epochs_seconds: Array
    sums: Array
    """The sums of the samples' ratios, shape (bands, epochs, 2 channels)."""
    counts: Array
    """The number of each channel's independent samples in those sums, shape (bands, epochs)."""

    @property
    def errors(self) -> Array:
        """The standard errors of `log_ratios`, shape (bands,)."""
        return (2 * self.counts.sum(axis=1)) ** -0.5

    @property
    def log_ratios(self) -> Array:
        """The logarithm of each band's mean over time and channels, unbiased; shape (bands,)."""
        return np.log(self.sums.sum(axis=(1, 2)) * self.errors**2 + 1e-300) + self.errors**2 / 2

    @property
    def typical_ratio(self) -> float:
        """The median ratio, with equal weight for equal ranges of ln f."""
        widths = np.gradient(np.log(self.frequencies))
        median = np.quantile(self.log_ratios, 0.5, weights=widths, method="inverted_cdf")
        return float(np.exp(median))

    @property
    def holds_noise(self) -> bool:
        """Whether the data has noise, or is orders of magnitude quieter than LISA can be."""
        return bool(np.quantile(self.log_ratios, 0.25) > np.log(MIN_NOISE_RATIO))


def measure(data: TimeSeries) -> BandPowers:
    """Measure the data's power against its weighting's spectrum, through any notches."""
    count = fft.next_fast_len(data.series.shape[1], real=True)
    duration, spectra = count * data.step_seconds, fft.rfft(data.series, count)
    spectra *= data.step_seconds
    start, end = data.window.start_seconds, data.window.end_seconds
    epoch_count = min(round((end - start) / tuning.EPOCH_SECONDS) + 2, tuning.MAX_EPOCHS)
    epochs = np.linspace(start, end, epoch_count)
    live_seconds = data.window.live(np.array([start, end]))[0] * (end - start)
    rows, top_hz = [], tuning.MEASURED_TOP_OF_NYQUIST * data.weighting.nyquist_hz
    for centre, half_width in _bands(live_seconds, top_hz):
        low, high = round((centre - half_width) * duration), round((centre + half_width) * duration)
        frequencies = np.arange(low, high) / duration
        if measured := _measure_band(data, frequencies, spectra[:, low:high], duration, epochs):
            rows.append((centre, *measured))
    centres, sums, counts = map(np.array, zip(*rows, strict=True))
    return BandPowers(centres, epochs, sums, counts)


def _bands(live_seconds: float, top_hz: float) -> list[tuple[float, float]]:
    """Return the bands' centres and half widths. In the Galaxy's range, they overlap by half."""

    def spacing(frequency: float) -> float:
        ample = tuning.AMPLE_BAND_SAMPLES / live_seconds
        ample = max(ample, tuning.MIN_RELATIVE_BAND_SPACING * frequency)
        wanted = min(ample, tuning.MAX_RELATIVE_BAND_SPACING * frequency)
        return max(wanted, tuning.MIN_BAND_SAMPLES / live_seconds)

    bands, centre = [], 0.9 * BAND_START_HZ[0] + spacing(BAND_START_HZ[0])
    while centre + (step := spacing(centre)) < top_hz:
        half_width = step
        if centre > tuning.GALAXY_TOP_HZ:
            half_width = min(step, tuning.MAX_BAND_SAMPLES / 2 / live_seconds)
            step = max(step, tuning.MAX_RELATIVE_BAND_SPACING * centre)
        bands.append((centre, half_width))
        centre += step
    return bands


def _measure_band(
    data: TimeSeries, frequencies: Array, spectra: Array, duration: float, epochs: Array
) -> tuple[Array, Array] | None:
    """Return one band's row of `BandPowers.sums` and of `counts`; None at a zero of TDI."""
    weighting, shape = data.weighting, np.hanning(len(frequencies))
    # Where the model has a floor at TDI's zeros, less noise is expected than it says.
    filled = unfloored_share(frequencies, weighting.noise.generation)
    if filled.mean() < tuning.MIN_UNFLOORED_SHARE:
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
    clear = np.flatnonzero(live > tuning.MIN_SAMPLE_LIVE_SHARE * live.max())
    power = (band.real**2 + band.imag**2)[:, clear] / live[clear]
    quiet = _quiet(power.mean(axis=0))
    places = (edges[clear[quiet]] - epochs[0]) / (epochs[1] - epochs[0])
    epoch = places.round().astype(int).clip(0, len(epochs) - 1)
    independent = max((shape**2 * kept).sum() ** 2 / (shape**4 * kept).sum(), 1.0) / length
    sums = [np.bincount(epoch, channel[quiet], len(epochs)) for channel in power]
    counts = np.bincount(epoch, None, len(epochs))
    return np.transpose(sums) * independent / _MEAN_WITHOUT_OUTLIERS, counts * independent


def _quiet(power: Array) -> Array:
    """Return a mask of the samples in which no signal stands out.

    An inspiral can raise many samples a little. So a sample is also dropped if those around it are
    loud, which does not bias the mean as a lower limit on the sample itself would.
    """
    parts = max(len(power) // tuning.SAMPLES_PER_MEDIAN, 1)
    size = len(power) // parts
    medians = np.median(power[: parts * size].reshape(parts, size), axis=1) / _MEDIAN
    power = power / np.interp(np.arange(len(power)) / size - 0.5, range(parts), medians + 1e-300)
    limits = tuning.NEIGHBOUR_POWER_LIMITS
    neighbours = np.max([_neighbours_mean(power, reach) / limit for reach, limit in limits], axis=0)
    mean = 1.0
    for _ in range(4):
        quiet = power <= tuning.OUTLIER_POWER_RATIO * mean
        calm = quiet & (neighbours <= mean)
        quiet = calm if calm.sum() > len(power) / 4 else quiet
        mean = power[quiet].mean() / _MEAN_WITHOUT_OUTLIERS
    return quiet


def _neighbours_mean(power: Array, reach: int) -> Array:
    """Average within `reach` of each sample, without the nearest, which are correlated with it."""
    power = np.minimum(power, 1e6)  # Running sums would not recover from more.
    wide, near = 2 * reach + 1, 5
    total = wide * uniform_filter1d(power, wide) - near * uniform_filter1d(power, near)
    return total / (wide - near)
