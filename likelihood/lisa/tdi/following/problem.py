"""The search of one delivery: only what is new, and known sources from where they stood."""

import math
from typing import Any

import numpy as np

from likelihood.lisa.constants import DAY_SECONDS
from likelihood.lisa.tdi.finding import phase_tracking, survey, time_scan
from likelihood.lisa.tdi.finding.climb import Climber
from likelihood.lisa.tdi.instrument.gap_window import GapWindow
from likelihood.lisa.tdi.problem import TdiProblem
from likelihood.lisa.tdi.vetting import consistency
from likelihood.lisa.tdi.waveforms.coordinates import TIME
from likelihood.problem import Region, Space
from likelihood.records import Array

HORIZON_SECONDS = 120 * DAY_SECONDS
"""How far beyond a delivery the surveys look. A loud inspiral that was left out would be fitted
piecemeal, by heavier binaries that merge sooner."""

_NEAR_SECONDS, _FAR_LOOK_SECONDS = 30 * DAY_SECONDS, 4.6 * DAY_SECONDS
"""Further ahead than the first an SNR grows so slowly that one look in the second is enough, once
the data is as long as the first."""

_RESTING_SECONDS = 40 * DAY_SECONDS
"""A known merger further ahead is refined only with those looks. A faint one's time is days off."""

_FURTHEST_SPANS = 10.0
"""A merger further ahead than this many times the data's span waits: it has hardly chirped yet, and
its forecast can be months off."""

_SINGLE_LOOK = 2
"""A delivery is surveyed once, with this many times the draws."""

_FORECAST_SECONDS, _LATE_SECONDS = 4e4, 2 * DAY_SECONDS
"""How much sooner and later than its last forecast a merger is looked for. Others lie beyond."""

_OUTDATED = 1.2
"""A fit that can be made this much louder was one to less data."""


class DeliveryProblem(TdiProblem):
    def __init__(self, *arguments: Any, since: float) -> None:
        """Only mergers from `since` on are looked for."""
        self._since = since
        super().__init__(*arguments)
        self.libraries += ("scipy.fft",)  # Each delivery's new actors scan for coming mergers.

    def _regions(self) -> tuple[Region, ...]:
        return regions(self.coordinates.space, self.path.data.window, self._since)

    def is_remnant(self, point: Array) -> bool:
        binary, window = self.coordinates.binary(point), self.path.data.window
        span = window.end_seconds - window.start_seconds
        if point[TIME] > window.end_seconds + _FURTHEST_SPANS * span:
            return True
        return super().is_remnant(point) or consistency.is_burst_at_end(self.path, binary)

    def jumps(self, point: Array) -> Array:
        """None where the `alternatives` have tried the skies far sooner, and do so again tomorrow.

        That is for a coming merger, and with harmonics for one in the data's last hours.
        """
        is_recent = point[TIME] > self.path.data.window.end_seconds - consistency.UNSETTLED_SECONDS
        is_rugged = len(self.path.waveform.harmonics) > 1
        if self._is_premerger(point) or (is_recent and is_rugged):
            return np.empty((0, len(point)))
        return super().jumps(point)

    def alternatives(self, point: Array) -> Array:
        """A coming merger gets only its best, since its forecast takes in the others."""
        # One that merged earlier is here for a new waveform, and could leap to another merger.
        if point[TIME] >= self._since:
            ahead = self._caught_up(point)
            before, after = self.log_likelihood(np.array([point, ahead]))
            if after > _OUTDATED * before and not self._is_premerger(ahead):
                return np.array([ahead, point])  # A lone one would count as its only mode.
            point = ahead if after > before else point
        return super().alternatives(point)[: 1 if self._is_premerger(point) else None]

    def _caught_up(self, point: Array) -> Array:
        """From a fit to earlier data to one that follows the signal through the new."""
        path, coordinates, starts = self.path.dominant, self.coordinates, [point]
        if point[TIME] < (end := path.data.window.end_seconds) + _FORECAST_SECONDS:
            starts.append(moved := point.copy())
            times = min(point[TIME], end) - _FORECAST_SECONDS, min(point[TIME] + _LATE_SECONDS, end)
            moved[TIME] = time_scan.best_time(path, coordinates.binary(point), *times)[0]
        found = (
            phase_tracking.fit_phase(path, coordinates, coordinates.space.clip(p)) for p in starts
        )
        return Climber(path, coordinates).fittest([point, *(p for p in found if p is not None)])


def regions(space: Space, window: GapWindow, since: float) -> tuple[Region, ...]:
    """From the earliest merger on which new data bears, to as far ahead as a look is due."""
    end, ahead = window.end_seconds, HORIZON_SECONDS if _looks_far(window, since) else _NEAR_SECONDS
    return survey.regions(space, end, (since, end + ahead), _SINGLE_LOOK)


def refined_until(window: GapWindow, since: float) -> float:
    """The latest merger whose fit a delivery brings up to date."""
    return math.inf if _looks_far(window, since) else window.end_seconds + _RESTING_SECONDS


def _looks_far(window: GapWindow, since: float) -> bool:
    old, span = since - window.start_seconds, window.end_seconds - window.start_seconds
    return span <= _NEAR_SECONDS or max(old, 0.0) // _FAR_LOOK_SECONDS < span // _FAR_LOOK_SECONDS
