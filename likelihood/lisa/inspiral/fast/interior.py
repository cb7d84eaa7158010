"""The first half of an evaluation: the data term, and the filter term but for its ends.

It is a kernel of its own so that two cores can share the compiling.
"""

import math

import numba
import numpy as np

from likelihood.lisa.inspiral.fast.antenna import pattern_series, polarisations
from likelihood.lisa.inspiral.fast.chirp import Chirp, frequency_of, make_chirp, time_of, u_when
from likelihood.lisa.inspiral.fast.data_term import data_term
from likelihood.lisa.inspiral.fast.middle import middle_term
from likelihood.lisa.inspiral.fast.plan import GRID, plan_ends, store_end
from likelihood.lisa.inspiral.observation import EDGE_SECONDS, Grid
from likelihood.lisa.kernels import kernel, readonly, subroutine, writable
from likelihood.records import Array

_LOWEST_MERGER_HZ, _LOWEST_REACHED_HZ = 3.5e-5, 1.6e-5
"""Below these W is so small that what the fades leak to higher frequencies would count."""


@subroutine
def _has_a_middle(chirp: Chirp, grid: Grid) -> bool:
    start, step, count = grid
    return (
        not math.isnan(chirp.u_end)
        and time_of(chirp, chirp.u_taper) > start + 2 * EDGE_SECONDS
        and frequency_of(chirp, chirp.u_end) >= _LOWEST_MERGER_HZ
        and frequency_of(chirp, u_when(chirp, start + count * step)) >= _LOWEST_REACHED_HZ
    )


@kernel(
    readonly(2), *GRID, readonly(2, numba.float32), readonly(1, numba.int64), readonly(2),
    writable(3), writable(1), writable(2), writable(3),
)  # fmt: skip
def begin(
    points: Array, start: float, step: float, count: int, table: Array, offsets: Array,
    taylor: Array, plans: Array, values: Array, correlations: Array, products: Array,
) -> None:  # fmt: skip
    """Fill in each point's two `End`s, its N, and M's upper triangle so far, for unit strain.

    The last three arrays come as zeros. A value of NaN marks a template that the pieces do not fit.
    """
    grid = start, step, count
    for index in range(len(points)):
        chirp, factors = make_chirp(points[index]), polarisations(points[index])
        values[index] = np.nan
        if not _has_a_middle(chirp, grid):
            continue
        ends = opening, closing = plan_ends(chirp, grid, taylor)
        if not (opening.gone < closing.full and closing.gone > opening.full):
            continue
        series = pattern_series(factors)
        if not middle_term(chirp, series, count * step, ends, taylor, products[index]):
            continue
        sums, values[index] = np.zeros((2, 5)), 0.0
        data_term(chirp, grid, table, offsets, sums)
        for i in range(4):
            for k in range(5):
                correlations[index, i] += chirp.strain * factors[i % 2, k] * sums[i // 2, k]
        for side in range(2):
            store_end(ends[side], plans[index, side])
