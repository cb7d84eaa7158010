"""Orbits as kernels read them: a table, or none for the analytic orbit of the challenge.

Axes are ecliptic, lengths are in light seconds, and angles in radians. An argument `table` is
`Orbits.table`, of shape (rows, `COLUMNS`).
"""

import math
from dataclasses import dataclass

import numpy as np

from likelihood.lisa.constants import LIGHT_SPEED, SIDEREAL_YEAR_SECONDS
from likelihood.lisa.kernels import inline, kernel, readonly, subroutine
from likelihood.lisa.orbits import TILT, light_delay_seconds
from likelihood.records import Array

ARM_SECONDS = 2.5e9 / LIGHT_SPEED
"""The nominal length of an arm, as a light time."""

LINKS = ((0, 1), (1, 2), (2, 0), (1, 0), (2, 1), (0, 2))
"""The receiver and the sender of each, counted from 0: the three arms, and the same backwards."""

CENTRE, OFFSETS, LIGHT_TIMES, COLUMNS = 1, 4, 13, 19
"""A row is a time, the constellation's centre, each spacecraft's offset, and each link's delay."""

Triple = tuple[float, float, float]


@dataclass(frozen=True, eq=False)
class Orbits:
    """Orbits at even times. They are interpolated linearly between rows, and constant beyond."""

    table: Array

    @property
    def is_analytic(self) -> bool:
        """Whether this is the challenge's equal-arm orbit, which needs no table."""
        return not len(self.table)

    def delays(self, times_seconds: Array, latitudes: Array, longitudes: Array) -> Array:
        """Return `delay` in seconds for each of n waves. All arrays have shape (n,)."""
        return _delays(self.table, np.column_stack([times_seconds, latitudes, longitudes]) * 1.0)

    def arms(self, times_seconds: Array) -> Array:
        """Return the tabulated light times of arms 12, 23 and 31 in seconds, shape (3, times)."""
        both_ways = self.table[:, LIGHT_TIMES:].reshape(-1, 2, 3).mean(axis=1)
        return np.array([np.interp(times_seconds, self.table[:, 0], arm) for arm in both_ways.T])


ANALYTIC = Orbits(np.empty((0, COLUMNS)))

_light_delay_seconds = subroutine(light_delay_seconds)


@inline
def locate(table: Array, time_seconds: float) -> tuple[int, float]:
    """Return the row before a time, and the fraction of the way from it to the next."""
    place = (time_seconds - table[0, 0]) / (table[1, 0] - table[0, 0])
    place = min(place, len(table) - 1.000001) if place > 0 else 0.0
    return int(place), place - int(place)


@inline
def triple(table: Array, row: int, share: float, column: int) -> Triple:
    """Interpolate the three columns from `column` on, at the place that `locate` has given."""
    x, y, z = table[row, column], table[row, column + 1], table[row, column + 2]
    return (
        x + share * (table[row + 1, column] - x),
        y + share * (table[row + 1, column + 1] - y),
        z + share * (table[row + 1, column + 2] - z),
    )


@inline
def dot(one: Triple, other: Triple) -> float:
    """Return the scalar product of two vectors."""
    return one[0] * other[0] + one[1] * other[1] + one[2] * other[2]


@subroutine
def _unit_normal(one: Triple, other: Triple) -> Triple:
    x, y = one[1] * other[2] - one[2] * other[1], one[2] * other[0] - one[0] * other[2]
    z = one[0] * other[1] - one[1] * other[0]
    norm = math.sqrt(x * x + y * y + z * z)
    return x / norm, y / norm, z / norm


@subroutine
def _direction(latitude: float, longitude: float) -> Triple:
    radius = math.cos(latitude)
    return radius * math.cos(longitude), radius * math.sin(longitude), math.sin(latitude)


@subroutine
def _angles(x: float, y: float, z: float) -> tuple[float, float]:
    return math.atan2(z, math.hypot(x, y)), math.atan2(y, x) % (2 * math.pi)


@subroutine
def delay(table: Array, time_seconds: float, latitude: float, longitude: float) -> float:
    """Return the Rømer delay: the seconds by which a wave passes LISA after the barycentre."""
    if not len(table):
        angle = 2 * math.pi * time_seconds / SIDEREAL_YEAR_SECONDS
        return _light_delay_seconds(math.cos(latitude), longitude, angle)
    row, share = locate(table, time_seconds)
    return -dot(_direction(latitude, longitude), triple(table, row, share, CENTRE))


@subroutine
def _lisa_frame(table: Array, time_seconds: float) -> tuple[Triple, Triple, Triple]:
    """Return the constellation's axes: away from the Sun in its plane, ahead, and its north."""
    if not len(table):
        angle = 2 * math.pi * time_seconds / SIDEREAL_YEAR_SECONDS
        centre, pole = _direction(0.0, angle), _direction(math.pi / 2 + TILT, angle)
    else:
        row, share = locate(table, time_seconds)
        centre = triple(table, row, share, CENTRE)
        pole = _unit_normal(
            triple(table, row, share, OFFSETS), triple(table, row, share, OFFSETS + 3)
        )
        if pole[2] < 0:
            pole = -pole[0], -pole[1], -pole[2]
    ahead = _unit_normal(pole, centre)
    return _unit_normal(ahead, pole), ahead, pole


@subroutine
def from_lisa(
    table: Array, time_seconds: float, latitude: float, longitude: float
) -> tuple[float, float]:
    """Convert a latitude and longitude in the LISA frame of that time to ecliptic ones."""
    (a, b, c), seen = _lisa_frame(table, time_seconds), _direction(latitude, longitude)
    return _angles(
        dot((a[0], b[0], c[0]), seen), dot((a[1], b[1], c[1]), seen), dot((a[2], b[2], c[2]), seen)
    )


@subroutine
def to_lisa(
    table: Array, time_seconds: float, latitude: float, longitude: float
) -> tuple[float, float]:
    """Convert an ecliptic latitude and longitude to those in the LISA frame of that time."""
    (a, b, c), source = _lisa_frame(table, time_seconds), _direction(latitude, longitude)
    return _angles(dot(a, source), dot(b, source), dot(c, source))


@kernel(readonly(2), readonly(2))
def _delays(table: Array, rows: Array) -> Array:
    found = np.empty(len(rows))
    for i in range(len(rows)):
        found[i] = delay(table, rows[i, 0], rows[i, 1], rows[i, 2])
    return found
