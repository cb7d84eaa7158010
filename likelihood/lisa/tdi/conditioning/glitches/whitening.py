"""A whitening filter for a few days of data, short enough that a loud event has no echoes."""

from dataclasses import dataclass, field

import numpy as np
from scipy.ndimage import gaussian_filter1d

from likelihood.lisa.tdi.conditioning.glitches import tuning
from likelihood.lisa.tdi.conditioning.time_series import TimeSeries
from likelihood.lisa.tdi.instrument.bands import erf_taper
from likelihood.lisa.tdi.instrument.noise import Weighting
from likelihood.lisa.tdi.instrument.tuning import BAND_START_HZ, MIN_NOISE_RATIO
from likelihood.records import Array

_MEDIAN_OVER_MEAN = 0.97
"""The median of the smoothed periodogram of Gaussian noise, over its mean."""


@dataclass(frozen=True, eq=False)
class Whitening:
    """One filter for both A and E, so that it keeps the direction of an event between them."""

    weighting: Weighting
    frequencies: Array
    factors: Array
    """At each of the frequencies, the root of the weighting's spectrum over the measured one."""
    _filters: dict[tuple[float, int, float], Array] = field(default_factory=dict)

    @classmethod
    def of(cls, data: TimeSeries) -> "Whitening":
        """Estimate the filter by the median of Welch's periodograms, if the data holds noise."""
        seconds = min(tuning.WELCH_SECONDS, data.seconds / tuning.MIN_WELCH_SEGMENTS)
        frequencies, ratios = data.periodograms(seconds)
        factors, width = np.ones(len(frequencies)), tuning.SMOOTHING_HZ / frequencies[0]
        if len(ratios):
            ratios[:, 0] = ratios[:, 1]  # Drifts leak into the lowest frequency.
            levels = np.median(gaussian_filter1d(ratios, width), axis=0) / _MEDIAN_OVER_MEAN
            if np.quantile(levels, 0.25) > MIN_NOISE_RATIO:
                # Where the data lacks the model's noise, a gap's edge would seem loud.
                levels = np.maximum(levels, np.median(levels) / 3)
                factors = gaussian_filter1d(levels**-0.5, width)
        return cls(data.weighting, frequencies, factors)

    def filter(self, duration: float, count: int, top_hz: float) -> Array:
        """Return the filter, shape (count,), for a transform of `duration` seconds.

        It gives variance 1 to the noise's real and imaginary parts, and fades towards `top_hz` and
        below the frequencies that the search counts.
        """
        key = duration, count, top_hz
        if key not in self._filters:
            frequencies = np.maximum(np.arange(count) / duration, 1e-9)
            roots = np.sqrt(self.weighting.noise.psd(frequencies) * duration / 4)
            roots *= abs(self.weighting.difference(frequencies))
            band = erf_taper(frequencies, top_hz, tuning.ROLL_OFF_SHARE * top_hz)
            band /= 1 + (BAND_START_HZ[0] / frequencies) ** 4
            factors = np.interp(frequencies, self.frequencies, self.factors)
            self._filters[key] = band * factors / roots
        return self._filters[key]
