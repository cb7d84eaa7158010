"""A folder or a file of TDI data, as a `Feed`."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from likelihood.alert import Alert
from likelihood.errors import InputError
from likelihood.feed import Delivery, Feed
from likelihood.lisa.tdi import choice, misfit, preparation
from likelihood.lisa.tdi.consistency import UNSETTLED_SECONDS
from likelihood.lisa.tdi.coordinates import TIME, Coordinates
from likelihood.lisa.tdi.following import alerts
from likelihood.lisa.tdi.following.arrivals import Arrivals
from likelihood.lisa.tdi.following.growth import Growth
from likelihood.lisa.tdi.following.problem import HORIZON_SECONDS, DeliveryProblem, refined_until
from likelihood.lisa.tdi.limits import LEAST_LIVE_SECONDS
from likelihood.lisa.tdi.model import TdiModel
from likelihood.lisa.tdi.orbits import ANALYTIC
from likelihood.lisa.tdi.signals import Signal
from likelihood.lisa.tdi.waveform import PHENOM_XHM
from likelihood.lisa.tdi.weighted import WeightedData
from likelihood.problem import Description, Problem, Traits
from likelihood.records import Array

_AHEAD_SECONDS = 2 * HORIZON_SECONDS
"""Surveys also catch a loud merger from beyond their horizon, which must not be held at a wall."""
_SAME_SECONDS, _LOUDER = 0.01, 4.0


class TdiFeed(Feed):
    separation = staticmethod(alerts.separation)

    def __init__(
        self, model: TdiModel, folder: Path, data: Path, tell: Callable[[str], None]
    ) -> None:
        self._model, self._folder, self._tell = model, folder, tell
        self._arrivals = Arrivals(data, model.span_seconds, tell)
        self._growth: Growth | None = None
        self._prepared = np.empty((0, 2))
        self._waveform = model.named_waveform() or PHENOM_XHM
        self._tried_from, self._decisive_snr = -math.inf, 0.0
        self._corrections: dict[Signal, list[misfit.Correction]] = {}

    @property
    def blank(self) -> Problem:
        problem, space = Problem(), self._model.coordinates(0.0, 1.0, ANALYTIC).space
        problem.traits = Traits(space, family_axis=TIME, threshold=0.0, subtracts=True)
        return problem

    def poll(self, searched: Array, signals: Array) -> Delivery | None:
        model, assembly = self._model, self._arrivals.assembly
        arrived, coverage = self._arrivals.poll(), assembly.coverage
        if (lost := _first_lacking(searched, coverage)) < math.inf:
            raise InputError(
                f"{model.where(self._folder)} no longer holds the data at {lost:.10g} s, which "
                "this run has searched; restore it, or start a new run"
            )
        if not arrived or assembly.span_seconds is None or not self._can_begin(coverage):
            return None
        assert self._growth is not None
        annex = assembly.between(0.0, 0.0).annex
        orbits = model.orbits_for(self._folder, assembly.span_seconds, annex)
        data = self._growth.grow(_first_lacking(coverage, self._prepared), orbits)
        self._prepared, start, end = coverage, data.window.start_seconds, data.window.end_seconds
        since = _first_lacking(coverage, searched)
        if since < math.inf:  # The end of what was searched is no longer an end.
            since = min(since, searched[-1, 1] if len(searched) else since) - UNSETTLED_SECONDS
        coordinates = model.coordinates(start, end, orbits, _AHEAD_SECONDS)
        self._choose(data, coordinates, since, signals)
        waveform, glitches = self._waveform, list(self._growth.glitches)
        problem = DeliveryProblem(
            data, coordinates, model.min_snr, self._folder, waveform, glitches, annex is not None,
            since=min(since, end),
        )  # fmt: skip
        if len(signals) and not problem.fits(signals):
            since = -math.inf  # They were fitted with another waveform.
        self._close(problem, signals, since)
        return Delivery(problem, coverage, since, refined_until(data.window, min(since, end)), end)

    def alert(self, modes: Sequence[Description], end_seconds: float) -> Alert:
        is_decided = self._decisive_snr or self._model.named_waveform()
        return alerts.of(modes, end_seconds, None if is_decided else self._waveform)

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
            model, where = self._model, self._model.where(self._folder)
            first = self._arrivals.assembly.between(-math.inf, math.inf)
            preparation.check(first, where, self._tell)
            noise = model.given_noise(
                self._folder, model.generation_of(first, where, self._tell), first
            )
            self._growth = Growth(
                self._arrivals.assembly,
                noise,
                model.estimates_noise,
                model.remove_glitches,
                self._tell,
            )
        return self._growth is not None

    def _choose(
        self, data: WeightedData, coordinates: Coordinates, since: float, signals: Array
    ) -> None:
        """Mergers are tried as they come: any until one decides, and then only far louder ones.

        One that only the search has found gets its turn with the next delivery.
        """
        if self._model.named_waveform() is not None:
            return
        (start, latest), end = coordinates.tc_lisa_seconds, data.window.end_seconds
        known = [s[:7] for s in signals if self._tried_from <= s[TIME] < end + UNSETTLED_SECONDS]
        earliest = min([since, *(each[TIME] - UNSETTLED_SECONDS for each in known)])
        recent = start if self._tried_from < start else min(max(earliest, start), latest - 1)
        coordinates = replace(coordinates, tc_lisa_seconds=(recent, latest))
        data = data.without(tuple(s for s in data.settled if s.binary.tc_lisa_seconds < recent))
        found = choice.choose(data, coordinates, _LOUDER * self._decisive_snr, known)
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
