"""LISA's TDI response to a chirp, in the frequency domain (Marsat & Baker 2018).

Each frequency sees the constellation as it stands when that frequency passes. On the analytic orbit
the arms are equal and both initial angles zero, as in the LISA Data Challenge. The response on
tabulated orbits is in `unequal_arms`.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import float64

from likelihood.lisa.constants import AU_SECONDS, SIDEREAL_YEAR_SECONDS
from likelihood.lisa.kernels import inline, kernel, readonly, sincos_turns, subroutine
from likelihood.lisa.tdi.instrument import unequal_arms
from likelihood.lisa.tdi.instrument.orbits import ARM_SECONDS
from likelihood.lisa.tdi.instrument.orbits.table import ANALYTIC, Orbits, Triple
from likelihood.lisa.tdi.instrument.unequal_arms import FACE_ON, Axes, phasor, sinc
from likelihood.records import Array

AET_FROM_XYZ = np.array([[-1, 0, 1], [1, -2, 1], [1, 1, 1]]) / np.sqrt([[2], [6], [3]])
"""Takes X, Y and Z to A, E and T. It is orthogonal, so its transpose is its inverse."""

_BLOCK = 160
"""Frequencies are worked through in blocks of this fixed length, so that the loops vectorise."""
_ROOT3 = math.sqrt(3)


class Response(NamedTuple):
    """The response of one TDI generation, 1.5 or 2, on given orbits."""

    orbits: Orbits = ANALYTIC
    generation: float = 1.5

    def filters(
        self, frequencies: Array, phases: Array, times_seconds: Array, latitude: float,
        longitude: float,
    ) -> Array:  # fmt: skip
        """Return A, E and T for the plus and cross of a wave exp(−i phases), shape (3, 2, n).

        Each of the n frequencies passes the barycentre at its time. The sky position is ecliptic.
        Multiplied by `factor`, the result is in fractional frequency per unit strain.
        """
        wave = frequencies, phases, times_seconds
        return respond(self.orbits.table, self.generation, *wave, latitude, longitude)

    def factor(self, frequencies: Array) -> Array:
        """Return the complex factor that all channels share at all times, shape (n,)."""
        shared = tdi_factor if self.orbits.is_analytic else unequal_arms.smooth_factor
        return shared(frequencies, self.generation)


def tdi_factor(frequencies: Array, generation: float) -> Array:
    """Return the factor, shape (n,), that TDI's delays give every channel if the arms are equal."""
    delay = np.exp(-4j * np.pi * ARM_SECONDS * frequencies)
    return (1 - delay) * (1 - delay**2) if generation == 2 else 1 - delay


@inline
def _offsets_along(axis: Triple, sine: float, cosine: float) -> Triple:
    """Return the three spacecraft's offsets from the centre along an axis, in arm lengths."""
    x, y, z = axis
    sine2, cosine2 = 2 * sine * cosine, cosine * cosine - sine * sine
    even = (x * (cosine2 - 3) + y * sine2) / (4 * _ROOT3) - z * cosine / 2
    odd = (x * sine2 - y * (cosine2 + 3)) / (4 * _ROOT3) - z * sine / 2
    return even, (_ROOT3 * odd - even) / 2, (-_ROOT3 * odd - even) / 2


@inline
def _round_trips(
    turns: float, delay: complex, along: float, middle: float
) -> tuple[complex, complex]:
    """Return the response of a round trip along an arm, from its first end and from its second.

    `along` is the cosine between the wave's direction and the arm. `middle` is the wave's path from
    the constellation's centre to the middle of the arm, in arm lengths.
    """
    passing = phasor(turns * (1 + 2 * middle))
    outward, inward = sinc(turns * (1 - along)), sinc(turns * (1 + along))
    return passing * (inward + delay * outward), passing * (outward + delay * inward)


@inline
def _pattern(u: float, v: float) -> tuple[float, float]:
    """Return the plus and cross patterns of an arm that has these components across the wave."""
    return u * u - v * v, 2 * u * v


@inline
def _store(block: Array, row: int, column: int, value: complex) -> None:
    block[2 * row * _BLOCK + column] = value.real
    block[(2 * row + 1) * _BLOCK + column] = value.imag


