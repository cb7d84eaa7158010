"""Inner products of envelopes on the nodes, with each other and with the data.

Each row of envelopes lies on one track, whose index is in `tracks`, shape (rows,). Rows of one
track share a carrier, which cancels, so their product is an exact integral of cubics. Rows of two
tracks beat against each other. They overlap only near the merger, where the tracks are a few cycles
apart and the nodes resolve the beat, and through the `Echoes` of spectral lines.
"""

import numpy as np
from numba import complex128, int64

from likelihood.lisa.kernels import inline, kernel, lean, readonly, sincos_turns, subroutine
from likelihood.lisa.tdi.instrument.nodes import NODES_HZ, count_below
from likelihood.lisa.tdi.instrument.noise import Weighting
from likelihood.lisa.tdi.instrument.tuning import LOWEST_HZ, NODE_LOG_SPACING
from likelihood.lisa.tdi.products import tuning
from likelihood.records import Array

MARGIN = 3
"""The nodes on either side that a cubic joins a node to."""


def cell_roots(weighting: Weighting) -> Array:
    """Return a square root R of the inner product in each cell, shape (cells, 4, 4).

    R is upper triangular, and |R × (an envelope at the cell's four nodes)|² is the SNR² in the
    cell.
    """
    count = count_below(weighting.nyquist_hz) - 3
    if weighting.has_lines:
        samples = tuning.SAMPLES_PER_NOTCHED_CELL
        offsets, widths = (np.arange(samples) + 0.5) / samples, np.full(samples, 2 / samples)
    else:
        points, widths = np.polynomial.legendre.leggauss(tuning.SAMPLES_PER_CELL)
        offsets = (points + 1) / 2
    frequencies = LOWEST_HZ * np.exp(NODE_LOG_SPACING * (np.arange(count)[:, None] + offsets))
    weights = weighting.template_weight(frequencies.ravel()).reshape(count, -1)
    weights *= 2 * widths * NODE_LOG_SPACING * frequencies
    basis = np.vander(offsets, 4) @ np.linalg.inv(np.vander(np.arange(-1.0, 3.0)))
    return np.ascontiguousarray(np.linalg.qr(np.sqrt(weights)[..., None] * basis, mode="r"))


@kernel(readonly(3), readonly(3, complex128))
def cell_powers(roots: Array, envelopes: Array) -> Array:
    """Return each row's SNR² in each cell as if there were no gaps, shape (rows, cells)."""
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
    """Return each track's banded matrix of the inner product, counting a share of each cell.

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
    """Return the quadrature weights, shape (cells, 4), of a cubic times the noise's weight."""
    parts = np.zeros((cells, 4))
    for cell in range(cells):
        for row in range(4):
            total = roots[cell, row, 0] + roots[cell, row, 1]
            total += roots[cell, row, 2] + roots[cell, row, 3]
            for i in range(4):
                parts[cell, i] += total * roots[cell, row, i]
    return parts


@kernel(readonly(3))
def node_weights(roots: Array) -> Array:
    """Return each node's weight in the inner product of two smooth envelopes, without gaps."""
    parts, weights = _quadrature(roots, len(roots)), np.zeros(len(roots) + 3)
    for cell in range(len(roots)):
        for i in range(4):
            weights[cell + i] += parts[cell, i]
    return weights


@inline
def smooth_fall(value: float, low: float, high: float) -> float:
    """Fall from 1 at `low` to 0 at `high`, with two continuous derivatives."""
    left = min(max((high - value) / (high - low), 0.0), 1.0)
    return left * left * left * (10 - left * (15 - 6 * left))


@inline
def resolved_share(lag_cycles: float) -> float:
    """Return the fraction of two tracks' overlap that is summed on the nodes, at this lag."""
    return smooth_fall(lag_cycles, *tuning.BEAT_FADE_OUT_CYCLES)


@subroutine
def _fill_beat(
    quadrature: Array, shares: Array, phases: Array, times: Array, echoes: Array, one: int,
    other: int, weights: Array,
) -> None:  # fmt: skip
    """Add each node's factor of conj(track `one`) × track `other`: real, then imaginary."""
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


@kernel(readonly(3), *[readonly(2)] * 3, readonly(3, complex128))
def weights(
    roots: Array, shares: Array, phases: Array, times: Array, echoes: Array
) -> tuple[Array, Array, Array]:
    """Return all that the products of any envelopes on these carriers have in common.

    `shares`, shape (tracks, cells), is the fraction of each cell that counts. `phases` and `times`
    are the carriers'. `echoes` is the result of `Echoes.between`, or empty if there are no lines.
    The results are each track's band, each pair's beat, and the range of nodes of each pair.
    """
    tracks, count = times.shape
    beats, ranges = np.zeros((tracks, tracks, 2, count)), np.zeros((tracks, tracks, 2), np.int64)
    bands, quadrature = _node_weights(roots, shares), _quadrature(roots, count - 3)
    for other in range(tracks):
        for one in range(other + 1):
            sizes = bands[one, 3]
            if one < other:
                beat = beats[one, other]
                _fill_beat(quadrature, shares, phases, times, echoes, one, other, beat)
                sizes = beat[0]
            start, end = 0, count
            while start < end and sizes[start] == 0:
                start += 1
            while start < end and sizes[end - 1] == 0:
                end -= 1
            ranges[one, other, 0], ranges[one, other, 1] = start, end
    return bands, beats, ranges


