"""The likelihood on the sphere of directions from which a binary can be seen, and its peaks.

A direction is an inclination and a phase. Seen from one, the signal is linear in exp(2i
polarization) / distance, and that pair is maximised in closed form. What remains is a smooth
function with a few peaks, which a grid finds and Newton's method climbs.
"""

import math

import numpy as np
from numba import float64, int64

from likelihood.lisa.kernels import kernel, readonly, subroutine
from likelihood.records import Array

_RINGS, _MERIDIANS = 8, 12
"""The grid. The dominant harmonic's four equal peaks fall on it alike, so the rest ranks them."""

_MOST_PEAKS = 8
_STENCIL, _LONGEST_STEP, _MOST_STEPS = 1e-4, 0.35, 30
"""In radians. The stencil balances rounding against the third derivative."""

_HOPE = 4.0
"""A climb is given up once this many times its predicted gain would still not do."""

Direction = tuple[float, float, float]


@subroutine
def _fill_pair(table: Array, orders: Array, direction: Direction, pole: float, pair: Array) -> None:
    """The amplitudes at 1 Gpc for polarizations 0 and π/4. At a pole the azimuth is −`pole`."""
    x, y, z = direction
    radius, larger = math.sqrt(x * x + y * y), math.sqrt((1 + abs(z)) / 2)
    ratio, count, last = radius / (2 * larger * larger), len(orders), table.shape[1] - 1
    turn = (
        complex(x / radius, -y / radius) if radius > 0 else complex(math.cos(pole), math.sin(pole))
    )
    scale, factor, order = 1.0, 1 + 0j, 0
    for _ in range(last):
        scale *= larger
    for k in range(count):
        right = left = 0.0
        for j in range(last + 1):
            right, left = right * ratio + table[k, last - j], left * ratio + table[k, j]
        if z < 0:
            right, left = left, right
        if orders[k] < order:
            factor, order = 1 + 0j, 0
        while order < orders[k]:
            factor, order = factor * turn, order + 1
        total, difference = scale * (right + left), scale * (right - left)
        plus, quadrature = 2 * k, 2 * (count + k)
        pair[0, plus] = pair[1, plus + 1] = total * factor.real
        pair[0, quadrature] = pair[1, quadrature + 1] = -total * factor.imag
        pair[0, plus + 1], pair[1, plus] = difference * factor.imag, -difference * factor.imag
        pair[0, quadrature + 1] = difference * factor.real
        pair[1, quadrature] = -difference * factor.real


@kernel(readonly(2), readonly(1, int64), float64, float64, float64, float64)
def pair_from(table: Array, orders: Array, x: float, y: float, z: float, pole: float) -> Array:
    """The amplitudes at 1 Gpc for polarizations 0 and π/4, seen from the direction (x, y, z)."""
    pair = np.empty((2, 4 * len(orders)))
    _fill_pair(table, orders, (x, y, z), pole, pair)
    return pair


Sphere = tuple[Array, Array, Array, Array, Array]
"""`orientation.patterns`, N, M, and room for a pair of amplitudes."""


@subroutine
def linear_fit(sphere: Sphere, direction: Direction) -> tuple[float, ...]:
    """From a direction: the best value, the two amplitudes, and their M as (11, 12, 22)."""
    table, orders, data_products, filter_products, pair = sphere
    _fill_pair(table, orders, direction, 0.0, pair)
    one = two = first = mixed = second = 0.0
    for i in range(len(data_products)):
        left = right = 0.0
        for j in range(len(data_products)):
            left += filter_products[i, j] * pair[0, j]
            right += filter_products[i, j] * pair[1, j]
        one, two = one + data_products[i] * pair[0, i], two + data_products[i] * pair[1, i]
        first, second = first + left * pair[0, i], second + right * pair[1, i]
        mixed += left * pair[1, i]
    # The ridge keeps a template that misses the data, or sees one polarisation, solvable.
    ridge = 1e-12 * abs(first + second) + 1e-100
    first, second = first + ridge, second + ridge
    determinant = first * second - mixed * mixed
    if not (determinant > 0 and first > 0):
        return 0.0, 0.0, 0.0, 1.0, 0.0, 1.0
    a, b = (second * one - mixed * two) / determinant, (first * two - mixed * one) / determinant
    return (a * one + b * two) / 2, a, b, first, mixed, second


@subroutine
def plane(centre: Direction) -> tuple[Direction, Direction]:
    """Two unit vectors that touch the sphere at a point."""
    x, y, z = centre
    sign = 1.0 if z >= 0 else -1.0
    a = -1 / (sign + z)
    return (1 + sign * x * x * a, sign * x * y * a, -sign * x), (x * y * a, sign + y * y * a, -y)


@subroutine
def moved(centre: Direction, u: float, v: float) -> Direction:
    """The direction towards a point of the `plane`."""
    one, two = plane(centre)
    norm = 1 / math.sqrt(1 + u * u + v * v)
    return (
        (centre[0] + u * one[0] + v * two[0]) * norm,
        (centre[1] + u * one[1] + v * two[1]) * norm,
        (centre[2] + u * one[2] + v * two[2]) * norm,
    )


