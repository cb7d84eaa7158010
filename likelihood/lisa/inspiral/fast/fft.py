"""An FFT of four complex series at once, in place.

A buffer has a row for each sample: four real parts, then four imaginary parts.
"""

import numpy as np

from likelihood.lisa.kernels import inline, subroutine
from likelihood.lisa.lanes import Lanes, load, store
from likelihood.records import Array

Complex = tuple[Lanes, Lanes]
SMALLEST, LARGEST = 32, 1 << 14


def sizes(largest: int) -> list[int]:
    """Powers of two and three times those, from 4 up. Tables keep a size's entries at 3 × size."""
    candidates = (odd << n for n in range(2, largest.bit_length()) for odd in (1, 3))
    return [size for size in candidates if size <= largest]


def _input_rows() -> Array:
    rows = np.zeros(4 * LARGEST, np.int16)
    for size in sizes(LARGEST):
        order = np.zeros(1, int)
        while len(order) < size & -size:
            order = np.concatenate([2 * order, 2 * order + 1])
        rows[3 * size : 4 * size] = (order[:, None] + np.arange(0, size, len(order))).ravel()
    return rows


def _twiddles(radix: int) -> Array:
    """From row n on: the cosines and sines that join `radix` transforms of size n."""
    lengths = 1 << np.arange((LARGEST // radix).bit_length())
    turns = np.concatenate([[0], *(np.arange(n) / (radix * n) for n in lengths)])
    return np.exp(-2j * np.pi * np.outer(turns, np.arange(1, radix))).view(float)


_INPUT_ROWS, _HALVES, _THIRDS, _QUARTERS = _input_rows(), *map(_twiddles, (2, 3, 4))


@inline
def size_for(rows: float) -> int:
    size = SMALLEST
    while 1.5 * size < rows:
        size *= 2
    return size if size >= rows else size + size // 2


@inline
def wrapped(index: int, size: int) -> int:
    """An index from −size to 2 × size, brought into the buffer."""
    return index + size if index < 0 else index - size if index >= size else index


@inline
def input_row(index: int, size: int) -> int:
    """The row in which `transform` expects a sample: its index with the digits reversed."""
    return _INPUT_ROWS[np.uintp(3 * size + index)]


@inline
def get(buffer: Array, row: int) -> Complex:
    return load(buffer, 8 * row), load(buffer, 8 * row + 4)


@inline
def put(buffer: Array, row: int, real: Lanes, imaginary: Lanes) -> None:
    store(buffer, 8 * row, real)
    store(buffer, 8 * row + 4, imaginary)


@inline
def _turned(buffer: Array, row: int, cosine: float, sine: float) -> Complex:
    real, imaginary = get(buffer, row)
    return cosine * real - sine * imaginary, cosine * imaginary + sine * real


@inline
def _butterfly(buffer: Array, row: int, quarter: int, b: Complex, c: Complex, d: Complex) -> None:
    ar, ai = get(buffer, row)
    ar, ai, br, bi = ar + b[0], ai + b[1], ar - b[0], ai - b[1]
    cr, ci, dr, di = c[0] + d[0], c[1] + d[1], c[0] - d[0], c[1] - d[1]
    put(buffer, row, ar + cr, ai + ci)
    put(buffer, row + quarter, br + di, bi - dr)
    put(buffer, row + 2 * quarter, ar - cr, ai - ci)
    put(buffer, row + 3 * quarter, br - di, bi + dr)


@subroutine
def transform(buffer: Array) -> None:
    """The forward transform, by decimation in time. Frequencies come out in their own order."""
    size = len(buffer)
    binary = size & -size
    for row in range(0, size, 4):
        b, c, d = get(buffer, row + 1), get(buffer, row + 2), get(buffer, row + 3)
        _butterfly(buffer, row, np.intp(1), b, c, d)
    done = np.intp(4)  # The size of the finished transforms. A literal would compile all twice.
    while 4 * done <= binary:
        _join_four(buffer, done)
        done *= 4
    if done < binary:
        _join_two(buffer, done)
    if binary < size:
        _join_three(buffer, binary)


@inline
def _join_four(buffer: Array, done: int) -> None:
    for block in range(0, len(buffer), 4 * done):
        for k in range(done):
            row, turn = block + k, np.uintp(done + k)
            b = _turned(buffer, row + done, _QUARTERS[turn, 2], _QUARTERS[turn, 3])
            c = _turned(buffer, row + 2 * done, _QUARTERS[turn, 0], _QUARTERS[turn, 1])
            d = _turned(buffer, row + 3 * done, _QUARTERS[turn, 4], _QUARTERS[turn, 5])
            _butterfly(buffer, row, done, b, c, d)


@inline
def _join_two(buffer: Array, done: int) -> None:
    for block in range(0, len(buffer), 2 * done):
        for k in range(done):
            row, turn = block + k, np.uintp(done + k)
            ar, ai = get(buffer, row)
            br, bi = _turned(buffer, row + done, _HALVES[turn, 0], _HALVES[turn, 1])
            put(buffer, row, ar + br, ai + bi)
            put(buffer, row + done, ar - br, ai - bi)


@inline
def _join_three(buffer: Array, done: int) -> None:
    for row in range(done):
        turn = np.uintp(done + row)
        ar, ai = get(buffer, row)
        br, bi = _turned(buffer, row + done, _THIRDS[turn, 0], _THIRDS[turn, 1])
        cr, ci = _turned(buffer, row + 2 * done, _THIRDS[turn, 2], _THIRDS[turn, 3])
        br, bi, cr, ci = br + cr, bi + ci, 0.75**0.5 * (br - cr), 0.75**0.5 * (bi - ci)
        put(buffer, row, ar + br, ai + bi)
        ar, ai = ar - 0.5 * br, ai - 0.5 * bi
        put(buffer, row + done, ar + ci, ai - cr)
        put(buffer, row + 2 * done, ar - ci, ai + cr)
