"""Whether a trigger is a glitch, and what to do about it. In doubt, it is left to the search.

A merger must never be touched. Its dominant harmonic holds only half the power of some, so a poor
fit of the merger's template proves nothing: a glitch must be a better fit, or have a pattern in
the channels that a wave lacks.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from likelihood.lisa.tdi.bands import rise
from likelihood.lisa.tdi.glitches import fitting
from likelihood.lisa.tdi.glitches.fitting import ARM_DIRECTIONS, Fit, Merger, Pulse
from likelihood.lisa.tdi.glitches.record import Glitch
from likelihood.lisa.tdi.glitches.scene import Scene
from likelihood.lisa.tdi.glitches.triggers import LOUD_POWER
from likelihood.lisa.tdi.response import AET_FROM_XYZ
from likelihood.lisa.tdi.window import TAPER_SECONDS
from likelihood.records import Array

_LEAST_POWER, _LEAST_GATED_POWER = 49.0, 80.0
"""Noise reaches neither SNR². No template makes a source of SNR 10 from what is fainter."""

_BEYOND_DOUBT = 1000.0
"""No merger of this SNR² is so like a kick that the kick's fit leaves only noise."""

_LEAD, _FREE_LEAD, _CUT_LEAD = 1.2, 1.35, 1.45
"""The best merger's SNR² times this is what a kick must explain: on an arm, anyhow, by a gap.

Kicks reach 1.5 and more. Mergers seen edge-on reach 1.05, and 1.2 in their own direction.
"""

_WORTH_FITTING = 0.75
"""A trial kick explains at least this share of what the fitted one does."""

_NULL_POWER, _NULL_SHARE = 9.0, 0.002
"""What noise, and the arms' length, put across the direction of a disturbance at one place."""

_THIRD_CHANNEL_SHARE, _THIRD_CHANNEL_HZ = 0.05, 0.02
"""Below this frequency, no wave puts this share of its power in A and E into T."""

_BACKGROUND_LOSS = 4.0
"""If a background takes more than this factor from a kick's SNR², its fit is not subtracted."""

_ABOVE_RINGDOWN = 0.5
"""No harmonic reaches this frequency, times the mass, even if that is found a third too high."""

_LEAD_BESIDE = 1.05
"""Beside a merger only part of the band is seen, and there a kick is more like a ringdown."""

_LEFT_BESIDE = 0.01
"""The share of a kick's SNR² that the inspiral beneath it may leave in the fit's residual."""

Third = Callable[[], Scene] | None
"""Gives the scene of channel T in place of A; None if the data has only A and E."""

_GATE_STEP_SECONDS, _GATE_GROWTH, _GATE_REACHES = 60.0, 0.25, 5.0
_ALL_DIRECTIONS = np.concatenate([ARM_DIRECTIONS, AET_FROM_XYZ[:2].T * math.sqrt(3 / 2)])
"""Those of the arms, and of X, Y and Z alone, which T would give away."""


def judge(scene: Scene, third: Third) -> list[Glitch] | Merger:
    """The glitches at a trigger that is the loudest thing around, or the merger that it may be."""
    if scene.loudest < LOUD_POWER:
        return []
    trial, sharp = fitting.trial_kick(scene)
    merger = functools.cache(lambda: fitting.best_merger(scene))
    if trial.power > _WORTH_FITTING * max(_LEAST_POWER, scene.loudest):
        fit = fitting.best_kick(scene, trial.kick)
        rest = fitting.less(scene, fit.kick)
        is_clean = rest.loudest < LOUD_POWER
        if is_clean and fit.power > _BEYOND_DOUBT and scene.is_whole:
            return [_subtracted(fit)]
        lead = _LEAD if scene.is_whole else _CUT_LEAD
        leads = fit.power > max(lead * merger().power, _LEAST_POWER)
        if is_clean and leads:
            return [_subtracted(fit)]
        may_lead = fit.power > _WORTH_FITTING * merger().power
        if not is_clean and scene.is_whole and may_lead and not _shows_in(third, scene):
            # Two kicks can pass for the cycles of a merger, but together they are the better fit.
            pair = _pair(scene, fit)
            if sum(each.power for each in pair) > _FREE_LEAD * merger().power + LOUD_POWER:
                return list(map(_subtracted, pair))
            if leads and fit.power > _LEAST_GATED_POWER:
                return [_subtracted(fit) if _is_merger(rest, fit) else _gated(scene, sharp)]
    pulse = functools.cache(lambda: max(sharp, fitting.best_pulse(scene), key=lambda p: p.power))
    if _shows_in(third, scene):
        return [_gated(scene, pulse())] if pulse().power > _LEAST_POWER else []
    if scene.is_whole:
        if sharp.power > max(_LEAST_GATED_POWER, scene.loudest, _FREE_LEAD * merger().power):
            return [_gated(scene, sharp)]
        if _lies_along(scene, ARM_DIRECTIONS if third else _ALL_DIRECTIONS) and (
            pulse().power > max(_LEAST_GATED_POWER, scene.excess() / 2, 1.6 * merger().power)
        ):
            return [_gated(scene, pulse())]
    return merger()


