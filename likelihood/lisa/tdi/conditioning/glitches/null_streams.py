"""Null-stream tests of how an event is shared among the channels, and the gating of a glitch.

A disturbance at one place has the same shape in every channel, and so one direction in the plane of
A and E: the combination across it is a null stream. A kick leaves one of X, Y and Z silent, which
fixes that direction to an arm's. A fault of one channel shows in T, which waves hardly reach.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from likelihood.lisa.tdi.conditioning.glitches import tuning
from likelihood.lisa.tdi.conditioning.glitches.glitch_fits import ARM_DIRECTIONS, PulseFit
from likelihood.lisa.tdi.conditioning.glitches.glitch_model import Glitch
from likelihood.lisa.tdi.conditioning.glitches.segment import Segment
from likelihood.lisa.tdi.instrument.bands import erf_taper
from likelihood.lisa.tdi.instrument.response import AET_FROM_XYZ
from likelihood.records import Array

ChannelT = Callable[[], Segment] | None
"""Makes the segment with channel T in place of A. It is None if the data has only A and E."""

_CHANNEL_DIRECTIONS = AET_FROM_XYZ[:2].T * math.sqrt(3 / 2)


def shows_in_t(segment: Segment, channel_t: ChannelT) -> bool:
    """Whether T holds more of an event than a wave could put there."""
    if channel_t is None:
        return False
    slow = segment.filter * erf_taper(segment.frequencies, tuning.T_TOP_HZ, tuning.T_TOP_HZ / 2)
    in_t = replace(channel_t(), filter=slow).loudest
    return in_t > tuning.TRIGGER_SNR2 + tuning.T_SHARE * segment.loudest


def is_aligned(segment: Segment, channel_t: ChannelT) -> bool:
    """Whether an event lies along an arm or, if there is no T to show that, in one channel."""
    along_arm = lies_along(segment, ARM_DIRECTIONS)
    return along_arm or (not channel_t and lies_along(segment, _CHANNEL_DIRECTIONS))


def lies_along(segment: Segment, directions: Array) -> bool:
    """Whether a direction, or one of n with shape (n, 2), leaves only noise in its null stream."""
    overlaps = segment.wavelets(segment.trigger.reach_seconds)[1]
    across = abs(_across(np.atleast_2d(directions)) @ overlaps) ** 2
    powers = (abs(overlaps) ** 2).sum(axis=1)
    row, column = np.unravel_index(powers.argmax(), powers.shape)
    allowed = tuning.NULL_SHARE * powers[row, column]
    silent = across[row, :, column] < tuning.NULL_SNR2 + allowed
    return bool((silent & (across.max(axis=(0, 2)) < tuning.TRIGGER_SNR2 + allowed)).any())


def _across(directions: Array) -> Array:
    return directions[..., ::-1] * [1, -1]


def gate(segment: Segment, pulse: PulseFit) -> list[Glitch]:
    """Widen a gate until nothing is left along the pulse's direction, and list that glitch.

    The list is empty if even the longest gate leaves much, for then the event is no transient.
    """
    reach, centre = segment.trigger.reach_seconds, segment.peak_seconds(pulse.direction)
    start, end = centre - tuning.GATE_STEP_SECONDS, centre + tuning.GATE_STEP_SECONDS
    turned = np.array([pulse.direction, _across(pulse.direction)])
    while True:
        near = max(abs(np.array([start, end]) - segment.trigger.time_seconds)) + reach
        powers = abs(turned @ segment.gated(start, end).wavelets(near)[1]) ** 2
        left = (powers[:, 0] - tuning.GATE_ALONG_FACTOR * powers[:, 1]).max()
        if left < tuning.TRIGGER_SNR2 / 2 or end - start > tuning.MAX_GATE_REACHES * reach:
            break
        step = max(tuning.GATE_STEP_SECONDS, tuning.GATE_GROWTH * (end - start))
        wider = [(start - step, end), (start, end + step), (start - step / 2, end + step / 2)]
        start, end = min(wider, key=lambda each: segment.gated(*each).power(pulse.direction))
    helps = left < max(tuning.TRIGGER_SNR2 / 2, tuning.GATE_LEFT_SHARE * pulse.power)
    return [Glitch(centre, math.sqrt(pulse.power), None, (start, end))] if helps else []
