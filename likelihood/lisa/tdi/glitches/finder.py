"""Go through a recording, some days at a time, and take its glitches out."""

import itertools
import math
from dataclasses import dataclass, field, replace

import numpy as np

from likelihood.lisa.tdi.glitches import beside, record, triggers, verdict
from likelihood.lisa.tdi.glitches.record import Glitch
from likelihood.lisa.tdi.glitches.rivals import Merger
from likelihood.lisa.tdi.glitches.scene import Scene
from likelihood.lisa.tdi.glitches.triggers import Trigger
from likelihood.lisa.tdi.glitches.whitening import Whitening
from likelihood.lisa.tdi.noise import Noise
from likelihood.lisa.tdi.recording import Recording
from likelihood.lisa.tdi.window import TAPER_SECONDS
from likelihood.lisa.tdi.windowed import Windowed

_BLOCK_SECONDS = 1.2e6
"""Short enough that the Galaxy's level hardly changes within it."""

_MARGIN_SECONDS = 5e4
"""Room for a trigger's flanks, and how far from a glitch its removal changes the triggers."""

_INSPIRAL_SECONDS = 2e5
"""Longer before a merger than this, its inspiral is too faint to disturb the fit of a kick."""

_REMAINS = 5.0
"""A glitch that touches one this many times louder is taken for the remains of that."""

_REMOVALS_A_SECOND = 1e-3
"""The most that are made. Beyond this, glitches overlap, and are the noise itself."""


def remove_glitches(recording: Recording, generation: float) -> list[Glitch]:
    """Subtract or gate each glitch, in the recording's own channels, and list them by time."""
    start, end = recording.start_seconds, recording.end_seconds
    edges = np.linspace(start, end, math.ceil((end - start) / _BLOCK_SECONDS) + 1).tolist()
    finder = _Finder(recording, Noise(generation))
    # Backwards, so that a merger is known before its inspiral is met.
    for block in reversed(list(itertools.pairwise(edges))):
        finder.clean(*block)
    return sorted(finder.glitches, key=lambda glitch: glitch.time_seconds)


@dataclass
class _Finder:
    recording: Recording
    noise: Noise
    glitches: list[Glitch] = field(default_factory=list)
    mergers: list[Merger] = field(default_factory=list)

    def clean(self, start: float, end: float) -> None:
        """Judge a block's triggers, loudest first, so that a merger precedes what is around it."""
        start -= _MARGIN_SECONDS
        if (data := self._windowed(start, end)) is None:
            return
        whitening = Whitening.of(data)
        waiting = sorted(t for t in triggers.scan(data, whitening) if start <= t.time_seconds < end)
        removals = _REMOVALS_A_SECOND * (end - start)
        while waiting and removals > 0:
            trigger = waiting.pop()
            found = self._judge(trigger, whitening)
            if isinstance(found, Merger):
                self.mergers.append(found)
            elif trigger.time_seconds < start + _MARGIN_SECONDS / 2:
                continue  # A merger just before may not be known yet. The next block will see.
            elif changes := [change for each in found if (change := self._enter(each))]:
                record.remove(self.recording, changes, self.noise.generation)
                waiting = self._rescan(waiting, trigger, whitening)
                removals -= 1

    def _windowed(self, start: float, end: float) -> Windowed | None:
        part = self.recording.between(start - _MARGIN_SECONDS, end + _MARGIN_SECONDS)
        return Windowed.of(part, self.noise) if part.has_data else None

    def _rescan(self, waiting: list[Trigger], done: Trigger, whitening: Whitening) -> list[Trigger]:
        """The triggers around a removed glitch are void, and it may have hidden fainter ones."""
        start, end = done.time_seconds - _MARGIN_SECONDS, done.time_seconds + _MARGIN_SECONDS
        data = self._windowed(start, end)
        fresh = triggers.scan(data, whitening) if data else []
        kept = [each for each in waiting if not start < each.time_seconds < end]
        return sorted(kept + [each for each in fresh if start < each.time_seconds < end])

    def _judge(self, trigger: Trigger, whitening: Whitening) -> list[Glitch] | Merger:
        part = self.recording.between(*trigger.scene_seconds)
        if not part.has_data:
            return []

        def scene(channels: Recording = part) -> Scene:
            return Scene.of(trigger, Windowed.of(channels, self.noise), whitening)

        def of_t() -> Scene:
            return scene(replace(part, channels=np.outer([3**-0.5, 0], part.channels.sum(axis=0))))

        def shadows(merger: Merger) -> bool:
            start, end = merger.core_seconds
            near = start - _INSPIRAL_SECONDS < trigger.time_seconds and part.start_seconds < end
            return near and merger.power > trigger.power / 4

        whole, third = scene(), of_t if part.names == "XYZ" else None
        if not (mergers := list(filter(shadows, self.mergers))):
            return verdict.judge(whole, third)
        nearest = min(mergers, key=lambda each: abs(each.time_seconds - trigger.time_seconds))
        glitches = beside.judge(nearest, whole, third)
        is_far = nearest.core_seconds[0] > trigger.scene_seconds[1]
        if not glitches and is_far and whole.stands_alone:
            return verdict.judge(whole, third)
        return glitches

    def _enter(self, glitch: Glitch) -> Glitch | None:
        """Put a glitch on the list, and return what is still to be done to the data.

        If it is only what another has left behind, a gate over both takes its place.
        """
        start, end = glitch.span_seconds
        for index, other in enumerate(self.glitches):
            first, last = other.span_seconds
            near = start < last + TAPER_SECONDS and end > first - TAPER_SECONDS
            if near and (other.snr > _REMAINS * glitch.snr or other.gate_seconds):
                gate = min(start, first), max(end, last)
                self.glitches[index] = other._replace(gate_seconds=gate)
                return None if gate == other.gate_seconds else Glitch(start, 0.0, None, gate)
        self.glitches.append(glitch)
        return glitch
