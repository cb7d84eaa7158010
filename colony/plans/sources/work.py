"""What is under way along the family axis, and what must wait for it."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from colony.evolution.purpose import Purpose
from colony.evolution.shape import marginal_sigma
from colony.plans.seeds import Seed, seed_at
from colony.plans.sources.state import SourceColony
from colony.protocol.cluster import Cluster
from colony.protocol.jobs import Job
from colony.refinement import survey
from colony.refinement.peak import Probe
from colony.refinement.reappraisal import Reappraisal
from likelihood.problem import Region
from likelihood.records import Array
from likelihood.service.evaluator import View

OVERSHADOWED_SHARE = 0.2
"""An explorer this much fainter than a nearby peak may have caught only a part of it."""
DRAWS_PER_AXIS = 1000
"""In a survey of a region that does not say how many it needs."""
HEADROOM = 2.0
"""A candidate waits for explorers that this much growth would make louder than it."""


class Work(NamedTuple):
    """Something under way, with its span on the family axis."""

    low: float
    high: float
    kind: str
    source: int | None = None
    value: float = math.inf


def under_way(colony: SourceColony) -> Iterator[Work]:
    for job in (*colony.jobs(), *ready(colony)):
        if isinstance(job, survey.Survey):
            yield Work(*span_of(colony, job.region), "survey")
            continue
        if isinstance(job, Seed):
            point, purpose = job.group.points[0], job.purpose
        elif isinstance(job, Reappraisal):
            point, purpose = job.point, job.purpose
        elif isinstance(job, Probe):
            point, purpose = job.peak.point, job.peak.purpose
        elif isinstance(job, Cluster) and len(job.organisms):
            point, purpose = job.organisms.best_point, job.purpose
        else:
            continue
        here = coordinate(colony, point)
        exploring = _exploring(job)
        promise = HEADROOM * exploring[1] if exploring else math.inf
        yield Work(here, here, purpose.kind, purpose.source, promise)
    for candidate in colony.plan.candidates:
        here = coordinate(colony, candidate.peak.point)
        yield Work(here, here, "candidate", value=candidate.peak.value)


def ready(colony: SourceColony) -> list[Seed | Job]:
    """The waiting jobs, less the explorers in the shadow of a louder peak or an unseen region."""
    jobs = (*colony.jobs(), *colony.plan.waiting)
    unseen = [job.region for job in jobs if isinstance(job, survey.Survey)]
    unseen += [r for index, r in enumerate(colony.regions) if index not in colony.plan.fruitless]
    shadows = [Work(*span_of(colony, region), "survey") for region in unseen]
    peaks = [(each.peak.point, each.peak.value) for each in colony.plan.candidates]
    peaks += [peak for job in jobs if (peak := _exploring(job))]
    places = [(coordinate(colony, point), value) for point, value in peaks]
    shadows += [Work(place, place, "peak", value=value) for place, value in places]

    def overshadowed(point: Array, value: float) -> bool:
        here, width = coordinate(colony, point), colony.traits.family_width
        louder = (each for each in shadows if OVERSHADOWED_SHARE * each.value > value)
        twins = (gap(colony, place, here) <= width and best > value for place, best in places)
        return any(twins) or any_near(colony, louder, here, here)

    return [
        job
        for job in colony.plan.waiting
        if not ((peak := _exploring(job)) and overshadowed(*peak))
    ]


def _exploring(job: Seed | Job) -> tuple[Array, float] | None:
    """An explorer's best point and value so far."""
    if isinstance(job, Seed) and job.purpose.kind == "explore":
        return job.group.points[0], job.group.fitness[0]
    if isinstance(job, Cluster) and job.purpose.kind == "explore" and len(job.organisms):
        return job.organisms.best_point, job.organisms.best_fitness
    return None


def any_near(colony: SourceColony, work: Iterable[Work], low: float, high: float) -> bool:
    reach = colony.traits.reach
    return any(
        gap(colony, (low + high) / 2, (each.low + each.high) / 2)
        <= reach + (high - low + each.high - each.low) / 2
        for each in work
    )


def gap(colony: SourceColony, here: float, there: float) -> float:
    """Between two places on the family axis: the short way round, if it is periodic."""
    space, axis = colony.traits.space, colony.traits.family_axis
    distance = abs(here - there)
    return min(distance, space.widths[axis] - distance) if space.periodic[axis] else distance


def span_of(colony: SourceColony, region: Region) -> tuple[float, float]:
    return coordinate(colony, region.lower), coordinate(colony, region.upper)


def coordinate(colony: SourceColony, point: Array) -> float:
    return float(point[colony.traits.family_axis])


def disturbed(colony: SourceColony, point: Array, version: int, source: int | None = None) -> bool:
    """Whether another source within reach has changed since a version of the data."""
    here = coordinate(colony, point)
    return any(
        edit.source != source and gap(colony, edit.coordinate, here) <= colony.traits.reach
        for edit in colony.plan.edits[version:]
    )


def queue(colony: SourceColony, point: Array, axes: Array, purpose: Purpose) -> None:
    colony.plan.waiting.append(seed_at(point, purpose, marginal_sigma(axes)))


def signals(colony: SourceColony, without: int | None = None) -> Array:
    """The signals of all sources but one."""
    rows = [source.signal for source in colony.plan.sources if source.id != without]
    return np.array(rows) if rows else View().signals


def survey_of(colony: SourceColony, region: Region, purpose: Purpose) -> survey.Survey:
    """A survey of the residual, in which the purpose's own source is left."""
    known, view = colony.archive.as_known([]), View(signals(colony, without=purpose.source))
    draws = region.draws or DRAWS_PER_AXIS * colony.archive.dimension
    return replace(
        survey.begin(region, draws, known, np.empty(0), view), purpose=purpose, by_family=True
    )
