"""A search coordinate for a discrete distribution, on which each value has a step of its own."""

import numpy as np
from scipy.special import logsumexp

from likelihood.records import Array


class Steps:
    """It offers what a `Warp` does, for arrays of any shape.

    A step's width is mostly the value's probability, and partly an even share, so that a climb can
    reach an improbable value. The density in the coordinate makes up for that share.

    Args:
        values: In rising order.
        log_masses: The log of each one's probability.
        share: The part of the axis that all values share evenly.
        is_open: Whether the distribution goes on beyond the first and the last value.
    """

    limits, strides, bell = np.array([0.0, 1.0]), np.ones(2), np.zeros(2)

    def __init__(self, values: Array, log_masses: Array, share: float, is_open: Array) -> None:
        self._values, self._log_masses = values, log_masses - logsumexp(log_masses)
        self._widths = (1 - share) * np.exp(self._log_masses) + share / len(values)
        self._edges = self._widths.cumsum()[:-1]
        self._middles = self._widths.cumsum() - self._widths / 2
        self.is_open, self.tilts = is_open, bool(np.ptp(log_masses) > 1e-9)
        self.signature = values.tobytes() + log_masses.tobytes()

    def __call__(self, coordinates: Array) -> Array:
        return self._values[self._edges.searchsorted(coordinates)]

    def smooth(self, coordinates: Array) -> Array:
        """The parameter as if it ran evenly from the middle of each step to that of the next."""
        ends = self._values[[0, -1]] + np.diff(self._values)[[0, -1]] * [-0.5, 0.5]
        return np.interp(coordinates, [0, *self._middles, 1], np.insert(ends, 1, self._values))

    def log_prior(self, coordinates: Array) -> Array:
        """The log of the value's probability."""
        return self._log_masses[self._edges.searchsorted(coordinates)]

    def log_tilt(self, coordinates: Array) -> Array:
        """`log_prior`, less its highest value."""
        return self.log_prior(coordinates) - self._log_masses.max()

    def log_density(self, coordinates: Array) -> Array:
        """The log density in the coordinate."""
        return (self._log_masses - np.log(self._widths))[self._edges.searchsorted(coordinates)]

    def inverse(self, values: Array) -> Array:
        """The middle of each value's step, and NaN for one that the distribution never takes."""
        places = self._values.searchsorted(values).clip(max=len(self._values) - 1)
        return np.where(self._values[places] == values, self._middles[places], np.nan)
