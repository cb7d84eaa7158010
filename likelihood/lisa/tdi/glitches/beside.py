"""Glitches near a louder merger, looked for where the merger is not.

That is before its core, with the inspiral counted as noise; after its core; or above its ringdown.
Failing that, a kick can still have a band and a moment to itself.
"""

import math
from dataclasses import replace

import numpy as np

from likelihood.lisa.tdi.glitches import fitting, patterns
from likelihood.lisa.tdi.glitches.fitting import Fit
from likelihood.lisa.tdi.glitches.patterns import Third
from likelihood.lisa.tdi.glitches.record import Glitch
from likelihood.lisa.tdi.glitches.rivals import Merger
from likelihood.lisa.tdi.glitches.scene import Scene
from likelihood.lisa.tdi.glitches.triggers import LOUD_POWER
from likelihood.lisa.tdi.glitches.verdict import (
    CUT_LEAD,
    LEAST_GATED_POWER,
    LEAST_POWER,
    WORTH_FITTING,
    Event,
)
from likelihood.lisa.tdi.window import TAPER_SECONDS

_ABOVE_RINGDOWN = 0.5
"""No harmonic reaches this frequency, times the mass, even if that is found a third too high."""

_LEAD = 1.05
"""Over the best merger's SNR². In a part of the band, a kick is more like a ringdown."""

_LEFT_SHARE = 0.01
"""The share of a kick's SNR² that the inspiral beneath it may leave in the fit's residual."""

_MOST_HIDDEN = 4.0
"""If the merger takes more than this factor from a kick's SNR², the fit is not relied on."""

_LEAST_GATED_POWER = 3 * LEAST_GATED_POWER
"""A loud merger's harmonics show through at up to this SNR²."""

_OWN_POWER, _OWN_LEFT_SHARE = 400.0, 0.03
"""A wavelet of at least this SNR² is a kick's own if the fit leaves less than this share of it.

Of a merger's wavelets, a kick leaves about a tenth at least: the cycles before have the same band.
"""

_REFITS = 3
"""The merger pulls such a fit, so it is made again with what it leaves counted as noise."""


def judge(merger: Merger, scene: Scene, third: Third) -> list[Glitch]:
    """The glitch at a trigger near this merger, if there is one."""
    if not scene.is_whole:
        return []
    return _apart(merger, scene, third) or _amid(scene)


def _amid(scene: Scene) -> list[Glitch]:
    """A kick that is all there is at the trigger's time and in its band."""
    if scene.at_trigger < _OWN_POWER:
        return []
    if (trial := fitting.trial_kick(scene)[0]).power < WORTH_FITTING * scene.at_trigger:
        return []
    fit = fitting.best_kick(scene, trial.kick)
    if fitting.less(scene, kick := fit.kick).at_trigger > _OWN_LEFT_SHARE * scene.at_trigger:
        return []
    for _ in range(_REFITS):
        muted = fitting.less(scene, kick).muted(scene.trigger.time_seconds)
        kick = fitting.best_kick(replace(scene, filter=muted), kick).kick
    return [fit._replace(kick=kick).glitch]


def _apart(merger: Merger, scene: Scene, third: Third) -> list[Glitch]:
    """A glitch that shows once the merger is cut out of the scene."""
    (start, end), trigger = merger.core_seconds, scene.trigger
    time, reach = trigger.time_seconds, trigger.reach_seconds
    above_hz, in_core = _ABOVE_RINGDOWN / merger.mass_seconds, False
    if time < start - reach:
        quiet, earliest, latest = scene.before(start), -math.inf, start - reach
    elif time > end + reach / 2:
        quiet, earliest, latest = scene.gated(-math.inf, end), end + reach / 2, math.inf
    elif trigger.centre_hz > above_hz / 2:
        quiet, earliest, latest, in_core = scene.above(above_hz), time - reach, time + reach, True
    else:
        return []
    if quiet.loudest < LOUD_POWER:
        return []
    event, is_aligned = Event(quiet, third), patterns.is_aligned(quiet, third)
    # A second merger at the very time of the first need not be feared.
    rival = 2 * LEAST_POWER if in_core and is_aligned else event.merger.power
    if event.trial.power > WORTH_FITTING * max(LEAST_POWER, quiet.loudest, rival):
        fit = fitting.best_kick(quiet, event.trial.kick)
        is_clean = fitting.less(quiet, fit.kick).loudest < LOUD_POWER + _LEFT_SHARE * fit.power
        leads = fit.power > max(_LEAD * rival, LEAST_POWER)
        if is_clean and leads and earliest < fit.kick.time_seconds < latest:
            return _treat(fit, scene, latest)
    least = max(_LEAST_GATED_POWER, quiet.loudest, CUT_LEAD * rival)
    if (is_aligned and event.sharp.power > least) or event.shows_in_t:
        gates = patterns.gate(quiet, event.pulse)
        return [g for g in gates if earliest < g.span_seconds[0] and g.span_seconds[1] < latest]
    return []


def _treat(fit: Fit, scene: Scene, latest: float) -> list[Glitch]:
    """Where a merger hides most of a kick, the fit is rough, so the kick is gated as well.

    It is not subtracted at all if the whole scene lacks the hidden part that the fit predicts.
    """
    shape = scene.spectra - fitting.less(scene, fit.kick).spectra
    power = float(np.vdot(shape, shape).real)
    glitch = fit._replace(power=power).glitch
    if power < _MOST_HIDDEN * fit.power:
        return [glitch]
    start, end = glitch.span_seconds
    if np.vdot(shape, scene.spectra).real > power / 2:
        return [glitch._replace(gate_seconds=(start, min(end, latest)))]
    gated = fit.glitch._replace(kick=None, gate_seconds=(start, start + TAPER_SECONDS))
    return [gated] if fit.power > _LEAST_GATED_POWER else []
