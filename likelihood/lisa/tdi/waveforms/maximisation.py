"""Maximising the likelihood of several harmonics over distance and orientation.

Inclination and phase are a direction: the unit vector from which the binary is seen. From one
direction, the signal is linear in cos 2ψ / distance and sin 2ψ / distance, for the polarization ψ.
These two linear amplitudes are maximised in closed form. What remains is a smooth function on the
sphere with a few peaks, which a grid finds and Newton's method climbs. `table` and `orders` are
those of `orientation.spherical_harmonics`.
"""

import math

import numpy as np
from numba import int64

from likelihood.lisa.kernels import inline, kernel, lean, readonly, sincos_turns, subroutine
from likelihood.lisa.lanes import Lanes, channel_sums, load, spread
from likelihood.lisa.tdi.waveforms import tuning
from likelihood.records import Array

Direction = tuple[float, float, float]


@lean
def _fill_basis(
    table: Array, orders: Array, direction: Direction, pole: float, basis: Array
) -> None:
    """Fill in the amplitudes, shape (2, 4K), at 1 Gpc and ψ = 0 and π/4, seen from a direction.

    At a pole, where the azimuth is undefined, it is −`pole`.
    """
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
        basis[0, plus] = basis[1, plus + 1] = total * factor.real
        basis[0, quadrature] = basis[1, quadrature + 1] = -total * factor.imag
        basis[0, plus + 1], basis[1, plus] = difference * factor.imag, -difference * factor.imag
        basis[0, quadrature + 1] = difference * factor.real
        basis[1, quadrature] = -difference * factor.real


@kernel(readonly(2), readonly(1, int64), readonly(2))
def amplitudes_of(table: Array, orders: Array, extrinsics: Array) -> Array:
    """Return the amplitudes, shape (n, 4K), of n rows with the fields of `Extrinsic`."""
    found, basis = np.empty((len(extrinsics), 4 * len(orders))), np.empty((2, 4 * len(orders)))
    for i in range(len(extrinsics)):
        distance, inclination, polarization, phase = extrinsics[i]
        sine, pole = math.sin(inclination), phase / 2
        direction = sine * math.cos(pole), -sine * math.sin(pole), math.cos(inclination)
        _fill_basis(table, orders, direction, pole, basis)
        first, second = math.cos(2 * polarization), math.sin(2 * polarization)
        for j in range(found.shape[1]):
            found[i, j] = (first * basis[0, j] + second * basis[1, j]) / distance
    return found


Surface = tuple[Array, Array, Array, Array, Array]
"""What defines the likelihood on the sphere: `table`, `orders`, N, M, and room for a basis."""


@inline
def _total(lanes: Lanes) -> float:
    even, odd = channel_sums(lanes)
    return even + odd


@lean
def linear_fit(surface: Surface, direction: Direction) -> tuple[float, ...]:
    """Maximise over the two linear amplitudes, as seen from one direction.

    The result is the log-likelihood, both amplitudes in 1/Gpc, and their M₁₁, M₁₂ and M₂₂.
    """
    table, orders, data_products, filter_products, basis = surface
    _fill_basis(table, orders, direction, 0.0, basis)
    size, zero = len(data_products), spread(0.0)
    ones = twos = firsts = mixeds = seconds = zero
    for block in range(0, size, 4):
        left = right = zero
        for j in range(size):
            column = load(filter_products, j * size + block)
            left, right = left + basis[0, j] * column, right + basis[1, j] * column
        own, other, found = (
            load(basis, block),
            load(basis, size + block),
            load(data_products, block),
        )
        ones, twos = ones + found * own, twos + found * other
        firsts, mixeds, seconds = (
            firsts + left * own,
            mixeds + left * other,
            seconds + right * other,
        )
    one, two, first, mixed = _total(ones), _total(twos), _total(firsts), _total(mixeds)
    second = _total(seconds)
    # The ridge keeps a template that misses the data, or sees one polarization, solvable.
    ridge = 1e-12 * abs(first + second) + 1e-100
    first, second = first + ridge, second + ridge
    determinant = first * second - mixed * mixed
    if not (determinant > 0 and first > 0):
        return 0.0, 0.0, 0.0, 1.0, 0.0, 1.0
    a, b = (second * one - mixed * two) / determinant, (first * two - mixed * one) / determinant
    return (a * one + b * two) / 2, a, b, first, mixed, second


@subroutine
def tangent_plane(centre: Direction) -> tuple[Direction, Direction]:
    """Return two orthogonal unit vectors that are tangent to the sphere at a direction."""
    x, y, z = centre
    sign = 1.0 if z >= 0 else -1.0
    a = -1 / (sign + z)
    return (1 + sign * x * x * a, sign * x * y * a, -sign * x), (x * y * a, sign + y * y * a, -y)


@subroutine
def from_tangent_plane(centre: Direction, u: float, v: float) -> Direction:
    """Return the direction of the point (u, v) of the `tangent_plane` at `centre`."""
    one, two = tangent_plane(centre)
    norm = 1 / math.sqrt(1 + u * u + v * v)
    return (
        (centre[0] + u * one[0] + v * two[0]) * norm,
        (centre[1] + u * one[1] + v * two[1]) * norm,
        (centre[2] + u * one[2] + v * two[2]) * norm,
    )


