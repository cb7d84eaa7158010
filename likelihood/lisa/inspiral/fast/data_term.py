"""N = ⟨data|filter⟩ as a sum over time, at about two samples a cycle.

The data is weighted by 1/S once, and kept at levels whose rates halve in turn. Level k holds
every 2ᵏ-th sample of the frequencies from −1/8 to 7/8 of its rate, as complex numbers. Each
stretch of the template is summed at the coarsest level that holds it, and the taper at the
data's own rate, so that it aliases exactly as in the reference.
"""

import math
from collections.abc import Iterable

import numpy as np

from likelihood.lisa.inspiral.fast.chirp import (
    BLOCK,
    Chirp,
    sample,
    time_of,
    u_reaching,
    whole_blocks,
)
from likelihood.lisa.inspiral.fast.fade import kaiser_step
from likelihood.lisa.inspiral.noise import LOWEST_HZ
from likelihood.lisa.inspiral.observation import Grid, Observation
from likelihood.lisa.kernels import subroutine
from likelihood.records import Array

_FADE, _SPREAD = 40, 4.8
"""A fade between levels: its samples at the lower rate, and its spread, as in `fade.SPREAD`."""
_HIGHEST = 7 / 8 - _SPREAD / _FADE
"""The highest frequency that a level can take, as a share of its rate."""
_MARGIN = 2 * _FADE + 2 * BLOCK
"""Samples kept beyond each end of the data, where a template fades out."""
_PLACES = [np.linspace(-1, 1, n * _FADE, endpoint=False) for n in (1, 1, 2)]
_RISES = 0.5 + kaiser_step(_SPREAD, 30)(np.concatenate(_PLACES))
"""From index n on, a fade over n samples: `_FADE` of them, or twice as many."""


def level_offsets(observation: Observation) -> Array:
    """The column of the table at which each level holds the data's first sample."""
    strides = min(1 / (LOWEST_HZ * observation.step_seconds), observation.count / 256)
    levels = np.arange(max(int(math.log2(strides)), 0) + 1)
    lengths = (observation.count >> levels) + 2 * _MARGIN
    return np.cumsum(lengths) - lengths + _MARGIN


def tabulate(streams: Iterable[Array], count: int, offsets: Array) -> Array:
    """Every level of five weighted streams: their real rows, then their imaginary rows.

    A stream is the data times one component of the detector tensor. It is zero beyond the data,
    so a template needs no edge window here, and may run on until it has faded smoothly.
    """
    coarsest = 1 << (len(offsets) - 1)
    period = coarsest * fast_length(count // coarsest + 2 * _FADE + 2)
    table = np.zeros((10, offsets[-1] + count // coarsest + _MARGIN), np.float32)
    for row, stream in enumerate(streams):  # One at a time, they stay in the processor's cache.
        table[row, _MARGIN : _MARGIN + count] = stream
        spectrum = np.fft.rfft(stream, period)
        for level, offset in enumerate(offsets[1:], start=1):
            size = period >> level
            band = spectrum[:size].copy()
            band[-(size // 8) :] = spectrum[size // 8 : 0 : -1].conj()
            series = np.fft.ifft(band, out=band)
            kept = series.take(np.arange(-_MARGIN, (count >> level) + _MARGIN), mode="wrap")
            columns = slice(offset - _MARGIN, offset - _MARGIN + len(kept))
            table[row, columns], table[5 + row, columns] = kept.real, kept.imag
    return table


def fast_length(least: int) -> int:
    """A length of at least this with small factors only."""
    return min(odd << (math.ceil(least / odd) - 1).bit_length() for odd in (1, 3, 5, 9, 15))


@subroutine
def data_term(chirp: Chirp, grid: Grid, table: Array, offsets: Array, sums: Array) -> None:
    """Add Σ stream × x cos Φ and Σ stream × x sin Φ to `sums`, shape (2, 5)."""
    start, step, count = grid
    begin = rise_samples = 0  # where this level takes over, in samples of the data
    for level in range(len(offsets) - 1, -1, -1):
        stride = 1 << level
        if level:
            u = u_reaching(chirp, _HIGHEST / (stride * step))
            end = math.floor((time_of(chirp, u) - start) / (stride * step))
            risen = (begin >> level) + rise_samples
            end = min(end, max((count >> level) + 1 + _FADE, risen))
        else:
            end = min(math.ceil((time_of(chirp, chirp.u_end) - start) / step), count)
        if not rise_samples:
            if end <= 0:
                continue
            begin, rise_samples = -_FADE * stride, _FADE
        first = begin >> level
        window = _window(end - first, rise_samples, level > 0)
        rows = sample(chirp, start + begin * step, stride * step, window)
        _correlate(rows[2], rows[3], table, offsets[level] + first, sums)
        begin, rise_samples = (end - _FADE) * stride, 2 * _FADE
        if begin >= count:
            return


@subroutine
def _window(count: int, rise_samples: int, falls: bool) -> Array:
    """One stretch's share of the template. The shares add to 1 even where fades overlap."""
    window = np.empty(whole_blocks(count))
    for i in range(len(window)):
        window[i] = i < count
    rise = _RISES[rise_samples : 2 * rise_samples]
    for i in range(min(rise_samples, count)):
        window[i] = rise[i]
    if falls:
        tail = window[count - _FADE :]
        for i in range(_FADE):
            tail[i] -= _RISES[_FADE + i]
    return window


@subroutine
def _correlate(real: Array, imaginary: Array, table: Array, column: int, sums: Array) -> None:
    for stream in range(5):
        data_real, data_imaginary = table[stream, column:], table[stream + 5, column:]
        in_phase = quadrature = 0.0
        for i in range(len(real)):
            in_phase += real[i] * data_real[i] + imaginary[i] * data_imaginary[i]
            quadrature += imaginary[i] * data_real[i] - real[i] * data_imaginary[i]
        sums[0, stream] += in_phase
        sums[1, stream] += quadrature
