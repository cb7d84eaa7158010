"""How an event is shared among the channels, and the gate that takes it out of them.

A disturbance at one place has the same shape in every channel, and so one direction in the plane
of A and E. A kick leaves one of X, Y and Z silent, which fixes that direction to an arm's. A fault
of one channel shows in T, which is nearly deaf to waves.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from likelihood.lisa.tdi.bands import rise
from likelihood.lisa.tdi.glitches.fitting import ARM_DIRECTIONS, Pulse
from likelihood.lisa.tdi.glitches.record import Glitch
from likelihood.lisa.tdi.glitches.scene import Scene
from likelihood.lisa.tdi.glitches.triggers import LOUD_POWER
from likelihood.lisa.tdi.response import AET_FROM_XYZ
from likelihood.records import Array

Third = Callable[[], Scene] | None
"""Gives the scene of channel T in place of A; None if the data has only A and E."""

_CHANNEL_DIRECTIONS = AET_FROM_XYZ[:2].T * math.sqrt(3 / 2)

_NULL_POWER, _NULL_SHARE = 9.0, 0.002
"""What noise, and the arms' length, put across the direction of a disturbance at one place."""

_THIRD_SHARE, _THIRD_TOP_HZ = 0.05, 0.02
"""Below this frequency, no wave puts this share of its power in A and E into T."""

_GATE_STEP_SECONDS, _GATE_GROWTH, _LONGEST_GATE_REACHES = 60.0, 0.25, 10.0
_LEFT_SHARE = 0.01
_ALONG_OVER_ACROSS = 4.0
"""What is left beside a gate belongs to its glitch if it keeps this well to the direction."""


def shows_in_t(scene: Scene, third: Third) -> bool:
    """Whether T holds more of an event than a wave could put there."""
    if third is None:
        return False
    slow = scene.filter * rise(scene.frequencies, _THIRD_TOP_HZ, _THIRD_TOP_HZ / 2)
    return replace(third(), filter=slow).loudest > LOUD_POWER + _THIRD_SHARE * scene.loudest


def is_aligned(scene: Scene, third: Third) -> bool:
    """Whether an event lies along an arm or, if there is no T to show that, in one channel."""
    return lies_along(scene, ARM_DIRECTIONS) or (
        not third and lies_along(scene, _CHANNEL_DIRECTIONS)
    )


def lies_along(scene: Scene, directions: Array) -> bool:
    """Whether an event has one of these directions in A and E, and nothing across it."""
    overlaps = scene.wavelets(scene.trigger.reach_seconds)[1]
    across = abs(_across(directions) @ overlaps) ** 2
    powers = (abs(overlaps) ** 2).sum(axis=1)
    row, column = np.unravel_index(powers.argmax(), powers.shape)
    allowed = _NULL_SHARE * powers[row, column]
    silent = across[row, :, column] < _NULL_POWER + allowed
    return bool((silent & (across.max(axis=(0, 2)) < LOUD_POWER + allowed)).any())


def _across(directions: Array) -> Array:
    return directions[..., ::-1] * [1, -1]


def gate(scene: Scene, pulse: Pulse) -> list[Glitch]:
    """Widen a gate until nothing is left along the pulse's direction, sparing all else.

    There is none if even the longest leaves much, for then this is something that lasts.
    """
    reach, centre = scene.trigger.reach_seconds, scene.peak_seconds(pulse.direction)
    start, end = centre - _GATE_STEP_SECONDS, centre + _GATE_STEP_SECONDS
    turned = np.array([pulse.direction, _across(pulse.direction)])
    while True:
        near = max(abs(np.array([start, end]) - scene.trigger.time_seconds)) + reach
        powers = abs(turned @ scene.gated(start, end).wavelets(near)[1]) ** 2
        left = (powers[:, 0] - _ALONG_OVER_ACROSS * powers[:, 1]).max()
        if left < LOUD_POWER / 2 or end - start > _LONGEST_GATE_REACHES * reach:
            break
        step = max(_GATE_STEP_SECONDS, _GATE_GROWTH * (end - start))
        wider = [(start - step, end), (start, end + step), (start - step / 2, end + step / 2)]
        start, end = min(wider, key=lambda each: scene.gated(*each).power(pulse.direction))
    helps = left < max(LOUD_POWER / 2, _LEFT_SHARE * pulse.power)
    return [Glitch(centre, math.sqrt(pulse.power), None, (start, end))] if helps else []
