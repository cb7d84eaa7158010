"""What becomes of one FFT of the pyramid: part of M, and low frequencies for the next."""

import numpy as np

from likelihood.lisa.inspiral.fast import fft
from likelihood.lisa.inspiral.fast.fade import plain_fade
from likelihood.lisa.kernels import subroutine
from likelihood.lisa.lanes import channel_sums, spread, swap
from likelihood.records import Array

PASSED_WHOLE = 0.38
"""Frequencies up to this share of the lower rate are passed down whole, and none beyond 1/2."""


def _pass_bands() -> Array:
    """From index 3n on: how much of bins 0 to n/2 goes to an FFT of size n."""
    bands = np.zeros(2 * fft.LARGEST)
    for size in fft.sizes(fft.LARGEST // 2):
        shares = np.arange(size // 2 + 1) / size
        bands[3 * size :][: len(shares)] = plain_fade((0.5 - shares) / (0.5 - PASSED_WHOLE))
    return bands


_PASSED = _pass_bands()


@subroutine
def accumulate(
    buffer: Array, weights: Array, next_size: int, scale: float, products: Array
) -> None:
    """Add to M's upper triangle what the next FFT will not count; all, if that is no smaller."""
    size = len(buffer)
    shared = next_size // 2 if next_size < size else 0
    cos_cos = cos_cos_mixed = sin_sin = sin_sin_mixed = cos_sin = cos_sin_mixed = spread(0.0)
    for index in range(int(2 * PASSED_WHOLE * shared), size // 2 + 1):
        weight = weights[np.uintp(index)]
        if index < shared:
            weight *= 1 - _PASSED[np.uintp(3 * next_size + index)] ** 2
        if index == 0 or 2 * index == size:
            weight /= 2
        # Twice the spectra of the real and the imaginary part, from Z(f) and Z(−f).
        (ar, ai), (br, bi) = fft.get(buffer, index), fft.get(buffer, fft.wrapped(-index, size))
        cr, ci, sr, si = ar + br, ai - bi, ai + bi, br - ar
        weighted_cr, weighted_ci = weight * cr, weight * ci
        weighted_sr, weighted_si = weight * sr, weight * si
        cos_cos += weighted_cr * cr + weighted_ci * ci
        cos_cos_mixed += weighted_cr * swap(cr) + weighted_ci * swap(ci)
        sin_sin += weighted_sr * sr + weighted_si * si
        sin_sin_mixed += weighted_sr * swap(sr) + weighted_si * swap(si)
        cos_sin += weighted_cr * sr + weighted_ci * si
        cos_sin_mixed += weighted_cr * swap(sr) + weighted_ci * swap(si)
    products[0, 1] += scale * channel_sums(cos_cos_mixed)[0]
    products[2, 3] += scale * channel_sums(sin_sin_mixed)[0]
    for a in range(2):
        products[a, a] += scale * channel_sums(cos_cos)[a]
        products[2 + a, 2 + a] += scale * channel_sums(sin_sin)[a]
        products[a, 2 + a] += scale * channel_sums(cos_sin)[a]
        products[a, 3 - a] += scale * channel_sums(cos_sin_mixed)[a]


@subroutine
def pass_down(buffer: Array, next_size: int) -> Array:
    """The low frequencies as a series in time, with real and imaginary parts exchanged.

    Exchanging them before and after is how a forward FFT does the inverse one.
    """
    size, passed = len(buffer), np.empty((next_size, 8))
    for index in range(-(next_size // 2), next_size // 2):
        real, imaginary = fft.get(buffer, fft.wrapped(index, size))
        share = _PASSED[np.uintp(3 * next_size + abs(index))] / size
        row = fft.input_row(fft.wrapped(index, next_size), next_size)
        fft.put(passed, row, share * imaginary, share * real)
    fft.transform(passed)
    return passed


@subroutine
def receive(passed: Array, first_row: int, size: int) -> Array:
    """A new buffer that holds what `pass_down` gave."""
    buffer = np.zeros((size, 8))
    index = first_row % size
    for i in range(len(passed)):
        imaginary, real = fft.get(passed, i)
        row = fft.input_row(index, size)
        held_real, held_imaginary = fft.get(buffer, row)
        fft.put(buffer, row, held_real + real, held_imaginary + imaginary)
        index = fft.wrapped(index + 1, size)
    return buffer
