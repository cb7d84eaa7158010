"""A folder or a file of TDI data, as a `Feed`."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from likelihood.alert import Alert
from likelihood.caveat import Caveat
from likelihood.feed import Delivery, Feed, Inputs
from likelihood.lisa.constants import DAY_SECONDS
from likelihood.lisa.tdi.conditioning import preparation
from likelihood.lisa.tdi.conditioning.overwhitening import OverwhitenedData
from likelihood.lisa.tdi.files.limits import LEAST_LIVE_SECONDS
from likelihood.lisa.tdi.following import alerts
from likelihood.lisa.tdi.following.arrivals import Arrivals
from likelihood.lisa.tdi.following.growth import Growth
from likelihood.lisa.tdi.following.problem import DeliveryProblem, refined_until
from likelihood.lisa.tdi.following.tuning import HORIZON_SECONDS
from likelihood.lisa.tdi.instrument.orbits import ANALYTIC
from likelihood.lisa.tdi.model.recipe import Recipe
from likelihood.lisa.tdi.reporting import waveform_selection
from likelihood.lisa.tdi.vetting import misfit
from likelihood.lisa.tdi.vetting.consistency import UNSETTLED_SECONDS
from likelihood.lisa.tdi.waveforms.approximants import PHENOM_XHM
from likelihood.lisa.tdi.waveforms.coordinates import TIME, Coordinates
from likelihood.lisa.tdi.waveforms.signals import Signal
from likelihood.problem import Description, Traits
from likelihood.records import Array

_AHEAD_SECONDS = 2 * HORIZON_SECONDS
"""Surveys also catch a loud merger from beyond their horizon, which must not be held at a wall."""
_SAME_SECONDS, _LOUDER = 0.01, 4.0
_NEWS_SNR_RATIO = 1.25
"""A source whose SNR late data has raised by this factor is news again."""


class TdiFeed(Feed):
    recent_seconds = 3 * DAY_SECONDS
    separation = staticmethod(alerts.separation)

    def __init__(self, recipe: Recipe, data: Path) -> None:
        self._recipe, self._tell = recipe, recipe.tell
        self._arrivals = Arrivals(data, recipe.settings.span_seconds, recipe.tell)
        self._waveform = recipe.waveform or PHENOM_XHM
        self._is_unprepared = False
        self._begin()

    def _begin(self) -> None:
        """Forget what has been learnt from the data, which may have been wrong."""
        self._assembly = self._arrivals.assembly
        self._growth: Growth | None = None
        self._prepared = np.empty((0, 2))
        self._tried_from, self._decisive_snr = -math.inf, 0.0
        self._corrections: dict[Signal, list[misfit.Correction]] = {}

    @property
    def traits(self) -> Traits:
        """The range of the time axis comes from the data, and means nothing until then."""
        space = self._recipe.coordinates(0.0, 1.0, ANALYTIC, 1.0).space
        return Traits(space, family_axis=TIME, threshold=0.0, subtracts=True)

    @property
    def files(self) -> list[Path]:
        return self._recipe.files

    @property
    def warnings(self) -> list[Caveat]:
        return self._arrivals.warnings

    def recall(self, searched: Array, inputs: Inputs) -> list[str]:
        """Name the files that have changed or gone. `searched` has shape (k, 2), in seconds.

        A checkpoint without `inputs` can show only that some of those times are missing.
        """
        changes, self._is_unprepared = self._arrivals.recall(inputs), True
        if not inputs:
            self._arrivals.poll(at_once=True)
            if (lost := _first_lacking(searched, self._arrivals.assembly.coverage)) < math.inf:
                return [f"{self._recipe.where} no longer holds the searched data at {lost:.10g} s"]
        return changes

    def has_news(self) -> bool:
        """Look at the files, and tell whether they hold data that `poll` has yet to prepare."""
        self._is_unprepared |= self._arrivals.poll()
        return self._is_unprepared and self._arrivals.is_assembled

    def poll(self, searched: Array, signals: Array) -> Delivery | None:
        """Prepare the data if it has changed since the spans `searched`, shape (k, 2), in seconds.

        `signals` has a row for each known source, as `Problem.signal` gives it.
        """
        recipe, arrivals = self._recipe, self._arrivals
        if not self.has_news():
            return None
        if self._assembly is not arrivals.assembly:
            self._begin()
        assembly, coverage = self._assembly, self._assembly.coverage
        revised = min(arrivals.revised_seconds, _first_lacking(searched, coverage))
        self._is_unprepared, arrivals.revised_seconds = False, math.inf
        if assembly.span_seconds is None or not self._can_begin(coverage):
            if not len(searched):
                return None
            return Delivery(None, coverage[:0], -math.inf, math.inf, searched.item(0), {}, True)
        assert self._growth is not None
        annex = assembly.between(0.0, 0.0).annex
        orbits = recipe.orbits(assembly.span_seconds, annex)
        data = self._growth.grow(_first_lacking(coverage, self._prepared), orbits)
        self._prepared, start, end = coverage, data.window.start_seconds, data.window.end_seconds
        since = min(revised, _first_lacking(coverage, searched))
        if since < math.inf:  # The end of what was searched is no longer an end.
            since = min(since, end, *searched[-1:, 1]) - UNSETTLED_SECONDS
        coordinates = recipe.coordinates(start, end, orbits, _AHEAD_SECONDS)
        self._choose(data, coordinates, since, signals)
        waveform, glitches = self._waveform, list(self._growth.glitches)
        problem = DeliveryProblem(
            data, coordinates, recipe.settings.min_snr, recipe.folder, waveform, glitches,
            annex is not None, since=min(since, end),
        )  # fmt: skip
        if len(signals) and not problem.fits(signals):
            since = -math.inf  # They were fitted with another waveform.
        self._close(problem, signals, since)
        until = refined_until(data.window, min(since, end))
        return Delivery(problem, coverage, since, until, end, arrivals.inputs, revised < math.inf)

    def alert(self, modes: Sequence[Description], end_seconds: float) -> Alert:
        """Make the alert of a source from its modes, best first, for data that ends at a time."""
        is_decided = self._decisive_snr or self._recipe.waveform
        return alerts.of(modes, end_seconds, None if is_decided else self._waveform)

    @staticmethod
    def time(alert: Alert) -> float:
        return alert.parameters["tc_lisa_seconds"]

    @staticmethod
    def supersedes(later: Alert, earlier: Alert) -> bool:
        return later.snr > _NEWS_SNR_RATIO * earlier.snr

    def _close(self, problem: DeliveryProblem, signals: Array, since: float) -> None:
        """Take the earlier mergers out of the data, and measure their misfits just once."""
        data, known = problem.path.data, problem.unpack(signals) if problem.fits(signals) else ()
        data.settle(closed := tuple(s for s in known if s.binary.tc_lisa_seconds < since))
        for signal in set(closed) - set(self._corrections):
            self._corrections[signal] = misfit.corrections(problem.path.without(known), signal)
        data.corrections = {each: self._corrections[each] for each in closed}

    def _can_begin(self, coverage: Array) -> bool:
        """Whether there is enough data to search, and to tell its generation."""
        if self._growth is None and np.diff(coverage).max() > 1.1 * LEAST_LIVE_SECONDS:
            recipe, first = self._recipe, self._assembly.between(-math.inf, math.inf)
            preparation.check(first, recipe.where, self._tell)
            options = recipe.estimates_noise, recipe.settings.remove_glitches, self._tell
            self._growth = Growth(self._assembly, recipe.noise(first), *options)
        return self._growth is not None

    def _choose(
        self, data: OverwhitenedData, coordinates: Coordinates, since: float, signals: Array
    ) -> None:
        """Mergers are tried as they come: any until one decides, and then only far louder ones.

        One that only the search has found gets its turn with the next delivery.
        """
        if self._recipe.waveform is not None:
            return
        (start, latest), end = coordinates.tc_lisa_seconds, data.window.end_seconds
        known = [s[:7] for s in signals if self._tried_from <= s[TIME] < end + UNSETTLED_SECONDS]
        earliest = min([since, *(each[TIME] - UNSETTLED_SECONDS for each in known)])
        recent = start if self._tried_from < start else min(max(earliest, start), latest - 1)
        coordinates = replace(coordinates, tc_lisa_seconds=(recent, latest))
        data = data.without(tuple(s for s in data.settled if s.binary.tc_lisa_seconds < recent))
        found = waveform_selection.choose(data, coordinates, _LOUDER * self._decisive_snr, known)
        self._tried_from = min(max(since, start), end)
        if found.decisive_snr:
            self._waveform, self._decisive_snr = found.waveform, found.decisive_snr
            self._tell(found.reason)


def _first_lacking(spans: Array, others: Array) -> float:
    """The earliest time within some rising spans that others do not hold; infinite if none."""
    if not len(others):
        return float(spans[0, 0]) if len(spans) else math.inf
    holders = others[(others[:, 0].searchsorted(spans[:, 0] + _SAME_SECONDS) - 1).clip(0)]
    begun = holders[:, 0] < spans[:, 0] + _SAME_SECONDS
    lacking = np.where(begun, np.maximum(holders[:, 1], spans[:, 0]), spans[:, 0])
    return float(lacking[lacking < spans[:, 1] - _SAME_SECONDS].min(initial=math.inf))
