"""What is under way along the family axis, and what must wait for it."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from colony.coordination.state import Colony, Seed, seed_at
from colony.evolution import survey
from colony.evolution.cluster import Cluster
from colony.evolution.peak import Errand, Probe
from colony.evolution.shape import marginal_sigma
from colony.runtime.messages import Job
from likelihood.problem import Region
from likelihood.records import Array
from likelihood.service.evaluator import View

OVERSHADOWED_SHARE = 0.2
HEADROOM = 2.0
"""A candidate waits for explorers that this much growth would make louder than it."""


class Work(NamedTuple):
    """Something under way, with its span on the family axis."""

    low: float
    high: float
    kind: str
    source: int | None = None
    value: float = math.inf


def under_way(colony: Colony) -> Iterator[Work]:
    for job in (*colony.jobs(), *ready(colony)):
        if isinstance(job, survey.Survey):
            yield Work(*span_of(colony, job.region), "survey")
            continue
        if isinstance(job, Seed):
            point, errand = job.group.points[0], job.errand
        elif isinstance(job, Probe):
            point, errand = job.peak.point, job.peak.errand
        elif isinstance(job, Cluster) and len(job.organisms):
            point, errand = job.organisms.best_point, job.errand
        else:
            continue
        here = coordinate(colony, point)
        exploring = _exploring(job)
        promise = HEADROOM * exploring[1] if exploring else math.inf
        yield Work(here, here, errand.kind, errand.source, promise)
    for candidate in colony.candidates:
        here = coordinate(colony, candidate.peak.point)
        yield Work(here, here, "candidate", value=candidate.peak.value)


def ready(colony: Colony) -> list[Seed | Job]:
    """The waiting jobs, less the explorers in the shadow of a louder peak or an unseen region."""
    jobs = (*colony.jobs(), *colony.waiting)
    unseen = [job.region for job in jobs if isinstance(job, survey.Survey)]
    unseen += [
        region for region, count in zip(colony.regions, colony.barren, strict=True) if not count
    ]
    shadows = [Work(*span_of(colony, region), "survey") for region in unseen]
    peaks = [(each.peak.point, each.peak.value) for each in colony.candidates]
    peaks += [peak for job in jobs if (peak := _exploring(job))]
    places = [(coordinate(colony, point), value) for point, value in peaks]
    shadows += [Work(place, place, "peak", value=value) for place, value in places]

    def overshadowed(point: Array, value: float) -> bool:
        here, width = coordinate(colony, point), colony.traits.family_width
        louder = (each for each in shadows if OVERSHADOWED_SHARE * each.value > value)
        twins = (abs(place - here) <= width and best > value for place, best in places)
        return any(twins) or any_near(colony, louder, here, here)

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


def any_near(colony: Colony, work: Iterable[Work], low: float, high: float) -> bool:
    reach = colony.traits.reach
    return any(each.low - reach <= high and low <= each.high + reach for each in work)


def span_of(colony: Colony, region: Region) -> tuple[float, float]:
    return coordinate(colony, region.lower), coordinate(colony, region.upper)


def coordinate(colony: Colony, point: Array) -> float:
    return float(point[colony.traits.family_axis])


def disturbed(colony: Colony, point: Array, version: int, source: int | None = None) -> bool:
    """Whether another source within reach has changed since a version of the data."""
    here = coordinate(colony, point)
    return any(
        edit.source != source and abs(edit.coordinate - here) <= colony.traits.reach
        for edit in colony.edits[version:]
    )


def queue(colony: Colony, point: Array, axes: Array, errand: Errand) -> None:
    colony.waiting.append(seed_at(point, errand, marginal_sigma(axes)))


def signals(colony: Colony, without: int | None = None) -> Array:
    """The signals of all sources but one."""
    rows = [source.signal for source in colony.sources if source.id != without]
    return np.array(rows) if rows else View().signals


def survey_of(colony: Colony, region: Region, errand: Errand) -> survey.Survey:
    """A survey of the residual, in which the errand's own source is left."""
    known, view = colony.archive.as_known([]), View(signals(colony, without=errand.source))
    draws = region.draws or 1000 * colony.archive.dimension
    return replace(survey.begin(region, draws, known, np.empty(0), view), errand=errand)
