"""Which generation of TDI a recording is, from the shape of its noise.

The two differ by a factor that falls as f² below 10 mHz, far more than noise models are ever
wrong. The Galaxy, lines, glitches and mergers only ever add power. So a generation's shape is
laid under the measured spectrum: little is charged for power above it, and much for power missing.
"""

import numpy as np

from likelihood.lisa.tdi.bands import COUNTED_HZ
from likelihood.lisa.tdi.datafile import Recording
from likelihood.lisa.tdi.noise import GENERATIONS, LEAST_NOISE, Noise, filled_share
from likelihood.lisa.tdi.windowed import Windowed
from likelihood.records import Array

_TRIAL_SECONDS, _SEGMENT_SECONDS, _LEAST_SEGMENTS = 1.3e6, 2e4, 4
_BAND_WIDTH = 0.2
"""In the logarithm of the frequency. The median of a band ignores its lines."""

_EXCESS_COST, _LEVEL_COST = 0.4, 0.05
"""Against a cost of 1 for each e-fold of missing power. The level is free, but for a tie."""

_CLEAR_LEAD = 0.75
"""The better generation's cost must be below this share of the other's."""


def infer(recording: Recording) -> float | None:
    """1.5 or 2, by the fortnight with the fewest gaps; None if the noise does not tell."""
    length = int(_TRIAL_SECONDS / recording.step_seconds)
    present = ~np.isnan(recording.channels).any(axis=0)
    first = max(range(0, len(present), length), key=lambda i: present[i : i + length].sum())
    trial = Recording(0.0, recording.step_seconds, recording.channels[:, first : first + length])
    data = Windowed.of(trial, Noise(1.5))
    frequencies, ratios = data.periodograms(min(_SEGMENT_SECONDS, data.seconds / _LEAST_SEGMENTS))
    if not len(ratios):
        return None
    psd = np.median(ratios, axis=0) * Noise(1.5).psd(frequencies)
    used = (frequencies > COUNTED_HZ[1]) & (frequencies < 0.85 * data.weighting.nyquist_hz)
    fits = {each: _fit(frequencies[used], psd[used], each) for each in GENERATIONS}
    best, other = sorted(fits, key=fits.__getitem__)
    cost, level = fits[best]
    return best if level > LEAST_NOISE and cost < _CLEAR_LEAD * fits[other][0] else None


def _fit(frequencies: Array, psd: Array, generation: float) -> tuple[float, float]:
    """The least cost of a generation's shape, and the multiple of the model that has it."""
    used = filled_share(frequencies, generation) == 1
    ratios = psd[used] / Noise(generation).psd(frequencies[used])
    bands = np.log(frequencies[used]) // _BAND_WIDTH
    logs = np.log([np.median(ratios[bands == band]) + 1e-300 for band in np.unique(bands)])
    above = logs - logs[:, None]
    costs = np.where(above > 0, _EXCESS_COST * np.log1p(abs(above)), -above).mean(axis=1)
    costs += _LEVEL_COST * abs(logs)
    return float(costs.min()), float(np.exp(logs[costs.argmin()]))
