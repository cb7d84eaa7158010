"""Fitting a smooth spectrum, and its drift in time, to the measured band powers.

Both are posterior means of Gaussian processes whose amplitudes maximise the evidence
(Rasmussen & Williams 2006). So they are only as flexible as the data asks for: chance wiggles in
short data are not fitted, and steady noise gets no drift at all.
"""

import itertools

import numpy as np
from scipy.linalg import solve_triangular

from likelihood.lisa.tdi.conditioning import tuning
from likelihood.lisa.tdi.conditioning.band_powers import BandPowers
from likelihood.lisa.tdi.instrument.bands import erf_taper
from likelihood.lisa.tdi.instrument.noise import Noise
from likelihood.lisa.tdi.instrument.noise_drift import GRID_HZ, Drift
from likelihood.records import Array

_DRIFT_CENTRES = tuning.DRIFT_BAND_LOG_SPACING * np.arange(tuning.DRIFT_BANDS)
_DRIFT_CENTRES += np.log(tuning.DRIFT_LOWEST_HZ)


def _gaussian(one: Array, other: Array, width: float) -> Array:
    return np.exp(-(((one[:, None] - other) / width) ** 2) / 2)


def _deviance(values: Array, covariance: Array) -> float:
    """Return −2 ln(evidence) of values with this covariance, up to a constant."""
    root = np.linalg.cholesky(covariance)
    whitened = solve_triangular(root, values, lower=True, check_finite=False)
    return float(whitened @ whitened + 2 * np.log(root.diagonal()).sum())


def fit_spectrum(powers: BandPowers, generation: float) -> Noise:
    """Fit the mean spectrum of all times and both channels, as a multiple of the analytic one."""
    places, log_ratios = np.log(powers.frequencies), powers.log_ratios
    level = np.median(log_ratios)
    offsets, scatter = log_ratios - level, np.diag(powers.errors**2 + 1e-6)
    shapes = _features(places, places)

    def total(sizes: Array) -> Array:
        return 1 + np.tensordot(sizes**2, shapes, 1) + scatter

    # The evidence is maximised over one width's size at a time, in two rounds.
    sizes, candidates = np.array([0.3, 0.03, 0.0]), np.array(tuning.FEATURE_SIZES)[:, None]
    for index in 2 * [1, 2, 0]:
        trials = np.where(np.arange(len(sizes)) == index, candidates, sizes)
        sizes = min(trials, key=lambda trial: _deviance(offsets, total(trial)))
    grid = np.arange(places[0], places[-1], 0.004)  # Beyond it, a slope could run far too low.
    weights = np.linalg.solve(total(sizes), offsets)
    fitted = level + weights.sum() + sizes**2 @ (_features(grid, places) @ weights)
    return Noise(generation, grid, fitted)


def _features(one: Array, other: Array) -> Array:
    """Return the covariance of each width's features between two arrays of ln f."""
    shapes = np.array([_gaussian(one, other, width) for width in tuning.FEATURE_LOG_WIDTHS])
    (low, high), fade = np.log(tuning.NARROW_FEATURES_HZ), tuning.NARROW_FEATURES_LOG_FADE
    rough = (erf_taper(x, low, low + fade) * erf_taper(x, high, high - fade) for x in (one, other))
    shapes[-1] *= np.outer(*rough)
    return shapes


def fit_drift(powers: BandPowers) -> Drift | None:
    """Fit how each channel's level departs from the mean spectrum in time; None if it does not."""
    means = np.exp(powers.log_ratios)[:, None, None]
    shares = _measured_shares(powers)
    sums, counts = np.tensordot(shares, powers.sums / means, 1), shares @ powers.counts
    epochs = powers.epochs_seconds
    courses = [
        _fit_in_time(epochs, sums[band, :, channel], counts[band])
        for band, channel in itertools.product(range(len(shares)), range(2))
    ]
    if max(gain for gain, _ in courses) < tuning.DRIFT_DETECTION_GAIN:
        return None
    kept = [course * (gain > tuning.DRIFT_BAND_GAIN) for gain, course in courses]
    logs = np.reshape(kept, (len(shares), 2, -1))
    table = np.exp(-np.einsum("bce,bf->efc", logs, _shares(GRID_HZ)) / 2)
    return Drift(float(epochs[0]), float(epochs[1] - epochs[0]), np.ascontiguousarray(table))


def fit_gains(powers: BandPowers) -> Array:
    """Return one epoch of `Drift.table`, from powers measured against the mean spectrum."""
    shares = _measured_shares(powers)
    sums, counts = shares @ powers.sums.sum(axis=1), shares @ powers.counts.sum(axis=1)
    prior = tuning.DRIFT_PRIOR_SAMPLES
    logs = np.log((sums + prior) / (counts + prior)[:, None])
    return np.exp(-_shares(GRID_HZ).T @ logs / 2)


def _shares(frequencies: Array) -> Array:
    """Return each wide band's share of each of n frequencies, shape (bands, n)."""
    shares = _gaussian(_DRIFT_CENTRES, np.log(frequencies), tuning.DRIFT_BAND_LOG_WIDTH)
    return shares / shares.sum(axis=0)


def _measured_shares(powers: BandPowers) -> Array:
    """Return the `_shares` of the narrow bands, with none for those below the lowest wide band."""
    lowest = _DRIFT_CENTRES[0] - tuning.DRIFT_BAND_LOG_SPACING / 2
    return _shares(powers.frequencies) * (np.log(powers.frequencies) > lowest)


def _fit_in_time(epochs: Array, sums: Array, counts: Array) -> tuple[float, Array]:
    """Return what a drift gains in twice the log evidence, and its log level at each epoch."""
    used = counts >= 2
    if not used.any():
        return 0.0, np.zeros(len(epochs))
    variances = 1 / counts[used]
    logs = np.log(sums[used] * variances + 1e-6) + variances / 2
    scatter = np.diag(variances + tuning.MIN_LEVEL_ERROR**2)
    shapes = [_gaussian(epochs, epochs[used], seconds) for seconds in tuning.DRIFT_SECONDS]
    trials = (size**2 * shape for size, shape in itertools.product(tuning.DRIFT_SIZES, shapes))
    best = min(trials, key=lambda trial: _deviance(logs, trial[used] + scatter))
    gain = _deviance(logs, scatter) - _deviance(logs, best[used] + scatter)
    return gain, best @ np.linalg.solve(best[used] + scatter, logs)
