"""From inner products of a signal's derivatives to the errors that are reported."""

from collections.abc import Mapping, Sequence

import numpy as np

from likelihood.gaussian import principal_axes
from likelihood.problem import Description
from likelihood.records import Array


def marginalise(products: Array, amplitudes: int = 4) -> Array:
    """The Fisher matrix of d parameters when the amplitudes are free.

    `products` holds the inner products among the signal's d derivatives, followed by the filters
    of this many `amplitudes`.
    """
    d = len(products) - amplitudes
    derivatives, mixed, filters = products[:d, :d], products[:d, d:], products[d:, d:]
    ridge = (1e-14 * np.trace(filters) + 1e-300) * np.eye(amplitudes)
    fisher = derivatives - mixed @ np.linalg.solve(filters + ridge, mixed.T)
    return (fisher + fisher.T) / 2


def covariance(fisher: Array, widths: Array) -> Array:
    """Invert a Fisher matrix, however degenerate: no error exceeds the prior's width."""
    root = principal_axes(fisher, widths**-2.0)
    return root @ root.T


def describe(
    log_likelihood: float,
    parameters: Mapping[str, float],
    names: Sequence[str],
    covariance: Array,
) -> Description:
    """Report a mode, given the covariance of the named parameters."""
    sigma = np.sqrt(np.diag(covariance))
    return Description(
        log_likelihood=float(log_likelihood),
        parameters={name: float(value) for name, value in parameters.items()},
        sigma=dict(zip(names, sigma.tolist(), strict=True)),
        correlations=np.clip(covariance / np.outer(sigma, sigma), -1, 1).tolist(),
    )


def covariance_of(mode: Description, *names: str) -> Array:
    """That of some of a mode's parameters: the inverse of `describe`."""
    places = [list(mode.sigma).index(name) for name in names]
    sigma = [mode.sigma[name] for name in names]
    return np.array(mode.correlations)[np.ix_(places, places)] * np.outer(sigma, sigma)
