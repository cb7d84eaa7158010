"""Places from which to climb to the peaks of a merger, far from those that are known."""

import itertools
from collections.abc import Iterator

import numpy as np

from likelihood.lisa.tdi.climb import Climber, Summit
from likelihood.lisa.tdi.coordinates import LATITUDE, MASS, RATIO, SPIN, TIME, Coordinates
from likelihood.lisa.tdi.summits import DEPTH, STEPS
from likelihood.records import Array

_BINARIES = 16

_HEAVIER = (-0.15, 0.65)
"""The change in log total mass. Order m passes for the dominant harmonic of 2/m the mass."""

_MASS_PER_SPIN = 0.3
"""The change in log total mass that keeps the ringdown's frequency, for a unit of spin."""

_LATTICE = 1.1673039782614187 ** -np.arange(1, 5)
"""Multiples of this fill the four-dimensional unit cube evenly (Roberts's R₄ sequence)."""

_PLANE_SKIES = np.array([*itertools.product((-0.02, 0.02), np.arange(64) * np.pi / 32)])
_PLANE_CLIMBS, _PLANE_STEPS, _PLANE_KEPT = 24, 6, 6


def binaries(coordinates: Coordinates, point: Array, batch: int = 0) -> Iterator[Array]:
    """Any mass ratio and spins, with a total mass that could give much the same merger."""
    space = coordinates.space
    for index in range(batch * _BINARIES, (batch + 1) * _BINARIES):
        draws, start = (0.5 + index * _LATTICE) % 1, point.copy()
        draws[SPIN] = 0.1 + 0.8 * draws[SPIN]
        start[:TIME] = space.lower[:TIME] + draws * space.widths[:TIME]
        start[MASS] = point[MASS] + np.interp(draws[MASS], (0, 1), _HEAVIER)
        start[MASS] += 0.6 * np.log(start[RATIO] / point[RATIO])
        start[MASS] += _MASS_PER_SPIN * (start[SPIN] - point[SPIN])
        yield coordinates.nearest_feasible(start)


def on_skies(point: Array, skies: Array) -> Array:
    """A point's binary at each of these latitudes and longitudes."""
    places = np.tile(point, (len(skies), 1))
    places[:, LATITUDE:] = skies
    return places


def plain_fits(climber: Climber, best: Summit) -> list[Array]:
    """The fits of the dominant harmonic alone that rival the best peak.

    Free amplitudes fit a short, faint merger with almost any masses, and so lead nowhere.
    """
    plain = Climber(climber.path.dominant, climber.coordinates, loose=True)
    wanted = best.value - DEPTH
    if plain.climb(best.point, STEPS).value < wanted:
        return []
    others = map(plain.retime, binaries(climber.coordinates, best.point))
    summits = (plain.climb(start, STEPS, wanted) for start in others)
    return [point for value, point in summits if value > wanted]


def in_plane(loose: Climber, point: Array) -> list[Array]:
    """The best loose fits in LISA's plane, where a merger can be nearly hidden.

    Its inspiral is then far louder than the merger implies for any sky further out.
    """
    places = sorted(on_skies(point, _PLANE_SKIES), key=lambda place: -loose.fit(place).value)
    summits = [loose.climb(place, _PLANE_STEPS) for place in places[:_PLANE_CLIMBS]]
    return [each.point for each in sorted(summits, key=lambda each: -each.value)[:_PLANE_KEPT]]
