"""The response on tabulated orbits: six links, each of its own length, combined by TDI.

It has the same form as `response`. But where the arms differ, each channel has zeros of its own,
so no factor with zeros is common to all. What is left out in its place is `smooth_factor`.
"""

import math

import numpy as np

from likelihood.lisa.constants import LIGHT_SPEED
from likelihood.lisa.kernels import inline, sincos_turns, subroutine
from likelihood.lisa.tdi.orbits.table import (
    CENTRE,
    LIGHT_TIMES,
    OFFSETS,
    Triple,
    dot,
    locate,
    triple,
)
from likelihood.records import Array

ARM_SECONDS = 2.5e9 / LIGHT_SPEED
"""The nominal length."""

FACE_ON = math.sqrt(5 / (16 * math.pi))
"""From the harmonic's amplitude to that of either polarisation, seen face on."""

Axes = tuple[Triple, Triple, Triple]
"""The way that the wave travels, and west and north across it."""


def smooth_factor(frequencies: Array, generation: float) -> Array:
    """TDI's common factor for equal arms, with its delay and its rise but without its zeros."""
    phase = 2 * np.pi * ARM_SECONDS * frequencies
    if generation == 2:
        return -8 * phase**2 / (1 + 5 / 6 * phase**2) * np.exp(-3j * phase)
    return 2j * phase / (1 + phase**2 / 6) * np.exp(-1j * phase)


@inline
def spin(turns: float) -> complex:
    sine, cosine = sincos_turns(turns)
    return complex(cosine, -sine)


@inline
def sinc(turns: float) -> float:
    turns = max(turns, 1e-12)
    return sincos_turns(turns)[0] / (2 * math.pi * turns)


@inline
def _link(frequency: float, seconds: float, along: float, receiver: float) -> complex:
    """`along` is the wave's direction along the light's, and `receiver` its way to that."""
    turns = frequency * seconds * (1 - along) / 2
    return seconds * sinc(turns) * spin(turns + frequency * receiver)


@subroutine
def _arm(
    frequency: float, axes: Axes, near: Triple, far: Triple, inward: float, outward: float
) -> tuple[float, float, complex, complex, complex]:
    """Its stretch by plus and by cross, the round trips from its two ends, and their delay.

    `inward` and `outward` are the light times to the near spacecraft and to the far one.
    """
    travel, west, north = axes
    arm = near[0] - far[0], near[1] - far[1], near[2] - far[2]
    scale = 1 / math.sqrt(dot(arm, arm))
    along, u, v = scale * dot(travel, arm), scale * dot(west, arm), scale * dot(north, arm)
    to_near = _link(frequency, inward, along, dot(travel, near))
    to_far = _link(frequency, outward, -along, dot(travel, far))
    one, other = spin(frequency * inward), spin(frequency * outward)
    return u * u - v * v, 2 * u * v, to_near + one * to_far, to_far + other * to_near, one * other


@subroutine
def michelsons(
    table: Array, generation: float, frequency: float, time_seconds: float, axes: Axes, xyz: Array
) -> float:
    """Fill in X, Y and Z for plus and cross, shape (2, 3), for a wave of unit amplitude.

    It passes the origin at this time. Its delay to the constellation is returned, not applied.
    """
    row, share = locate(table, time_seconds)
    row, share = locate(table, time_seconds + dot(axes[0], triple(table, row, share, CENTRE)))
    one, two = triple(table, row, share, OFFSETS), triple(table, row, share, OFFSETS + 3)
    three = triple(table, row, share, OFFSETS + 6)
    inward, outward = (
        triple(table, row, share, LIGHT_TIMES),
        triple(table, row, share, LIGHT_TIMES + 3),
    )
    arms = (
        _arm(frequency, axes, one, two, inward[0], outward[0]),
        _arm(frequency, axes, two, three, inward[1], outward[1]),
        _arm(frequency, axes, three, one, inward[2], outward[2]),
    )
    phase = 2 * math.pi * ARM_SECONDS * frequency
    if generation == 2:
        common = (
            -1j * (1 + 5 / 6 * phase * phase) / (8 * phase) * spin(-3 * ARM_SECONDS * frequency)
        )
    else:
        common = (1 + phase * phase / 6) / 2 * spin(-ARM_SECONDS * frequency)
    common *= FACE_ON / (2 * ARM_SECONDS)
    for channel in range(3):
        left, right = arms[channel], arms[(channel + 2) % 3]
        factor = common * (1 - left[4] * right[4]) if generation == 2 else common
        first, second = factor * (1 - right[4]) * left[2], factor * (1 - left[4]) * right[3]
        xyz[0, channel] = left[0] * first - right[0] * second
        xyz[1, channel] = left[1] * first - right[1] * second
    return dot(axes[0], triple(table, row, share, CENTRE))
