"""What is under way along the family axis, and what must wait for it."""

import math
from bisect import bisect_left, bisect_right, insort
from collections.abc import Iterable, Iterator
from functools import cache
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from colony.evolution.purpose import Purpose
from colony.evolution.shape import marginal_sigma
from colony.plans.seeds import Seed, seed_at
from colony.plans.sources.places import coordinate, period, regions_near
from colony.plans.sources.state import Candidate, SourceColony
from colony.posterior.reheating import Reheating
from colony.protocol.cluster import Cluster
from colony.protocol.jobs import Job
from colony.refinement import survey
from colony.refinement.peak import Probe
from colony.refinement.reappraisal import Reappraisal
from likelihood.problem import Region
from likelihood.records import Array
from likelihood.service.views import View

OVERSHADOWED_SHARE = 0.2
"""An explorer this much fainter than a nearby peak may have caught only a part of it."""
DRAWS_PER_AXIS = 1000
"""In a survey of a region that does not say how many it needs."""
HEADROOM = 2.0
"""A candidate waits for explorers that this much growth would make louder than it."""

_LOW = attrgetter("low")


class Work(NamedTuple):
    """Something under way, with its span on the family axis."""

    low: float
    high: float
    kind: str
    source: int | None = None
    value: float = math.inf
    """Only a candidate and an explorer have a finite one."""


class Line:
    """Work in its order along the family axis, so that what is near a place is soon found."""

    def __init__(self, colony: SourceColony, work: Iterable[Work]) -> None:
        self._colony, self._work = colony, sorted(work, key=_LOW)
        self._widest = max((each.high - each.low for each in self._work), default=0.0)

    def add(self, work: Work) -> None:
        insort(self._work, work, key=_LOW)
        self._widest = max(self._widest, work.high - work.low)

    def remove(self, work: Work) -> None:
        del self._work[self._work.index(work, bisect_left(self._work, work.low, key=_LOW))]

    def near(self, low: float, high: float, reach: float | None = None) -> Iterator[Work]:
        """Yield what lies within a distance of a span: by default, the problem's reach."""
        reach = self._colony.traits.reach if reach is None else reach
        around = period(self._colony)
        for shift in (0.0,) if around is None else (0.0, -around, around):
            first, last = low + shift - reach, high + shift + reach
            begin = bisect_left(self._work, first - self._widest, key=_LOW)
            end = bisect_right(self._work, last, key=_LOW)
            yield from (each for each in self._work[begin:end] if each.high >= first)


class Agenda(Line):
    """All that is under way or ready, and the candidates. It takes in what is queued later."""

    def __init__(self, colony: SourceColony) -> None:
        jobs = (_work_of(colony, job) for job in (*colony.jobs(), *ready(colony)))
        candidates = (claim_of(colony, each) for each in colony.plan.candidates)
        super().__init__(colony, filter(None, (*jobs, *candidates)))
        self._busy, self._seen = {work.source for work in self._work}, len(colony.plan.waiting)

    def near(self, low: float, high: float, reach: float | None = None) -> Iterator[Work]:
        self._catch_up()
        return super().near(low, high, reach)

    def works_on(self, source: int) -> bool:
        self._catch_up()
        return source in self._busy

    def _catch_up(self) -> None:
        waiting = self._colony.plan.waiting
        for work in filter(None, (_work_of(self._colony, job) for job in waiting[self._seen :])):
            self.add(work)
            self._busy.add(work.source)
        self._seen = len(waiting)


def claim_of(colony: SourceColony, candidate: Candidate) -> Work:
    here = coordinate(colony, candidate.peak.point)
    return Work(here, here, "candidate", value=candidate.peak.value)


def _work_of(colony: SourceColony, job: Seed | Job, headroom: float = HEADROOM) -> Work | None:
    """Place a job on the family axis. An explorer's value is its best so far, times `headroom`."""
    if isinstance(job, survey.Survey):
        low, high = (coordinate(colony, end) for end in (job.region.lower, job.region.upper))
        return Work(low, high, "survey")
    if isinstance(job, Seed):
        point, value, purpose = job.group.points[0], job.group.fitness[0], job.purpose
    elif isinstance(job, Cluster) and len(job.organisms):
        point, value, purpose = job.organisms.best_point, job.organisms.best_fitness, job.purpose
    elif isinstance(job, Reappraisal):
        point, value, purpose = job.point, math.inf, job.purpose
    elif isinstance(job, Reheating):
        point, value, purpose = job.homes.origin, math.inf, job.purpose
    elif isinstance(job, Probe):
        point, value, purpose = job.peak.point, math.inf, job.peak.purpose
    else:
        return None
    here, promise = coordinate(colony, point), value if purpose.kind == "explore" else math.inf
    return Work(here, here, purpose.kind, purpose.source, headroom * promise)


def ready(colony: SourceColony) -> Iterator[Seed | Job]:
    """Yield the waiting jobs, less explorers in the shadow of a louder peak or an unseen region."""
    shadows = cache(lambda: _shadows(colony))
    for job in colony.plan.waiting:
        work = _work_of(colony, job, headroom=1.0)
        if work is None or work.value == math.inf or not _overshadowed(colony, shadows(), work):
            yield job


def _shadows(colony: SourceColony) -> Line:
    jobs = (_work_of(colony, job, headroom=1.0) for job in (*colony.jobs(), *colony.plan.waiting))
    shadows = [work for work in jobs if work and (work.kind == "survey" or work.value < math.inf)]
    return Line(colony, shadows + [claim_of(colony, each) for each in colony.plan.candidates])


def _overshadowed(colony: SourceColony, shadows: Line, explorer: Work) -> bool:
    here, value = explorer.low, explorer.value
    twins = shadows.near(here, here, colony.traits.family_width)
    return (
        any(OVERSHADOWED_SHARE * each.value > value for each in shadows.near(here, here))
        or any(each.kind != "survey" and each.value > value for each in twins)
        or not colony.plan.regions(colony)[regions_near(colony, here), 2].all()
    )


def queue(colony: SourceColony, point: Array, axes: Array, purpose: Purpose) -> None:
    colony.plan.waiting.append(seed_at(point, purpose, marginal_sigma(axes)))


def survey_of(colony: SourceColony, region: Region, purpose: Purpose) -> survey.Survey:
    """Begin a survey of the residual, in which the purpose's own source is left."""
    known, view = colony.archive.as_known([]), View(colony.plan.signals(without=purpose.source))
    draws = region.draws or DRAWS_PER_AXIS * colony.archive.dimension
    return replace(
        survey.begin(region, draws, known, np.empty(0), view, colony.traits.space),
        purpose=purpose,
        by_family=True,
    )
