"""The filter term of a template's ends, exactly, by a pyramid of short FFTs.

The outermost moments are transformed at a high rate. That FFT accounts for the high frequencies
and passes the low ones down to one at a lower rate, which adds the next stretch of the template;
and so on. The reference's FFT is periodic, so the opening end follows the closing one. Here too
it is put after the last sample, and if the two are close they share their FFTs.
"""

import math
from typing import NamedTuple

import numpy as np

from likelihood.lisa.inspiral.fast import fft, spectra
from likelihood.lisa.inspiral.fast.antenna import patterns
from likelihood.lisa.inspiral.fast.chirp import Chirp, sample, time_of, u_reaching, whole_blocks
from likelihood.lisa.inspiral.fast.fade import SPREAD, fade
from likelihood.lisa.inspiral.fast.plan import End
from likelihood.lisa.inspiral.observation import EDGE_SECONDS, Grid
from likelihood.lisa.kernels import sincos_turns, subroutine
from likelihood.records import Array

_FADE_SAMPLES = 32
"""The length of a handover, in samples of the lower rate."""
_HIGHEST = spectra.PASSED_WHOLE - SPREAD / _FADE_SAMPLES
"""The highest frequency that a level can take over, as a share of its rate."""
_RINGING = 23
"""Samples of the lower rate over which what is passed down rings."""
_MEMORY_SECONDS = 10_000.0
"""How long W's autocorrelation lasts, apart from that of its steps."""
_STAGE_COST = 150
"""What one more stage costs, where a row of an FFT or a sample of the template costs 1."""
_NEVER = 1e30


class Handover(NamedTuple):
    """A fade between two levels: where it begins at each end, and how long it lasts."""

    opening: float
    closing: float
    seconds: float


class Stage(NamedTuple):
    """One FFT. `origin` is the sample of the data at its first row."""

    level: int
    origin: int
    used: int
    size: int
    drop: int
    """By how many levels the next stage is coarser; 0 for the last."""
    handover: Handover


@subroutine
def end_term(
    chirp: Chirp, series: Array, grid: Grid, ends: tuple[End, End], wanted: tuple[bool, bool],
    weights: Array, products: Array,
) -> bool:  # fmt: skip
    """Add the opening end, the closing end or both to M; False if an FFT would be too long."""
    start, step, count = grid
    level = min(ends[0].level if wanted[0] else 62, ends[1].level if wanted[1] else 62)
    outer, passed, passed_origin = Handover(-_NEVER, _NEVER, 1.0), np.empty((0, 8)), 0
    while True:
        stage = _cheapest_stage(chirp, grid, ends, wanted, level)
        period = stage.size << level
        if stage.size > fft.LARGEST or 3 * period + period // 2 >= len(weights):
            return False
        buffer = spectra.receive(passed, (passed_origin - stage.origin) >> level, stage.size)
        for side in range(2):
            if wanted[side]:
                first_time = start + (stage.origin - (0 if side else count)) * step
                _add_stretch(chirp, series, grid, ends[side], outer, stage, first_time, buffer)
        fft.transform(buffer)
        scale = step * (1 << level) / stage.size
        spectra.accumulate(buffer, weights[3 * period :], stage.size >> stage.drop, scale, products)
        if not stage.drop:
            return True
        passed = spectra.pass_down(buffer, stage.size >> stage.drop)[: stage.used >> stage.drop]
        outer, passed_origin, level = stage.handover, stage.origin, level + stage.drop


@subroutine
def _cheapest_stage(
    chirp: Chirp, grid: Grid, ends: tuple[End, End], wanted: tuple[bool, bool], level: int
) -> Stage:
    """Finish at this level, or hand over, whichever costs less if the next stage finishes."""
    # A literal 0 would compile `_stage` a second time.
    none, no_drop = Handover(_NEVER, -_NEVER, 1.0), np.intp(0)
    best = _stage(grid, ends, wanted, level, no_drop, none)
    least = best.size + best.used
    for drop in range(1, 4):
        if best.size <= 256:
            break
        interval = grid[1] * (1 << (level + drop))
        slow_enough = time_of(chirp, u_reaching(chirp, _HIGHEST / interval))
        opening = ends[0].smooth if ends[0].highest_hz * interval < _HIGHEST else _NEVER
        handover = Handover(opening, min(ends[1].smooth, slow_enough), _FADE_SAMPLES * interval)
        stage = _stage(grid, ends, wanted, level, drop, handover)
        then = _stage(grid, ends, wanted, level + drop, no_drop, none)
        cost = stage.size + stage.used + then.size + then.used + _STAGE_COST
        if cost < least and stage.size >> drop >= fft.SMALLEST:
            best, least = stage, cost
    return best


