"""The TDI response on tabulated orbits, whose six laser links each have their own light time.

Where the arms differ, each channel has its own zeros, so the equal-arm factor of `response` is not
common to all channels. `smooth_factor`, which has no zeros, is divided out in its place.
"""

import math

import numpy as np

from likelihood.lisa.kernels import inline, sincos_turns, subroutine
from likelihood.lisa.tdi.instrument.orbits.table import (
    ARM_SECONDS,
    CENTRE,
    LIGHT_TIMES,
    OFFSETS,
    Triple,
    dot,
    locate,
    triple,
)
from likelihood.records import Array

FACE_ON = math.sqrt(5 / (16 * math.pi))
"""Converts the 22 harmonic's amplitude to that of either polarization, seen face on."""

Axes = tuple[Triple, Triple, Triple]
"""Unit vectors along the wave's direction of travel, and west and north across it."""


def smooth_factor(frequencies: Array, generation: float) -> Array:
    """Return TDI's equal-arm factor without its zeros, shape (n,), at n frequencies."""
    phase = 2 * np.pi * ARM_SECONDS * frequencies
    if generation == 2:
        return -8 * phase**2 / (1 + 5 / 6 * phase**2) * np.exp(-3j * phase)
    return 2j * phase / (1 + phase**2 / 6) * np.exp(-1j * phase)


@inline
def phasor(turns: float) -> complex:
    """Return exp(−2πi turns)."""
    sine, cosine = sincos_turns(turns)
    return complex(cosine, -sine)


@inline
def sinc(turns: float) -> float:
    """Return sin(x) / x at x = 2π turns, which must not be negative."""
    turns = max(turns, 1e-12)
    return sincos_turns(turns)[0] / (2 * math.pi * turns)


@inline
def _link(frequency: float, seconds: float, along: float, receiver: float) -> complex:
    """Return the response of one link with a light time of `seconds`, without its pattern.

    `along` is the cosine between the wave's direction and the light's. `receiver` is the time in
    seconds that the wave takes from the constellation's centre to the receiver.
    """
    turns = frequency * seconds * (1 - along) / 2
    return seconds * sinc(turns) * phasor(turns + frequency * receiver)


@subroutine
def _arm(
    frequency: float, axes: Axes, near: Triple, far: Triple, inward: float, outward: float
) -> tuple[float, float, complex, complex, complex]:
    """Return an arm's plus and cross patterns, its round trip from each end, and their delay.

    `inward` and `outward` are the light times to the near spacecraft and to the far one.
    """
    travel, west, north = axes
    arm = near[0] - far[0], near[1] - far[1], near[2] - far[2]
    scale = 1 / math.sqrt(dot(arm, arm))
    along, u, v = scale * dot(travel, arm), scale * dot(west, arm), scale * dot(north, arm)
    to_near = _link(frequency, inward, along, dot(travel, near))
    to_far = _link(frequency, outward, -along, dot(travel, far))
    one, other = phasor(frequency * inward), phasor(frequency * outward)
    return u * u - v * v, 2 * u * v, to_near + one * to_far, to_far + other * to_near, one * other


@subroutine
def michelsons(
    table: Array, generation: float, frequency: float, time_seconds: float, axes: Axes, xyz: Array
) -> float:
    """Fill `xyz`, shape (2, 3), with X, Y and Z for the plus and cross of a unit wave.

    The wave passes the barycentre at `time_seconds`, and `table` is `Orbits.table`. The wave's
    delay from there to the constellation is returned in seconds, and is not applied.
    """
    row, share = locate(table, time_seconds)
    row, share = locate(table, time_seconds + dot(axes[0], triple(table, row, share, CENTRE)))
    one, two = triple(table, row, share, OFFSETS), triple(table, row, share, OFFSETS + 3)
    three = triple(table, row, share, OFFSETS + 6)
    inward = triple(table, row, share, LIGHT_TIMES)
    outward = triple(table, row, share, LIGHT_TIMES + 3)
    arms = (
        _arm(frequency, axes, one, two, inward[0], outward[0]),
        _arm(frequency, axes, two, three, inward[1], outward[1]),
        _arm(frequency, axes, three, one, inward[2], outward[2]),
    )
    phase = 2 * math.pi * ARM_SECONDS * frequency
    if generation == 2:
        common = (
            -1j * (1 + 5 / 6 * phase * phase) / (8 * phase) * phasor(-3 * ARM_SECONDS * frequency)
        )
    else:
        common = (1 + phase * phase / 6) / 2 * phasor(-ARM_SECONDS * frequency)
    common *= FACE_ON / (2 * ARM_SECONDS)
    for channel in range(3):
        left, right = arms[channel], arms[(channel + 2) % 3]
        factor = common * (1 - left[4] * right[4]) if generation == 2 else common
        first, second = factor * (1 - right[4]) * left[2], factor * (1 - left[4]) * right[3]
        xyz[0, channel] = left[0] * first - right[0] * second
        xyz[1, channel] = left[1] * first - right[1] * second
    return dot(axes[0], triple(table, row, share, CENTRE))
