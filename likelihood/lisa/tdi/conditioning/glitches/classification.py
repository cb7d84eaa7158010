"""Classifying a trigger as a kick, another glitch or a merger. In doubt it is left to the search.

A merger must never be touched. Its dominant harmonic holds only half the power of some, so a poor
fit of the merger's template proves nothing: a glitch must be a better fit, or have a pattern in the
channels that a wave lacks.
"""

import math
from functools import cached_property, reduce
from itertools import pairwise

from likelihood.lisa.tdi.conditioning.glitches import glitch_fits, merger_fits, null_streams, tuning
from likelihood.lisa.tdi.conditioning.glitches.glitch_fits import KickFit, PulseFit
from likelihood.lisa.tdi.conditioning.glitches.glitch_model import Glitch
from likelihood.lisa.tdi.conditioning.glitches.merger_fits import MergerFit
from likelihood.lisa.tdi.conditioning.glitches.null_streams import ChannelT
from likelihood.lisa.tdi.conditioning.glitches.segment import Segment


class Event:
    """A segment and the competing fits to it. The costly ones are made when first asked for."""

    def __init__(self, segment: Segment, channel_t: ChannelT) -> None:
        self.segment, self.channel_t = segment, channel_t
        self.arm_kick, self.free_kick = glitch_fits.trial_kick(segment)

    @cached_property
    def merger(self) -> MergerFit:
        """The best fit of the dominant harmonic of a merger."""
        return merger_fits.best_merger(self.segment)

    @cached_property
    def pulse(self) -> PulseFit:
        """The best pulse, be it a wavelet or a kick of any direction."""
        return max(self.free_kick, glitch_fits.best_pulse(self.segment), key=lambda fit: fit.power)

    @cached_property
    def shows_in_t(self) -> bool:
        """Whether T rules out a wave, and a kick too."""
        return null_streams.shows_in_t(self.segment, self.channel_t)


def classify(segment: Segment, channel_t: ChannelT) -> list[Glitch] | MergerFit:
    """Return the glitches at a trigger with no louder merger near, or the merger that it may be."""
    if segment.loudest < tuning.TRIGGER_SNR2:
        return []
    event = Event(segment, channel_t)
    if glitches := _as_kicks(event):
        return glitches
    if event.shows_in_t:
        least = tuning.KICK_SNR2 if segment.is_gap_free else tuning.GAP_GATE_SNR2
        return null_streams.gate(segment, event.pulse) if event.pulse.power > least else []
    return null_streams.gate(segment, event.pulse) if _is_pulse(event) else event.merger


def _as_kicks(event: Event) -> list[Glitch]:
    """Return the kicks to subtract, or a gate if a kick beats the merger but leaves a residual."""
    segment = event.segment
    if event.arm_kick.power < tuning.TRIAL_SHARE * max(tuning.KICK_SNR2, segment.loudest):
        return []
    fit = glitch_fits.best_kick(segment, event.arm_kick.kick)
    rest = glitch_fits.minus(segment, fit.kick)
    if rest.loudest < tuning.TRIGGER_SNR2:
        if segment.is_gap_free and fit.power > tuning.CERTAIN_KICK_SNR2:
            return [fit.glitch]
        ratio = tuning.KICK_RATIO if segment.is_gap_free else tuning.GAP_RATIO
        return [fit.glitch] if fit.power > max(ratio * event.merger.power, tuning.KICK_SNR2) else []
    if fit.power < tuning.TRIAL_SHARE * event.merger.power or event.shows_in_t:
        return []
    # Several kicks can pass for the cycles of a merger, but together they are the better fit.
    train = _kick_train(segment, fit)
    ratio = tuning.FREE_KICK_RATIO if segment.is_gap_free else tuning.GAP_RATIO
    if sum(each.power for each in train) > ratio * event.merger.power + tuning.TRIGGER_SNR2:
        return [each.glitch for each in train]
    least = max(tuning.KICK_RATIO * event.merger.power, tuning.GATE_SNR2)
    if not segment.is_gap_free or fit.power < least:
        return []
    if _leaves_merger(fit, rest):
        return [fit.glitch]
    return null_streams.gate(segment, event.free_kick)


