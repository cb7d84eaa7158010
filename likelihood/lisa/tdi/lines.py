"""Find loud spectral lines, such as the Galaxy's brightest binaries, and make notches for them.

A line lasts, so it stands out in the median of many periodograms, as no transient does.

Each gap and each end of the data would spread a line out of its notch, as a pulse. So the loudest
are also subtracted, which changes the data only where the notches leave it no weight.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d, label, maximum_filter1d, median_filter

from likelihood.lisa.constants import DAY_SECONDS
from likelihood.lisa.tdi.noise import LEAST_NOISE
from likelihood.lisa.tdi.notches import GRID_STEP_HZ, Notches
from likelihood.lisa.tdi.windowed import Windowed
from likelihood.records import Array

_SEGMENT_SECONDS, _LEAST_SEGMENTS = 3.2e5, 5
_FLOOR_BINS = 101
"""A line is compared with the median of this many frequencies around it."""

_LOUD, _CHANCE = 3.0, 4.5
"""A line is this many times the floor, and exp(_CHANCE / √segments), which noise does not reach."""

_EDGE_HZ = 2.5e-6
"""The standard deviation of a notch's edge. It rings for the 2.5e5 s that templates allow for."""

_LOWEST_HZ, _SOON_SECONDS, _LINE_BINS = 3e-4, 10 * DAY_SECONDS, 4


_SPREADS = 100.0
"""The excess over the floor from which a line's pulses would rival the noise."""

_SLOW_SAMPLE_SECONDS, _PADDING_SECONDS, _ROUNDS, _LEAST_SEEN = 5e3, 4e5, 4, 0.05
_TAPER_SIGMAS = 3.0
"""In half the band around a line. A smooth band keeps a transient to a few slow samples."""

_PASSES, _OUTLIER = 4, 4.0
"""A slow sample that misses its tone by this many times the median counts half in the next pass."""


class Lines(NamedTuple):
    """The lines in some data."""

    number: int
    notches: Notches
    """They weigh each line by its own power."""
    loudest_hz: Array
    """The frequencies of those that are to be subtracted, to within `resolution_hz`."""
    resolution_hz: float


def find(data: Windowed) -> Lines | None:
    """The data's lines; None if it has none."""
    frequencies, ratios = data.periodograms(min(_SEGMENT_SECONDS, data.seconds / _LEAST_SEGMENTS))
    if len(ratios) < _LEAST_SEGMENTS:
        return None
    levels = np.median(ratios, axis=0)
    if np.quantile(levels, 0.25) < LEAST_NOISE:
        return None
    excess = levels / (median_filter(levels, _FLOOR_BINS) + 1e-300)
    # An inspiral is no line if it merges soon, for then it moves on within half the data's span.
    moves = 3 / 8 * frequencies * data.seconds / 2 / (data.seconds + _SOON_SECONDS)
    loud = excess > max(_LOUD, np.exp(_CHANCE / np.sqrt(len(ratios))))
    loud &= (frequencies > _LOWEST_HZ) & (moves > _LINE_BINS * frequencies[0])
    loud &= frequencies < 0.9 * data.weighting.nyquist_hz
    if not loud.any():
        return None
    excess = np.where(loud, excess, 1.0)
    grid = np.arange(0, frequencies[loud][-1] + frequencies[0] + 10 * _EDGE_HZ, GRID_STEP_HZ)
    nearest = (grid / frequencies[0] - 0.5).astype(int).clip(0, len(excess) - 1)
    edge = _EDGE_HZ / GRID_STEP_HZ
    # Widened first, so that the smooth edges leave the line itself at the bottom.
    lost = 1 - 1 / maximum_filter1d(excess[nearest], 2 * round(2 * edge) + 1)
    notches = Notches(gaussian_filter1d(lost, edge, truncate=6).cumsum())
    tops = (excess > _SPREADS) & (excess == maximum_filter1d(excess, 2 * _LINE_BINS - 1))
    return Lines(label(loud)[1], notches, frequencies[tops], frequencies[0])


def subtract(data: Windowed, lines: Lines) -> None:
    """Take the loudest lines out of the data's own series.

    Each is a tone whose amplitude and phase vary slowly, fitted through the window.
    """
    if not len(lines.loudest_hz):
        return
    step, held = data.step_seconds, data.series.shape[1]
    count = fft.next_fast_len(held + int(_PADDING_SECONDS / step), real=True)
    duration, gate = count * step, data.window.sample(data.start_seconds, step, held)
    half = int(duration / _SLOW_SAMPLE_SECONDS / 2)
    offsets = fft.ifftshift(np.arange(-half, half + 1))
    passed = np.exp(-((offsets / duration / _EDGE_HZ) ** 2) / 2)
    taper = np.exp(-((offsets / half * _TAPER_SIGMAS) ** 2) / 2)
    window = fft.irfft((fft.rfft(gate, count)[: half + 1] * taper[: half + 1]), len(offsets))
    window *= len(offsets) / count
    spectra, reach = fft.rfft(data.series, count), int(lines.resolution_hz * duration)
    tones = np.zeros_like(spectra)
    for rough in (lines.loudest_hz * duration).astype(int):
        power = (abs(spectra[:, rough - reach : rough + reach + 1]) ** 2).sum(axis=0)
        bins = rough + round(np.arange(-reach, reach + 1) @ power / power.sum()) + offsets
        tones[:, bins] += fft.fft(_tone(fft.ifft(spectra[:, bins] * taper), window, passed))
    data.series[:] -= fft.irfft(tones, count)[:, :held] * gate


def _tone(slow: Array, window: Array, passed: Array) -> Array:
    """The amplitudes, smoothed by `passed`, that give these slow samples through the window.

    A merger that sweeps past must not count. Its part would ring on with the tone, and a gap or
    the data's end would spread that out of the notch, where no template accounts for it.
    """
    trust = np.ones(len(window))
    for _ in range(_PASSES):
        seen = np.maximum(fft.ifft(fft.fft(trust * window) * passed).real, _LEAST_SEEN)
        amplitudes = np.zeros_like(slow)
        for _ in range(_ROUNDS):
            amplitudes += fft.ifft(fft.fft(trust * (slow - window * amplitudes)) * passed) / seen
        misses = np.linalg.norm(slow - window * amplitudes, axis=0)
        typical = np.median(misses[window > window.max() / 2]) + 1e-300
        trust = 1 / (1 + (misses / (_OUTLIER * typical)) ** 4)
    return amplitudes
