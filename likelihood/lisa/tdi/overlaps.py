"""Inner products of envelopes on the nodes, with each other and with the data.

Envelopes have shape (rows, 2, nodes), for channels A and E, and each row rides on one track.
Rows of one track share a carrier, which cancels, so their product is an exact integral of cubics.
Those of two tracks beat against each other. They overlap only near the merger, where the tracks
are a few cycles apart and the nodes resolve the beat, and through the `echoes` of spectral lines.
"""

import numpy as np
from numba import complex128, int64

from likelihood.lisa.kernels import inline, kernel, readonly, sincos_turns, subroutine
from likelihood.lisa.tdi.bands import LOWEST_HZ
from likelihood.lisa.tdi.nodes import NODES_HZ, SPACING, count_below
from likelihood.lisa.tdi.noise import Weighting
from likelihood.records import Array

_NEAR_CYCLES, _FAR_CYCLES = 6.0, 30.0
"""The overlap of two tracks is faded out between these lags. At 50 the nodes would alias it."""

_SAMPLES_A_CELL, _SAMPLES_FOR_LINES = 32, 512
"""The second are evenly spaced, and resolve the notches at spectral lines."""


def cell_roots(weighting: Weighting) -> Array:
    """A matrix R for each cell, such that |R × (its four nodes)|² is its part of SNR²."""
    count = count_below(weighting.nyquist_hz) - 3
    offsets, widths = np.polynomial.legendre.leggauss(_SAMPLES_A_CELL)
    offsets = (offsets + 1) / 2
    if weighting.has_lines:
        offsets = (np.arange(_SAMPLES_FOR_LINES) + 0.5) / _SAMPLES_FOR_LINES
        widths = np.full(_SAMPLES_FOR_LINES, 2 / _SAMPLES_FOR_LINES)
    frequencies = LOWEST_HZ * np.exp(SPACING * (np.arange(count)[:, None] + offsets))
    weights = weighting.template_weight(frequencies.ravel()).reshape(count, -1)
    weights *= 2 * widths * SPACING * frequencies
    basis = np.vander(offsets, 4) @ np.linalg.inv(np.vander(np.arange(-1.0, 3.0)))
    return np.ascontiguousarray(np.linalg.qr(np.sqrt(weights)[..., None] * basis, mode="r"))


@kernel(readonly(3), readonly(3, complex128))
def cell_powers(roots: Array, envelopes: Array) -> Array:
    """Each row's SNR² in each cell, without a window."""
    powers = np.zeros((len(envelopes), envelopes.shape[2] - 3))
    for index in range(len(envelopes)):
        for channel in range(envelopes.shape[1]):
            values = envelopes[index, channel]
            for cell in range(powers.shape[1]):
                for row in range(4):
                    real = imag = 0.0
                    for node in range(4):
                        real += roots[cell, row, node] * values[cell + node].real
                        imag += roots[cell, row, node] * values[cell + node].imag
                    powers[index, cell] += real * real + imag * imag
    return powers


@subroutine
def _node_weights(roots: Array, shares: Array) -> Array:
    """Each track's matrix of the inner product, counting a share of each cell, by its diagonals.

    Element [track, d, n] joins node n to node n + d − 3.
    """
    cells = shares.shape[1]
    bands = np.zeros((len(shares), 7, cells + 3))
    for cell in range(cells):
        for i in range(4):
            for j in range(i, 4):
                product = 0.0
                for row in range(i + 1):
                    product += roots[cell, row, i] * roots[cell, row, j]
                for track in range(len(shares)):
                    bands[track, 3 + j - i, cell + i] += product * shares[track, cell]
    for track in range(len(shares)):
        for d in range(1, 4):
            for node in range(d, cells + 3):
                bands[track, 3 - d, node] = bands[track, 3 + d, node - d]
    return bands


@subroutine
def _quadrature(roots: Array, cells: int) -> Array:
    """What each of a cell's four nodes counts for in the weighted integral of one cubic."""
    parts = np.zeros((cells, 4))
    for cell in range(cells):
        for row in range(4):
            total = roots[cell, row, 0] + roots[cell, row, 1]
            total += roots[cell, row, 2] + roots[cell, row, 3]
            for i in range(4):
                parts[cell, i] += total * roots[cell, row, i]
    return parts


@inline
def smooth_fall(value: float, low: float, high: float) -> float:
    """From 1 at `low` to 0 at `high`, with two smooth derivatives."""
    left = min(max((high - value) / (high - low), 0.0), 1.0)
    return left * left * left * (10 - left * (15 - 6 * left))


@inline
def resolved_share(lag_cycles: float) -> float:
    """How much of two tracks' overlap is summed on the nodes."""
    return smooth_fall(lag_cycles, _NEAR_CYCLES, _FAR_CYCLES)


