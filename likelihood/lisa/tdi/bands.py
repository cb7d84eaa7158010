"""The frequency axis: its limits, smooth hand-overs between bands, and quick FFT lengths."""

import math

import numpy as np
from numba import float64

from likelihood.lisa.kernels import kernel, readonly, subroutine
from likelihood.records import Array

LOWEST_HZ = 5.7e-5
"""Templates rise from nothing here, so that they are whole where the data starts to count."""

COUNTED_HZ = (7.5e-5, 1e-4)
"""The weight of the data rises from nothing to its full value between these."""

HAND_OVER = math.exp(0.28)
"""The ratio of frequencies over which one band gives way to the next."""

RINGING_CYCLES = 22.0
"""A hand-over spreads a signal in time. After this many cycles, a millionth is left."""


@subroutine
def smooth_step(share: float) -> float:
    """From 0 at 0 to 1 at 1 along an error function, which rings less than other shapes."""
    if share <= 0:
        return 0.0
    return 1.0 if share >= 1 else (1 + math.erf(6.6 * (share - 0.5))) / 2


@kernel(readonly(1), float64, float64)
def rise(values: Array, low: float, high: float) -> Array:
    """`smooth_step` from `low` to `high`; it falls if `high` is the smaller."""
    steps = np.empty(len(values))
    for i in range(len(values)):
        steps[i] = smooth_step((values[i] - low) / (high - low))
    return steps


def quick_length(least: float) -> int:
    """The next of 4, 5, 6, 8, 10, 12, 16...: lengths that transform fast, and recur in caches."""
    unit = 1 << max(math.ceil(least).bit_length() - 3, 0)
    return unit * next(factor for factor in (4, 5, 6, 8) if unit * factor >= least)
