"""The filter term of a template's ends, exactly, by a pyramid of short FFTs.

The outermost moments are transformed at a high rate. That FFT accounts for the high frequencies
and passes the low ones down to a longer FFT at a quarter of the rate, which adds the next stretch
of the template; and so on. A level holds the frequencies from −1/4 to 3/4 of its rate.

The reference's FFT is periodic, so the opening end follows the closing one. Here too it is put
after the last sample, and if the two are close they share their FFTs.
"""

import math

import numpy as np

from likelihood.lisa.inspiral.fast import fft
from likelihood.lisa.inspiral.fast.antenna import patterns
from likelihood.lisa.inspiral.fast.chirp import Chirp, sample, time_of, u_reaching, whole_blocks
from likelihood.lisa.inspiral.fast.fade import SAMPLES, fade, plain_fade
from likelihood.lisa.inspiral.fast.lanes import channel_sums, spread, swap
from likelihood.lisa.inspiral.fast.plan import HIGHEST, End
from likelihood.lisa.inspiral.fast.weighting import BREAKS_HZ
from likelihood.lisa.inspiral.observation import EDGE_SECONDS
from likelihood.lisa.kernels import inline, sincos_turns, subroutine
from likelihood.records import Array

_RINGING = 20
"""Samples of the lower rate over which what is passed down rings."""
_MEMORY_SECONDS = 20_000.0
"""How long W's autocorrelation lasts, apart from that of its steps."""
_FAR = 1e30


def _pass_bands() -> Array:
    """For FFTs of n = 1, 2, 4… samples, from index n on: how much of each bin is passed to it."""
    bands = [np.zeros(1)]
    for size in 1 << np.arange(fft.LARGEST.bit_length() - 2):
        share = (np.arange(size) / size + 0.25) % 1 - 0.25
        bands.append(plain_fade((share + 0.25) / 0.17) * plain_fade((0.75 - share) / 0.17))
    return np.concatenate(bands)


_PASSED = _pass_bands()


@subroutine
def end_term(
    chirp: Chirp,
    series: Array,
    grid: tuple[float, float, int],
    ends: tuple[End, End],
    chosen: tuple[int, int],
    weights: Array,
    sums: Array,
) -> bool:
    """Add the chosen ends, 0 the opening and 1 the closing, to `sums`; False if too long."""
    start, step, count = grid
    level = min(ends[chosen[0]].level, ends[chosen[1]].level)
    handover = np.empty((2, 2))  # where each end's fade to the next level begins; then the last
    handover[1, 0], handover[1, 1] = -_FAR, _FAR
    passed, passed_origin, passed_count = np.empty((0, 8)), 0, 0
    while True:
        stride = 1 << level
        interval = stride * step
        for side in range(chosen[0], chosen[1] + 1):
            handover[0, side] = _handover(chirp, ends[side], 4 * interval)
        origin, used, size = _layout(grid, ends, chosen, level, handover[0], False)
        _, _, last_size = layout = _layout(grid, ends, chosen, level, handover[0], True)
        final = last_size <= max(2 * size, 512)
        if final:
            origin, used, size = layout
            handover[0, 0], handover[0, 1] = _FAR, -_FAR
        if size > fft.LARGEST or size * stride * 3 // 2 >= len(weights):
            return False

        buffer = np.zeros((size, 8))
        for i in range(passed_count):
            imaginary, real = fft.get(passed, i)
            row = ((passed_origin - origin) >> level) + i
            fft.put(buffer, fft.input_row(row & (size - 1), size), real, imaginary)
        for side in range(chosen[0], chosen[1] + 1):
            first_time = start + (origin - (count if side == 0 else 0)) * step
            _add_stretch(
                chirp, series, grid, ends[side], handover[0, side], handover[1, side],
                first_time, interval, buffer,
            )  # fmt: skip
        fft.transform(buffer)
        _accumulate(buffer, weights[size * stride :], level == 0, final, interval / size, sums)
        if final:
            return True
        passed, passed_origin, passed_count = _pass_down(buffer), origin, used // 4
        handover[1, 0], handover[1, 1] = handover[0, 0], handover[0, 1]
        level += 2


@subroutine
def _handover(chirp: Chirp, end: End, interval: float) -> float:
    """The outermost moment that samples this far apart can take."""
    if end.smooth > end.outer:
        return end.smooth if end.highest_hz * interval < HIGHEST else _FAR
    return min(end.smooth, time_of(chirp, u_reaching(chirp, HIGHEST / interval)))


@subroutine
def _layout(
    grid: tuple[float, float, int],
    ends: tuple[End, End],
    chosen: tuple[int, int],
    level: int,
    handover: Array,
    final: bool,
) -> tuple[int, int, int]:
    """A level's first sample of the data, the rows that it uses, and the size of its FFT."""
    start, step, count = grid
    interval, span = step * (1 << level), step * count
    reach = 2 * _FAR if final else 4 * SAMPLES * interval
    first = ringing_first = ends[0].outer + span
    last = ringing_last = ends[1].outer
    if chosen[0] == 0:
        last = span + min(ends[0].gone, handover[0] + reach)
        ringing_last = min(last, span + ends[0].coherent)
    if chosen[1] == 1:
        first = max(ends[1].gone, handover[1] - reach)
        ringing_first = max(first, ends[1].coherent)
    margin = max(_RINGING * interval * (1 if final else 4), _MEMORY_SECONDS / 2)
    origin = math.floor((first - margin - start) / (4 * interval)) * (4 << level)
    used = math.ceil((last + margin - start - origin * step) / interval)
    needed = float(used)
    if final or 0.58 / (4 * interval) < BREAKS_HZ[1]:
        needed = max(needed, 2.3 * (ringing_last - ringing_first) / interval)
    size = fft.SMALLEST
    while size < needed:
        size *= 2
    return origin, used, size