@subroutine
def _beat_weights(
    quadrature: Array, shares: Array, phases: Array, times: Array, echoes: Array, one: int,
    other: int,
) -> Array:  # fmt: skip
    """The factor of conj(a row of `one`) × (a row of `other`) by node: real, then imaginary."""
    weights = np.zeros((2, len(quadrature) + 3))
    for cell in range(len(quadrature)):
        # Each track has its own window, so one that is hidden overlaps nothing.
        share = np.sqrt(max(shares[one, cell] * shares[other, cell], 0.0))
        for i in range(4):
            weights[0, cell + i] += share * quadrature[cell, i]
    for node in range(weights.shape[1]):
        lag = abs(times[one, node] - times[other, node]) * NODES_HZ[node]
        total = weights[0, node] * resolved_share(lag)
        sine, cosine = sincos_turns((phases[one, node] - phases[other, node]) / (2 * np.pi))
        weights[0, node], weights[1, node] = total * cosine, total * sine
        if len(echoes):
            cell = min(max(node - 1, 0), len(quadrature) - 1)
            share = np.sqrt(max(shares[one, cell] * shares[other, cell], 0.0))
            weights[0, node] += share * echoes[one, other, node].real
            weights[1, node] += share * echoes[one, other, node].imag
    return weights


@subroutine
def _dot(left: Array, right: Array, start: int) -> complex:
    """Σ conj(left) × right from a node on. Both hold each channel's real and imaginary parts."""
    real = imag = 0.0
    for channel in range(2):
        a, b = left[2 * channel, start + 3 :], left[2 * channel + 1, start + 3 :]
        c, d = right[2 * channel, start:], right[2 * channel + 1, start:]
        for node in range(len(c)):
            real += a[node] * c[node] + b[node] * d[node]
            imag += a[node] * d[node] - b[node] * c[node]
    return complex(real, imag)


@subroutine
def _smooth(band: Array, parts: Array, weighted: Array) -> None:
    for part in range(4):
        values, sums = parts[part], weighted[part]
        for node in range(len(sums)):
            total = 0.0
            for d in range(7):
                total += band[d, node] * values[node + d]
            sums[node] = total


@subroutine
def _turn(beat: Array, parts: Array, weighted: Array, start: int) -> None:
    cosine, sine = beat[0, start:], beat[1, start:]
    for channel in range(2):
        a, b = parts[2 * channel, start + 3 :], parts[2 * channel + 1, start + 3 :]
        real, imag = weighted[2 * channel, start:], weighted[2 * channel + 1, start:]
        for node in range(len(real)):
            real[node] = cosine[node] * a[node] - sine[node] * b[node]
            imag[node] = cosine[node] * b[node] + sine[node] * a[node]


@kernel(
    readonly(3), readonly(3, complex128), readonly(1, int64), *[readonly(2)] * 3,
    readonly(3, complex128),
)  # fmt: skip
def gram(
    roots: Array, envelopes: Array, tracks: Array, shares: Array, phases: Array, times: Array,
    echoes: Array,
) -> Array:  # fmt: skip
    """The complex inner products of all rows. `echoes` is empty if there are none."""
    rows, count = len(envelopes), envelopes.shape[2]
    parts = np.zeros((rows, 4, count + 6))
    for row in range(rows):
        for channel in range(2):
            for node in range(count):
                parts[row, 2 * channel, node + 3] = envelopes[row, channel, node].real
                parts[row, 2 * channel + 1, node + 3] = envelopes[row, channel, node].imag
    bands = _node_weights(roots, shares)
    quadrature = _quadrature(roots, count - 3 if len(shares) > 1 else 0)
    products, weighted = np.empty((rows, rows), np.complex128), np.empty((4, count))
    for other in range(len(shares)):
        for one in range(other + 1):
            start, beat = np.int64(0), weighted
            if one < other:
                beat = _beat_weights(quadrature, shares, phases, times, echoes, one, other)
                while start < count - 1 and beat[0, start] == 0:
                    start += 1
            for j in range(rows):
                if tracks[j] != other:
                    continue
                if one < other:
                    _turn(beat, parts[j], weighted, start)
                else:
                    _smooth(bands[one], parts[j], weighted)
                for i in range(rows if one < other else j + 1):
                    if tracks[i] == one:
                        products[i, j] = _dot(parts[i], weighted, start)
                        products[j, i] = products[i, j].conjugate()
    return products


@kernel(readonly(2, complex128))
def as_real(products: Array) -> Array:
    """M, from the `gram` of the filters: all of them in phase, then all in quadrature."""
    count = len(products)
    matrix = np.empty((2 * count, 2 * count))
    for i in range(count):
        for j in range(count):
            matrix[i, j] = matrix[count + i, count + j] = products[i, j].real
            matrix[i, count + j], matrix[count + i, j] = products[i, j].imag, -products[i, j].imag
    return matrix


@kernel(readonly(3, complex128), readonly(3, complex128), readonly(1, int64))
def with_data(sums: Array, envelopes: Array, tracks: Array) -> Array:
    """N, from what `nodes.gather` has put on each track's nodes."""
    products = np.empty(2 * len(envelopes))
    for row, track in enumerate(tracks):
        total = 0j
        for channel in range(2):
            for node in range(sums.shape[2]):
                total += sums[track, channel, node] * envelopes[row, channel, node]
        products[row], products[len(tracks) + row] = total.real, total.imag
    return products