def _kick_train(segment: Segment, first: KickFit) -> list[KickFit]:
    """Return a few kicks in a row that leave only noise, or an empty list if none do.

    One beyond the trigger's reach is fitted because of its tail, but left to its own trigger.
    """
    fits, rest = [first], glitch_fits.minus(segment, first.kick)
    while rest.loudest >= tuning.TRIGGER_SNR2:
        fits.append(glitch_fits.trial_kick(rest, tuning.TRAIN_REACHES)[0])
        if len(fits) > tuning.MAX_TRAIN_KICKS or fits[-1].power < tuning.TRIAL_SHARE * rest.loudest:
            return []
        before = math.inf
        while _are_disjoint(fits) and tuning.TRIGGER_SNR2 <= rest.loudest < before / 2:
            before = rest.loudest
            for index in reversed(range(len(fits))):
                others = _minus_all(segment, fits[:index] + fits[index + 1 :])
                fits[index] = glitch_fits.best_kick(others, fits[index].kick)
            rest = _minus_all(segment, fits)
        if not _are_disjoint(fits):
            return []
    time, reach = segment.trigger.time_seconds, segment.trigger.reach_seconds
    return [fits[0], *(fit for fit in fits[1:] if abs(fit.kick.time_seconds - time) < reach)]


def _minus_all(segment: Segment, fits: list[KickFit]) -> Segment:
    return reduce(glitch_fits.minus, (fit.kick for fit in fits), segment)


def _are_disjoint(fits: list[KickFit]) -> bool:
    return all(
        later.time_seconds >= earlier.time_seconds + earlier.rise_seconds + earlier.decay_seconds
        for earlier, later in pairwise(sorted(fit.kick for fit in fits))
    )


def _leaves_merger(fit: KickFit, rest: Segment) -> bool:
    """Whether what a kick leaves may be a fainter merger, which a gate would harm."""
    event = Event(rest, None)
    if event.merger.power < max(event.free_kick.power / tuning.KICK_RATIO, tuning.GATE_SNR2):
        return False
    (start, end), (first, last) = event.merger.core_seconds, fit.glitch.span_seconds
    return last < start or first > end or event.merger.power > tuning.KICK_RATIO * event.pulse.power


def _is_pulse(event: Event) -> bool:
    """Whether an event that does not show in T is a pulse rather than a merger.

    A gap may have made a pulse of a merger, so the thresholds are higher beside one.
    """
    segment, merger, gap_free = event.segment, event.merger.power, event.segment.is_gap_free
    least = tuning.GATE_SNR2 if gap_free else tuning.GAP_GATE_SNR2
    to_beat = max(least, segment.loudest, tuning.FREE_KICK_RATIO * merger)
    if gap_free and event.free_kick.power > to_beat:
        return True
    is_aligned = null_streams.is_aligned(segment, event.channel_t)
    if not (is_aligned or (gap_free and null_streams.lies_along(segment, event.pulse.direction))):
        return False
    # A piece of a long inspiral is a better pulse than a merger, but is not all that is there.
    power, excess = event.pulse.power, segment.excess_power()
    if power < max(least, excess / 2, tuning.PULSE_RATIO * merger):
        return False
    if gap_free and power > tuning.HARMONICS_RATIO * merger:
        return True
    edge_on = merger_fits.edge_on_power(segment, event.merger)
    ratio = tuning.PULSE_RATIO if is_aligned else tuning.FREE_PULSE_RATIO
    to_beat = (ratio if gap_free else tuning.FREE_KICK_RATIO) * edge_on + tuning.PULSE_MARGIN_SNR2
    fits_badly = edge_on < tuning.EDGE_ON_SHARE * (excess - tuning.EXCESS_ERROR_SNR2)
    return power > to_beat or (is_aligned and power > edge_on and fits_badly)
