"""The coarse frequency grid on which templates are kept, and interpolation from it.

Each track of a template is a fast carrier, exp(−i phase), times slow envelopes that hold the
amplitudes and the response. Both are known at a few hundred nodes, evenly spaced in ln f. Cell c
lies between nodes c + 1 and c + 2, and an envelope inside it is the cubic through nodes c to c + 3.
A track's `phases` and `times` have shape (nodes,). Kernels take `GridPositions` as its fields.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import complex128, float64, int64

from likelihood.lisa.kernels import inline, kernel, readonly, sincos_turns
from likelihood.lisa.tdi.instrument import tuning
from likelihood.records import Array

NODES_HZ = tuning.LOWEST_HZ * np.exp(tuning.NODE_LOG_SPACING * np.arange(-1, 480))


def count_below(top_hz: float) -> int:
    """Return how many nodes a template needs for its cells to reach a frequency."""
    cells = int(math.log(top_hz / tuning.LOWEST_HZ) / tuning.NODE_LOG_SPACING)
    return min(max(cells, 0) + 4, len(NODES_HZ))


class GridPositions(NamedTuple):
    """Rising frequencies, shape (n,), and where each lies among the cells."""

    frequencies: Array
    offsets: Array
    """The position of each frequency in its cell, from 0 to 1."""
    bounds: Array
    """Cell c holds the frequencies from index bounds[c] up to bounds[c + 1]."""

    @classmethod
    def of(cls, frequencies: Array) -> "GridPositions":
        """Locate rising frequencies. Those below the first cell are in none, and get no signal."""
        logs = np.log(np.maximum(frequencies, 1e-9) / tuning.LOWEST_HZ)
        positions = logs / tuning.NODE_LOG_SPACING
        return cls(frequencies, positions % 1, positions.searchsorted(np.arange(len(NODES_HZ))))


@inline
def cubic_weights(x: float) -> tuple[float, float, float, float]:
    """Return the Lagrange weights at x of the nodes at −1, 0, 1 and 2."""
    inner, outer = x * (x - 1) / 6, (x + 1) * (x - 2) / 2
    return -inner * (x - 2), outer * (x - 1), -outer * x, inner * (x + 1)


@inline
def fill_turns(
    offsets: Array, bounds: Array, phases: Array, times: Array, cell: int, turns: Array
) -> None:
    """Fill one cell's part of `turns`, shape (n,), with a track's phase over 2π.

    The interpolation is a cubic Hermite spline, since the times give the phase's slopes.
    """
    start = phases[cell + 1] / (2 * np.pi)
    change = phases[cell + 2] / (2 * np.pi) - start
    left = tuning.NODE_LOG_SPACING * NODES_HZ[cell + 1] * times[cell + 1]
    right = tuning.NODE_LOG_SPACING * NODES_HZ[cell + 2] * times[cell + 2]
    square, cube = 3 * change - 2 * left - right, left + right - 2 * change
    for i in range(np.uint64(bounds[cell]), np.uint64(bounds[cell + 1])):
        x = offsets[i]
        turns[i] = start + x * (left + x * (square + x * cube))


_PLACES = (readonly(1), readonly(1), readonly(1, int64))


@kernel(*_PLACES, readonly(1), readonly(1), float64, int64, int64)
def carrier(
    frequencies: Array, offsets: Array, bounds: Array, phases: Array, times: Array,
    delay_seconds: float, first_cell: int, end_cell: int,
) -> Array:  # fmt: skip
    """Return a delayed track's carrier, shape (n,), which is zero outside a range of cells."""
    turns, values = np.empty(len(frequencies)), np.zeros(2 * len(frequencies))
    for cell in range(first_cell, end_cell):
        fill_turns(offsets, bounds, phases, times, cell, turns)
    if first_cell < end_cell:
        first, end = bounds[first_cell], bounds[end_cell]
        used, rates, parts = turns[first:end], frequencies[first:end], values[2 * first :]
        for j in range(len(used)):
            sine, cosine = sincos_turns(used[j] + rates[j] * delay_seconds)
            parts[2 * j], parts[2 * j + 1] = cosine, -sine
    return values.view(np.complex128)


@kernel(readonly(1), readonly(1, int64), readonly(2, complex128), readonly(1, complex128))
def expand(offsets: Array, bounds: Array, envelopes: Array, factors: Array) -> Array:
    """Interpolate envelopes, shape (rows, nodes), to (rows, n), and multiply by n factors."""
    values = np.zeros((len(envelopes), len(offsets)), np.complex128)
    for row in range(len(envelopes)):
        for cell in range(envelopes.shape[1] - 3):
            a, b, c, d = envelopes[row, cell : cell + 4]
            for i in range(np.uint64(bounds[cell]), np.uint64(bounds[cell + 1])):
                wa, wb, wc, wd = cubic_weights(offsets[i])
                real = wa * a.real + wb * b.real + wc * c.real + wd * d.real
                imag = wa * a.imag + wb * b.imag + wc * c.imag + wd * d.imag
                values[row, i] = complex(real, imag) * factors[i]
    return values


@kernel(
    readonly(1), readonly(1, int64), readonly(2, complex128), readonly(1, complex128),
    int64, int64, complex128[:, ::1],
)  # fmt: skip
def gather(
    offsets: Array, bounds: Array, data: Array, factors: Array, first_cell: int, end_cell: int,
    sums: Array,
) -> None:  # fmt: skip
    """Add `data` × `factors`, shape (2, n), to `sums`, shape (2, nodes), by the cubics' weights.

    This is the transpose of `expand`, so the sums times any envelope give its product with the
    data.
    """
    for channel in range(2):
        for cell in range(first_cell, end_cell):
            a = b = c = d = 0j
            for i in range(np.uint64(bounds[cell]), np.uint64(bounds[cell + 1])):
                wa, wb, wc, wd = cubic_weights(offsets[i])
                value = data[channel, i] * factors[i]
                a += complex(wa * value.real, wa * value.imag)
                b += complex(wb * value.real, wb * value.imag)
                c += complex(wc * value.real, wc * value.imag)
                d += complex(wd * value.real, wd * value.imag)
            sums[channel, cell] += a
            sums[channel, cell + 1] += b
            sums[channel, cell + 2] += c
            sums[channel, cell + 3] += d
