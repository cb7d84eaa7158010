"""Find loud spectral lines, such as the Galaxy's brightest binaries, and make notches for them.

A line lasts, so it stands out in the median of many periodograms, as no transient does.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d, label, maximum_filter1d, median_filter

from likelihood.lisa.constants import DAY_SECONDS
from likelihood.lisa.tdi.noise import LEAST_NOISE
from likelihood.lisa.tdi.notches import GRID_STEP_HZ, Notches
from likelihood.lisa.tdi.windowed import Windowed

_SEGMENT_SECONDS, _LEAST_SEGMENTS = 3.2e5, 5
_FLOOR_BINS = 101
"""A line is compared with the median of this many frequencies around it."""

_LOUD, _CHANCE = 3.0, 4.5
"""A line is this many times the floor, and exp(_CHANCE / √segments), which noise does not reach."""

_EDGE_HZ = 2.5e-6
"""The standard deviation of a notch's edge. It rings for the 2.5e5 s that templates allow for."""

_LOWEST_HZ, _SOON_SECONDS, _LINE_BINS = 3e-4, 30 * DAY_SECONDS, 4


def find(data: Windowed) -> Notches | None:
    """Notches that weigh each line by its own power; None if the data has no lines."""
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
    count = label(loud)[1]
    excess = np.where(loud, excess, 1.0)
    grid = np.arange(0, frequencies[loud][-1] + frequencies[0] + 10 * _EDGE_HZ, GRID_STEP_HZ)
    nearest = (grid / frequencies[0] - 0.5).astype(int).clip(0, len(excess) - 1)
    edge = _EDGE_HZ / GRID_STEP_HZ
    # Widened first, so that the smooth edges leave the line itself at the bottom.
    lost = 1 - 1 / maximum_filter1d(excess[nearest], 2 * round(2 * edge) + 1)
    return Notches(count, gaussian_filter1d(lost, edge, truncate=6).cumsum())
