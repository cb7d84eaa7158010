"""The pass through a recording, two weeks at a time, that finds its glitches and removes them."""

import itertools
import math
from dataclasses import dataclass, field, replace

import numpy as np

from likelihood.lisa.tdi.conditioning.glitches import (
    classification,
    glitch_model,
    triggers,
    tuning,
)
from likelihood.lisa.tdi.conditioning.glitches.glitch_model import Glitch
from likelihood.lisa.tdi.conditioning.glitches.merger_fits import MergerFit
from likelihood.lisa.tdi.conditioning.glitches.segment import Segment
from likelihood.lisa.tdi.conditioning.glitches.triggers import Trigger
from likelihood.lisa.tdi.conditioning.glitches.whitening import Whitening
from likelihood.lisa.tdi.conditioning.time_series import TimeSeries
from likelihood.lisa.tdi.files.recording import Recording
from likelihood.lisa.tdi.instrument.noise import Noise
from likelihood.lisa.tdi.instrument.tuning import GAP_TAPER_SECONDS


def remove_glitches(recording: Recording, generation: float) -> list[Glitch]:
    """Subtract or gate each glitch in the recording's channels, in place, and list them by time."""
    start, end = recording.start_seconds, recording.end_seconds
    edges = np.linspace(start, end, math.ceil((end - start) / tuning.BLOCK_SECONDS) + 1)
    finder = _Finder(recording, Noise(generation))
    # Backwards, so that a merger is known before its inspiral is met.
    for block in reversed(list(itertools.pairwise(edges.tolist()))):
        finder.clean(*block)
    return sorted(finder.glitches, key=lambda glitch: glitch.time_seconds)


@dataclass
class _Finder:
    recording: Recording
    noise: Noise
    glitches: list[Glitch] = field(default_factory=list)
    mergers: list[MergerFit] = field(default_factory=list)

    def clean(self, start: float, end: float) -> None:
        """Classify a block's triggers, loudest first, so that a merger precedes its neighbours."""
        start -= tuning.BLOCK_MARGIN_SECONDS
        if (data := self._windowed(start, end)) is None:
            return
        whitening = Whitening.of(data)
        waiting = sorted(t for t in triggers.scan(data, whitening) if start <= t.time_seconds < end)
        removals = tuning.MAX_REMOVALS_PER_SECOND * (end - start)
        while waiting and removals > 0:
            trigger = waiting.pop()
            found = self._classify(trigger, whitening)
            if isinstance(found, MergerFit):
                self.mergers.append(found)
            elif trigger.time_seconds < start + tuning.BLOCK_MARGIN_SECONDS / 2:
                continue  # A merger just before may not be known yet. The next block will see.
            elif changes := [change for each in found if (change := self._register(each))]:
                glitch_model.remove(self.recording, changes, self.noise.generation)
                waiting = self._rescan(waiting, trigger, whitening)
                removals -= 1

    def _windowed(self, start: float, end: float) -> TimeSeries | None:
        margin = tuning.BLOCK_MARGIN_SECONDS
        part = self.recording.between(start - margin, end + margin)
        return TimeSeries.of(part, self.noise) if part.has_data else None

    def _rescan(self, waiting: list[Trigger], done: Trigger, whitening: Whitening) -> list[Trigger]:
        """Scan again around a removed glitch, which made some triggers and may have hidden more."""
        start = done.time_seconds - tuning.BLOCK_MARGIN_SECONDS
        end = done.time_seconds + tuning.BLOCK_MARGIN_SECONDS
        data = self._windowed(start, end)
        fresh = triggers.scan(data, whitening) if data else []
        kept = [each for each in waiting if not start < each.time_seconds < end]
        return sorted(kept + [each for each in fresh if start < each.time_seconds < end])

    def _classify(self, trigger: Trigger, whitening: Whitening) -> list[Glitch] | MergerFit:
        part = self.recording.between(*trigger.segment_seconds)
        if not part.has_data:
            return []

        def cut(channels: Recording) -> Segment:
            return Segment.of(trigger, TimeSeries.of(channels, self.noise), whitening)

        def cut_t() -> Segment:
            return cut(replace(part, channels=np.outer([3**-0.5, 0], part.channels.sum(axis=0))))

        def is_loud_neighbour(merger: MergerFit) -> bool:
            start, end = merger.core_seconds
            near = start - tuning.INSPIRAL_SECONDS < trigger.time_seconds
            is_loud = merger.power > tuning.NEIGHBOUR_SHARE * trigger.power
            return near and part.start_seconds < end and is_loud

        data, channel_t = cut(part), cut_t if part.names == "XYZ" else None
        if not (mergers := list(filter(is_loud_neighbour, self.mergers))):
            return classification.classify(data, channel_t)
        nearest = min(mergers, key=lambda each: abs(each.time_seconds - trigger.time_seconds))
        # What lies on a merger's loud part is left to the search, which fits the two jointly.
        is_far = nearest.core_seconds[0] > trigger.segment_seconds[1]
        return classification.classify(data, channel_t) if is_far and data.is_isolated else []

    def _register(self, glitch: Glitch) -> Glitch | None:
        """Put a glitch on the list, and return what is still to be done to the data.

        If it is only the leftover of another, one gate over both takes its place.
        """
        start, end = glitch.span_seconds
        for index, other in enumerate(self.glitches):
            first, last = other.span_seconds
            near = start < last + GAP_TAPER_SECONDS and end > first - GAP_TAPER_SECONDS
            if near and (other.snr > tuning.LEFTOVER_SNR_FACTOR * glitch.snr or other.gate_seconds):
                gate = min(start, first), max(end, last)
                self.glitches[index] = other._replace(gate_seconds=gate)
                return None if gate == other.gate_seconds else Glitch(start, 0.0, None, gate)
        self.glitches.append(glitch)
        return glitch
