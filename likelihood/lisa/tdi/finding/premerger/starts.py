"""The places on an inspiral's ridge from which to climb to its highest peaks.

A fit of one track may have the wrong harmonic on it, and any sky. Both are cheap to try there.
"""

import numpy as np

from likelihood.lisa.sky import GOLDEN_ANGLE, unit_vectors
from likelihood.lisa.tdi.finding.premerger import tuning
from likelihood.lisa.tdi.finding.premerger.ridge import Ridge, has_ridge
from likelihood.lisa.tdi.products.fits import Fits
from likelihood.records import Array

_TURNS = np.arange(tuning.START_SKIES)
_LATITUDES = np.arcsin((2 * _TURNS + 1) / len(_TURNS) - 1)
_SKIES = np.column_stack([_LATITUDES, GOLDEN_ANGLE * _TURNS % (2 * np.pi)])


def places(fits: Fits, point: Array) -> Array:
    """Return the point and the ridge's best few skies, shape (n, 7), the fittest first.

    A ridge is accurate only near its own fit, so it is laid again through a clearly better place.
    """
    path, coordinates = fits.path, fits.coordinates
    if not has_ridge(path, fit := path.fit(coordinates.binary(point))):
        return point[None]
    ridge = Ridge(path, coordinates, fit)
    binary, bounds = ridge.base, np.array([coordinates.core.mass_ratio, *[coordinates.spin] * 2])
    shapes = bounds[:, 0] + tuning.START_SHAPES * np.diff(bounds).ravel()
    shapes = np.vstack([[binary.mass1 / binary.mass2, binary.spin1, binary.spin2], shapes])
    rows = np.column_stack([shapes, np.tile(binary[5:7], (len(shapes), 1))])
    order, skies = (
        _best_order(fits.on(path._replace(loose=True)), ridge, rows),
        [binary[5:7], *_SKIES],
    )
    rows = np.column_stack([shapes.repeat(len(skies), axis=0), np.tile(skies, (len(shapes), 1))])
    ridges = ridge, Ridge(path, coordinates, fit, tuning.EARLY_SHARE)
    found = np.vstack([point, *(_apart(each, rows, order)[: tuning.CLIMBS] for each in ridges)])
    values = fits.log_likelihood(found)
    if values.max() > fit.value + tuning.BETTER_FIT_GAIN:
        return places(fits, found[values.argmax()])
    return found[np.argsort(-values)]


def _apart(ridge: Ridge, rows: Array, order: int) -> Array:
    """Return the best rows as points, leaving out each that has a better one near on the sky."""
    solution = ridge.solve(rows, order)
    best = np.argsort(-solution.values)[: len(_SKIES)]
    directions = unit_vectors(rows[best, 3:])
    best = best[~np.tril(directions @ directions.T > np.cos(tuning.APART_RADIANS), -1).any(axis=1)]
    return ridge.points(ridge.binaries(rows[best], solution.shifts[best], order))


def _best_order(loose: Fits, ridge: Ridge, rows: Array) -> int:
    """Return the harmonic order which, laid on the ridge's track, fits all tracks best."""
    trials = []
    for order in loose.path.waveform.orders:
        solution = ridge.solve(rows, order)
        best = np.argsort(-solution.values)[:3]
        points = ridge.points(ridge.binaries(rows[best], solution.shifts[best], order))
        penalty = tuning.BETTER_FIT_GAIN * ((order != ridge.order) + (order != 2)) / 2
        trials.append((loose.log_likelihood(points).max() - penalty, order))
    return max(trials)[1]