@lean
def dot(parts: Array, row: int, weighted: Array, start: int, end: int) -> complex:
    """Sum conj(a row of `parts`) × `weighted` over a range of nodes."""
    real = imag = 0.0
    for node in range(np.uint64(start), np.uint64(end)):
        place = node + np.uint64(MARGIN)
        for part in range(0, 4, 2):
            a, b = parts[row, part, place], parts[row, part + 1, place]
            c, d = weighted[part, node], weighted[part + 1, node]
            real += a * c + b * d
            imag += a * d - b * c
    return complex(real, imag)


@lean
def _multiply_banded(band: Array, parts: Array, weighted: Array, start: int, end: int) -> None:
    for part in range(4):
        for node in range(np.uint64(start), np.uint64(end)):
            total = 0.0
            for d in range(7):
                total += band[d, node] * parts[part, node + np.uint64(d)]
            weighted[part, node] = total


@lean
def _multiply_by_beat(beat: Array, parts: Array, weighted: Array, start: int, end: int) -> None:
    for part in range(0, 4, 2):
        for node in range(np.uint64(start), np.uint64(end)):
            place, cosine, sine = node + np.uint64(MARGIN), beat[0, node], beat[1, node]
            a, b = parts[part, place], parts[part + 1, place]
            weighted[part, node] = cosine * a - sine * b
            weighted[part + 1, node] = cosine * b + sine * a


@lean
def fill_gram(
    parts: Array, tracks: Array, bands: Array, beats: Array, ranges: Array, weighted: Array,
    products: Array,
) -> None:  # fmt: skip
    """Fill in the complex `products` of all rows of envelopes, given their `weights`.

    `parts`, shape (rows, 4, nodes), holds each channel's real and imaginary part between two
    `MARGIN`s of zeros. `weighted`, shape (4, nodes), is room to work in.
    """
    for j in range(len(parts)):
        other = tracks[j]
        for one in range(other + 1):
            start, end = ranges[one, other, 0], ranges[one, other, 1]
            if one < other:
                _multiply_by_beat(beats[one, other], parts[j], weighted, start, end)
            else:
                _multiply_banded(bands[one], parts[j], weighted, start, end)
            for i in range(len(parts) if one < other else j + 1):
                if tracks[i] == one:
                    products[i, j] = dot(parts, i, weighted, start, end)
                    products[j, i] = products[i, j].conjugate()


@kernel(readonly(3, complex128), readonly(1, int64), readonly(3), readonly(4), readonly(3, int64))
def gram(envelopes: Array, tracks: Array, bands: Array, beats: Array, ranges: Array) -> Array:
    """Return the complex inner products of all rows of envelopes, given their `weights`."""
    rows, channels, count = envelopes.shape
    parts = np.zeros((rows, 4, count + 2 * MARGIN))
    for row in range(rows):
        for channel in range(channels):
            for node in range(count):
                parts[row, 2 * channel, node + MARGIN] = envelopes[row, channel, node].real
                parts[row, 2 * channel + 1, node + MARGIN] = envelopes[row, channel, node].imag
    products = np.empty((rows, rows), np.complex128)
    fill_gram(parts, tracks, bands, beats, ranges, np.empty((4, count)), products)
    return products


@lean
def fill_real(products: Array, matrix: Array) -> None:
    """Convert the `gram` of the filters, shape (2K, 2K), to M."""
    count = len(products)
    for i in range(count):
        for j in range(count):
            matrix[i, j] = matrix[count + i, count + j] = products[i, j].real
            matrix[i, count + j], matrix[count + i, j] = products[i, j].imag, -products[i, j].imag


@kernel(readonly(2, complex128))
def as_real(products: Array) -> Array:
    """Return the matrix that `fill_real` makes."""
    matrix = np.empty((2 * len(products), 2 * len(products)))
    fill_real(products, matrix)
    return matrix


@kernel(readonly(3, complex128), readonly(3, complex128), readonly(1, int64))
def with_data(sums: Array, envelopes: Array, tracks: Array) -> Array:
    """Return N, from the filters' envelopes and the summary data of their tracks."""
    products = np.empty(2 * len(envelopes))
    for row, track in enumerate(tracks):
        total = 0j
        for channel in range(2):
            for node in range(sums.shape[2]):
                total += sums[track, channel, node] * envelopes[row, channel, node]
        products[row], products[len(tracks) + row] = total.real, total.imag
    return products