@subroutine
def _add_stretch(
    chirp: Chirp,
    series: Array,
    grid: tuple[float, float, int],
    end: End,
    inner: float,
    outer: float,
    first_time: float,
    interval: float,
    buffer: Array,
) -> None:
    """Add what lies between two handovers, with the end's fade and the edge window."""
    start, step, count = grid
    inward = 1.0 if end.smooth > end.outer else -1.0
    length = inward * SAMPLES * interval
    one = inward * max(inward * end.outer, inward * outer)
    other = inward * min(inward * end.gone, inward * (inner + 4 * length))
    if inward * (other - one) <= 0:
        return
    first = math.ceil((min(one, other) - first_time) / interval)
    samples = math.floor((max(one, other) - first_time) / interval) + 1 - first
    if samples <= 0:
        return
    begin, stop = first_time + first * interval, start + count * step

    window = np.empty(whole_blocks(samples))
    for i in range(len(window)):
        window[i] = fade((end.gone - begin - i * interval) / (end.gone - end.full))
    if abs(inner) < _FAR or abs(outer) < _FAR:
        for i in range(len(window)):
            time = begin + i * interval
            window[i] *= fade((time - outer) / length) - fade((time - inner) / (4 * length))
    if begin < start + EDGE_SECONDS or begin + samples * interval > stop - EDGE_SECONDS:
        for i in range(len(window)):
            inside = min(begin + i * interval - start, stop - begin - i * interval, EDGE_SECONDS)
            window[i] *= 0.5 - 0.5 * sincos_turns(0.5 / EDGE_SECONDS * inside)[1]

    rows = sample(chirp, begin, interval, window)
    for i in range(samples):
        pattern, row = (
            patterns(series, rows[0, i], rows[1, i]),
            fft.input_row(first + i, len(buffer)),
        )
        real, imaginary = fft.get(buffer, row)
        fft.put(buffer, row, real + rows[2, i] * pattern, imaginary + rows[3, i] * pattern)


@inline
def _passed(index: int, size: int) -> float:
    """How much of a bin, counted from −size/4, goes on to the next level."""
    quarter = size // 4
    if -(quarter // 4) <= index < quarter - quarter // 4:
        return _PASSED[np.uintp(quarter + (index & (quarter - 1)))]
    return 0.0


@subroutine
def _accumulate(
    buffer: Array, weights: Array, periodic: bool, final: bool, scale: float, sums: Array
) -> None:
    """Add ∫ W Z(f) Z*(f) and ∫ W Z(f) Z(−f) for each pair of polarisations."""
    size = len(buffer)
    lowest = -(size // 2) if periodic else -(size // 4)
    same = mixed = twisted = spread(0.0)
    for index in range(lowest, lowest + size):
        weight = weights[np.uintp(abs(index))] * (1 if final else 1 - _passed(index, size) ** 2)
        real, imaginary = fft.get(buffer, index & (size - 1))
        weighted_real, weighted_imaginary = weight * real, weight * imaginary
        same += weighted_real * real + weighted_imaginary * imaginary
        mixed += weighted_real * swap(real) + weighted_imaginary * swap(imaginary)
        twisted += weighted_imaginary * swap(real)
    sums[0, 0, 0] += scale * channel_sums(same)[0]
    sums[0, 1, 1] += scale * channel_sums(same)[1]
    sums[0, 0, 1] += scale * channel_sums(mixed)[0]
    sums[0, 1, 0] += scale * channel_sums(twisted - swap(twisted))[0]

    same = mixed = same_imaginary = mixed_imaginary = spread(0.0)
    for index in range(1 - lowest):
        weight = weights[index] * (1 if 0 < index < -lowest else 0.5)
        weight *= 1 if final else 1 - _passed(index, size) * _passed(-index, size)
        real, imaginary = fft.get(buffer, index)
        real, imaginary = weight * real, weight * imaginary
        other_real, other_imaginary = fft.get(buffer, -index & (size - 1))
        same += real * other_real - imaginary * other_imaginary
        mixed += real * swap(other_real) - imaginary * swap(other_imaginary)
        same_imaginary += real * other_imaginary + imaginary * other_real
        mixed_imaginary += real * swap(other_imaginary) + imaginary * swap(other_real)
    for part, (diagonal, pair) in enumerate(((same, mixed), (same_imaginary, mixed_imaginary))):
        sums[1 + part, 0, 0] += 2 * scale * channel_sums(diagonal)[0]
        sums[1 + part, 1, 1] += 2 * scale * channel_sums(diagonal)[1]
        sums[1 + part, 0, 1] += scale * channel_sums(pair + swap(pair))[0]


@subroutine
def _pass_down(buffer: Array) -> Array:
    """The low frequencies at a quarter of the rate. Real and imaginary parts come back swapped,
    which is how a forward FFT does the inverse one."""
    size = len(buffer)
    quarter = size // 4
    passed = np.empty((quarter, 8))
    for index in range(-(quarter // 4), quarter - quarter // 4):
        real, imaginary = fft.get(buffer, index & (size - 1))
        share = _passed(index, size) / size
        row = fft.input_row(index & (quarter - 1), quarter)
        fft.put(passed, row, share * imaginary, share * real)
    fft.transform(passed)
    return passed
