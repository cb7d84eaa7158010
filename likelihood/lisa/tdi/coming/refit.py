"""From any fit of a coming merger to its best ones.

A fit of one track may have the wrong harmonic on it, and any sky. Both are tried along the ridge,
where that is cheap, before the whole waveform climbs.
"""

import itertools

import numpy as np

from likelihood.lisa.sky import GOLDEN_ANGLE
from likelihood.lisa.tdi import alternatives
from likelihood.lisa.tdi.climb import Climber, Summit
from likelihood.lisa.tdi.coming.ridge import Ridge
from likelihood.lisa.tdi.coordinates import Coordinates
from likelihood.lisa.tdi.fast import FastPath
from likelihood.records import Array

_TURNS = np.arange(120)
_SKIES = np.column_stack(
    [np.arcsin((2 * _TURNS + 1) / 120 - 1), GOLDEN_ANGLE * _TURNS % (2 * np.pi)]
)
_SHAPES = np.array([*itertools.product((0.03, 0.3, 0.8), (0.15, 0.5, 0.85))])[:, [0, 1, 1]]
"""Mass ratios and spins, as shares of their ranges."""

_CLIMBS, _STEPS, _APART = 3, 8, np.cos(0.7)
_CLEAR_GAIN = 6.0
"""By which another harmonic on the track must do better. Free amplitudes gain less by chance."""

_LEAST_VALUE = 8.0


def modes(
    path: FastPath, coordinates: Coordinates, point: Array, climbs: int = _CLIMBS
) -> list[Summit]:
    """The peaks above the best few skies, the highest first. A new harmonic gets a new ridge."""
    climber = Climber(path, coordinates)
    if (fit := climber.fit(point)).value < _LEAST_VALUE:
        return [Summit(fit.value, point)]
    ridge = Ridge(path, coordinates, fit)
    binary, bounds = ridge.base, np.array([coordinates.mass_ratio, *[coordinates.spin] * 2])
    shapes = bounds[:, 0] + _SHAPES * np.diff(bounds).ravel()
    shapes = np.vstack([[binary.mass1 / binary.mass2, binary.spin1, binary.spin2], shapes])
    rows = np.column_stack([shapes, np.tile(binary[5:7], (len(shapes), 1))])
    shape, order = _harmonic(climber._replace(loose=True), ridge, rows)
    rows = np.column_stack([np.tile(shape, (len(_SKIES) + 1, 1)), np.vstack([binary[5:7], _SKIES])])
    solved = ridge.solve(rows, order)
    chosen = _apart(rows[:, 3:], solved.values)[:climbs]
    starts = ridge.points(ridge.binaries(rows[chosen], solved.shifts[chosen], order))
    found = alternatives.climbed(climber, [point, *starts], [], _STEPS)
    is_another = order != ridge.order and found[0].value > fit.value + _CLEAR_GAIN
    return modes(path, coordinates, found[0].point, climbs) if is_another else found


def _harmonic(loose: Climber, ridge: Ridge, rows: Array) -> tuple[Array, int]:
    """The mass ratio and spins, and the order on the ridge's track, that fit all tracks best."""
    trials = []
    for order in loose.path.waveform.orders:
        solved = ridge.solve(rows, order)
        best = np.argsort(-solved.values)[: 3 if len(loose.path.waveform.orders) > 1 else 1]
        points = ridge.points(ridge.binaries(rows[best], solved.shifts[best], order))
        handicap = _CLEAR_GAIN * ((order != ridge.order) + (order != 2)) / 2
        trials += [
            (loose.fit(p).value - handicap, i, order) for i, p in zip(best, points, strict=True)
        ]
    _, index, order = max(trials)
    return rows[index, :3], order


def _apart(skies: Array, values: Array) -> Array:
    """The indices of those that have no better one nearby, the best first."""
    order = np.argsort(-values)
    (latitudes, longitudes), turn = skies[order].T, np.subtract.outer
    cosines = np.outer(np.sin(latitudes), np.sin(latitudes))
    cosines += np.outer(np.cos(latitudes), np.cos(latitudes)) * np.cos(turn(longitudes, longitudes))
    return order[~np.tril(cosines > _APART, -1).any(axis=1)]
