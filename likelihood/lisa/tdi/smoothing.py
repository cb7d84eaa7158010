"""From measured levels to a smooth spectrum, and to its drift in time.

Both are the posterior means of Gaussian processes whose amplitudes have most evidence. So they are
as flexible as the data asks for: short data is not fitted with wiggles that are only chance, and
steady noise gets no drift at all.
"""

import itertools

import numpy as np
from scipy.linalg import solve_triangular

from likelihood.lisa.constants import DAY_SECONDS
from likelihood.lisa.tdi.bands import rise
from likelihood.lisa.tdi.drift import GRID_HZ, Drift
from likelihood.lisa.tdi.estimate import Levels
from likelihood.lisa.tdi.noise import Noise
from likelihood.records import Array

_WIDTHS = (1.0, 0.15, 0.04)
"""Of a spectrum's features, in the logarithm of the frequency."""

_ROUGH_HZ = (5e-4, 0.03)
"""The narrowest features are the Galaxy's, and fade out towards these frequencies."""

_SIZES = (0.0, 0.003, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0)

_DRIFT_CENTRES = np.log(4e-4) + 0.4 * np.arange(12)
_DRIFT_WIDTH = 0.25
"""Each of these wide bands drifts on its own. Below them, inspirals would pass for a drift."""

_DRIFT_SECONDS = (4 * DAY_SECONDS, 12 * DAY_SECONDS, 36 * DAY_SECONDS)
_DRIFT_SIZES = (0.03, 0.1, 0.3, 1.0)

_CERTAIN_GAIN, _LIKELY_GAIN = 20.0, 4.0
"""In twice the log evidence: what one band needs to show a drift, and then any other band."""

_PRIOR_SAMPLES = 20.0
"""A band with few samples stays near the mean spectrum."""

_LEAST_ERROR = 0.02
"""An epoch's level counts as no more exact than this, so that no slighter drift is followed."""


def _gaussian(one: Array, other: Array, width: float) -> Array:
    return np.exp(-(((one[:, None] - other) / width) ** 2) / 2)


def _surprise(values: Array, covariance: Array) -> float:
    """Minus twice the log evidence, but for a constant."""
    root = np.linalg.cholesky(covariance)
    whitened = solve_triangular(root, values, lower=True, check_finite=False)
    return float(whitened @ whitened + 2 * np.log(root.diagonal()).sum())


def spectrum(levels: Levels, generation: float) -> Noise:
    """The mean spectrum of all times and both channels, as a multiple of the analytic one."""
    places, log_ratios = np.log(levels.frequencies), levels.log_ratios
    level = np.median(log_ratios)
    offsets, scatter = log_ratios - level, np.diag(levels.errors**2 + 1e-6)
    shapes = _features(places, places)

    def total(sizes: Array) -> Array:
        return 1 + np.tensordot(sizes**2, shapes, 1) + scatter

    sizes = np.array([0.3, 0.03, 0.0])
    for index in 2 * [1, 2, 0]:
        trials = np.where(np.arange(len(sizes)) == index, np.array(_SIZES)[:, None], sizes)
        sizes = min(trials, key=lambda trial: _surprise(offsets, total(trial)))
    grid = np.arange(places[0] - 1, places[-1] + 1, 0.004)
    weights = np.linalg.solve(total(sizes), offsets)
    return Noise(
        generation, grid, level + weights.sum() + sizes**2 @ (_features(grid, places) @ weights)
    )


def _features(one: Array, other: Array) -> Array:
    """The covariance of each width's features, between logarithms of frequencies."""
    shapes = np.array([_gaussian(one, other, width) for width in _WIDTHS])
    low, high = np.log(_ROUGH_HZ)
    rough = (rise(each, low, low + 0.7) * rise(each, high, high - 0.7) for each in (one, other))
    shapes[-1] *= np.outer(*rough)
    return shapes


def drift(levels: Levels) -> Drift | None:
    """How each channel's level departs from the mean spectrum in time; None if it does not."""
    means = np.exp(levels.log_ratios)[:, None, None]
    shares = _shares(levels.frequencies) * (np.log(levels.frequencies) > _DRIFT_CENTRES[0] - 0.2)
    sums, counts = np.tensordot(shares, levels.sums / means, 1), shares @ levels.counts
    epochs = levels.epochs_seconds
    courses = [
        _course(epochs, sums[band, :, channel], counts[band])
        for band, channel in itertools.product(range(len(shares)), range(2))
    ]
    if max(gain for gain, _ in courses) < _CERTAIN_GAIN:
        return None
    logs = np.reshape(
        [course * (gain > _LIKELY_GAIN) for gain, course in courses], (len(shares), 2, -1)
    )
    table = np.exp(-np.einsum("bce,bf->efc", logs, _shares(GRID_HZ)) / 2)
    return Drift(float(epochs[0]), float(epochs[1] - epochs[0]), np.ascontiguousarray(table))


def gains(levels: Levels) -> Array:
    """A row of a drift's table, for data whose levels were measured against its mean spectrum."""
    shares = _shares(levels.frequencies) * (np.log(levels.frequencies) > _DRIFT_CENTRES[0] - 0.2)
    sums, counts = shares @ levels.sums.sum(axis=1), shares @ levels.counts.sum(axis=1)
    logs = np.log((sums + _PRIOR_SAMPLES) / (counts + _PRIOR_SAMPLES)[:, None])
    return np.exp(-_shares(GRID_HZ).T @ logs / 2)


def _shares(frequencies: Array) -> Array:
    """How much of each frequency belongs to each wide band, shape (bands, frequencies)."""
    shares = _gaussian(_DRIFT_CENTRES, np.log(frequencies), _DRIFT_WIDTH)
    return shares / shares.sum(axis=0)


def _course(epochs: Array, sums: Array, counts: Array) -> tuple[float, Array]:
    """What a drift gains in twice the log evidence, and its log level at each epoch."""
    used = counts >= 2
    if not used.any():
        return 0.0, np.zeros(len(epochs))
    variances = 1 / counts[used]
    logs = np.log(sums[used] * variances + 1e-6) + variances / 2
    scatter = np.diag(variances + _LEAST_ERROR**2)
    shapes = [_gaussian(epochs, epochs[used], seconds) for seconds in _DRIFT_SECONDS]
    trials = (size**2 * shape for size, shape in itertools.product(_DRIFT_SIZES, shapes))
    best = min(trials, key=lambda trial: _surprise(logs, trial[used] + scatter))
    gain = _surprise(logs, scatter) - _surprise(logs, best[used] + scatter)
    return gain, best @ np.linalg.solve(best[used] + scatter, logs)
