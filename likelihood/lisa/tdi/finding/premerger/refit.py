"""The search from any fit of a pre-merger source to its highest peaks.

A fit of one track may have the wrong harmonic on it, and any sky. Both are tried along the ridge,
where that is cheap, before the whole waveform climbs.
"""

import numpy as np

from likelihood.lisa.sky import GOLDEN_ANGLE
from likelihood.lisa.tdi.finding import peak_list
from likelihood.lisa.tdi.finding.climb import Climber, Peak
from likelihood.lisa.tdi.finding.premerger import smc, tuning
from likelihood.lisa.tdi.finding.premerger.ridge import Ridge, has_ridge
from likelihood.lisa.tdi.finding.premerger.sky_kde import unit_vectors
from likelihood.lisa.tdi.products.fast_path import FastPath
from likelihood.lisa.tdi.waveforms.coordinates import Coordinates
from likelihood.records import Array

_TURNS = np.arange(tuning.START_SKIES)
_LATITUDES = np.arcsin((2 * _TURNS + 1) / len(_TURNS) - 1)
_SKIES = np.column_stack([_LATITUDES, GOLDEN_ANGLE * _TURNS % (2 * np.pi)])


def modes(
    path: FastPath, coordinates: Coordinates, point: Array, thorough: bool = True
) -> list[Peak]:
    """Return the peaks above the ridge's best few skies, or only its best if not `thorough`.

    A ridge is accurate only near its own fit, so the search is repeated from a clearly better peak.
    """
    climber = Climber(path, coordinates)
    if not has_ridge(path, fit := climber.fit(point)):
        return [Peak(fit.value, point)]
    ridge = Ridge(path, coordinates, fit)
    binary, bounds = ridge.base, np.array([coordinates.mass_ratio, *[coordinates.spin] * 2])
    shapes = bounds[:, 0] + tuning.START_SHAPES * np.diff(bounds).ravel()
    shapes = np.vstack([[binary.mass1 / binary.mass2, binary.spin1, binary.spin2], shapes])
    rows = np.column_stack([shapes, np.tile(binary[5:7], (len(shapes), 1))])
    order, skies = _best_order(climber._replace(loose=True), ridge, rows), [binary[5:7], *_SKIES]
    rows = np.column_stack([shapes.repeat(len(skies), axis=0), np.tile(skies, (len(shapes), 1))])
    ridges = ridge, Ridge(path, coordinates, fit, tuning.EARLY_SHARE)
    climbs = tuning.CLIMBS if thorough else 1
    starts = [start for each in ridges for start in _starts(each, rows, order)[:climbs]]
    if thorough and order == ridge.order:
        rng = np.random.default_rng(0)
        drawn = smc.sample(ridge, coordinates, tuning.START_PARTICLES, rng)
        starts[:0] = _starts(ridge, drawn, order)[: tuning.PARTICLE_CLIMBS]
    found = peak_list.add_peaks(climber, [point, *starts], [], tuning.CLIMB_STEPS)
    is_better = found[0].value > fit.value + tuning.BETTER_FIT_GAIN
    return modes(path, coordinates, found[0].point, thorough) if is_better else found


def _starts(ridge: Ridge, rows: Array, order: int) -> Array:
    """Return the best rows as points, leaving out each that has a better one near on the sky."""
    solution = ridge.solve(rows, order)
    best = np.argsort(-solution.values)[: len(_SKIES)]
    chosen = best[_local_maxima(rows[best, 3:], solution.values[best])]
    return ridge.points(ridge.binaries(rows[chosen], solution.shifts[chosen], order))


def _local_maxima(skies: Array, values: Array) -> Array:
    order = np.argsort(-values)
    places = unit_vectors(skies[order])
    return order[~np.tril(places @ places.T > np.cos(tuning.APART_RADIANS), -1).any(axis=1)]


def _best_order(loose: Climber, ridge: Ridge, rows: Array) -> int:
    """Return the harmonic order which, laid on the ridge's track, fits all tracks best."""
    trials = []
    for order in loose.path.waveform.orders:
        solution = ridge.solve(rows, order)
        best = np.argsort(-solution.values)[: 3 if ridge.has_other_tracks else 1]
        points = ridge.points(ridge.binaries(rows[best], solution.shifts[best], order))
        penalty = tuning.BETTER_FIT_GAIN * ((order != ridge.order) + (order != 2)) / 2
        trials += [(loose.fit(point).value - penalty, order) for point in points]
    return max(trials)[1]