def judge_beside(merger: Merger, scene: Scene, third: Third) -> list[Glitch]:
    """The glitch at a trigger near a louder merger, seen where the merger is not.

    That is before its core, with the inspiral as noise; after it; or above its ringdown.
    """
    (start, end), trigger = merger.core_seconds, scene.trigger
    time, reach = trigger.time_seconds, trigger.reach_seconds
    above_hz, in_core = _ABOVE_RINGDOWN / merger.mass_seconds, False
    if not scene.is_whole:
        return []
    if time < start - reach:
        quiet, limits = scene.before(start), (-math.inf, start - reach)
    elif time > end + reach / 2:
        quiet, limits = scene.gated(-math.inf, end), (end + reach / 2, math.inf)
    elif trigger.centre_hz > above_hz / 2:
        quiet, limits, in_core = scene.above(above_hz), (time - reach, time + reach), True
    else:
        return []
    if quiet.loudest < LOUD_POWER:
        return []
    trial, sharp = fitting.trial_kick(quiet)
    is_aligned = _lies_along(quiet, ARM_DIRECTIONS if third else _ALL_DIRECTIONS)
    # A second merger at the very time of the first need not be feared.
    rival = 2 * _LEAST_POWER if in_core and is_aligned else fitting.best_merger(quiet).power
    if trial.power > _WORTH_FITTING * max(_LEAST_POWER, quiet.loudest, rival):
        fit = fitting.best_kick(quiet, trial.kick)
        is_clean = fitting.less(quiet, fit.kick).loudest < LOUD_POWER + _LEFT_BESIDE * fit.power
        leads = fit.power > max(_LEAD_BESIDE * rival, _LEAST_POWER)
        if is_clean and leads and limits[0] < fit.kick.time_seconds < limits[1]:
            return [_on_merger(scene, fit, limits[1])]
    least = max(2 * _LEAST_GATED_POWER, quiet.loudest, _CUT_LEAD * rival)
    if (is_aligned and sharp.power > least) or _shows_in(third, quiet):
        glitch = _gated(quiet, max(sharp, fitting.best_pulse(quiet), key=lambda p: p.power))
        if limits[0] < glitch.span_seconds[0] and glitch.span_seconds[1] < limits[1]:
            return [glitch]
    return []


def _shows_in(third: Third, scene: Scene) -> bool:
    """Whether T holds more of an event than a wave could put there."""
    if third is None:
        return False
    slow = scene.filter * rise(scene.frequencies, _THIRD_CHANNEL_HZ, _THIRD_CHANNEL_HZ / 2)
    return replace(third(), filter=slow).loudest > LOUD_POWER + _THIRD_CHANNEL_SHARE * scene.loudest


def _subtracted(fit: Fit) -> Glitch:
    return Glitch(fit.kick.time_seconds, math.sqrt(fit.power), fit.kick)


