"""The search of one delivery: only what is new, and known sources from where they stood."""

import math
from typing import Any

import numpy as np

from likelihood.lisa.tdi.finding import phase_tracking, survey, time_scan
from likelihood.lisa.tdi.following import tuning
from likelihood.lisa.tdi.instrument.gap_window import GapWindow
from likelihood.lisa.tdi.problem import TdiProblem
from likelihood.lisa.tdi.products.fits import Fits
from likelihood.lisa.tdi.waveforms.coordinates import TIME, Coordinates
from likelihood.problem import Region
from likelihood.records import Array


class DeliveryProblem(TdiProblem):
    """A `TdiProblem` that looks only for mergers from `since` on. Points have shape (7,)."""

    def __init__(self, *arguments: Any, since: float) -> None:
        self._since = since
        super().__init__(*arguments)
        self.libraries += ("scipy.fft",)  # Each delivery's new actors scan for coming mergers.

    def _regions(self) -> tuple[Region, ...]:
        return regions(self.coordinates, self.path.data.window, self._since)

    def is_remnant(self, point: Array) -> bool:
        """Also dismiss a merger too far ahead to be forecast."""
        window = self.path.data.window
        span = window.end_seconds - window.start_seconds
        if point[TIME] > window.end_seconds + tuning.FURTHEST_SPANS * span:
            return True
        return super().is_remnant(point)

    def jumps(self, point: Array) -> Array:
        """Offer none for a coming merger, whose `alternatives` try the skies with each delivery."""
        return np.empty((0, len(point))) if self.is_premerger(point) else super().jumps(point)

    def alternatives(self, point: Array) -> Array:
        """Bring a fit up to date first. A coming merger's forecast needs only its best place."""
        ahead = point
        if point[TIME] >= self._since:  # An earlier one could leap to another merger.
            ahead = self.fittest(np.array([point, self._caught_up(point)]))
        if self.is_premerger(ahead):
            return super().alternatives(ahead)[:1]
        before, after = self.log_likelihood(np.array([point, ahead]))
        if after > tuning.OUTDATED_RATIO * before:
            return np.array([ahead, point])  # A lone one would count as its only mode.
        return super().alternatives(ahead)

    def _caught_up(self, point: Array) -> Array:
        """Extend a fit to earlier data so that it follows the signal through the new data."""
        path, coordinates, starts = self.path.dominant, self.coordinates, [point]
        if point[TIME] < (end := path.data.window.end_seconds) + tuning.EARLY_SECONDS:
            starts.append(moved := point.copy())
            earliest = min(point[TIME], end) - tuning.EARLY_SECONDS
            latest = min(point[TIME] + tuning.LATE_SECONDS, end)
            moved[TIME] = time_scan.best_time(path, coordinates.binary(point), earliest, latest)[0]
        clipped = map(coordinates.space.clip, starts)
        found = (phase_tracking.fit_phase(path, coordinates, start) for start in clipped)
        return Fits(path, coordinates).fittest(
            np.array([point, *(p for p in found if p is not None)])
        )


def regions(coordinates: Coordinates, window: GapWindow, since: float) -> tuple[Region, ...]:
    """Survey the times of merger from `since`, in seconds, as far ahead as is due."""
    ahead = tuning.HORIZON_SECONDS if _looks_far(window, since) else tuning.NEAR_SECONDS
    times = since, window.end_seconds + ahead
    return survey.regions(coordinates, window.end_seconds, times, tuning.SURVEY_DRAWS_FACTOR)


def refined_until(window: GapWindow, since: float) -> float:
    """Return the latest time of merger, in seconds, whose fit a delivery brings up to date."""
    return math.inf if _looks_far(window, since) else window.end_seconds + tuning.RESTING_SECONDS


def _looks_far(window: GapWindow, since: float) -> bool:
    old, span = since - window.start_seconds, window.end_seconds - window.start_seconds
    period = tuning.FAR_LOOK_SECONDS
    return span <= tuning.NEAR_SECONDS or max(old, 0.0) // period < span // period