@subroutine
def _stage(
    grid: Grid, ends: tuple[End, End], wanted: tuple[bool, bool], level: int, drop: int,
    handover: Handover,
) -> Stage:  # fmt: skip
    start, step, count = grid
    interval, span = step * (1 << level), step * count
    next_interval = interval * (1 << drop)
    ringing = max(_RINGING * next_interval, _MEMORY_SECONDS)
    first = coherent_first = span + ends[0].outer
    last = coherent_last = ends[1].outer
    if wanted[0]:
        last = span + min(ends[0].gone, handover.opening + handover.seconds)
        coherent_last = min(last, span + ends[0].coherent)
    if wanted[1]:
        first = max(ends[1].gone, handover.closing - handover.seconds)
        coherent_first = max(first, ends[1].coherent)
    # Beside a fade there is little to ring.
    first -= ringing / (6 if wanted[1] else 1)
    last += ringing / (6 if wanted[0] else 1)

    origin = math.floor((first - start) / next_interval) << (level + drop)
    used = math.ceil((last - start - origin * step) / next_interval) << drop
    needed = float(used)
    ringing_hz = max(ends[0].ringing_hz * wanted[0], ends[1].ringing_hz * wanted[1])
    if not drop or spectra.PASSED_WHOLE / next_interval < ringing_hz:
        needed = max(needed, 2.3 * (coherent_last - coherent_first) / interval)
    return Stage(level, origin, used, fft.size_for(min(needed, 1e15)), drop, handover)


@subroutine
def _add_stretch(
    chirp: Chirp, series: Array, grid: Grid, end: End, outer: Handover, stage: Stage,
    first_time: float, buffer: Array,
) -> None:  # fmt: skip
    """Add what lies between two handovers, with the end's own fade and the edge window."""
    start, step, count = grid
    inner, interval, stop = stage.handover, step * (1 << stage.level), start + count * step
    if end.smooth > end.outer:
        inward, outer_time, inner_time = 1.0, outer.opening, inner.opening
        earliest, latest = max(end.outer, outer_time), min(end.gone, inner_time + inner.seconds)
    else:
        inward, outer_time, inner_time = -1.0, outer.closing, inner.closing
        earliest, latest = max(end.gone, inner_time - inner.seconds), min(end.outer, outer_time)
    if latest - earliest < interval:
        return
    first = math.ceil((earliest - first_time) / interval)
    samples = math.floor((latest - first_time) / interval) + 1 - first
    begin = first_time + first * interval

    window = np.empty(whole_blocks(samples))
    for i in range(len(window)):
        window[i] = fade((end.gone - begin - i * interval) / (end.gone - end.full))
    if min(abs(inner_time), abs(outer_time)) < _NEVER:
        for i in range(len(window)):
            time = begin + i * interval
            taken = fade(inward * (time - outer_time) / outer.seconds)
            window[i] *= taken - fade(inward * (time - inner_time) / inner.seconds)
    if earliest < start + EDGE_SECONDS or latest > stop - EDGE_SECONDS:
        for i in range(len(window)):
            inside = min(begin + i * interval - start, stop - begin - i * interval, EDGE_SECONDS)
            window[i] *= 0.5 - 0.5 * sincos_turns(0.5 / EDGE_SECONDS * inside)[1]

    rows = sample(chirp, begin, interval, window)
    for i in range(np.uintp(samples)):
        pattern = patterns(series, rows[0, i], rows[1, i])
        row = fft.input_row(first + np.intp(i), len(buffer))
        real, imaginary = fft.get(buffer, row)
        fft.put(buffer, row, real + rows[2, i] * pattern, imaginary + rows[3, i] * pattern)
