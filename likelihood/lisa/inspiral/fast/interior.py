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
from likelihood.lisa.kernels import kernel, readonly, subroutine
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


@kernel(readonly(2), *GRID, readonly(2, numba.float32), readonly(1, numba.int64), readonly(2))
def begin(
    points: Array, start: float, step: float, count: int, table: Array, offsets: Array,
    taylor: Array,
) -> tuple[Array, Array]:  # fmt: skip
    """For each point, the rows of its `End`s; and a row of 0, N and M's upper triangle so far.

    M is for unit strain. NaN in place of the 0 marks a template that the pieces do not fit.
    """
    grid, plans = (start, step, count), np.zeros((len(points), 2, 8))
    rows = np.zeros((len(points), 21))
    for index in range(len(points)):
        chirp, factors, row = make_chirp(points[index]), polarisations(points[index]), rows[index]
        row[0] = np.nan
        if not _has_a_middle(chirp, grid):
            continue
        ends = opening, closing = plan_ends(chirp, grid, taylor)
        if not (opening.gone < closing.full and closing.gone > opening.full):
            continue
        products = row[5:].reshape(4, 4)
        if not middle_term(chirp, pattern_series(factors), count * step, ends, taylor, products):
            continue
        correlations, row[0] = np.zeros((2, 5)), 0.0
        data_term(chirp, grid, table, offsets, correlations)
        for i in range(4):
            for stream in range(5):
                row[1 + i] += chirp.strain * factors[i % 2, stream] * correlations[i // 2, stream]
        for side in range(2):
            store_end(ends[side], plans[index, side])
    return plans, rows
