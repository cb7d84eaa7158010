"""Where the filter term needs FFTs, and where an asymptotic series will do.

The series fails near the first and last moments of a template. So each of these two ends is cut
off by a fade, and the fade is put where it and the steps of W do not disturb each other. Every
choice follows an estimate of its error, so an end that carries little of the signal is cheap.
"""

import math
from typing import NamedTuple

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
from likelihood.lisa.inspiral.fast.fade import SPREAD
from likelihood.lisa.inspiral.fast.weighting import BREAKS_HZ, STEPS, weight_at
from likelihood.lisa.inspiral.observation import EDGE_SECONDS
from likelihood.lisa.kernels import subroutine
from likelihood.records import Array

TOLERANCE = 1e-7
"""The relative error allowed to each approximation."""
HIGHEST = 0.48
"""The highest frequency that an FFT is given, as a share of its rate."""


class End(NamedTuple):
    """One end of a template. Times are in seconds, and listed from the outside in."""

    outer: float
    """The template's first or last moment."""
    smooth: float
    """From here inwards neither the edge window nor the taper acts."""
    coherent: float
    """Up to here the template rings at a step of W, which links distant moments."""
    full: float
    gone: float
    """The fade runs between these two."""
    highest_hz: float
    level: int
    """The kinks of the window or taper need every 2^level-th sample."""


@subroutine
def plan_ends(chirp: Chirp, grid: tuple[float, float, int], weights: Array) -> tuple[End, End]:
    """The opening and the closing end."""
    start, step, count = grid
    stop = start + count * step
    taper_begin, taper_end = time_of(chirp, chirp.u_taper), time_of(chirp, chirp.u_end)
    smooth, last = min(taper_begin, stop - EDGE_SECONDS), min(taper_end, stop)
    ramp = EDGE_SECONDS if taper_begin >= stop else min(taper_end - taper_begin, EDGE_SECONDS)

    u = u_when(chirp, smooth)
    duration = min(0.35 * (chirp.tc - smooth), smooth - start)
    allowed = TOLERANCE * _power(chirp, u, weights) * duration
    middle = (start + last) / 2
    return (
        _plan_end(chirp, start, start + EDGE_SECONDS, EDGE_SECONDS, middle, step, allowed, weights),
        _plan_end(chirp, last, smooth, ramp, middle, step, allowed, weights),
    )


@subroutine
def _power(chirp: Chirp, u: float, weights: Array) -> float:
    """What a second of the template adds to its norm."""
    return x_of(chirp, u) ** 2 * weight_at(weights, max(frequency_of(chirp, u), BREAKS_HZ[0]))[0]


@subroutine
def _fade_cycles(chirp: Chirp, u: float, allowed: float, weights: Array) -> float:
    """The series misses about 0.5/C³ cycles' worth of a fade that lasts C cycles."""
    cycle = _power(chirp, u, weights) / frequency_of(chirp, u)
    return max(math.exp(math.log(0.5 * cycle / allowed) / 3), 4.0)


@subroutine
def _plan_end(
    chirp: Chirp,
    outer: float,
    smooth: float,
    ramp: float,
    middle: float,
    step: float,
    allowed: float,
    weights: Array,
) -> End:
    inward = 1.0 if smooth > outer else -1.0
    u_outer, u = u_when(chirp, outer), u_when(chirp, smooth)
    outer_hz, outer_x = frequency_of(chirp, u_outer), x_of(chirp, u_outer)
    cycles = _fade_cycles(chirp, u, allowed, weights)
    full = coherent = smooth
    gone = full + inward * cycles / frequency_of(chirp, u)

    for turn in range(STEPS):
        step_hz = BREAKS_HZ[turn if inward > 0 else STEPS - 1 - turn]
        jump = weight_at(weights, step_hz * 1.0001)[0] - weight_at(weights, step_hz * 0.9999)[0]
        u_step = u_reaching(chirp, step_hz)
        crossing, x = time_of(chirp, u_step), x_of(chirp, u_step)
        if abs(jump) * x * x / step_hz < allowed:
            continue
        fresnel = 1 / math.sqrt(sweep_of(chirp, u_step))
        guard = inward * SPREAD / abs(gone - full)
        beyond = inward * (step_hz - frequency_of(chirp, u_when(chirp, gone)) - guard) > 0
        before = inward * (step_hz - frequency_of(chirp, u) + guard) < 0
        if beyond:
            # What leaks from the end still beats against the template where it crosses the step.
            apart_hz = abs(step_hz - outer_hz)
            leak = outer_x / (2 * np.pi * apart_hz * max((2 * apart_hz * ramp) ** 2 - 1, 1))
            beat = abs(jump) * x * fresnel * leak / (np.pi * abs(crossing - outer))
            if beat < 2 * allowed or inward * (crossing - middle) > 0:
                continue
        if not before:
            cycles = max(_fade_cycles(chirp, u_step, allowed, weights), 20.0)
            u_clear = u_reaching(chirp, step_hz * (1 + inward * SPREAD / cycles))
            u = max(u, u_clear) if inward > 0 else min(u, u_clear)
            full = inward * max(inward * full, inward * time_of(chirp, u))
            gone = full + inward * cycles / frequency_of(chirp, u)
        coherent = inward * max(inward * coherent, inward * crossing + fresnel)

    highest_hz = max(outer_hz, frequency_of(chirp, u_when(chirp, gone)))
    level = _kink_level(outer_x, outer_hz, highest_hz, ramp, step, allowed, weights)
    return End(outer, smooth, coherent, full, gone, highest_hz, level)


@subroutine
def _kink_level(
    x: float, hz: float, highest_hz: float, ramp: float, step: float, allowed: float, weights: Array
) -> int:
    """The coarsest level at which the jumps in a ramp's second derivative alias harmlessly."""
    kink, weight = np.pi**2 / (2 * ramp**2), weight_at(weights, hz)[0]
    level, rate = 0, 0.5 / step
    while HIGHEST * rate > 1.5 * highest_hz:
        folded = 5 * weight * kink / (2 * np.pi * rate) ** 3
        lost = 4 * kink**2 * weight_at(weights, max(rate / 2, 1e-4))[0]
        lost *= max(rate, 4e-4) / (np.pi * max(rate, 2e-4)) ** 6
        if x * x * (folded + lost) > allowed:
            break
        level, rate = level + 1, rate / 2
    return level
