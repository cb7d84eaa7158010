"""The noise weight W = 1/S in the two forms that the filter term needs."""

import math

import numpy as np

from likelihood.lisa.inspiral import noise
from likelihood.lisa.inspiral.fast import fft
from likelihood.lisa.inspiral.observation import Observation
from likelihood.lisa.kernels import inline, subroutine
from likelihood.records import Array

BREAKS_HZ = np.array([noise.LOWEST_HZ, *noise.CONFUSION_EDGES_HZ, 1.0])
"""W is smooth between these. It steps at the first two, and has kinks at the others."""
_CELLS = 256
_ROOTS = BREAKS_HZ**0.25


def taylor_table() -> Array:
    """Rows of a frequency with W and three derivatives there; `_CELLS` rows between two breaks."""
    edges = np.linspace(_ROOTS[:-1], _ROOTS[1:], _CELLS + 1).T ** 4
    centres, radii = (edges[:, 1:] + edges[:, :-1]).ravel() / 2, np.diff(edges).ravel() / 2
    nodes = np.cos(np.pi * (np.arange(4) + 0.5) / 4)
    values = 1 / noise.spectrum(centres + np.outer(nodes, radii))
    cubics = np.polynomial.polynomial.polyfit(nodes, values, 3)
    derivatives = [cubics[n] * math.factorial(n) / radii**n for n in range(4)]
    return np.column_stack([centres, *derivatives])


@inline
def weight_at(table: Array, frequency_hz: float) -> tuple[float, float, float, float]:
    """W and its first three derivatives."""
    if not BREAKS_HZ[0] <= frequency_hz < BREAKS_HZ[-1]:
        return 0.0, 0.0, 0.0, 0.0
    band = 0
    while frequency_hz > BREAKS_HZ[band + 1]:
        band += 1
    share = (math.sqrt(math.sqrt(frequency_hz)) - _ROOTS[band]) / (_ROOTS[band + 1] - _ROOTS[band])
    row = band * _CELLS + min(int(share * _CELLS), _CELLS - 1)
    offset, third = frequency_hz - table[row, 0], table[row, 4]
    return (
        table[row, 1]
        + offset * (table[row, 2] + offset * (table[row, 3] + offset * third / 3) / 2),
        table[row, 2] + offset * (table[row, 3] + offset * third / 2),
        table[row, 3] + offset * third,
        third,
    )


@subroutine
def jumps_at(table: Array, break_hz: float) -> tuple[float, float]:
    """By how much W and its slope change at a break."""
    above, below = weight_at(table, break_hz * (1 + 1e-9)), weight_at(table, break_hz * (1 - 1e-9))
    return above[0] - below[0], above[1] - below[1]


@inline
def last_bin_below(break_hz: float, span_seconds: float) -> int:
    """A bin at the band's very start counts as above it; one at the confusion's, as below."""
    bins = break_hz * span_seconds
    return math.ceil(bins - 1e-9) - 1 if break_hz == BREAKS_HZ[0] else math.floor(bins + 1e-9)


def periodic_table(observation: Observation) -> Array:
    """W for FFTs that span P samples of the data: bins 0 to P/2, from index 3P on.

    Sampling W would misplace its steps by up to half a bin. Instead its exact autocorrelation is
    folded onto the shorter period, and is kept whole for lags up to about 0.4 P.
    """
    count = observation.count
    correlation = np.fft.irfft(observation.weights, count)
    periods = fft.sizes(2 * count)
    table = np.zeros(7 * max(periods) // 2 + 1)
    shares = np.linspace(0, 1, 4097)
    kept = np.array([math.erfc((share - 0.5) / 0.06) / 2 for share in shares])
    for period in periods:
        lags = np.arange(period)
        half = correlation[lags % count] * np.interp(lags / period, shares, kept)
        table[3 * period : 7 * period // 2 + 1] = 2 * np.fft.rfft(half).real - half[0]
    return table
