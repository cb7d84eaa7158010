"""The entry points of the compiled likelihood."""

import math

import numba
import numpy as np

from likelihood.lisa.inspiral.fast.antenna import pattern_series, patterns, polarisations
from likelihood.lisa.inspiral.fast.chirp import (
    Chirp,
    frequency_of,
    make_chirp,
    sample,
    time_of,
    u_when,
)
from likelihood.lisa.inspiral.fast.data_term import data_term
from likelihood.lisa.inspiral.fast.ends import end_term
from likelihood.lisa.inspiral.fast.lanes import store
from likelihood.lisa.inspiral.fast.middle import middle_term
from likelihood.lisa.inspiral.fast.plan import plan_ends
from likelihood.lisa.inspiral.observation import EDGE_SECONDS, Grid
from likelihood.lisa.kernels import kernel, readonly, subroutine
from likelihood.records import Array

_GRID = (numba.float64, numba.float64, numba.int64)
_LOWEST_MERGER_HZ, _LOWEST_REACHED_HZ = 3.5e-5, 1.6e-5
"""Below these W is so small that what the fades leak to higher frequencies would count."""


@subroutine
def _filter_term(
    chirp: Chirp,
    series: Array,
    grid: Grid,
    taylor: Array,
    periodic: Array,
    products: Array,
) -> bool:
    """Add up M's upper triangle for unit strain; False if the pieces do not fit this template."""
    start, step, count = grid
    if not time_of(chirp, chirp.u_taper) > start + 2 * EDGE_SECONDS:
        return False
    if frequency_of(chirp, chirp.u_end) < _LOWEST_MERGER_HZ:
        return False
    if frequency_of(chirp, u_when(chirp, start + count * step)) < _LOWEST_REACHED_HZ:
        return False
    ends = opening, closing = plan_ends(chirp, grid, taylor)
    if not (opening.gone < closing.full and closing.gone > opening.full):
        return False
    together = closing.outer > start + count * step - 2 * EDGE_SECONDS
    for turn in range(1 if together else 2):
        wanted = together or turn == 0, together or turn == 1
        if not end_term(chirp, series, grid, ends, wanted, periodic, products):
            return False
    return middle_term(chirp, series, count * step, ends, taylor, products)


@subroutine
def _maximum(row: Array) -> float:
    """`fstatistic.maximise` for a row of `evaluate`, by Gaussian elimination."""
    work = row[1:].copy().reshape(5, 4)
    ridge = 1e-14 * (work[1, 0] + work[2, 1] + work[3, 2] + work[4, 3]) + 1e-300
    total = 0.0
    for i in range(4):
        pivot = work[1 + i, i] + ridge
        total += work[0, i] ** 2 / pivot
        for j in range(i + 1, 4):
            factor = work[1 + i, j] / pivot
            work[0, j] -= factor * work[0, i]
            for k in range(j, 4):
                work[1 + j, k] -= factor * work[1 + i, k]
    return total / 2


@kernel(
    readonly(2),
    *_GRID,
    readonly(2, numba.float32),
    readonly(1, numba.int64),
    readonly(2),
    readonly(1),
)
def evaluate(
    points: Array,
    start: float,
    step: float,
    count: int,
    table: Array,
    offsets: Array,
    taylor: Array,
    periodic: Array,
) -> tuple[Array, bool]:
    """A row of F, N and M for each point, and whether all are filled; NaN marks the others."""
    grid, rows, complete = (start, step, count), np.empty((len(points), 21)), True
    for index in range(len(points)):
        chirp, factors, row = make_chirp(points[index]), polarisations(points[index]), rows[index]
        series, products = pattern_series(factors), np.zeros((4, 4))
        if math.isnan(chirp.u_end) or not _filter_term(
            chirp, series, grid, taylor, periodic, products
        ):
            row[0], complete = np.nan, False
            continue
        correlations = np.zeros((2, 5))
        data_term(chirp, grid, table, offsets, correlations)
        for i in range(4):
            row[1 + i] = 0.0
            for stream in range(5):
                row[1 + i] += chirp.strain * factors[i % 2, stream] * correlations[i // 2, stream]
            for j in range(4):
                row[5 + 4 * i + j] = chirp.strain**2 * products[min(i, j), max(i, j)]
        row[0] = _maximum(row)
    return rows, complete


@kernel(readonly(1), readonly(2), *_GRID)
def strains(point: Array, amplitudes: Array, start: float, step: float, count: int) -> Array:
    """Sums of the four filters at every sample, shape (rows of amplitudes, 2, count)."""
    chirp, series = make_chirp(point), pattern_series(polarisations(point))
    result, window, pattern = (
        np.zeros((len(amplitudes), 2, count)),
        np.empty(512),
        np.empty((512, 4)),
    )
    for i in range(len(window)):
        window[i] = chirp.strain
    for first in range(0, count, len(window)):
        rows = sample(chirp, start + first * step, step, window)
        for i in range(len(window)):
            store(pattern, 4 * i, patterns(series, rows[0, i], rows[1, i]))
        for index in range(len(amplitudes)):
            a = amplitudes[index]
            for channel in range(2):
                out = result[index, channel, first : first + len(window)]
                for i in range(len(out)):
                    plus = a[0] * rows[2, i] + a[2] * rows[3, i]
                    cross = a[1] * rows[2, i] + a[3] * rows[3, i]
                    out[i] = pattern[i, 2 * channel] * plus + pattern[i, 2 * channel + 1] * cross
    return result
