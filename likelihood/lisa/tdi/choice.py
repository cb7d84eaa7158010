"""Which waveform fits the data: each is fitted to the loudest mergers that a quick scan finds.

Nothing but the choice is passed on. The search finds those mergers again for itself.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from likelihood.lisa.constants import DAY_SECONDS
from likelihood.lisa.tdi import (
    alternatives,
    consistency,
    judgement,
    misfit,
    overlaps,
    phenomt,
    timescan,
    tracking,
)
from likelihood.lisa.tdi.climb import Climber
from likelihood.lisa.tdi.coming.ridge import is_coming
from likelihood.lisa.tdi.coordinates import MASS, TIME, Coordinates
from likelihood.lisa.tdi.fast import FastPath, Fit
from likelihood.lisa.tdi.waveform import PHENOM_D, PHENOM_THM, WAVEFORMS, Waveform
from likelihood.lisa.tdi.weighted import WeightedData
from likelihood.records import Array

_LADDERS = (4, 16)
"""How many masses the scan tries: first few, which catch the loud mergers, and then more."""

_CAUGHT_POWER, _LEAST_SNR = 70.0, 10.0
"""The SNR² that makes a catch worth following, and the SNR that a merger needs to have a say."""

_MOST_CATCHES, _MOST_MERGERS = 8, 3
_APART_SECONDS = 2e4
_DECISIVE_LEAD, _HANDICAP = 20.0, 5.0
"""Seen face on, harmonics can mimic their absence and gain a little by chance."""


class Trial(NamedTuple):
    """One merger, and how far each waveform's log-likelihood falls short of the best."""

    merger_seconds: float
    snr: float
    shortfalls: Array
    """In the order of `_candidates`."""
    is_clean: bool
    """Whether the best leaves only noise."""


class Choice(NamedTuple):
    waveform: Waveform
    reason: str
    decisive_snr: float
    """That of the loudest merger that was tried, if the choice is clear; else 0."""


def choose(
    data: WeightedData, coordinates: Coordinates, least_snr: float = _LEAST_SNR,
    known: Sequence[Array] = (),
) -> Choice:  # fmt: skip
    """The waveform that fits the data best within the prior, on mergers of at least this SNR.

    The quick scan misses light binaries, so the points of any `known` ones are tried too.
    """
    path = FastPath(data.with_own_cache(), overlaps.cell_roots(data.weighting), PHENOM_D)
    waveforms, trials = _candidates(data), list[Trial]()
    for trial in itertools.islice(
        _trials(path, coordinates, max(least_snr, _LEAST_SNR), known), _MOST_MERGERS
    ):
        agreed = any(each.shortfalls.argmin() == trial.shortfalls.argmin() for each in trials)
        trials.append(trial)
        if np.sort(trial.shortfalls)[1] > _DECISIVE_LEAD and (trial.is_clean or agreed):
            break
    if not trials:
        reason = "as the most complete: a quick scan found no merger to try the waveforms on"
        return Choice(waveforms[0], f"waveform {waveforms[0].name}, {reason}", 0.0)
    # The logarithm keeps one failed fit of a very loud merger from outvoting the rest.
    shortfalls = np.array([trial.shortfalls for trial in trials])
    handicaps = [_HANDICAP / len(trials) * (len(each.harmonics) > 1) for each in waveforms]
    handicapped = shortfalls + handicaps
    handicapped -= handicapped.min(axis=1, keepdims=True)
    order = np.argsort(np.log1p(handicapped).sum(axis=0), kind="stable")
    totals = shortfalls.sum(axis=0) - shortfalls[:, order[0]].sum()
    mergers = " and ".join(
        f"day {trial.merger_seconds / DAY_SECONDS:.1f} (SNR {trial.snr:,.0f})" for trial in trials
    )
    leads = " and ".join(f"{-totals[i]:+,.1f} for {waveforms[i].name}" for i in order[1:])
    is_close = totals[order[1:]].min() < _DECISIVE_LEAD
    doubt = "; that is close, so another may be right" * int(is_close)
    reason = (
        f"waveform {waveforms[order[0]].name} fits best: on the merger{'s' * (len(trials) > 1)} "
        f"of {mergers} the log-likelihood differs by {leads}{doubt}"
    )
    return Choice(
        waveforms[order[0]], reason, 0.0 if is_close else max(trial.snr for trial in trials)
    )


