"""Weighted data that grows, at a cost that does not.

A delivery changes the weighted series only as far back as the weight rings, so just that is
prepared again. The spectrum and the lines are estimated anew each time for a month, and then twice
more. Otherwise only the noise's level is followed, in the drift.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from likelihood.caveat import Tell
from likelihood.lisa.tdi.conditioning import band_powers, lines, noise_fit, preparation
from likelihood.lisa.tdi.conditioning.glitches import finder, glitch_model
from likelihood.lisa.tdi.conditioning.glitches.arm_scaling import scaled_to_equal_arms
from likelihood.lisa.tdi.conditioning.glitches.glitch_model import Glitch
from likelihood.lisa.tdi.conditioning.lines import Lines
from likelihood.lisa.tdi.conditioning.overwhitening import OverwhitenedData, Stored
from likelihood.lisa.tdi.conditioning.time_series import TimeSeries
from likelihood.lisa.tdi.files.assembly import Assembly
from likelihood.lisa.tdi.files.recording import Recording
from likelihood.lisa.tdi.following import tuning
from likelihood.lisa.tdi.following.tuning import UNSETTLED_SECONDS
from likelihood.lisa.tdi.instrument.noise import Noise, Weighting
from likelihood.lisa.tdi.instrument.noise_drift import GRID_HZ, Drift
from likelihood.lisa.tdi.instrument.orbits import Orbits
from likelihood.records import pack, unpack


class _Kept(NamedTuple):
    data: Stored
    glitches: list[Glitch]
    lines: Lines | None
    first_seconds: float
    is_learnt: bool


class Growth:
    """The overwhitened data of an assembly, and its glitches, kept up to date as it grows."""

    def __init__(
        self, assembly: Assembly, noise: Noise, estimated: bool, cleaned: bool,
        tell: Tell, band_hz: tuple[float, float] | None = None,
    ) -> None:  # fmt: skip
        """The noise may be `estimated` from the data, and glitches `cleaned` out of it."""
        self.glitches: list[Glitch] = []
        self._assembly, self._noise, self._tell = assembly, noise, tell
        self._estimated, self._cleaned, self._band_hz = estimated, cleaned, band_hz
        self._data: OverwhitenedData | None = None
        self._lines: Lines | None = None
        self._first_seconds, self._learnt = math.inf, False

    def kept(self) -> bytes:
        """Encode all that has been learnt from the data, once it has grown."""
        assert self._data is not None
        data = self._data.stored()
        return pack(_Kept(data, self.glitches, self._lines, self._first_seconds, self._learnt))

    def take_up(self, kept: bytes) -> None:
        """Go on from what an earlier one, on the same files, has `kept`."""
        data, self.glitches, self._lines, self._first_seconds, self._learnt = unpack(kept, _Kept)
        self._data = OverwhitenedData.restored(data)

    def grow(self, changed_seconds: float, orbits: Orbits) -> OverwhitenedData:
        """Return all the data, given the earliest time that has changed since the last call."""
        assert self._assembly.span_seconds is not None
        (start, end), old = self._assembly.span_seconds, self._data
        changed = start if old is None else min(changed_seconds, old.window.end_seconds)
        if self._cleaned:
            self._find_glitches(changed - UNSETTLED_SECONDS, orbits)
        splice = changed - UNSETTLED_SECONDS - tuning.WEIGHT_RINGING_SECONDS
        is_early = splice - tuning.WEIGHT_RINGING_SECONDS < self._first_seconds
        if old is None or is_early or self._must_learn(old.window.end_seconds, end):
            self._data = self._whole(self._from(start, orbits))
            self._first_seconds = start
        else:
            self._data = self._spliced(old, splice, end, orbits)
        return self._data

    def _must_learn(self, old_end: float, end: float) -> bool:
        times = (self._first_seconds + each for each in tuning.REESTIMATE_SECONDS)
        is_due = any(old_end < time <= end for time in times)
        return not self._learnt or (self._estimated and is_due)

    def _from(self, start_seconds: float, orbits: Orbits) -> Recording:
        """Copy the data from a time on, and remove the known glitches from the copy."""
        recording = replace(self._assembly.between(start_seconds, math.inf), orbits=orbits)
        earliest = start_seconds - tuning.KICK_SECONDS
        recent = [each for each in self.glitches if each.time_seconds > earliest]
        with scaled_to_equal_arms(recording, self._noise.generation):
            glitch_model.remove(recording, recent, self._noise.generation)
        return recording

    def _find_glitches(self, since: float, orbits: Orbits) -> None:
        self.glitches = [each for each in self.glitches if each.time_seconds < since]
        recording = self._from(since - tuning.GLITCH_CONTEXT_SECONDS, orbits)
        with scaled_to_equal_arms(recording, self._noise.generation):
            found = finder.remove_glitches(recording, self._noise.generation)
        self.glitches += [each for each in found if each.time_seconds >= since]

    def _whole(self, recording: Recording) -> OverwhitenedData:
        data = TimeSeries.of(recording, self._noise, self._band_hz)
        live = data.window.live(np.array([data.start_seconds, recording.end_seconds]))[0]
        was_learnt, self._learnt = self._learnt, live * data.seconds >= tuning.LEARNING_SECONDS
        if not self._estimated:
            return OverwhitenedData(*data)
        tell = self._tell if self._learnt and not was_learnt else lambda _: None
        weighting, self._lines = preparation.estimated_weighting(data, tell)
        # On epochs of our own, so that later ones can be added without changing these.
        count = int(data.seconds / tuning.EPOCH_SECONDS) + 2
        times = data.start_seconds + tuning.EPOCH_SECONDS * np.arange(count)
        table = np.array([weighting.gains(time, GRID_HZ).T for time in times])
        drift = Drift(data.start_seconds, tuning.EPOCH_SECONDS, np.ascontiguousarray(table))
        return OverwhitenedData(*data._replace(weighting=replace(weighting, drift=drift)))

    def _spliced(
        self, old: OverwhitenedData, splice: float, end: float, orbits: Orbits
    ) -> OverwhitenedData:
        measured = max(end - tuning.LEVEL_SECONDS, self._first_seconds)
        first = min(splice - tuning.WEIGHT_RINGING_SECONDS, measured)
        ticks = (first - self._first_seconds) // old.clock.tick_seconds
        first = self._first_seconds + ticks * old.clock.tick_seconds
        data = TimeSeries.of(self._from(first, orbits), self._noise)
        if self._lines:
            lines.subtract(data, self._lines)
        weighting = replace(old.weighting, orbits=orbits)
        if weighting.drift:
            weighting = _with_latest_level(weighting, data, old.window.end_seconds)
        recent = replace(weighting, drift=weighting.drift and weighting.drift.since(first))
        return old.spliced(OverwhitenedData(*data._replace(weighting=recent)), splice, weighting)


def _with_latest_level(weighting: Weighting, data: TimeSeries, since: float) -> Weighting:
    """Give the drift's epochs after a time the noise level of this data."""
    assert weighting.drift is not None
    first, table = weighting.drift.first_seconds, weighting.drift.table
    kept = math.ceil((since - first) / tuning.EPOCH_SECONDS)
    needed = math.ceil((data.window.end_seconds - first) / tuning.EPOCH_SECONDS)
    levels = band_powers.measure(data._replace(weighting=weighting))
    row = noise_fit.fit_gains(levels) if levels.holds_noise else table[-1]
    table = np.concatenate([table[:kept], np.tile(row, (max(needed - kept, 0) + 1, 1, 1))])
    return replace(weighting, drift=Drift(first, tuning.EPOCH_SECONDS, table))
