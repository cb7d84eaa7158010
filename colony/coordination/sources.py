"""The plan for data that is a sum of sources: find the loudest, subtract it, and look again.

No step waits for the whole colony, only for louder work within the problem's `reach`:

1. A survey founds clusters on the residual, and their peaks are candidates. Faint founders wait
   until louder signals nearby are subtracted, since often they have only caught a part of those.
2. The loudest candidate is confirmed on the current residual. It then contests the place of the
   nearest source, in case that is a poor fit of the same signal, and otherwise becomes a source.
3. A source tries its symmetry jumps, and is refitted whenever a neighbour's signal changes.
4. A quiet region is surveyed again, until that has given nothing `patience` times.
"""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from colony.coordination.archive import Mode
from colony.coordination.state import Candidate, Colony, Edit, Seed, Source, seed_at
from colony.evolution import survey
from colony.evolution.cluster import Cluster, final_tolerance
from colony.evolution.founding import Founders
from colony.evolution.peak import Errand, Peak, Probe
from colony.evolution.shape import marginal_sigma
from colony.runtime.messages import Job
from likelihood.problem import Region
from likelihood.records import Array
from likelihood.service.evaluator import View

PATIENCE = 2
MOST_JUMP_ROUNDS = 4
MOST_REFITS = 5
CLEAR_GAIN = 1.0
"""A fit that is better by this much is another fit, not the same one polished further."""
SLIGHT_CHANGE = 0.02
MINOR_MODE_SHARE = 0.5
OVERSHADOWED_SHARE = 0.2


def next_job(colony: Colony) -> Job | None:
    if not _ready(colony):
        _plan(colony)
    if not (ready := _ready(colony)):
        return None
    job = ready[0]
    colony.waiting = [other for other in colony.waiting if other is not job]
    return _launch(colony, job) if isinstance(job, Seed) else job


def accept(colony: Colony, outcome: Founders | Peak) -> None:
    if isinstance(outcome, Founders):
        colony.waiting += [Seed(group) for group in outcome.groups]
        return
    source = next((each for each in colony.sources if each.id == outcome.errand.source), None)
    if outcome.errand.kind in ("explore", "confirm"):
        if outcome.measured and outcome.value > colony.traits.threshold:
            colony.candidates.append(Candidate(outcome))
    elif source is not None and outcome.errand.kind == "rival":
        _accept_rival(colony, source, outcome)
    elif source is not None:
        _accept_mode(colony, source, outcome)


def signals(colony: Colony, without: int | None = None) -> Array:
    """The signals of all sources but one."""
    rows = [source.signal for source in colony.sources if source.id != without]
    return np.array(rows) if rows else View().signals


def _ready(colony: Colony) -> list[Seed | Job]:
    """The waiting jobs, less the explorers in the shadow of a louder peak or an unseen region."""
    axis, jobs = colony.traits.family_axis, (*colony.jobs(), *colony.waiting)
    unseen = [job.region for job in jobs if isinstance(job, survey.Survey)]
    unseen += [
        region for region, count in zip(colony.regions, colony.barren, strict=True) if not count
    ]
    shadows = [_Work(*_span(colony, region), "survey") for region in unseen]
    peaks = [(each.peak.point, each.peak.value) for each in colony.candidates]
    peaks += [peak for job in jobs if (peak := _exploring(job))]
    shadows += [_Work(point[axis], point[axis], "peak", value=value) for point, value in peaks]

    def overshadowed(point: Array, value: float) -> bool:
        here, width = point[axis], colony.traits.family_width
        louder = (each for each in shadows if OVERSHADOWED_SHARE * each.value > value)
        twins = (abs(other[axis] - here) <= width and best > value for other, best in peaks)
        return any(twins) or _any_near(colony, louder, here, here)

    return [
        job for job in colony.waiting if not ((peak := _exploring(job)) and overshadowed(*peak))
    ]


def _exploring(job: Seed | Job) -> tuple[Array, float] | None:
    """An explorer's best point and value so far."""
    if isinstance(job, Seed) and job.errand.kind == "explore":
        return job.group.points[0], job.group.fitness[0]
    if isinstance(job, Cluster) and job.errand.kind == "explore" and len(job.organisms):
        return job.organisms.best_point, job.organisms.best_fitness
    return None


def _plan(colony: Colony) -> None:
    for source in colony.sources:
        _tend(colony, source)
    for candidate in sorted(colony.candidates, key=lambda each: -each.peak.value):
        _judge(colony, candidate)
    if not _ready(colony):
        _survey_a_quiet_region(colony)
    if not colony.waiting and not any(colony.jobs()):
        _finish_minor_modes(colony)


