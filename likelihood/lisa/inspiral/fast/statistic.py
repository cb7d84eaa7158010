"""The second half of an evaluation, and a template at every sample."""

import math

import numpy as np

from likelihood.lisa.inspiral.fast.antenna import pattern_series, patterns, polarisations
from likelihood.lisa.inspiral.fast.chirp import make_chirp, sample
from likelihood.lisa.inspiral.fast.ends import end_term
from likelihood.lisa.inspiral.fast.plan import GRID, load_end
from likelihood.lisa.inspiral.observation import EDGE_SECONDS
from likelihood.lisa.kernels import kernel, readonly, subroutine, writable
from likelihood.lisa.lanes import store
from likelihood.records import Array


@subroutine
def _maximum(correlations: Array, products: Array) -> float:
    """`fstatistic.maximise`, by Gaussian elimination."""
    work = np.empty((4, 5))  # Filled by a loop, which compiles sooner than slices.
    for i in range(4):
        for j in range(5):
            work[i, j] = products[i, j] if j < 4 else correlations[i]
    ridge = 1e-14 * (work[0, 0] + work[1, 1] + work[2, 2] + work[3, 3]) + 1e-300
    total = 0.0
    for i in range(4):
        pivot = work[i, i] + ridge
        total += work[i, 4] ** 2 / pivot
        for j in range(i + 1, 4):
            factor = work[i, j] / pivot
            for k in range(j, 5):
                work[j, k] -= factor * work[i, k]
    return total / 2


@kernel(readonly(2), *GRID, readonly(1), readonly(3), writable(1), readonly(2), writable(3))
def finish(
    points: Array, start: float, step: float, count: int, periodic: Array, plans: Array,
    values: Array, correlations: Array, products: Array,
) -> bool:  # fmt: skip
    """Complete F and M after `interior.begin`. False if NaN then marks any point as unfilled."""
    grid, complete = (start, step, count), True
    for index in range(len(points)):
        ends = load_end(plans[index, 0]), load_end(plans[index, 1])
        chirp, series = make_chirp(points[index]), pattern_series(polarisations(points[index]))
        matrix, fits = products[index], not math.isnan(values[index])
        together = ends[1].outer > start + count * step - 2 * EDGE_SECONDS
        for turn in range(1 if together else 2):
            wanted = together or turn == 0, together or turn == 1
            fits = fits and end_term(chirp, series, grid, ends, wanted, periodic, matrix)
        for i in range(4):
            for j in range(i, 4):
                matrix[j, i] = matrix[i, j] = chirp.strain**2 * matrix[i, j]
        values[index] = _maximum(correlations[index], matrix) if fits else np.nan
        complete = complete and fits
    return complete


@kernel(readonly(1), readonly(2), *GRID)
def strains(point: Array, amplitudes: Array, start: float, step: float, count: int) -> Array:
    """Sums of the four filters at every sample, shape (rows of amplitudes, 2, count)."""
    chirp, series = make_chirp(point), pattern_series(polarisations(point))
    result = np.empty((len(amplitudes), 2, count))
    window, pattern = np.empty(512), np.empty((512, 4))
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
