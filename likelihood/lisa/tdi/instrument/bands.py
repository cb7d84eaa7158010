"""Tools for splitting a signal into frequency bands: smooth tapers, and fast FFT lengths."""

import math

import numpy as np
from numba import float64

from likelihood.lisa.kernels import kernel, readonly, subroutine
from likelihood.lisa.tdi.instrument import tuning
from likelihood.records import Array


@subroutine
def smooth_step(share: float) -> float:
    """Rise from 0 at 0 to 1 at 1 along an error function, which rings less than other shapes."""
    if share <= 0:
        return 0.0
    return 1.0 if share >= 1 else (1 + math.erf(tuning.ERF_STEEPNESS * (share - 0.5))) / 2


@kernel(readonly(1), float64, float64)
def erf_taper(values: Array, low: float, high: float) -> Array:
    """Return a taper, shape (n,), that is 0 at `low` and 1 at `high`, which may be the smaller."""
    steps = np.empty(len(values))
    for i in range(len(values)):
        steps[i] = smooth_step((values[i] - low) / (high - low))
    return steps


def fast_length(least: float) -> int:
    """Round up to one of 4, 5, 6, 8, 10, 12, 16...: few lengths, so they recur, and fast ones."""
    unit = 1 << max(math.ceil(least).bit_length() - 3, 0)
    return unit * next(factor for factor in (4, 5, 6, 8) if unit * factor >= least)
