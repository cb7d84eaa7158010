"""From any fit of a coming merger to its best ones.

A fit of one track may have the wrong harmonic on it, and any sky. Both are tried along the ridge,
where that is cheap, before the whole waveform climbs.
"""

import itertools

import numpy as np

from likelihood.lisa.sky import GOLDEN_ANGLE
from likelihood.lisa.tdi import summits
from likelihood.lisa.tdi.climb import Climber, Summit
from likelihood.lisa.tdi.coming import particles
from likelihood.lisa.tdi.coming.patches import vectors
from likelihood.lisa.tdi.coming.ridge import Ridge, has_ridge
from likelihood.lisa.tdi.coordinates import Coordinates
from likelihood.lisa.tdi.fast import FastPath
from likelihood.records import Array

_TURNS = np.arange(120)
_SKIES = np.column_stack(
    [np.arcsin((2 * _TURNS + 1) / 120 - 1), GOLDEN_ANGLE * _TURNS % (2 * np.pi)]
)
_SHAPES = np.array([*itertools.product((0.03, 0.3, 0.8), (0.15, 0.5, 0.85))])[:, [0, 1, 1]]
"""Mass ratios and spins, as shares of their ranges."""

_CLIMBS, _STEPS, _APART = 3, 16, np.cos(0.7)
_PARTICLES, _DRAWN_CLIMBS = 100, 2
"""Months of a loud inspiral make a peak that falls between the skies and shapes above."""
_CLEAR_GAIN = 6.0
"""By which another harmonic on the track must do better. Free amplitudes gain less by chance."""

_EARLY_SHARE = 0.15
"""Of the SNR², which a second ridge leaves out. A side peak loses the phase of the early months."""


def modes(
    path: FastPath, coordinates: Coordinates, point: Array, thorough: bool = True
) -> list[Summit]:
    """The peaks above the best few skies, the highest first.

    A ridge is true only near its own fit, so a clearly better peak gets a new one.
    """
    climber = Climber(path, coordinates)
    if not has_ridge(path, fit := climber.fit(point)):
        return [Summit(fit.value, point)]
    ridge = Ridge(path, coordinates, fit)
    binary, bounds = ridge.base, np.array([coordinates.mass_ratio, *[coordinates.spin] * 2])
    shapes = bounds[:, 0] + _SHAPES * np.diff(bounds).ravel()
    shapes = np.vstack([[binary.mass1 / binary.mass2, binary.spin1, binary.spin2], shapes])
    rows = np.column_stack([shapes, np.tile(binary[5:7], (len(shapes), 1))])
    order, skies = _harmonic(climber._replace(loose=True), ridge, rows), [binary[5:7], *_SKIES]
    rows = np.column_stack([shapes.repeat(len(skies), axis=0), np.tile(skies, (len(shapes), 1))])
    ridges = ridge, Ridge(path, coordinates, fit, _EARLY_SHARE)
    climbs = _CLIMBS if thorough else 1
    starts = [start for each in ridges for start in _starts(each, rows, order)[:climbs]]
    if thorough and order == ridge.order:
        drawn = particles.cooled(ridge, coordinates, _PARTICLES, np.random.default_rng(0))
        starts[:0] = _starts(ridge, drawn, order)[:_DRAWN_CLIMBS]
    found = summits.climbed(climber, [point, *starts], [], _STEPS)
    is_better = found[0].value > fit.value + _CLEAR_GAIN
    return modes(path, coordinates, found[0].point, thorough) if is_better else found


def _starts(ridge: Ridge, rows: Array, order: int) -> Array:
    """The best of the rows as points, and of those with nearly one sky only the best."""
    solved = ridge.solve(rows, order)
    best = np.argsort(-solved.values)[: len(_SKIES)]
    chosen = best[_apart(rows[best, 3:], solved.values[best])]
    return ridge.points(ridge.binaries(rows[chosen], solved.shifts[chosen], order))


def _harmonic(loose: Climber, ridge: Ridge, rows: Array) -> int:
    """The order on the ridge's track that fits all tracks best."""
    trials = []
    for order in loose.path.waveform.orders:
        solved = ridge.solve(rows, order)
        best = np.argsort(-solved.values)[: 3 if ridge.has_other_tracks else 1]
        points = ridge.points(ridge.binaries(rows[best], solved.shifts[best], order))
        handicap = _CLEAR_GAIN * ((order != ridge.order) + (order != 2)) / 2
        trials += [(loose.fit(point).value - handicap, order) for point in points]
    return max(trials)[1]


def _apart(skies: Array, values: Array) -> Array:
    """The indices of those that have no better one nearby, the best first."""
    order = np.argsort(-values)
    places = vectors(skies[order])
    return order[~np.tril(places @ places.T > _APART, -1).any(axis=1)]
