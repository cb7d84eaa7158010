"""The likelihood of a signal with higher harmonics, marginalised over distance and orientation.

The prior and the method are those of `likelihood.lisa.posterior`. Importance sampling gives an
unbiased estimate, which keeps a pseudo-marginal sampler exact (Andrieu & Roberts 2009). Directions
are drawn around each peak on the sphere, and some isotropically. From each, the likelihood is
Gaussian in the two linear amplitudes.
"""

import math

import numpy as np
from numba import float64, int64

from likelihood.lisa import posterior
from likelihood.lisa.kernels import kernel, lean, readonly, sincos_turns, subroutine
from likelihood.lisa.tdi.instrument.orbits.table import dot
from likelihood.lisa.tdi.waveforms import maximisation, tuning
from likelihood.lisa.tdi.waveforms.harmonics import Harmonic
from likelihood.lisa.tdi.waveforms.maximisation import Direction
from likelihood.lisa.tdi.waveforms.orientation import from_direction, spherical_harmonics
from likelihood.records import Array

_UNIFORMS = 5
"""The number of uniform random numbers that one estimate takes."""

_GOLDEN = (math.sqrt(5) - 1) / 2


def integrate(
    harmonics: tuple[Harmonic, ...], data_products: Array, filter_products: Array,
    distances_gpc: tuple[float, float], seeds: Array,
) -> posterior.Integral:  # fmt: skip
    """Do for any harmonics what `posterior.integral` does for the dominant one.

    The batch has shapes (n, 4K) for N and (n, 4K, 4K) for M.
    """
    if len(harmonics) == 1:
        return posterior.integral(data_products, filter_products, distances_gpc, seeds)
    angular, uniforms = spherical_harmonics(harmonics), posterior.hashed_uniforms(seeds, _UNIFORMS)
    rows = _integrate_each(*angular, data_products, filter_products, uniforms, *distances_gpc)
    return posterior.Integral(rows[:, 0], rows[:, 1], from_direction(rows[:, 3:]), rows[:, 2])


@lean
def _draw(peaks: Array, shares: Array, place: float, turn: float) -> Direction:
    """Map a point of the unit square to a direction that is drawn from the proposal.

    The proposal mixes an isotropic part with a Student's t of four degrees of freedom at each peak.
    """
    sine, cosine = sincos_turns(turn)
    for index in range(len(peaks)):
        peak = peaks[index]
        if place < shares[index]:
            radius = 2 * math.sqrt((1 - place / shares[index]) ** -0.5 - 1)
            first, second = radius * cosine / peak[4], radius * sine / peak[5]
            sine, cosine = sincos_turns(peak[6] / (2 * np.pi))
            centre = peak[1], peak[2], peak[3]
            u, v = cosine * first - sine * second, sine * first + cosine * second
            return maximisation.from_tangent_plane(centre, u, v)
        place -= shares[index]
    height = min(2 * place / tuning.ISOTROPIC_SHARE - 1, 1.0)
    radius = math.sqrt(1 - height * height)
    return radius * cosine, radius * sine, height


@lean
def _density(peaks: Array, shares: Array, direction: Direction) -> float:
    """Return the proposal's density at a direction, relative to the isotropic density."""
    total = tuning.ISOTROPIC_SHARE
    for index in range(len(peaks)):
        peak = peaks[index]
        centre = peak[1], peak[2], peak[3]
        height = dot(centre, direction)
        if height > 1e-9:
            one, two = maximisation.tangent_plane(centre)
            u, v = dot(one, direction) / height, dot(two, direction) / height
            sine, cosine = sincos_turns(peak[6] / (2 * np.pi))
            first, second = (cosine * u + sine * v) * peak[4], (cosine * v - sine * u) * peak[5]
            fall = height * (1 + (first * first + second * second) / 4)
            total += 2 * shares[index] * peak[4] * peak[5] / (fall * fall * fall)
    return total


@subroutine
def _integrate(
    table: Array, orders: Array, data_products: Array, filter_products: Array, uniforms: Array,
    nearest: float, furthest: float,
) -> Array:  # fmt: skip
    """Return the log integral, the maximum, a draw's SNR, and its row for `from_direction`."""
    surface = table, orders, data_products, filter_products, np.empty((2, len(data_products)))
    peaks = maximisation.peaks(surface, tuning.PEAK_DEPTH)
    highest, shares = peaks[0, 0], np.empty(len(peaks))
    summed = 0.0
    for index in range(len(peaks)):
        peak = peaks[index]
        peak[4] = math.sqrt(max(peak[4], 0.0) + tuning.MAX_PEAK_WIDTH_RADIANS**-2)
        peak[5] = math.sqrt(max(peak[5], 0.0) + tuning.MAX_PEAK_WIDTH_RADIANS**-2)
        shares[index] = math.exp(peak[0] - highest) / (peak[4] * peak[5])
        summed += shares[index]
    for index in range(len(peaks)):
        shares[index] *= (1 - tuning.ISOTROPIC_SHARE) / summed

    # The draws lie on a lattice with a random shift, and share one pair of normal numbers.
    radius, angle = math.sqrt(-2 * math.log(uniforms[2])), 2 * np.pi * uniforms[3]
    normals = radius * math.cos(angle), radius * math.sin(angle)
    draws, total = np.empty((tuning.IMPORTANCE_DRAWS, 8)), 0.0
    for index in range(tuning.IMPORTANCE_DRAWS):
        place, turn = (index + uniforms[0]) / tuning.IMPORTANCE_DRAWS, index * _GOLDEN + uniforms[1]
        direction = _draw(peaks, shares, place, turn)
        value, a, b, first, mixed, second = maximisation.linear_fit(surface, direction)
        determinant = first * second - mixed * mixed
        shift = normals[1] * math.sqrt(first / determinant)
        a, b = a + normals[0] / math.sqrt(first) - shift * mixed / first, b + shift
        square = a * a + b * b
        if value > 0 and furthest**-2 <= square <= nearest**-2:
            volume = 1 / (math.sqrt(determinant) * square * math.log(furthest / nearest))
            likelihood = math.exp(min(value - highest, 500.0))
            total += likelihood * volume / _density(peaks, shares, direction)
        row = draws[index]
        row[0], row[2] = total, math.sqrt(first * a * a + 2 * mixed * a * b + second * b * b)
        row[3], row[4], row[5], row[6], row[7] = direction[0], direction[1], direction[2], a, b
    index = 0
    while draws[index, 0] < uniforms[4] * total:
        index += 1
    draws[index, 0], draws[index, 1] = highest + np.log(total / tuning.IMPORTANCE_DRAWS), highest
    return draws[index]


@kernel(readonly(2), readonly(1, int64), readonly(2), readonly(3), readonly(2), float64, float64)
def _integrate_each(
    table: Array, orders: Array, data_products: Array, filter_products: Array, uniforms: Array,
    nearest: float, furthest: float,
) -> Array:  # fmt: skip
    rows = np.empty((len(uniforms), 8))
    for i in range(len(rows)):
        products = data_products[i], filter_products[i]
        row = _integrate(table, orders, *products, uniforms[i], nearest, furthest)
        for j in range(8):
            rows[i, j] = row[j]
    return rows
