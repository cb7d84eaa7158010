"""Where the filter term needs FFTs, and where an asymptotic series will do.

The series fails near the first and last moments of a template. So each of these two ends is cut
off by a fade, and the fade is put where it and the steps of W do not disturb each other. Every
choice follows an estimate of its error, so an end that carries little of the signal is cheap.
"""

import math
from typing import NamedTuple

import numba
import numpy as np

from likelihood.lisa.inspiral.fast.chirp import (
    Chirp,
    frequency_of,
    sweep_of,
    time_of,
    u_reaching,
    u_when,
    x_of,
)
from likelihood.lisa.inspiral.fast.weighting import BREAKS_HZ, jumps_at, weight_at
from likelihood.lisa.inspiral.observation import EDGE_SECONDS, Grid
from likelihood.lisa.kernels import subroutine
from likelihood.records import Array

GRID = (numba.float64, numba.float64, numba.int64)
"""A `Grid` in a kernel's signature."""

TOLERANCE = 2e-7
"""The relative error allowed to each approximation."""
_HIGHEST = 0.3
"""The highest frequency that an end's first FFT is given, as a share of its rate."""


class End(NamedTuple):
    """One end of a template. Times are in seconds, and listed from the outside in."""

    outer: float
    """The template's first or last moment."""
    smooth: float
    """From here inwards neither the edge window nor the taper acts."""
    coherent: float
    """Up to here the template rings at a break of W, which links distant moments."""
    full: float
    gone: float
    """The fade runs between these two."""
    ringing_hz: float
    """The highest break that rings."""
    highest_hz: float
    level: int
    """The kinks of the window or taper need every 2^level-th sample."""


@subroutine
def store_end(end: End, row: Array) -> None:
    row[0], row[1], row[2], row[3], row[4], row[5], row[6], row[7] = end


@subroutine
def load_end(row: Array) -> End:
    return End(row[0], row[1], row[2], row[3], row[4], row[5], row[6], int(row[7]))


@subroutine
def plan_ends(chirp: Chirp, grid: Grid, weights: Array) -> tuple[End, End]:
    """The opening and the closing end."""
    start, step, count = grid
    stop = start + count * step
    taper_begin, taper_end = time_of(chirp, chirp.u_taper), time_of(chirp, chirp.u_end)
    smooth, last = min(taper_begin, stop - EDGE_SECONDS), min(taper_end, stop)
    ramp = EDGE_SECONDS if taper_begin >= stop else min(taper_end - taper_begin, EDGE_SECONDS)

    u = u_when(chirp, smooth)
    duration = min(0.55 * (chirp.tc - smooth), smooth - start) + 0.375 * ramp
    norm = x_of(chirp, u) ** 2 * weight_at(weights, frequency_of(chirp, u))[0] * duration
    allowed, middle = TOLERANCE * norm, (start + last) / 2
    return (
        _plan_end(chirp, start, start + EDGE_SECONDS, EDGE_SECONDS, middle, step, allowed, weights),
        _plan_end(chirp, last, smooth, ramp, middle, step, allowed, weights),
    )


