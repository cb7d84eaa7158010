"""A folder or a file of TDI data, as a `Feed`."""

import math
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from likelihood.alert import Alert
from likelihood.caveat import Caveat
from likelihood.feed import Delivery, Feed, Inputs
from likelihood.hypotheses import with_axis
from likelihood.lisa.constants import DAY_SECONDS
from likelihood.lisa.tdi.conditioning import preparation
from likelihood.lisa.tdi.event import EventProblem
from likelihood.lisa.tdi.files.limits import LEAST_LIVE_SECONDS
from likelihood.lisa.tdi.following import alerts
from likelihood.lisa.tdi.following.arrivals import Arrivals
from likelihood.lisa.tdi.following.growth import Growth
from likelihood.lisa.tdi.following.problem import DeliveryProblem, refined_until
from likelihood.lisa.tdi.following.tuning import HORIZON_SECONDS, OVERLAP_SECONDS, UNSETTLED_SECONDS
from likelihood.lisa.tdi.instrument.orbits import ANALYTIC
from likelihood.lisa.tdi.model.recipe import Recipe
from likelihood.lisa.tdi.problem import TdiProblem
from likelihood.lisa.tdi.vetting import misfit
from likelihood.lisa.tdi.waveforms.coordinates import TIME
from likelihood.lisa.tdi.waveforms.signals import Signal
from likelihood.problem import Description, Traits
from likelihood.records import Array, pack, unpack

_AHEAD_SECONDS = 2 * HORIZON_SECONDS
"""Surveys also catch a loud merger from beyond their horizon, which must not be held at a wall."""
_SAME_SECONDS = 0.01
_NEWS_SNR_RATIO = 1.25
"""A source whose SNR late data has raised by this factor is news again."""


class TdiFeed(Feed):
    recent_seconds = 3 * DAY_SECONDS
    alert = staticmethod(alerts.of)
    separation = staticmethod(alerts.separation)

    def __init__(self, recipe: Recipe, data: Path) -> None:
        self._recipe, self._tell = recipe, recipe.tell
        self._arrivals = Arrivals(data, recipe.settings.span_seconds, recipe.tell)
        self._is_unprepared, self._kept = False, b""
        self._begin()

    def _begin(self) -> None:
        """Forget what has been learnt from the data, which may have been wrong."""
        self._assembly = self._arrivals.assembly
        self._growth: Growth | None = None
        self._prepared = np.empty((0, 2))
        self._corrections: dict[Signal, list[misfit.Correction]] = {}

    @property
    def traits(self) -> Traits:
        """The range of the time axis comes from the data, and means nothing until then."""
        space = self._recipe.coordinates(0.0, 1.0, ANALYTIC, 1.0).space
        return Traits(with_axis(space, 1), family_axis=TIME, threshold=0.0, subtracts=True)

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

    def prepared(self) -> bytes:
        if not (self._growth and len(self._prepared)):
            return b""
        return pack((self._prepared, self._growth.kept()))

    def restore(self, prepared: bytes) -> None:
        self._kept = prepared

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
        kept, self._kept = self._kept, b""
        if assembly.span_seconds is None or not self._can_begin(coverage):
            if not len(searched):
                return None
            return Delivery(None, coverage[:0], -math.inf, math.inf, searched.item(0), {}, True)
        assert self._growth is not None
        if kept and revised == math.inf:
            self._prepared, grown = unpack(kept, tuple[Array, bytes])
            self._growth.take_up(grown)
        annex = assembly.between(0.0, 0.0).annex
        orbits = recipe.orbits(assembly.span_seconds, annex)
        data = self._growth.grow(_first_lacking(coverage, self._prepared), orbits)
        self._prepared, start, end = coverage, data.window.start_seconds, data.window.end_seconds
        since = min(revised, _first_lacking(coverage, searched))
        if since < math.inf:  # The end of what was searched is no longer an end.
            since = min(since, end, *searched[-1:, 1]) - UNSETTLED_SECONDS
            since = _with_overlapped(signals, since, end)
        coordinates = recipe.coordinates(start, end, orbits, _AHEAD_SECONDS)
        common = data, coordinates, recipe.settings.min_snr, recipe.folder
        rest, first = (list(self._growth.glitches), annex is not None), min(since, end)
        problem = EventProblem(
            [
                DeliveryProblem(*common, each, *rest, since=first)
                for each in recipe.waveforms(orbits)
            ]
        )
        self._close(problem, signals, since)
        until = refined_until(data.window, min(since, end))
        return Delivery(problem, coverage, since, until, end, arrivals.inputs, revised < math.inf)

    @staticmethod
    def illustrated(alert: Alert, best: Description, out: Path) -> Alert:
        from likelihood.lisa import sky_map  # Astropy is slow to import.

        name = f"alert-{alert.source}-{alert.data_end_seconds:.0f}-{alert.revision}"
        sky_map.write(out / (path := f"skymaps/{name}.fits"), best.draws, name)
        return replace(alert, sky_map=path)

    @staticmethod
    def time(alert: Alert) -> float:
        return alert.parameters["tc_lisa_seconds"]

    @staticmethod
    def supersedes(later: Alert, earlier: Alert) -> bool:
        return later.snr > _NEWS_SNR_RATIO * earlier.snr

    def _close(self, problem: EventProblem, signals: Array, since: float) -> None:
        """Take the earlier mergers out of the data, and measure their misfits just once."""
        owners: list[EventProblem | TdiProblem] = [problem, *problem.mergers]
        known = next((each.unpack(signals) for each in owners if each.fits(signals)), ())
        path, data = problem.merger.path, problem.merger.path.data
        data.settle(closed := tuple(s for s in known if s.binary.tc_lisa_seconds < since))
        mergers = [each for each in closed if isinstance(each, Signal)]
        for signal in set(mergers) - set(self._corrections):
            self._corrections[signal] = misfit.corrections(path.without(known), signal)
        data.corrections = {each: self._corrections[each] for each in mergers}

    def _can_begin(self, coverage: Array) -> bool:
        """Whether there is enough data to search, and to tell its generation."""
        if self._growth is None and np.diff(coverage).max() > 1.1 * LEAST_LIVE_SECONDS:
            recipe, first = self._recipe, self._assembly.between(-math.inf, math.inf)
            preparation.check(first, recipe.where, self._tell)
            options = recipe.estimates_noise, recipe.settings.remove_glitches, self._tell
            self._growth = Growth(
                self._assembly, recipe.noise(first), *options, recipe.settings.band_hz
            )
        return self._growth is not None


def _with_overlapped(signals: Array, since: float, end: float) -> float:
    """Move `since` back before the closed sources that lie in the inspiral of one that now merges.

    They were fitted beside only a forecast of it.
    """
    times = signals[:, TIME] if signals.size else np.empty(0)
    merging = times[(times >= since) & (times <= end)].min(initial=math.inf)
    closed = times[(times > merging - OVERLAP_SECONDS) & (times < since)]
    return float((closed - UNSETTLED_SECONDS).min(initial=since))


def _first_lacking(spans: Array, others: Array) -> float:
    """The earliest time within some rising spans that others do not hold; infinite if none."""
    if not len(others):
        return float(spans[0, 0]) if len(spans) else math.inf
    holders = others[(others[:, 0].searchsorted(spans[:, 0] + _SAME_SECONDS) - 1).clip(0)]
    begun = holders[:, 0] < spans[:, 0] + _SAME_SECONDS
    lacking = np.where(begun, np.maximum(holders[:, 1], spans[:, 0]), spans[:, 0])
    return float(lacking[lacking < spans[:, 1] - _SAME_SECONDS].min(initial=math.inf))
