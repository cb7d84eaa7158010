"""The likelihood of a signal with higher harmonics, integrated over distance and orientation.

The prior is that of `likelihood.lisa.posterior`, and so is the method: an unbiased estimate by
importance draws, which keeps a sampler exact. Directions are drawn around each peak on the sphere,
and some anywhere. From each, the likelihood is Gaussian in distance and polarization.
"""

import math

import numpy as np

from likelihood.lisa.fstatistic import Extrinsic
from likelihood.lisa.kernels import kernel, subroutine
from likelihood.lisa.tdi import sphere
from likelihood.lisa.tdi.harmonics import Harmonic
from likelihood.lisa.tdi.orientation import from_place, patterns
from likelihood.lisa.tdi.sphere import Direction
from likelihood.records import Array

UNIFORMS = 5
"""How many random numbers one estimate takes."""

_DRAWS, _ANYWHERE_SHARE = 96, 0.15
_DEPTH = 10.0
"""Peaks that are this much lower than the highest need not be climbed to the top."""

_WIDEST = 0.3
"""In radians: a peak that looks wider is flat on top, not wide."""

_GOLDEN = (math.sqrt(5) - 1) / 2


def integrate(
    harmonics: tuple[Harmonic, ...], data_products: Array, filter_products: Array,
    distances_gpc: tuple[float, float], uniforms: Array,
) -> tuple[Array, Array, Extrinsic, Array]:  # fmt: skip
    """For a batch of N and M: the log of the integral, the maximum, one draw, and its SNR."""
    rows = np.array(
        [
            _integrate(*patterns(harmonics), *each, *distances_gpc)
            for each in zip(data_products, filter_products, uniforms, strict=True)
        ]
    ).reshape(-1, 8)
    return rows[:, 0], rows[:, 1], from_place(rows[:, 3:]), rows[:, 2]


@subroutine
def _draw(peaks: Array, shares: Array, place: float, turn: float) -> Direction:
    """The direction at a place in the unit square, for Student's t with four degrees of freedom."""
    cosine, sine = math.cos(2 * np.pi * turn), math.sin(2 * np.pi * turn)
    for index in range(len(peaks)):
        peak = peaks[index]
        if place < shares[index]:
            radius = 2 * math.sqrt((1 - place / shares[index]) ** -0.5 - 1)
            first, second = radius * cosine / peak[4], radius * sine / peak[5]
            cosine, sine = math.cos(peak[6]), math.sin(peak[6])
            centre = peak[1], peak[2], peak[3]
            return sphere.moved(
                centre, cosine * first - sine * second, sine * first + cosine * second
            )
        place -= shares[index]
    height = min(2 * place / _ANYWHERE_SHARE - 1, 1.0)
    radius = math.sqrt(1 - height * height)
    return radius * cosine, radius * sine, height


@subroutine
def _dot(one: Direction, other: Direction) -> float:
    return one[0] * other[0] + one[1] * other[1] + one[2] * other[2]


@subroutine
def _density(peaks: Array, shares: Array, direction: Direction) -> float:
    """That of `_draw`, over that of an isotropic direction."""
    total = _ANYWHERE_SHARE
    for index in range(len(peaks)):
        peak = peaks[index]
        centre = peak[1], peak[2], peak[3]
        height = _dot(centre, direction)
        if height > 1e-9:
            one, two = sphere.plane(centre)
            u, v = _dot(one, direction) / height, _dot(two, direction) / height
            cosine, sine = math.cos(peak[6]), math.sin(peak[6])
            first, second = (cosine * u + sine * v) * peak[4], (cosine * v - sine * u) * peak[5]
            fall = height * (1 + (first * first + second * second) / 4)
            total += 2 * shares[index] * peak[4] * peak[5] / (fall * fall * fall)
    return total


@kernel()
def _integrate(
    table: Array, orders: Array, data_products: Array, filter_products: Array, uniforms: Array,
    nearest: float, furthest: float,
) -> Array:  # fmt: skip
    """The log of the integral, the maximum, and a draw: its SNR, and its place."""
    whole = table, orders, data_products, filter_products, np.empty((2, len(data_products)))
    peaks = sphere.peaks(whole, _DEPTH)
    highest, shares = peaks[0, 0], np.empty(len(peaks))
    summed = 0.0
    for index in range(len(peaks)):
        peak = peaks[index]
        peak[4] = math.sqrt(max(peak[4], 0.0) + _WIDEST**-2)
        peak[5] = math.sqrt(max(peak[5], 0.0) + _WIDEST**-2)
        shares[index] = math.exp(peak[0] - highest) / (peak[4] * peak[5])
        summed += shares[index]
    for index in range(len(peaks)):
        shares[index] *= (1 - _ANYWHERE_SHARE) / summed

    # The draws lie on a lattice with a random shift, and share one pair of normal numbers.
    radius, angle = math.sqrt(-2 * math.log(uniforms[2])), 2 * np.pi * uniforms[3]
    normals = radius * math.cos(angle), radius * math.sin(angle)
    draws, total = np.empty((_DRAWS, 8)), 0.0
    for index in range(_DRAWS):
        place, turn = (index + uniforms[0]) / _DRAWS, index * _GOLDEN + uniforms[1]
        direction = _draw(peaks, shares, place, turn)
        value, a, b, first, mixed, second = sphere.linear_fit(whole, direction)
        determinant = first * second - mixed * mixed
        shift = normals[1] * math.sqrt(first / determinant)
        a, b = a + normals[0] / math.sqrt(first) - shift * mixed / first, b + shift
        square = a * a + b * b
        if value > 0 and furthest**-2 <= square <= nearest**-2:
            volume = 1 / (math.sqrt(determinant) * square * math.log(furthest / nearest))
            total += (
                math.exp(min(value - highest, 500.0)) * volume / _density(peaks, shares, direction)
            )
        row = draws[index]
        row[0], row[2] = total, math.sqrt(first * a * a + 2 * mixed * a * b + second * b * b)
        row[3], row[4], row[5], row[6], row[7] = direction[0], direction[1], direction[2], a, b
    index = 0
    while draws[index, 0] < uniforms[4] * total:
        index += 1
    draws[index, 0], draws[index, 1] = highest + np.log(total / _DRAWS), highest
    return draws[index]
