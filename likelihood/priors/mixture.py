"""A mixture of normal distributions as a transform of the unit cube, with no random choice."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import optimize, special, stats

from likelihood.records import Array


class NormalMixture:
    """Each parameter is a quantile of its distribution given those before it (Rosenblatt's map)."""

    def __init__(self, weights: Sequence[float], means: Array, covariances: Array) -> None:
        self._log_weights = np.log(np.divide(weights, np.sum(weights)))
        self._means, self._roots = np.array(means, float), np.linalg.cholesky(covariances)

    def rescale(self, quantiles: Array) -> Array:
        log_weights, centres, values = self._log_weights, self._means, []
        for axis, quantile in enumerate(quantiles):
            means, sigmas = centres[:, axis], self._roots[:, axis, axis]
            weights = np.exp(log_weights - np.logaddexp.reduce(log_weights))
            values.append(_quantile(quantile, weights, means, sigmas))
            offsets = (values[-1] - means) / sigmas
            log_weights = log_weights - offsets**2 / 2 - np.log(sigmas)
            centres = centres + self._roots[:, :, axis] * offsets[:, None]
        return np.array(values)

    def ln_prob(self, values: Array) -> float:
        offsets = np.linalg.solve(self._roots, (values - self._means)[..., None])[..., 0]
        sigmas = np.diagonal(self._roots, axis1=1, axis2=2)
        terms = (-(offsets**2) / 2 - np.log(np.sqrt(2 * np.pi) * sigmas)).sum(axis=1)
        return float(np.logaddexp.reduce(self._log_weights + terms))

    def mass(self, lower: Array, upper: Array) -> float:
        """The probability of a box."""
        masses = []
        for mean, root in zip(self._means, self._roots, strict=True):
            sigmas = np.linalg.norm(root, axis=1)
            unit = stats.multivariate_normal(cov=root @ root.T / np.outer(sigmas, sigmas), seed=0)
            masses.append(unit.cdf((upper - mean) / sigmas, lower_limit=(lower - mean) / sigmas))
        return float(np.exp(self._log_weights) @ masses)


def _quantile(quantile: float, weights: Array, means: Array, sigmas: Array) -> float:
    """That of a mixture lies between those of its parts."""
    own = means + sigmas * special.ndtri(quantile)
    if len(own) == 1:
        return own.item()
    side, tail = (1, quantile) if quantile < 0.5 else (-1, 1 - quantile)
    parts = np.column_stack([weights / 2, means, side * math.sqrt(2) * sigmas]).tolist()
    return optimize.brentq(
        lambda value: sum(w * math.erfc((mean - value) / scale) for w, mean, scale in parts) - tail,
        (own - sigmas).min(),
        (own + sigmas).max(),
        xtol=1e-14 * sigmas.min(),
        maxiter=1000,
    )