def _survey_a_quiet_region(colony: Colony) -> None:
    work = list(_work(colony))
    climbing = [each for each in work if each.kind != "survey"]
    settling = [each for each in climbing if each.kind != "explore"]
    for index in np.argsort(colony.barren, kind="stable"):
        region = colony.regions[index]
        span = _span(colony, region)
        if colony.barren[index] >= (colony.rules.patience or PATIENCE):
            return
        # A first look need not wait for its neighbours' explorers, but a second learns from them.
        ahead = climbing if colony.barren[index] else settling
        if _Work(*span, "survey") not in work and not _any_near(colony, ahead, *span):
            colony.barren[index] += 1
            known, view = colony.archive.as_known([]), View(signals(colony))
            draws = region.draws or 1000 * colony.archive.dimension
            colony.waiting.append(survey.begin(region, draws, known, np.empty(0), view))
            return


class _Work(NamedTuple):
    """Something under way, with its span on the family axis."""

    low: float
    high: float
    kind: str
    source: int | None = None
    value: float = math.inf


def _work(colony: Colony) -> Iterator[_Work]:
    for job in (*colony.jobs(), *_ready(colony)):
        if isinstance(job, survey.Survey):
            yield _Work(*_span(colony, job.region), "survey")
            continue
        if isinstance(job, Seed):
            point, errand = job.group.points[0], job.errand
        elif isinstance(job, Probe):
            point, errand = job.peak.point, job.peak.errand
        elif isinstance(job, Cluster) and len(job.organisms):
            point, errand = job.organisms.best_point, job.errand
        else:
            continue
        here = _coordinate(colony, point)
        yield _Work(here, here, errand.kind, errand.source)
    for candidate in colony.candidates:
        here = _coordinate(colony, candidate.peak.point)
        yield _Work(here, here, "candidate", value=candidate.peak.value)


def _any_near(colony: Colony, work: Iterable[_Work], low: float, high: float) -> bool:
    reach = colony.traits.reach
    return any(each.low - reach <= high and low <= each.high + reach for each in work)


def _span(colony: Colony, region: Region) -> tuple[float, float]:
    return _coordinate(colony, region.lower), _coordinate(colony, region.upper)


def _coordinate(colony: Colony, point: Array) -> float:
    return float(point[colony.traits.family_axis])


def _disturbed(colony: Colony, point: Array, version: int, source: int | None = None) -> bool:
    """Whether another source within reach has changed since a version of the data."""
    here = _coordinate(colony, point)
    return any(
        edit.source != source and abs(edit.coordinate - here) <= colony.traits.reach
        for edit in colony.edits[version:]
    )


def _queue(colony: Colony, point: Array, axes: Array, errand: Errand) -> None:
    colony.waiting.append(seed_at(point, errand, marginal_sigma(axes)))


def _tend(colony: Colony, source: Source) -> None:
    """Refit a source that has been disturbed, or try its jumps."""
    if any(work.source == source.id for work in _work(colony)):
        return
    head = colony.archive.of(source.id)[0]
    if source.jumps is not None and len(source.jumps) and source.jump_rounds < MOST_JUMP_ROUNDS:
        for jump in source.jumps:
            _queue(colony, jump, head.axes, Errand("jump", source.id))
        source.jumps, source.jump_rounds = None, source.jump_rounds + 1
    elif source.refits < MOST_REFITS and _disturbed(colony, head.point, head.version, source.id):
        source.refits += 1
        _queue(colony, head.point, head.axes, Errand("refit", source.id, head.id))


def _judge(colony: Colony, candidate: Candidate) -> None:
    peak, traits = candidate.peak, colony.traits
    here = _coordinate(colony, peak.point)
    if _any_near(colony, [work for work in _work(colony) if work.value > peak.value], here, here):
        return
    distances = {
        source.id: abs(_coordinate(colony, source.signal) - here) for source in colony.sources
    }
    nearest = min(distances, key=distances.__getitem__, default=None)
    distance = math.inf if nearest is None else distances[nearest]
    if _disturbed(colony, peak.point, peak.errand.version):
        _queue(colony, peak.point, peak.axes, Errand("confirm"))
    elif nearest is not None and distance <= traits.reach and not candidate.contested:
        candidate.contested = True
        _queue(colony, peak.point, peak.axes, Errand("rival", nearest))
        return
    elif distance > traits.family_width and len(colony.sources) < colony.rules.max_modes:
        _admit(colony, peak)
    colony.candidates.remove(candidate)


def _admit(colony: Colony, peak: Peak) -> None:
    assert peak.signal is not None
    source = Source(len(colony.edits), peak.signal, peak.jumps)
    colony.sources.append(source)
    colony.enter(peak, source.id)
    here = _coordinate(colony, peak.point)
    colony.edits.append(Edit(source.id, here))
    reach = colony.traits.reach
    for index, region in enumerate(colony.regions):
        low, high = _span(colony, region)
        if low - reach <= here <= high + reach:
            colony.barren[index] = 0
    for other in colony.sources:
        if abs(_coordinate(colony, other.signal) - here) <= reach:
            other.refits = 0
    _tend(colony, source)