def _candidates(data: WeightedData) -> list[Waveform]:
    """IMRPhenomTHM is slow to load, and no data set on the analytic orbit has been made with it."""
    offered = phenomt.is_installed() and not data.weighting.orbits.is_analytic
    return [each for each in WAVEFORMS.values() if offered or each != PHENOM_THM]


def _trials(
    path: FastPath, coordinates: Coordinates, least_snr: float, known: Sequence[Array]
) -> Iterator[Trial]:
    """The mergers, loudest first. Each is subtracted before the next is tried."""
    tried: list[float] = []
    for rungs in _LADDERS:
        for catch in [*_catches(path, coordinates, rungs), *known]:
            if any(abs(catch[TIME] - time) < _APART_SECONDS for time in tried):
                continue
            point = _followed(path, coordinates, catch, known)
            if point is None or is_coming(path, coordinates.binary(point)):
                continue
            tried += [catch[TIME], point[TIME]]
            fit = path.fit(coordinates.binary(point))
            if 2 * fit.value < least_snr**2 or _is_glitch(path, fit):
                continue
            values, best, fit, is_clean = _contest(path, coordinates, point)
            if consistency.objection(best, fit, lenient=True) is None:
                path = path.without((*path.data.signals, fit.signal))
                merger = fit.template.binary.tc_seconds
                yield Trial(merger, np.sqrt(2 * fit.value), values.max() - values, is_clean)


def _followed(
    path: FastPath, coordinates: Coordinates, catch: Array, known: Sequence[Array]
) -> Array | None:
    """The best fit from a catch or a known merger beside it, of which it may hold only a piece."""
    near = [p for p in known if p is not catch and abs(p[TIME] - catch[TIME]) < _APART_SECONDS]
    followed = (tracking.follow(path, coordinates, start) for start in (catch, *near))
    found = [point for point in followed if point is not None]
    return Climber(path, coordinates).fittest(found) if found else None


def _is_glitch(path: FastPath, fit: Fit) -> bool:
    return bool(consistency.objection(path, fit)) and judgement.is_plain_burst(path, fit)


def _contest(
    path: FastPath, coordinates: Coordinates, point: Array
) -> tuple[Array, FastPath, Fit, bool]:
    """Each waveform's log-likelihood, the best one's path and fit, and whether it leaves no misfit.

    All look quickly first. Only if none then leaves mere noise do they search in earnest.
    """
    paths = [path._replace(waveform=each) for each in _candidates(path.data)]
    values = np.zeros(len(paths))
    best, fit = path, path.fit(coordinates.binary(point))
    rugged = [index for index, each in enumerate(paths) if len(each.waveform.harmonics) > 1]
    # Each starts from the best fit so far, so those that look early get a second look.
    for looks, turns in (1, [*reversed(range(len(paths))), *rugged[1:]]), (None, rugged):
        for index in turns:
            if looks and values[index] and paths[index] is best:
                continue
            *_, found = itertools.islice(
                alternatives.search(paths[index], coordinates, point), looks
            )
            values[index] = max(values[index], found[0].value)
            if found[0].value > fit.value:
                best, point = paths[index], found[0].point
                fit = best.fit(coordinates.binary(point))
        if is_clean := not misfit.power(best, fit.signal):
            break
    return values, best, fit, is_clean


def _catches(path: FastPath, coordinates: Coordinates, rungs: int) -> list[Array]:
    """The loudest of the best times of a ladder of masses in each stretch, one for each merger."""
    space = coordinates.space
    ladder = np.tile((space.lower + space.upper) / 2, (rungs, 1))
    ladder[:, MASS] = np.linspace(space.lower[MASS], space.upper[MASS], 2 * rungs + 3)[3:-1:2]
    earliest, latest = space.lower[TIME], space.upper[TIME]
    if earliest >= (latest := min(latest, path.data.window.end_seconds)):
        return []  # An inspiral alone hardly tells the waveforms apart.
    edges = np.linspace(earliest, latest, int((latest - earliest) / timescan.REGION_SECONDS) + 2)
    found = []
    for (start, stop), rung in itertools.product(itertools.pairwise(edges.tolist()), ladder):
        point = coordinates.nearest_feasible(rung)
        point[TIME], power = timescan.best_time(path, coordinates.binary(point), start, stop)
        found.append((power, point))
    catches: list[Array] = []
    for power, point in sorted(found, key=lambda each: -each[0]):
        apart = all(abs(point[TIME] - other[TIME]) > _APART_SECONDS for other in catches)
        if apart and power > _CAUGHT_POWER:
            catches.append(point)
    return catches[:_MOST_CATCHES]
