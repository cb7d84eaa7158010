"""Whether a trigger is a glitch, and what to do about it. In doubt, it is left to the search.

A merger must never be touched. Its dominant harmonic holds only half the power of some, so a poor
fit of the merger's template proves nothing: a glitch must be a better fit, or have a pattern in
the channels that a wave lacks.
"""

import math
from functools import cached_property, reduce
from itertools import pairwise

from likelihood.lisa.tdi.glitches import fitting, patterns, rivals
from likelihood.lisa.tdi.glitches.fitting import Fit, Pulse
from likelihood.lisa.tdi.glitches.patterns import Third
from likelihood.lisa.tdi.glitches.record import Glitch
from likelihood.lisa.tdi.glitches.rivals import Merger
from likelihood.lisa.tdi.glitches.scene import Scene
from likelihood.lisa.tdi.glitches.triggers import LOUD_POWER

LEAST_POWER, LEAST_GATED_POWER = 49.0, 80.0
"""Noise reaches neither SNR². No template makes a source of SNR 10 from what is fainter."""

WORTH_FITTING = 0.75
"""A trial kick explains at least this share of what the fitted one does."""

_LEAST_CUT_POWER = 400.0
"""The least that is gated beside a gap, whose edge makes a pulse of anything that lasts."""

_BEYOND_DOUBT = 1000.0
"""No merger of this SNR² is so like a kick that the kick's fit leaves only noise."""

_LEAD = 1.2
"""A kick must explain this many times the SNR² of the best merger.

Kicks reach 1.5 and more, and mergers seen edge-on 1.05.
"""

_FREE_LEAD, CUT_LEAD = 1.35, 1.45
"""The same for a kick of any direction, or several; and for one where a gap may hide a merger."""

_MOST_KICKS, _TRAIN_REACHES = 4, 2.0
"""In one event; and how far from its trigger one may start and still be heard there."""

_PULSE_LEAD, _FREE_PULSE_LEAD, _PULSE_MARGIN = 1.05, 1.15, 10.0
"""The same for a pulse, against mergers with harmonics, which reach 1; and the SNR² on top."""

_EDGE_ON_SHARE, _EXCESS_ERROR = 0.7, 300.0
"""Templates with harmonics explain more than this of a short merger; the noise in that total."""

_HARMONICS_GAIN = 2.0
"""Harmonics never make a merger a better pulse than this many times its dominant one's SNR²."""


class Event:
    """A scene and its explanations, each worked out when it is first asked for."""

    def __init__(self, scene: Scene, third: Third) -> None:
        self.scene, self.third = scene, third
        self.trial, self.sharp = fitting.trial_kick(scene)

    @cached_property
    def merger(self) -> Merger:
        """The best merger."""
        return rivals.best_merger(self.scene)

    @cached_property
    def pulse(self) -> Pulse:
        """The best pulse, be it a wavelet or a kick of any direction."""
        return max(self.sharp, fitting.best_pulse(self.scene), key=lambda each: each.power)

    @cached_property
    def shows_in_t(self) -> bool:
        """Whether T rules out a wave, and a kick too."""
        return patterns.shows_in_t(self.scene, self.third)


def judge(scene: Scene, third: Third) -> list[Glitch] | Merger:
    """The glitches at a trigger that is the loudest thing around, or the merger that it may be."""
    if scene.loudest < LOUD_POWER:
        return []
    event = Event(scene, third)
    if glitches := _as_kicks(event):
        return glitches
    if event.shows_in_t:
        stands_out = event.pulse.power > (LEAST_POWER if scene.is_whole else _LEAST_CUT_POWER)
        return patterns.gate(scene, event.pulse) if stands_out else []
    return patterns.gate(scene, event.pulse) if _is_pulse(event) else event.merger


