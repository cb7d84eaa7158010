"""Classifying a trigger near a louder merger, from the part of the data that the merger spares.

That is before its last cycles, with the inspiral counted as noise; after its ringdown; or above its
highest frequency. Failing that, a kick can still have a band and a moment to itself.
"""

import math
from dataclasses import replace

import numpy as np

from likelihood.lisa.tdi.conditioning.glitches import glitch_fits, null_streams, tuning
from likelihood.lisa.tdi.conditioning.glitches.classification import Event
from likelihood.lisa.tdi.conditioning.glitches.glitch_fits import KickFit
from likelihood.lisa.tdi.conditioning.glitches.glitch_model import Glitch
from likelihood.lisa.tdi.conditioning.glitches.merger_fits import MergerFit
from likelihood.lisa.tdi.conditioning.glitches.null_streams import ChannelT
from likelihood.lisa.tdi.conditioning.glitches.segment import Segment
from likelihood.lisa.tdi.instrument.tuning import GAP_TAPER_SECONDS


def classify(merger: MergerFit, segment: Segment, channel_t: ChannelT) -> list[Glitch]:
    """Return the glitch at a trigger near this merger, in a list that is empty if there is none."""
    if not segment.is_gap_free:
        return []
    return _glitch_outside(merger, segment, channel_t) or _kick_within_merger(segment)


def _kick_within_merger(segment: Segment) -> list[Glitch]:
    """List a kick that explains nearly all of the trigger's own wavelet."""
    if segment.at_trigger < tuning.OWN_WAVELET_SNR2:
        return []
    guess = glitch_fits.trial_kick(segment)[0]
    if guess.power < tuning.TRIAL_SHARE * segment.at_trigger:
        return []
    fit = glitch_fits.best_kick(segment, guess.kick)
    kick = fit.kick
    if glitch_fits.minus(segment, kick).at_trigger > tuning.OWN_LEFT_SHARE * segment.at_trigger:
        return []
    for _ in range(tuning.OWN_REFITS):
        weights = glitch_fits.minus(segment, kick).downweighted_filter(segment.trigger.time_seconds)
        kick = glitch_fits.best_kick(replace(segment, filter=weights), kick).kick
    return [fit._replace(kick=kick).glitch]


def _glitch_outside(merger: MergerFit, segment: Segment, channel_t: ChannelT) -> list[Glitch]:
    """List a glitch that shows once the merger is cut out of the segment."""
    (start, end), trigger = merger.core_seconds, segment.trigger
    time, reach = trigger.time_seconds, trigger.reach_seconds
    above_hz, in_core = tuning.ABOVE_RINGDOWN_MASS_FREQUENCY / merger.mass_seconds, False
    if time < start - reach:
        quiet, earliest, latest = segment.before(start), -math.inf, start - reach
    elif time > end + reach / 2:
        quiet, earliest, latest = segment.gated(-math.inf, end), end + reach / 2, math.inf
    elif trigger.centre_hz > above_hz / 2:
        quiet, earliest, latest = segment.high_passed(above_hz), time - reach, time + reach
        in_core = True
    else:
        return []
    if quiet.loudest < tuning.TRIGGER_SNR2:
        return []
    event, is_aligned = Event(quiet, channel_t), null_streams.is_aligned(quiet, channel_t)
    # A second merger at the very time of the first is too unlikely to be fitted for.
    merger_power = 2 * tuning.KICK_SNR2 if in_core and is_aligned else event.merger.power
    to_beat = max(tuning.KICK_SNR2, quiet.loudest, merger_power)
    if event.arm_kick.power > tuning.TRIAL_SHARE * to_beat:
        fit = glitch_fits.best_kick(quiet, event.arm_kick.kick)
        left = glitch_fits.minus(quiet, fit.kick).loudest
        is_clean = left < tuning.TRIGGER_SNR2 + tuning.NEAR_LEFT_SHARE * fit.power
        is_better = fit.power > max(tuning.NEAR_KICK_RATIO * merger_power, tuning.KICK_SNR2)
        if is_clean and is_better and earliest < fit.kick.time_seconds < latest:
            return _subtract_or_gate(fit, segment, latest)
    least = max(tuning.NEAR_GATE_SNR2, quiet.loudest, tuning.GAP_RATIO * merger_power)
    if (is_aligned and event.free_kick.power > least) or event.shows_in_t:
        gates = null_streams.gate(quiet, event.pulse)
        return [g for g in gates if earliest < g.span_seconds[0] and g.span_seconds[1] < latest]
    return []


def _subtract_or_gate(fit: KickFit, segment: Segment, latest: float) -> list[Glitch]:
    """Subtract a kick, and also gate it if the merger hides so much that its fit is rough.

    If the whole segment lacks the hidden part that the fit predicts, nothing is subtracted.
    """
    shape = segment.spectra - glitch_fits.minus(segment, fit.kick).spectra
    power = float(np.vdot(shape, shape).real)
    glitch = fit._replace(power=power).glitch
    if power < tuning.MAX_HIDDEN_FACTOR * fit.power:
        return [glitch]
    start, end = glitch.span_seconds
    if np.vdot(shape, segment.spectra).real > power / 2:
        return [glitch._replace(gate_seconds=(start, min(end, latest)))]
    gated = fit.glitch._replace(kick=None, gate_seconds=(start, start + GAP_TAPER_SECONDS))
    return [gated] if fit.power > tuning.NEAR_GATE_SNR2 else []