def _dismiss(colony: Colony, source: Source) -> None:
    colony.sources.remove(source)
    colony.archive.keep([mode for mode in colony.archive.modes if mode.source != source.id])
    colony.edits.append(Edit(source.id, _coordinate(colony, source.signal)))


def _finish_minor_modes(colony: Colony) -> None:
    for mode in colony.archive.modes:
        source = next(each for each in colony.sources if each.id == mode.source)
        rough = mode.tolerance > 2 * final_tolerance(mode.value, colony.traits)
        disturbed = _disturbed(colony, mode.point, mode.version, mode.source)
        if rough or (disturbed and source.refits < MOST_REFITS):
            _queue(colony, mode.point, mode.axes, Errand("refit", mode.source, mode.id))


def _launch(colony: Colony, seed: Seed) -> Cluster:
    errand = replace(seed.errand, version=len(colony.edits))
    modes = colony.archive.of(errand.source) if errand.kind in ("jump", "refit") else []
    known = colony.archive.as_known([mode for mode in modes if mode.id != errand.mode])
    cluster = colony.found(seed, errand, View(signals(colony, without=errand.source)), known)
    if errand.kind == "jump" and modes:
        return replace(cluster, ceiling=modes[0].value)
    if errand.kind in ("explore", "confirm"):
        return replace(cluster, floor=colony.traits.threshold / 2)
    return cluster


def _accept_rival(colony: Colony, source: Source, peak: Peak) -> None:
    """A rival that explains more of the same data takes the source's place."""
    head = colony.archive.of(source.id)[0]
    if peak.measured and peak.value > head.value + CLEAR_GAIN + 1e-6 * head.value:
        _dismiss(colony, source)
        _admit(colony, peak)
        _queue(colony, head.point, head.axes, Errand("confirm"))


def _accept_mode(colony: Colony, source: Source, peak: Peak) -> None:
    """Take in a jump or a refit, and let the source's signal follow its best mode."""
    archive = colony.archive
    head = archive.of(source.id)[0]
    refits_head = peak.errand.mode == head.id
    if refits_head:
        if peak.value <= colony.traits.threshold:
            _dismiss(colony, source)
            return
        # The other modes feel the new residual much as this one did, and must stay comparable.
        shift = peak.value - peak.gain - head.value
        archive.keep([_shifted(mode, shift, source.id) for mode in archive.modes])
    if (twin := archive.get(peak.same_as)) is not None and twin.source == source.id:
        better = peak.measured and peak.value > twin.value
        if twin.id != peak.errand.mode and peak.errand.mode is not None:
            archive.remove(peak.errand.mode)
        if not better:
            return
        mode = colony.enter(peak, source.id, instead_of=twin.id)
    elif not peak.measured or (
        not refits_head and peak.value < max(colony.traits.threshold, MINOR_MODE_SHARE * head.value)
    ):
        if not refits_head:
            archive.remove(peak.errand.mode)
        return
    elif peak.errand.kind == "jump" and (unseen := _unseen(colony, source, peak)):
        again = replace(peak, population=0, same_as=None)
        view = View(signals(colony, without=source.id))
        colony.waiting.insert(0, Probe(again, archive.as_known(unseen), view))
        return
    else:
        mode = colony.enter(peak, source.id, instead_of=peak.errand.mode)
    if archive.of(source.id)[0].id == mode:
        _follow(colony, source, peak, head)


def _shifted(mode: Mode, shift: float, source: int) -> Mode:
    return replace(mode, value=mode.value + shift) if mode.source == source else mode


def _unseen(colony: Colony, source: Source, peak: Peak) -> list[Mode]:
    """The source's mode nearest to the peak, if it was archived while the peak was climbed."""
    modes = colony.archive.of(source.id)
    nearest = colony.archive.as_known(modes).nearest(peak.point, 1, colony.traits.space).ids[0]
    return [mode for mode in modes if mode.id == nearest and mode.id not in peak.compared]


def _follow(colony: Colony, source: Source, peak: Peak, old: Mode) -> None:
    assert peak.signal is not None
    source.signal = peak.signal
    refitted = peak.errand.mode == old.id
    climb = peak.gain if refitted else peak.value - old.value
    # Half the squared distance between the two signals: the move, and the change of amplitude.
    change = climb + (peak.value - old.value) ** 2 / (4 * peak.value)
    if change > SLIGHT_CHANGE + colony.traits.resolution or not refitted:
        colony.edits.append(Edit(source.id, _coordinate(colony, peak.point)))
    if climb > 10 * CLEAR_GAIN:
        source.jumps = peak.jumps
