"""Recognising a recording's TDI generation from the shape of its noise.

TDI 2 has a zero at 30 mHz, above the Galaxy, that TDI 1.5 lacks. In data too slow to show it, the
two differ by a factor that falls as f² below 10 mHz, far more than noise models are ever wrong. The
Galaxy, lines, glitches and mergers only ever add power. So each generation's shape is fitted to the
measured spectrum with a cost that is low for excess power and high for missing power.
"""

import math

import numpy as np

from likelihood.lisa.tdi.conditioning import tuning
from likelihood.lisa.tdi.conditioning.time_series import TimeSeries
from likelihood.lisa.tdi.files.recording import Recording
from likelihood.lisa.tdi.instrument.noise import GENERATIONS, Noise, unfloored_share
from likelihood.lisa.tdi.instrument.orbits import ARM_SECONDS
from likelihood.lisa.tdi.instrument.tuning import (
    BAND_END_OF_NYQUIST,
    BAND_START_HZ,
    MIN_NOISE_RATIO,
)
from likelihood.records import Array

_ZERO_HZ = 1 / (4 * ARM_SECONDS)

_LOWER_QUARTILE = 0.48
"""The lower quartile of the power of two channels of Gaussian noise, over its mean."""


def infer(recording: Recording) -> float | None:
    """Return 1.5 or 2, judged by the fortnight with the fewest gaps; None if that is unclear."""
    length = int(tuning.GENERATION_SPAN_SECONDS / recording.step_seconds)
    present = recording.present
    first = max(range(0, len(present), length), key=lambda i: present[i : i + length].sum())
    trial = Recording(0.0, recording.step_seconds, recording.channels[:, first : first + length])
    frequencies, levels = _levels(trial, 1.5)
    near, far = tuning.BESIDE_ZERO_OFFSETS
    if len(levels) and frequencies[-1] > _ZERO_HZ * (1 + far):
        offsets = abs(frequencies / _ZERO_HZ - 1)
        beside = np.median(levels[(offsets > near) & (offsets < far)])
        if beside > MIN_NOISE_RATIO:
            at_zero = np.median(levels[offsets < tuning.AT_ZERO_OFFSET])
            return 2.0 if at_zero < tuning.ZERO_DEPTH * beside else 1.5
    fits = {each: _fit(*_levels(trial, each)) for each in GENERATIONS}
    best, other = sorted(fits, key=fits.__getitem__)
    cost, level = fits[best]
    is_clear = cost < tuning.CLEAR_COST_RATIO * fits[other][0]
    return best if level > MIN_NOISE_RATIO and is_clear else None


def _levels(recording: Recording, generation: float) -> tuple[Array, Array]:
    """Return frequencies, and the noise at each over a generation's analytic spectrum.

    The noise is read from the lower quartile, since most segments may hold something loud.
    """
    data = TimeSeries.of(recording, Noise(generation))
    seconds = min(tuning.GENERATION_SEGMENT_SECONDS, data.seconds / tuning.GENERATION_MIN_SEGMENTS)
    frequencies, ratios = data.periodograms(seconds)
    if not len(ratios):
        return np.empty(0), np.empty(0)
    top_hz = BAND_END_OF_NYQUIST[0] * data.weighting.nyquist_hz
    used = (frequencies > BAND_START_HZ[1]) & (frequencies < top_hz)
    used &= unfloored_share(frequencies, generation) == 1
    return frequencies[used], np.quantile(ratios[:, used], 0.25, axis=0) / _LOWER_QUARTILE


def _fit(frequencies: Array, levels: Array) -> tuple[float, float]:
    """Return the least cost of a generation's shape, and the multiple of it that has that cost."""
    if not len(levels):
        return math.inf, 0.0
    bands = np.log(frequencies) // tuning.GENERATION_BAND_LOG_WIDTH
    logs = np.log([np.median(levels[bands == band]) + 1e-300 for band in np.unique(bands)])
    above = logs - logs[:, None]
    excess_costs = tuning.EXCESS_POWER_COST * np.log1p(abs(above))
    costs = np.where(above > 0, excess_costs, -above).mean(axis=1)
    costs += tuning.LEVEL_OFFSET_COST * abs(logs)
    return float(costs.min()), float(np.exp(logs[costs.argmin()]))