@subroutine
def _climb(sphere: Sphere, here: Direction, value: float, wanted: float, peak: Array) -> None:
    """Fill in a row of `peaks` by Newton's method, unless its value cannot reach `wanted`."""
    h = _STENCIL
    for steps in range(_MOST_STEPS):
        east, west = (
            linear_fit(sphere, moved(here, h, 0.0)),
            linear_fit(sphere, moved(here, -h, 0.0)),
        )
        north, south = (
            linear_fit(sphere, moved(here, 0.0, h)),
            linear_fit(sphere, moved(here, 0.0, -h)),
        )
        corner = linear_fit(sphere, moved(here, h, h))[0]
        slope_u, slope_v = (east[0] - west[0]) / (2 * h), (north[0] - south[0]) / (2 * h)
        uu, vv = (2 * value - east[0] - west[0]) / h**2, (2 * value - north[0] - south[0]) / h**2
        uv = (east[0] + north[0] - corner - value) / h**2
        angle, spread = math.atan2(2 * uv, uu - vv) / 2, math.hypot((uu - vv) / 2, uv)
        cosine, sine = math.cos(angle), math.sin(angle)
        along, across = cosine * slope_u + sine * slope_v, cosine * slope_v - sine * slope_u
        steep, flat = (uu + vv) / 2 + spread, (uu + vv) / 2 - spread
        peak[4], peak[5], peak[6] = steep, flat, angle
        first = along / max(steep, abs(along) / _LONGEST_STEP, 1e-300)
        second = across / max(flat, abs(across) / _LONGEST_STEP, 1e-300)
        gain = (first * along + second * across) / 2
        if gain < 1e-7 + 1e-13 * value or (steps and flat > 0 and value + _HOPE * gain < wanted):
            break
        there, reached = here, value
        for _ in range(8):
            there = moved(here, cosine * first - sine * second, sine * first + cosine * second)
            reached = linear_fit(sphere, there)[0]
            if reached > value:
                break
            # Along a curved ridge it is the long step that fails.
            first, second = first * 0.6, second * 0.3
        if reached <= value:
            break
        here, value = there, reached
    peak[0], peak[1], peak[2], peak[3] = value, here[0], here[1], here[2]


@subroutine
def _on_grid(ring: int, meridian: int) -> Direction:
    polar, azimuth = np.pi * (ring + 0.5) / _RINGS, 2 * np.pi * meridian / _MERIDIANS
    sine = math.sin(polar)
    return sine * math.cos(azimuth), sine * math.sin(azimuth), math.cos(polar)


@subroutine
def peaks(sphere: Sphere, depth: float) -> Array:
    """Rows of value, direction, the two curvatures and the angle of the first in the `plane`.

    The highest comes first. Those within `depth` of it are climbed to the top.
    """
    grid, starts = np.empty((_RINGS, _MERIDIANS)), np.empty((_RINGS, _MERIDIANS))
    for ring in range(_RINGS):
        for meridian in range(_MERIDIANS):
            grid[ring, meridian] = linear_fit(sphere, _on_grid(ring, meridian))[0]
    for ring in range(_RINGS):
        for meridian in range(_MERIDIANS):
            value = grid[ring, meridian]
            around = max(grid[ring, meridian - 1], grid[ring, (meridian + 1) % _MERIDIANS])
            around = max(around, grid[max(ring - 1, 0), meridian])
            around = max(around, grid[min(ring + 1, _RINGS - 1), meridian])
            starts[ring, meridian] = -1.0 if value < around else value
    found, highest, count = np.empty((_MOST_PEAKS, 7)), 0.0, 0
    while count < _MOST_PEAKS:
        ring, meridian = 0, 0
        for i in range(_RINGS):
            for j in range(_MERIDIANS):
                if starts[i, j] > starts[ring, meridian]:
                    ring, meridian = i, j
        if starts[ring, meridian] < 0:
            break
        _climb(
            sphere, _on_grid(ring, meridian), grid[ring, meridian], highest - depth, found[count]
        )
        if found[count, 0] > highest:
            highest = found[count, 0]
            for j in range(7):
                found[0, j], found[count, j] = found[count, j], found[0, j]
        starts[ring, meridian], count = -1.0, count + 1
    return found[:count]


@kernel(readonly(2), readonly(1, int64), readonly(1), readonly(2))
def maximise(
    table: Array, orders: Array, data_products: Array, filter_products: Array
) -> tuple[float, Array, tuple[float, ...]]:
    """The value, the amplitudes, and the place as `orientation.from_place` takes it."""
    pair = np.empty((2, len(data_products)))
    sphere = table, orders, data_products, filter_products, pair
    found = peaks(sphere, 0.0)
    x, y, z = found[0, 1], found[0, 2], found[0, 3]
    value, first, second = linear_fit(sphere, (x, y, z))[:3]
    for i in range(len(data_products)):
        pair[0, i] = first * pair[0, i] + second * pair[1, i]
    return value, pair[0], (x, y, z, first, second)