@subroutine
def _equal_arm_michelsons(
    frequencies: Array, phases: Array, times_seconds: Array, axes: Axes, block: Array
) -> None:
    """Fill `block` with X, Y and Z for plus, then cross, as rows of real and imaginary parts."""
    travel, west, north = axes
    for i in range(min(len(frequencies), _BLOCK)):
        sine, cosine = sincos_turns(times_seconds[i] / SIDEREAL_YEAR_SECONDS)
        k1, k2, k3 = _offsets_along(travel, sine, cosine)
        u1, u2, u3 = _offsets_along(west, sine, cosine)
        v1, v2, v3 = _offsets_along(north, sine, cosine)
        plus12, cross12 = _pattern(u2 - u1, v2 - v1)
        plus23, cross23 = _pattern(u3 - u2, v3 - v2)
        plus31, cross31 = _pattern(u1 - u3, v1 - v3)
        turns = frequencies[i] * ARM_SECONDS / 2
        delay = phasor(2 * turns)
        trip12, trip21 = _round_trips(turns, delay, k2 - k1, -k3 / 2)
        trip23, trip32 = _round_trips(turns, delay, k3 - k2, -k1 / 2)
        trip31, trip13 = _round_trips(turns, delay, k1 - k3, -k2 / 2)
        orbit = AU_SECONDS * (travel[0] * cosine + travel[1] * sine)
        wave = phasor(phases[i] / (2 * math.pi) + frequencies[i] * orbit - 0.25)
        wave *= 2 * math.pi * turns * FACE_ON
        _store(block, 0, i, wave * (plus12 * trip12 - plus31 * trip13))
        _store(block, 1, i, wave * (plus23 * trip23 - plus12 * trip21))
        _store(block, 2, i, wave * (plus31 * trip31 - plus23 * trip32))
        _store(block, 3, i, wave * (cross12 * trip12 - cross31 * trip13))
        _store(block, 4, i, wave * (cross23 * trip23 - cross12 * trip21))
        _store(block, 5, i, wave * (cross31 * trip31 - cross23 * trip32))


@subroutine
def _tabulated_michelsons(
    table: Array, generation: float, frequencies: Array, phases: Array, times_seconds: Array,
    axes: Axes, block: Array,
) -> None:  # fmt: skip
    """Fill `block` as `_equal_arm_michelsons` does, for tabulated orbits."""
    xyz = np.empty((2, 3), np.complex128)
    for i in range(min(len(frequencies), _BLOCK)):
        delay = unequal_arms.michelsons(
            table, generation, frequencies[i], times_seconds[i], axes, xyz
        )
        wave = phasor(phases[i] / (2 * math.pi) + frequencies[i] * delay)
        for row in range(6):
            _store(block, row, i, wave * xyz[row // 3, row % 3])


@kernel(readonly(2), float64, readonly(1), readonly(1), readonly(1), float64, float64)
def respond(
    table: Array, generation: float, frequencies: Array, phases: Array, times_seconds: Array,
    latitude: float, longitude: float,
) -> Array:  # fmt: skip
    """Compute `Response.filters` from `Orbits.table`, in a form that other kernels can call."""
    sin_lat, cos_lat = math.sin(latitude), math.cos(latitude)
    sin_lon, cos_lon = math.sin(longitude), math.cos(longitude)
    travel = (-cos_lat * cos_lon, -cos_lat * sin_lon, -sin_lat)
    west, north = (sin_lon, -cos_lon, 0.0), (-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat)
    count, block = len(frequencies), np.empty(12 * _BLOCK)
    filters = np.empty((3, 2, 2 * count))
    for first in range(0, count, _BLOCK):
        wave = frequencies[first:], phases[first:], times_seconds[first:]
        if len(table):
            _tabulated_michelsons(table, generation, *wave, (travel, west, north), block)
        else:
            _equal_arm_michelsons(*wave, (travel, west, north), block)
        for cross in range(2):
            for part in range(2):
                xyz = block[(6 * cross + part) * _BLOCK :]
                a, e, t = filters[0, cross], filters[1, cross], filters[2, cross]
                for i in range(min(_BLOCK, count - first)):
                    x, y, z = xyz[i], xyz[2 * _BLOCK + i], xyz[4 * _BLOCK + i]
                    place = np.uint64(2 * (first + i) + part)
                    a[place] = (z - x) * math.sqrt(1 / 2)
                    e[place] = (x - 2 * y + z) * math.sqrt(1 / 6)
                    t[place] = (x + y + z) * math.sqrt(1 / 3)
    return filters.view(np.complex128)