@lean
def _climb(surface: Surface, here: Direction, value: float, wanted: float, peak: Array) -> None:
    """Fill in a row of `peaks` by Newton's method, giving up if it cannot reach `wanted`."""
    h = tuning.CLIMB_STENCIL_RADIANS
    for steps in range(tuning.MAX_CLIMB_STEPS):
        east = linear_fit(surface, from_tangent_plane(here, h, 0.0))[0]
        west = linear_fit(surface, from_tangent_plane(here, -h, 0.0))[0]
        north = linear_fit(surface, from_tangent_plane(here, 0.0, h))[0]
        south = linear_fit(surface, from_tangent_plane(here, 0.0, -h))[0]
        corner = linear_fit(surface, from_tangent_plane(here, h, h))[0]
        slope_u, slope_v = (east - west) / (2 * h), (north - south) / (2 * h)
        uu, vv = (2 * value - east - west) / h**2, (2 * value - north - south) / h**2
        uv = (east + north - corner - value) / h**2
        angle, spread = math.atan2(2 * uv, uu - vv) / 2, math.hypot((uu - vv) / 2, uv)
        cosine, sine = math.cos(angle), math.sin(angle)
        along, across = cosine * slope_u + sine * slope_v, cosine * slope_v - sine * slope_u
        steep, flat = (uu + vv) / 2 + spread, (uu + vv) / 2 - spread
        peak[4], peak[5], peak[6] = steep, flat, angle
        first = along / max(steep, abs(along) / tuning.MAX_CLIMB_STEP_RADIANS, 1e-300)
        second = across / max(flat, abs(across) / tuning.MAX_CLIMB_STEP_RADIANS, 1e-300)
        gain = (first * along + second * across) / 2
        hopeless = steps > 0 and flat > 0 and value + tuning.PREDICTED_GAIN_MARGIN * gain < wanted
        if gain < 1e-7 + 1e-13 * value or hopeless:
            break
        there, reached = here, value
        for _ in range(8):
            u, v = cosine * first - sine * second, sine * first + cosine * second
            there = from_tangent_plane(here, u, v)
            reached = linear_fit(surface, there)[0]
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
    across, height = sincos_turns((ring + 0.5) / (2 * tuning.GRID_RINGS))
    sine, cosine = sincos_turns(meridian / tuning.GRID_MERIDIANS)
    return across * cosine, across * sine, height


@subroutine
def peaks(surface: Surface, depth: float) -> Array:
    """Find the peaks on the sphere, shape (peaks, 7), with the highest first.

    A row holds the log-likelihood, the direction, the two principal curvatures in 1/rad², and the
    angle of the first in the `tangent_plane`. Only peaks within `depth` of the highest are sure to
    be climbed to the top.
    """
    shape = tuning.GRID_RINGS, tuning.GRID_MERIDIANS
    grid, starts = np.empty(shape), np.empty(shape)
    for ring in range(tuning.GRID_RINGS):
        for meridian in range(tuning.GRID_MERIDIANS):
            grid[ring, meridian] = linear_fit(surface, _on_grid(ring, meridian))[0]
    for ring in range(tuning.GRID_RINGS):
        for meridian in range(tuning.GRID_MERIDIANS):
            value = grid[ring, meridian]
            next_meridian = (meridian + 1) % tuning.GRID_MERIDIANS
            around = max(grid[ring, meridian - 1], grid[ring, next_meridian])
            around = max(around, grid[max(ring - 1, 0), meridian])
            around = max(around, grid[min(ring + 1, tuning.GRID_RINGS - 1), meridian])
            starts[ring, meridian] = -1.0 if value < around else value
    found, highest, count = np.empty((tuning.MAX_PEAKS, 7)), 0.0, 0
    while count < tuning.MAX_PEAKS:
        ring, meridian = 0, 0
        for i in range(tuning.GRID_RINGS):
            for j in range(tuning.GRID_MERIDIANS):
                if starts[i, j] > starts[ring, meridian]:
                    ring, meridian = i, j
        if starts[ring, meridian] < 0:
            break
        start = _on_grid(ring, meridian)
        _climb(surface, start, grid[ring, meridian], highest - depth, found[count])
        if found[count, 0] > highest:
            highest = found[count, 0]
            for j in range(7):
                found[0, j], found[count, j] = found[count, j], found[0, j]
        starts[ring, meridian], count = -1.0, count + 1
    return found[:count]


@kernel(readonly(2), readonly(1, int64), readonly(2), readonly(3))
def maximise(
    table: Array, orders: Array, data_products: Array, filter_products: Array
) -> tuple[Array, Array, Array]:
    """Maximise each of n pairs of N and M.

    The results are the log-likelihoods, the amplitudes, shape (n, 4K), and rows for
    `from_direction`, shape (n, 5).
    """
    count, size = data_products.shape
    values, amplitudes, rows = np.empty(count), np.empty((count, size)), np.empty((count, 5))
    basis = np.empty((2, size))
    for i in range(count):
        surface = table, orders, data_products[i], filter_products[i], basis
        best, row = peaks(surface, 0.0)[0], rows[i]
        row[0], row[1], row[2] = best[1], best[2], best[3]
        values[i], row[3], row[4] = linear_fit(surface, (best[1], best[2], best[3]))[:3]
        for j in range(size):
            amplitudes[i, j] = row[3] * basis[0, j] + row[4] * basis[1, j]
    return values, amplitudes, rows