def _on_merger(scene: Scene, fit: Fit, latest: float) -> Glitch:
    """Where a merger hides most of a kick, the fit is rough, so the kick is gated as well.

    It is only gated if the data lacks the hidden part that the fit predicts.
    """
    kick = fit.kick
    shape = scene.spectra - fitting.less(scene, kick).spectra
    power = float(np.vdot(shape, shape).real)
    glitch = Glitch(kick.time_seconds, math.sqrt(power), kick)
    if power < _BACKGROUND_LOSS * fit.power:
        return glitch
    gate = kick.time_seconds, min(glitch.span_seconds[1], latest)
    if np.vdot(shape, scene.spectra).real < power / 2:
        return Glitch(
            kick.time_seconds, math.sqrt(fit.power), None, (gate[0], gate[0] + TAPER_SECONDS)
        )
    return glitch._replace(gate_seconds=gate)


def _pair(scene: Scene, first: Fit) -> list[Fit]:
    """Two kicks that leave nothing between them, if a second can be found beside the first."""
    rest = fitting.less(scene, first.kick)
    second = fitting.trial_kick(rest)[0]
    if second.power < _WORTH_FITTING * rest.loudest:
        return []
    fits, left = [first, second], math.inf
    while True:
        earlier, later = sorted(fit.kick for fit in fits)
        if later.time_seconds < earlier.time_seconds + earlier.rise_seconds + earlier.decay_seconds:
            return []
        if left < LOUD_POWER:
            return fits
        for index in (1, 0):
            rest = fitting.less(scene, fits[1 - index].kick)
            fits[index] = fitting.best_kick(rest, fits[index].kick)
        before, left = left, fitting.less(rest, fits[0].kick).loudest
        if left > max(before / 2, LOUD_POWER):
            return []


def _is_merger(rest: Scene, fit: Fit) -> bool:
    """Whether what a kick leaves may be a fainter merger, which a gate would harm."""
    merger, (_, sharp) = fitting.best_merger(rest), fitting.trial_kick(rest)
    if merger.power < max(sharp.power / _LEAD, _LEAST_GATED_POWER):
        return False
    start, end = merger.core_seconds
    apart = not start - 3 * fit.kick.decay_seconds < fit.kick.time_seconds < end
    return apart or merger.power > _LEAD * fitting.best_pulse(rest).power


def _lies_along(scene: Scene, directions: Array) -> bool:
    """Whether an event has one of these directions in A and E, and nothing across it."""
    overlaps = scene.wavelets(scene.trigger.reach_seconds)[1]
    across = abs((directions[:, ::-1] * [1, -1]) @ overlaps) ** 2
    powers = (abs(overlaps) ** 2).sum(axis=1)
    row, column = np.unravel_index(powers.argmax(), powers.shape)
    allowed = _NULL_SHARE * powers[row, column]
    silent = across[row, :, column] < _NULL_POWER + allowed
    return bool((silent & (across.max(axis=(0, 2)) < LOUD_POWER + allowed)).any())


def _gated(scene: Scene, pulse: Pulse) -> Glitch:
    """Widen a gate until nothing is left along the pulse's direction, sparing all else."""
    reach, centre = scene.trigger.reach_seconds, scene.peak_seconds(pulse.direction)
    start, end = centre - _GATE_STEP_SECONDS, centre + _GATE_STEP_SECONDS
    turned = np.array([pulse.direction, pulse.direction[::-1] * [1, -1]])
    while end - start < 2 * _GATE_REACHES * reach:
        gated = scene.gated(start, end)
        near = max(abs(np.array([start, end]) - scene.trigger.time_seconds)) + reach
        powers = abs(turned @ gated.wavelets(near)[1]) ** 2
        if not (powers[:, 0] - 4 * powers[:, 1]).max() > LOUD_POWER / 2:
            break
        step = max(_GATE_STEP_SECONDS, _GATE_GROWTH * (end - start))
        wider = [(start - step, end), (start, end + step), (start - step / 2, end + step / 2)]
        start, end = min(wider, key=lambda gate: scene.gated(*gate).power(pulse.direction))
    return Glitch(centre, math.sqrt(pulse.power), None, (start, end))
