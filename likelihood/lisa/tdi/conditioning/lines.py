"""Finding loud spectral lines, such as the Galaxy's brightest binaries, and removing them.

A line lasts, so it stands out in the median of many periodograms, as no transient does. Each gets a
notch. But every gap and end of the data would spread a line out of its notch, as a pulse. So the
loudest are also subtracted, which changes the data only where the notches leave it no weight.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d, label, maximum_filter1d, median_filter

from likelihood.lisa.tdi.conditioning import tuning
from likelihood.lisa.tdi.conditioning.time_series import TimeSeries
from likelihood.lisa.tdi.instrument.notches import Notches
from likelihood.lisa.tdi.instrument.tuning import MIN_NOISE_RATIO, NOTCH_STEP_HZ
from likelihood.records import Array


class Lines(NamedTuple):
    """The spectral lines that were found in some data."""

    number: int
    notches: Notches
    """The notches, which lower the weight at each line by its excess power."""
    loudest_hz: Array
    """The frequencies of the lines to subtract, shape (k,), to within `resolution_hz`."""
    resolution_hz: float


def find(data: TimeSeries) -> Lines | None:
    """Find the data's lines and design their notches. Return None if it has none."""
    seconds = min(tuning.LINE_SEGMENT_SECONDS, data.seconds / tuning.LINE_MIN_SEGMENTS)
    frequencies, ratios = data.periodograms(seconds)
    if len(ratios) < tuning.LINE_MIN_SEGMENTS:
        return None
    levels = np.median(ratios, axis=0)
    if np.quantile(levels, 0.25) < MIN_NOISE_RATIO:
        return None
    excess = levels / (median_filter(levels, tuning.LINE_FLOOR_BINS) + 1e-300)
    # An inspiral that merges soon moves this far in half the data's span, as f ∝ τ^(−3/8).
    moves = 3 / 8 * frequencies * data.seconds / 2 / (data.seconds + tuning.IMMINENT_MERGER_SECONDS)
    chance = np.exp(tuning.LINE_CHANCE_FACTOR / np.sqrt(len(ratios)))
    loud = excess > max(tuning.LINE_MIN_EXCESS, chance)
    loud &= moves > tuning.LINE_WIDTH_BINS * frequencies[0]
    loud &= frequencies > tuning.LINE_LOWEST_HZ
    loud &= frequencies < tuning.MEASURED_TOP_OF_NYQUIST * data.weighting.nyquist_hz
    if not loud.any():
        return None
    excess = np.where(loud, excess, 1.0)
    top_hz = frequencies[loud][-1] + frequencies[0] + 10 * tuning.NOTCH_EDGE_HZ
    grid = np.arange(0, top_hz, NOTCH_STEP_HZ)
    nearest = (grid / frequencies[0] - 0.5).astype(int).clip(0, len(excess) - 1)
    edge = tuning.NOTCH_EDGE_HZ / NOTCH_STEP_HZ
    # Widened first, so that the smooth edges leave the line itself at the bottom.
    lost = 1 - 1 / maximum_filter1d(excess[nearest], 2 * round(2 * edge) + 1)
    notches = Notches(gaussian_filter1d(lost, edge, truncate=6).cumsum())
    tops = excess == maximum_filter1d(excess, 2 * tuning.LINE_WIDTH_BINS - 1)
    tops &= excess > tuning.TONE_MIN_EXCESS
    return Lines(label(loud)[1], notches, frequencies[tops], frequencies[0])


def subtract(data: TimeSeries, lines: Lines) -> None:
    """Subtract the loudest lines from `data.series`, in place.

    Each is fitted through the window, as a tone whose amplitude and phase vary slowly.
    """
    if not len(lines.loudest_hz):
        return
    step, held = data.step_seconds, data.series.shape[1]
    count = fft.next_fast_len(held + int(tuning.TONE_PADDING_SECONDS / step), real=True)
    duration, gate = count * step, data.window.sample(data.start_seconds, step, held)
    half = int(duration / tuning.TONE_STEP_SECONDS / 2)
    offsets = fft.ifftshift(np.arange(-half, half + 1))
    low_pass = np.exp(-((offsets / duration / tuning.NOTCH_EDGE_HZ) ** 2) / 2)
    taper = np.exp(-((offsets / half * tuning.TONE_TAPER_SIGMAS) ** 2) / 2)
    window = fft.irfft((fft.rfft(gate, count)[: half + 1] * taper[: half + 1]), len(offsets))
    window *= len(offsets) / count
    spectra, reach = fft.rfft(data.series, count), int(lines.resolution_hz * duration)
    tones = np.zeros_like(spectra)
    for rough in (lines.loudest_hz * duration).astype(int):
        power = (abs(spectra[:, rough - reach : rough + reach + 1]) ** 2).sum(axis=0)
        bins = rough + round(np.arange(-reach, reach + 1) @ power / power.sum()) + offsets
        tones[:, bins] += fft.fft(_tone(fft.ifft(spectra[:, bins] * taper), window, low_pass))
    data.series[:] -= fft.irfft(tones, count)[:, :held] * gate


def _tone(slow: Array, window: Array, low_pass: Array) -> Array:
    """Fit a tone's smooth complex amplitudes to its heterodyned samples, both of shape (2, n).

    The fit is iteratively reweighted, so that a merger which sweeps past does not count. Its part
    would ring on with the tone, and a gap or the data's end would spread that out of the notch,
    where no template accounts for it.
    """
    weights = np.ones(len(window))
    for _ in range(tuning.TONE_REWEIGHTINGS):
        seen = fft.ifft(fft.fft(weights * window) * low_pass).real
        seen = seen.clip(min=tuning.TONE_MIN_LIVE_FRACTION)
        amplitudes = np.zeros_like(slow)
        for _ in range(tuning.TONE_ITERATIONS):
            missed = weights * (slow - window * amplitudes)
            amplitudes += fft.ifft(fft.fft(missed) * low_pass) / seen
        residuals = np.linalg.norm(slow - window * amplitudes, axis=0)
        typical = np.median(residuals[window > window.max() / 2]) + 1e-300
        weights = 1 / (1 + (residuals / (tuning.TONE_OUTLIER_RATIO * typical)) ** 4)
    return amplitudes
