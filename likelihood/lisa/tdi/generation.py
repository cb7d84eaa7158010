"""Which generation of TDI a recording is, from the shape of its noise.

TDI 2 has a zero at 30 mHz that TDI 1.5 lacks, and that lies above the Galaxy. Data too slow to show
it is told by a factor that falls as f² below 10 mHz, far more than noise models are ever wrong.
The Galaxy, lines, glitches and mergers only ever add power. So each generation's shape is laid
under the measured spectrum: little is charged for power above it, and much for power missing.
"""

import math

import numpy as np

from likelihood.lisa.tdi.bands import COUNTED_HZ
from likelihood.lisa.tdi.links import ARM_SECONDS
from likelihood.lisa.tdi.noise import GENERATIONS, LEAST_NOISE, Noise, filled_share
from likelihood.lisa.tdi.recording import Recording
from likelihood.lisa.tdi.windowed import Windowed
from likelihood.records import Array

_TRIAL_SECONDS, _SEGMENT_SECONDS, _LEAST_SEGMENTS = 1.3e6, 2e4, 4
_ZERO_HZ, _AT_ZERO, _BESIDE_ZERO = 1 / (4 * ARM_SECONDS), 0.025, (0.1, 0.25)
_DIP = 0.2
"""At those relative distances from the zero, TDI 2 gives a ratio of 0.005, and TDI 1.5 of 1."""

_BAND_WIDTH = 0.2
"""In the logarithm of the frequency. The median of a band ignores its lines."""

_LOWER_QUARTILE = 0.48
"""Of the power of two channels of noise, over its mean. Most segments may hold something loud."""

_EXCESS_COST, _LEVEL_COST = 0.4, 0.1
"""Against a cost of 1 for each e-fold of missing power. The level may be off, at a little cost."""

_CLEAR_LEAD = 0.7
"""The better generation's cost must be below this share of the other's."""


def infer(recording: Recording) -> float | None:
    """1.5 or 2, by the fortnight with the fewest gaps; None if the noise does not tell."""
    length = int(_TRIAL_SECONDS / recording.step_seconds)
    present = ~np.isnan(recording.channels).any(axis=0)
    first = max(range(0, len(present), length), key=lambda i: present[i : i + length].sum())
    trial = Recording(0.0, recording.step_seconds, recording.channels[:, first : first + length])
    frequencies, levels = _levels(trial, 1.5)
    if len(levels) and frequencies[-1] > _ZERO_HZ * (1 + _BESIDE_ZERO[1]):
        offsets = abs(frequencies / _ZERO_HZ - 1)
        beside = np.median(levels[(offsets > _BESIDE_ZERO[0]) & (offsets < _BESIDE_ZERO[1])])
        if beside > LEAST_NOISE:
            return 2.0 if np.median(levels[offsets < _AT_ZERO]) < _DIP * beside else 1.5
    fits = {each: _fit(*_levels(trial, each)) for each in GENERATIONS}
    best, other = sorted(fits, key=fits.__getitem__)
    cost, level = fits[best]
    return best if level > LEAST_NOISE and cost < _CLEAR_LEAD * fits[other][0] else None


def _levels(recording: Recording, generation: float) -> tuple[Array, Array]:
    """Frequencies, and the noise at each over a generation's analytic spectrum."""
    data = Windowed.of(recording, Noise(generation))
    frequencies, ratios = data.periodograms(min(_SEGMENT_SECONDS, data.seconds / _LEAST_SEGMENTS))
    if not len(ratios):
        return np.empty(0), np.empty(0)
    used = (frequencies > COUNTED_HZ[1]) & (frequencies < 0.85 * data.weighting.nyquist_hz)
    used &= filled_share(frequencies, generation) == 1
    return frequencies[used], np.quantile(ratios[:, used], 0.25, axis=0) / _LOWER_QUARTILE


def _fit(frequencies: Array, levels: Array) -> tuple[float, float]:
    """The least cost of a generation's shape, and the multiple of its spectrum that has it."""
    if not len(levels):
        return math.inf, 0.0
    bands = np.log(frequencies) // _BAND_WIDTH
    logs = np.log([np.median(levels[bands == band]) + 1e-300 for band in np.unique(bands)])
    above = logs - logs[:, None]
    costs = np.where(above > 0, _EXCESS_COST * np.log1p(abs(above)), -above).mean(axis=1)
    costs += _LEVEL_COST * abs(logs)
    return float(costs.min()), float(np.exp(logs[costs.argmin()]))