def _as_kicks(event: Event) -> list[Glitch]:
    """The kicks to subtract, or the gate over one that fits better than it fits well."""
    scene = event.scene
    if event.trial.power < WORTH_FITTING * max(LEAST_POWER, scene.loudest):
        return []
    fit = fitting.best_kick(scene, event.trial.kick)
    rest = fitting.less(scene, fit.kick)
    if rest.loudest < LOUD_POWER:
        if scene.is_whole and fit.power > _BEYOND_DOUBT:
            return [fit.glitch]
        lead = _LEAD if scene.is_whole else CUT_LEAD
        return [fit.glitch] if fit.power > max(lead * event.merger.power, LEAST_POWER) else []
    if fit.power < WORTH_FITTING * event.merger.power or event.shows_in_t:
        return []
    # Several kicks can pass for the cycles of a merger, but together they are the better fit.
    train, lead = _train(scene, fit), _FREE_LEAD if scene.is_whole else CUT_LEAD
    if sum(each.power for each in train) > lead * event.merger.power + LOUD_POWER:
        return [each.glitch for each in train]
    if not scene.is_whole or fit.power < max(_LEAD * event.merger.power, LEAST_GATED_POWER):
        return []
    return [fit.glitch] if _leaves_merger(fit, rest) else patterns.gate(scene, event.sharp)


def _train(scene: Scene, first: Fit) -> list[Fit]:
    """A few kicks, one after another, that leave only noise; none if there are no such.

    One beyond the trigger's reach is fitted for its tail's sake, but left to its own trigger.
    """
    fits, rest = [first], fitting.less(scene, first.kick)
    while rest.loudest >= LOUD_POWER:
        fits.append(fitting.trial_kick(rest, _TRAIN_REACHES)[0])
        if len(fits) > _MOST_KICKS or fits[-1].power < WORTH_FITTING * rest.loudest:
            return []
        before = math.inf
        while _are_apart(fits) and LOUD_POWER <= rest.loudest < before / 2:
            before = rest.loudest
            for index in reversed(range(len(fits))):
                others = _less(scene, fits[:index] + fits[index + 1 :])
                fits[index] = fitting.best_kick(others, fits[index].kick)
            rest = _less(scene, fits)
        if not _are_apart(fits):
            return []
    time, reach = scene.trigger.time_seconds, scene.trigger.reach_seconds
    return [fits[0], *(fit for fit in fits[1:] if abs(fit.kick.time_seconds - time) < reach)]


def _less(scene: Scene, fits: list[Fit]) -> Scene:
    return reduce(fitting.less, (fit.kick for fit in fits), scene)


def _are_apart(fits: list[Fit]) -> bool:
    return all(
        later.time_seconds >= earlier.time_seconds + earlier.rise_seconds + earlier.decay_seconds
        for earlier, later in pairwise(sorted(fit.kick for fit in fits))
    )


def _leaves_merger(fit: Fit, rest: Scene) -> bool:
    """Whether what a kick leaves may be a fainter merger, which a gate would harm."""
    event = Event(rest, None)
    if event.merger.power < max(event.sharp.power / _LEAD, LEAST_GATED_POWER):
        return False
    (start, end), (first, last) = event.merger.core_seconds, fit.glitch.span_seconds
    return last < start or first > end or event.merger.power > _LEAD * event.pulse.power


def _is_pulse(event: Event) -> bool:
    """Whether an event without a trace in T is still no merger.

    A gap may have made a pulse of a merger, so beside one more is asked.
    """
    scene, merger, whole = event.scene, event.merger.power, event.scene.is_whole
    if whole and event.sharp.power > max(LEAST_GATED_POWER, scene.loudest, _FREE_LEAD * merger):
        return True
    is_aligned = patterns.is_aligned(scene, event.third)
    if not (is_aligned or (whole and patterns.lies_along(scene, event.pulse.direction[None]))):
        return False
    # A piece of a long inspiral is a better pulse than a merger, but is not all that is there.
    power, excess = event.pulse.power, scene.excess()
    if power < max(
        LEAST_GATED_POWER if whole else _LEAST_CUT_POWER, excess / 2, _PULSE_LEAD * merger
    ):
        return False
    if whole and power > _HARMONICS_GAIN * merger:
        return True
    rival = rivals.edge_on_power(scene, event.merger)
    lead = _FREE_LEAD if not whole else _PULSE_LEAD if is_aligned else _FREE_PULSE_LEAD
    fits_badly = rival < _EDGE_ON_SHARE * (excess - _EXCESS_ERROR)
    return power > lead * rival + _PULSE_MARGIN or (is_aligned and power > rival and fits_badly)
