"""An FFT of four complex series at once, in place.

A buffer has a row for each sample: four real parts, then four imaginary parts.
"""

import numpy as np

from likelihood.lisa.inspiral.fast.lanes import Lanes, load, store
from likelihood.lisa.kernels import inline, subroutine
from likelihood.records import Array

SMALLEST, LARGEST = 64, 1 << 14


def _tables() -> tuple[Array, Array]:
    order, twiddles = [np.zeros(1, int), np.zeros(1, int)], [np.zeros((1, 3), complex)]
    while (size := len(order[-1])) < LARGEST:
        order.append(np.concatenate([2 * order[-1], 2 * order[-1] + 1]))
        if size < LARGEST // 2:
            twiddles.append(np.exp(-0.5j * np.pi / size * np.outer(np.arange(size), [1, 2, 3])))
    return np.concatenate(order).astype(np.uint16), np.concatenate(twiddles).view(float)


_ORDER, _TWIDDLES = _tables()


@inline
def input_row(index: int, size: int) -> int:
    """The row in which `transform` expects a sample: its index with the bits reversed."""
    return np.intp(_ORDER[np.uintp(size + index)])


@inline
def get(buffer: Array, row: int) -> tuple[Lanes, Lanes]:
    return load(buffer, 8 * row), load(buffer, 8 * row + 4)


@inline
def put(buffer: Array, row: int, real: Lanes, imaginary: Lanes) -> None:
    store(buffer, 8 * row, real)
    store(buffer, 8 * row + 4, imaginary)


@inline
def _turned(buffer: Array, row: int, cosine: float, sine: float) -> tuple[Lanes, Lanes]:
    real, imaginary = get(buffer, row)
    return cosine * real - sine * imaginary, cosine * imaginary + sine * real


@subroutine
def transform(buffer: Array) -> None:
    """The forward transform, by decimation in time. Frequencies come out in their own order."""
    size, quarter = len(buffer), 1
    if size & 0xAAAAAAAA:  # an odd power of two
        for row in range(0, size, 2):
            (ar, ai), (br, bi) = get(buffer, row), get(buffer, row + 1)
            put(buffer, row, ar + br, ai + bi)
            put(buffer, row + 1, ar - br, ai - bi)
        quarter = 2
    while quarter < size:
        for butterfly in range(size // 4):
            k = butterfly & (quarter - 1)
            row, turn = 4 * (butterfly - k) + k, np.uintp(quarter + k)
            ar, ai = get(buffer, row)
            br, bi = _turned(buffer, row + quarter, _TWIDDLES[turn, 2], _TWIDDLES[turn, 3])
            cr, ci = _turned(buffer, row + 2 * quarter, _TWIDDLES[turn, 0], _TWIDDLES[turn, 1])
            dr, di = _turned(buffer, row + 3 * quarter, _TWIDDLES[turn, 4], _TWIDDLES[turn, 5])
            ar, ai, br, bi = ar + br, ai + bi, ar - br, ai - bi
            cr, ci, dr, di = cr + dr, ci + di, cr - dr, ci - di
            put(buffer, row, ar + cr, ai + ci)
            put(buffer, row + quarter, br + di, bi - dr)
            put(buffer, row + 2 * quarter, ar - cr, ai - ci)
            put(buffer, row + 3 * quarter, br - di, bi + dr)
        quarter *= 4
