"""The choice of waveform: each is fitted to the loudest mergers that a quick scan finds.

Nothing but the choice is passed on. The search finds those mergers again for itself.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from likelihood.lisa.constants import DAY_SECONDS
from likelihood.lisa.tdi.conditioning.overwhitening import OverwhitenedData
from likelihood.lisa.tdi.finding import mode_search, phase_tracking, time_scan
from likelihood.lisa.tdi.finding.climb import Climber
from likelihood.lisa.tdi.finding.premerger.ridge import is_premerger
from likelihood.lisa.tdi.finding.tuning import REGION_SECONDS
from likelihood.lisa.tdi.products import overlaps
from likelihood.lisa.tdi.products.fast_path import FastPath, Fit
from likelihood.lisa.tdi.reporting import flags, tuning
from likelihood.lisa.tdi.vetting import consistency, misfit
from likelihood.lisa.tdi.waveforms import phenomt
from likelihood.lisa.tdi.waveforms.approximants import PHENOM_D, PHENOM_THM, WAVEFORMS, Waveform
from likelihood.lisa.tdi.waveforms.coordinates import MASS, TIME, Coordinates
from likelihood.records import Array


class Trial(NamedTuple):
    """One merger, and how far each waveform's log-likelihood falls short of the best."""

    merger_seconds: float
    snr: float
    shortfalls: Array
    """Shape (waveforms,), in the order of `_candidates`."""
    is_clean: bool
    """Whether the best waveform leaves only noise."""


class Choice(NamedTuple):
    """The chosen waveform, and the sentence that tells the user why."""

    waveform: Waveform
    reason: str
    decisive_snr: float
    """The SNR of the loudest merger that was tried, or 0 if the choice is close."""


def choose(
    data: OverwhitenedData, coordinates: Coordinates, least_snr: float = tuning.MIN_TRIAL_SNR,
    known: Sequence[Array] = (),
) -> Choice:  # fmt: skip
    """Choose the waveform that fits best within the prior, on mergers of at least this SNR.

    The quick scan misses light binaries, so the points of any `known` ones are tried too.
    """
    path = FastPath(data.with_own_cache(), overlaps.cell_roots(data.weighting), PHENOM_D)
    waveforms, trials = _candidates(data), list[Trial]()
    least_snr = max(least_snr, tuning.MIN_TRIAL_SNR)
    for trial in itertools.islice(_trials(path, coordinates, least_snr, known), tuning.MAX_TRIALS):
        agreed = any(each.shortfalls.argmin() == trial.shortfalls.argmin() for each in trials)
        trials.append(trial)
        if np.sort(trial.shortfalls)[1] > tuning.DECISIVE_GAIN and (trial.is_clean or agreed):
            break
    if not trials:
        reason = "as the most complete: a quick scan found no merger to try the waveforms on"
        return Choice(waveforms[0], f"waveform {waveforms[0].name}, {reason}", 0.0)
    # The logarithm keeps one failed fit of a very loud merger from outvoting the rest.
    shortfalls = np.array([trial.shortfalls for trial in trials])
    penalty = tuning.HARMONICS_PENALTY_GAIN / len(trials)
    penalised = shortfalls + [penalty * (len(each.harmonics) > 1) for each in waveforms]
    penalised -= penalised.min(axis=1, keepdims=True)
    order = np.argsort(np.log1p(penalised).sum(axis=0), kind="stable")
    totals = shortfalls.sum(axis=0) - shortfalls[:, order[0]].sum()
    mergers = " and ".join(
        f"day {trial.merger_seconds / DAY_SECONDS:.1f} (SNR {trial.snr:,.0f})" for trial in trials
    )
    leads = " and ".join(f"{-totals[i]:+,.1f} for {waveforms[i].name}" for i in order[1:])
    is_close = totals[order[1:]].min() < tuning.DECISIVE_GAIN
    doubt = "; that is close, so another may be right" * int(is_close)
    reason = (
        f"waveform {waveforms[order[0]].name} fits best: on the merger{'s' * (len(trials) > 1)} "
        f"of {mergers} the log-likelihood differs by {leads}{doubt}"
    )
    decisive_snr = 0.0 if is_close else max(trial.snr for trial in trials)
    return Choice(waveforms[order[0]], reason, decisive_snr)


def _candidates(data: OverwhitenedData) -> list[Waveform]:
    """List the waveforms to try. The slow IMRPhenomTHM made no data set on the analytic orbit."""
    offered = phenomt.is_installed() and not data.weighting.orbits.is_analytic
    return [each for each in WAVEFORMS.values() if offered or each != PHENOM_THM]


