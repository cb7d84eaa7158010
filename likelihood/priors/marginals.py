"""The density that a transform of the unit cube gives to parameters which follow one axis each."""

from collections.abc import Callable

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import ndtr, ndtri

from likelihood.priors.warp import is_vague
from likelihood.records import Array

SCORES = np.linspace(-6, 6, 241)
"""The normal scores of the quantiles at which the transform's slopes are measured."""
RESOLVED = 1e-9
"""Of a parameter's size: a smaller difference has too few digits to give a slope."""


class Marginal:
    """The density of a parameter that rises or falls with one axis and depends on no other.

    It is tabulated relative to a normal distribution's, and goes on as that does into an open tail.

    Args:
        values: The parameter at the quantiles of `SCORES`.
        kept: Which of the differences between them are used.
        is_open: Whether it runs off to infinity at 0 and at 1.
    """

    def __init__(self, values: Array, kept: Array, is_open: Array) -> None:
        scores = (SCORES[1:] + SCORES[:-1])[kept] / 2
        log_slopes = np.log(abs(np.diff(values) / np.diff(ndtri(ndtr(SCORES))))[kept])
        self._log_slope, self._measured = CubicSpline(scores, log_slopes), scores[[0, -1]]
        self._range = np.where(is_open, [-np.inf, np.inf], self._measured)
        logs = self.log_prior(ndtr(scores))
        spread = abs(np.diff(np.interp(ndtri([0.25, 0.75]), SCORES, values))).item()
        self.highest = float(logs.max())
        self.tilts = np.ptp(logs) > 0.02 and not is_vague(self.highest, spread)

    def log_prior(self, quantiles: Array) -> Array:
        """The log density in the parameter."""
        scores = ndtri(quantiles).clip(*self._range)
        return -(scores**2 + np.log(2 * np.pi)) / 2 - self._log_slope(scores.clip(*self._measured))


def marginals(apply: Callable[[Array], Array], bases: Array, is_open: Array) -> dict[int, Marginal]:
    """One for each axis that moves just one parameter, smoothly, which no other axis moves.

    Args:
        apply: The transform, for shape (n, d). It gives NaN where it fails.
        bases: Two points inside the cube.
        is_open: For each axis and each of its ends, whether the parameters run off to infinity.
    """
    size = bases.shape[1]
    steps = 0.2 * np.eye(size)
    moves = np.any([apply(base + steps) != apply(base[None]) for base in bases], axis=0)
    is_alone = (moves.sum(axis=1) == 1) & (moves.sum(axis=0)[moves.argmax(axis=1)] == 1)
    table = apply(np.where(is_alone, ndtr(SCORES)[:, None], bases[0]))
    found = {}
    for axis in np.flatnonzero(is_alone).tolist():
        values = table[:, moves[axis].argmax()]
        changes = np.diff(values)
        kept = abs(changes) > RESOLVED * abs(values[1:])
        if kept[abs(SCORES[1:]) < 2].all() and not np.ptp(np.sign(changes[kept])):
            found[axis] = Marginal(values, kept, is_open[axis])
    return found