@subroutine
def _plan_end(
    chirp: Chirp, outer: float, smooth: float, ramp: float, middle: float, step: float,
    allowed: float, weights: Array,
) -> End:  # fmt: skip
    """`ramp` is the duration of the window or taper, and `allowed` an error in ∫ x² W dt."""
    inward = 1.0 if smooth > outer else -1.0
    u_outer = u_when(chirp, outer)
    outer_hz, outer_x = frequency_of(chirp, u_outer), x_of(chirp, u_outer)
    full, coherent, ringing_hz = smooth, smooth, 0.0
    seconds = _fade_seconds(chirp, full, inward, allowed, weights)

    for turn in range(len(BREAKS_HZ)):
        break_hz = BREAKS_HZ[turn if inward > 0 else len(BREAKS_HZ) - 1 - turn]
        if break_hz > 3 * outer_hz:
            continue
        u = u_reaching(chirp, break_hz)
        x, fresnel = x_of(chirp, u), 1 / math.sqrt(sweep_of(chirp, u))
        jump, kink = jumps_at(weights, break_hz)
        loudness = (abs(jump) + abs(kink) / (4 * fresnel)) * x * x / allowed
        if loudness < break_hz:  # not even one cycle's worth matters
            continue
        crossing = time_of(chirp, u)

        # A longer fade is narrower in frequency, and may so keep clear of a break ahead of it.
        clear_seconds, ahead_seconds = seconds, inward * (crossing - full)
        while clear_seconds < ahead_seconds:
            if _lead(chirp, full, inward * clear_seconds, break_hz, loudness) > 1:
                break
            clear_seconds *= 1.5
        if clear_seconds < ahead_seconds:
            # What leaks from the end still beats against the template where it crosses the break.
            apart_hz, lag = abs(break_hz - outer_hz), np.pi * abs(crossing - outer)
            leak = outer_x / (2 * np.pi * apart_hz * max((2 * apart_hz * ramp) ** 2 - 1, 1))
            beat = (abs(jump) + abs(kink) / (2 * lag)) * x * fresnel * leak / lag / allowed
            if beat < (5 if inward * (crossing - middle) > 0 else 1.5):
                seconds = clear_seconds
                continue

        # Otherwise the end takes in the break, and the fade goes beyond it.
        if ahead_seconds > 0 or _lead(chirp, full, inward * seconds, break_hz, loudness) > -1:
            seconds = max(_fade_seconds(chirp, crossing, inward, allowed, weights), 1.5 * fresnel)
            for _ in range(2):
                clearance_hz = min(_clearance_hz(chirp, u, seconds, loudness), break_hz / 2)
                u = u_reaching(chirp, break_hz + inward * clearance_hz)
            clear = inward * time_of(chirp, u) - seconds / 2
            full = inward * max(inward * full, clear, inward * crossing + 0.8 * fresnel)
        coherent = inward * max(inward * coherent, inward * crossing + fresnel)
        ringing_hz = max(ringing_hz, break_hz)

    gone = full + inward * seconds
    highest_hz = max(outer_hz, frequency_of(chirp, u_when(chirp, gone)))
    level = _kink_level(outer_x, outer_hz, highest_hz, ramp, step, allowed, weights)
    return End(outer, smooth, coherent, full, gone, ringing_hz, highest_hz, level)


@subroutine
def _fade_seconds(
    chirp: Chirp, full: float, inward: float, allowed: float, weights: Array
) -> float:
    """How long a fade from this moment inwards must be.

    The series' first missing term, which goes with W⁗, is worth up to 1/C³ cycles of a fade that
    lasts C cycles where W grows as f⁶. The second pass judges it inside the fade, not before.
    """
    seconds = 0.0
    for _ in range(2):
        u = u_when(chirp, full + 0.25 * inward * seconds)
        hz = max(frequency_of(chirp, u), BREAKS_HZ[0])
        weight, _, _, third = weight_at(weights, hz)
        cycle = x_of(chirp, u) ** 2 * max(abs(third) * hz**3 / 120, 0.1 * weight) / hz
        seconds = max(math.exp(math.log(cycle / allowed) / 3), 4.0) / hz
    return seconds


@subroutine
def _clearance_hz(chirp: Chirp, u: float, seconds: float, loudness: float) -> float:
    """How far a fade centred on u must keep from a break: its spectrum is nearly a Gaussian.

    `loudness` is what the break adds to the norm in a second, in allowed errors.
    """
    sigma_seconds = seconds / 6.8
    sigma_hz = math.hypot(1 / (2 * np.pi * sigma_seconds), sweep_of(chirp, u) * sigma_seconds)
    return sigma_hz * math.sqrt(max(2 * math.log(10 * loudness * sigma_seconds), 6.0))


@subroutine
def _lead(chirp: Chirp, full: float, length: float, break_hz: float, loudness: float) -> float:
    """How many clearances further in than a fade a break lies; `length` is signed inwards."""
    u = u_when(chirp, full + length / 2)
    ahead_hz = math.copysign(1.0, length) * (break_hz - frequency_of(chirp, u))
    return ahead_hz / _clearance_hz(chirp, u, abs(length), loudness)


@subroutine
def _kink_level(
    x: float, hz: float, highest_hz: float, ramp: float, step: float, allowed: float, weights: Array
) -> int:
    """The coarsest level at which the jumps in a ramp's second derivative alias harmlessly."""
    kink, weight = np.pi**2 / (2 * ramp**2), weight_at(weights, hz)[0]
    level, rate = 0, 0.5 / step
    while _HIGHEST * rate > highest_hz:
        folded = 3 * weight * kink / (2 * np.pi * rate) ** 3
        lost = 4 * kink**2 * weight_at(weights, max(rate / 2, 1e-4))[0]
        lost *= max(rate, 4e-4) / (np.pi * max(rate, 2e-4)) ** 6
        if x * x * (folded + lost) > allowed:
            break
        level, rate = level + 1, rate / 2
    return level