def _trials(
    path: FastPath, coordinates: Coordinates, least_snr: float, known: Sequence[Array]
) -> Iterator[Trial]:
    """Yield a trial on each merger, loudest first. Each is subtracted before the next."""
    tried: list[float] = []
    for rungs in tuning.SCAN_MASSES:
        for trigger in [*_triggers(path, coordinates, rungs), *known]:
            if any(abs(trigger[TIME] - time) < tuning.SAME_MERGER_SECONDS for time in tried):
                continue
            point = _best_fit(path, coordinates, trigger, known)
            if point is None or is_premerger(path, coordinates.binary(point)):
                continue
            tried += [trigger[TIME], point[TIME]]
            fit = path.fit(coordinates.binary(point))
            if 2 * fit.value < least_snr**2 or _is_glitch(path, fit):
                continue
            values, best, fit, is_clean = _compare(path, coordinates, point)
            if consistency.veto(best, fit, lenient=True) is None:
                path = path.without((*path.data.signals, fit.signal))
                merger = fit.template.binary.tc_seconds
                yield Trial(merger, np.sqrt(2 * fit.value), values.max() - values, is_clean)


def _best_fit(
    path: FastPath, coordinates: Coordinates, trigger: Array, known: Sequence[Array]
) -> Array | None:
    """Return the best fit from a trigger, or from a known merger of which it may be a piece."""
    others = (point for point in known if point is not trigger)
    near = [p for p in others if abs(p[TIME] - trigger[TIME]) < tuning.SAME_MERGER_SECONDS]
    followed = (phase_tracking.fit_phase(path, coordinates, start) for start in (trigger, *near))
    found = [point for point in followed if point is not None]
    return Climber(path, coordinates).fittest(found) if found else None


def _is_glitch(path: FastPath, fit: Fit) -> bool:
    return bool(consistency.veto(path, fit)) and flags.is_plain_burst(path, fit)


def _compare(
    path: FastPath, coordinates: Coordinates, point: Array
) -> tuple[Array, FastPath, Fit, bool]:
    """Return each waveform's log-likelihood, the best path and fit, and whether that is clean.

    All take one round of the search first. They take the rest only if the best leaves a misfit.
    """
    paths = [path._replace(waveform=each) for each in _candidates(path.data)]
    values = np.zeros(len(paths))
    best, fit = path, path.fit(coordinates.binary(point))
    with_harmonics = [index for index, each in enumerate(paths) if len(each.waveform.harmonics) > 1]
    # Each starts from the best fit so far, so those that go early get a second turn.
    first_turns = [*reversed(range(len(paths))), *with_harmonics[1:]]
    for rounds, turns in (1, first_turns), (None, with_harmonics):
        for index in turns:
            if rounds and values[index] and paths[index] is best:
                continue
            search = mode_search.search(paths[index], coordinates, point)
            *_, found = itertools.islice(search, rounds)
            values[index] = max(values[index], found[0].value)
            if found[0].value > fit.value:
                best, point = paths[index], found[0].point
                fit = best.fit(coordinates.binary(point))
        if is_clean := not misfit.power(best, fit.signal):
            break
    return values, best, fit, is_clean


def _triggers(path: FastPath, coordinates: Coordinates, rungs: int) -> list[Array]:
    """Scan each region with `rungs` masses, and return the loudest points, one for each merger."""
    space = coordinates.space
    ladder = np.tile((space.lower + space.upper) / 2, (rungs, 1))
    ladder[:, MASS] = np.linspace(space.lower[MASS], space.upper[MASS], 2 * rungs + 3)[3:-1:2]
    earliest, latest = space.lower[TIME], space.upper[TIME]
    if earliest >= (latest := min(latest, path.data.window.end_seconds)):
        return []  # An inspiral alone hardly tells the waveforms apart.
    edges = np.linspace(earliest, latest, int((latest - earliest) / REGION_SECONDS) + 2)
    found = []
    for (start, stop), rung in itertools.product(itertools.pairwise(edges.tolist()), ladder):
        point = coordinates.nearest_feasible(rung)
        point[TIME], power = time_scan.best_time(path, coordinates.binary(point), start, stop)
        found.append((power, point))
    triggers: list[Array] = []
    for power, point in sorted(found, key=lambda each: -each[0]):
        apart = all(abs(point[TIME] - p[TIME]) > tuning.SAME_MERGER_SECONDS for p in triggers)
        if apart and power > tuning.TRIGGER_SNR2:
            triggers.append(point)
    return triggers[: tuning.MAX_TRIGGERS]
