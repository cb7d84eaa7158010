"""A cheap stand-in for one mode's log posterior: a fitted shape, corrected by radial functions.

It decides which draws are worth a call. The weights make up for that, so a poor surrogate costs
evaluations and biases nothing.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from msgspec import Struct
from msgspec.structs import replace
from numpy.random import Generator

from colony.posterior.proposal import Proposal
from likelihood.records import Array

MOST_ROWS, HELD_OUT = 600, 0.25
"""A fit's time grows with the cube of its rows. A share of them first serves to judge it."""
REACH, SMOOTHING = 3.0, 1e-5
"""A radial function's width, in radii of the shape; and how loosely it follows the values."""
DEPTH, DEPTH_AN_AXIS = 15.0, 3.0
"""Rows that lie further below the highest say nothing of the mode's bulk."""
DOUBT = 0.2
"""A draw is taken to be worth this many mean weights more than is predicted."""


class Surrogate(Struct, frozen=True, dict=True, eq=False):
    """It passes through `values` at `offsets`, and falls like the `shape` far from them."""

    shape: Proposal
    offsets: Array
    values: Array
    error: float = math.inf
    """The scatter of its misses, at rows that it had not seen."""

    def __call__(self, offsets: Array) -> Array:
        """The log posterior at offsets of shape (n, d)."""
        return self._excess(offsets) + self.shape.log_density(offsets)

    def _white(self, offsets: Array) -> Array:
        cover = self.shape.cover
        white = (self.shape.chart.coordinates(offsets)[0] - cover.means[0]) @ cover.whiteners[0]
        return white.clip(-1e3, 1e3)

    @cached_property
    def _excess(self) -> Callable[[Array], Array]:
        """Over the shape. It never leaves the range that the rows have shown."""
        from scipy.interpolate import RBFInterpolator

        size, excess = self.shape.size, self.values - self.shape.log_density(self.offsets)
        curve = RBFInterpolator(
            self._white(self.offsets),
            excess,
            smoothing=SMOOTHING * (1 + (self.values.max() - self.values) / size) ** 4,
            kernel="inverse_multiquadric",
            epsilon=1 / (REACH * math.sqrt(size)),
            degree=0,
        )
        return lambda offsets: curve(self._white(offsets)).clip(excess.min(), excess.max())


class Screen(Struct, frozen=True, eq=False):
    """A draw is evaluated with a chance that follows the weight which the surrogate predicts."""

    surrogate: Surrogate
    log_mean: float
    """Of the weights."""
    ceiling: float
    """In mean weights. A draw that promises so much is always evaluated."""
    passing: float = 1.0
    """The share of the draws that are."""

    def log_chances(self, offsets: Array, log_proposal: Array) -> Array:
        """For offsets that were drawn from a density with this logarithm."""
        predicted = self.surrogate(offsets) - log_proposal - self.log_mean
        return np.minimum(np.logaddexp(predicted, math.log(DOUBT)) - math.log(self.ceiling), 0)


def fit_surrogate(
    rows: Array, log_weights: Array, stored: Array, fitted: Proposal, rng: Generator
) -> Surrogate | None:
    """Fit rows of an offset and a log posterior, if there are enough.

    The weighted `rows` are chosen, and judge the fit, by their weights. `stored` ones fill it up.
    """
    size, shape = fitted.size, replace(fitted, mixture=fitted.cover, freedom=10 * fitted.freedom)
    floor = rows[log_weights > -np.inf, size].max() - DEPTH - DEPTH_AN_AXIS * size
    usable = np.flatnonzero((log_weights > -np.inf) & (rows[:, size] > floor))
    ranks = np.argsort(rng.gumbel(size=len(usable)) + log_weights[usable])
    chosen = rng.permutation(usable[ranks[-MOST_ROWS:]])
    if (count := int(HELD_OUT * len(chosen))) < size + 2:
        return None
    table = np.vstack([rows[chosen, : size + 1], stored[stored[:, size] > floor]])[:MOST_ROWS]
    offsets, values = table[:, :size], table[:, size]
    misses = Surrogate(shape, offsets[count:], values[count:])(offsets[:count]) - values[:count]
    logs = log_weights[chosen[:count]]
    weights = np.exp(np.minimum(logs - np.quantile(logs, 0.7), 0))
    return Surrogate(shape, offsets, values, math.sqrt(np.cov(misses, aweights=weights)))
