"""Places on the family axis, and what lies within the problem's reach of them."""

from typing import TypeVar

import numpy as np

from colony.plans.sources.state import Source, SourceColony
from likelihood.problem import Region
from likelihood.records import Array

Place = TypeVar("Place", float, Array)


def coordinate(colony: SourceColony, point: Array) -> float:
    return float(point[colony.traits.family_axis])


def span_of(colony: SourceColony, region: Region) -> tuple[float, float]:
    return coordinate(colony, region.lower), coordinate(colony, region.upper)


def period(colony: SourceColony) -> float | None:
    space, axis = colony.traits.space, colony.traits.family_axis
    return float(space.widths[axis]) if space.periodic[axis] else None


def gap(colony: SourceColony, here: Place, there: float) -> Place:
    """The short way round, if the axis is periodic."""
    distance, around = abs(here - there), period(colony)
    return distance if around is None else around / 2 - abs(around / 2 - distance)


def is_open(colony: SourceColony, source: Source) -> bool:
    return coordinate(colony, source.signal) >= colony.plan.horizon and not source.rests


def neighbours(colony: SourceColony, here: float, reach: float) -> list[tuple[float, Source]]:
    """The sources within a distance, each after its own, nearest first."""
    if not colony.plan.sources:
        return []
    gaps = gap(colony, colony.plan.signals()[:, colony.traits.family_axis], here)
    near = np.flatnonzero(gaps <= reach)
    return [(gaps[i], colony.plan.sources[i]) for i in near[gaps[near].argsort(kind="stable")]]


def regions_near(colony: SourceColony, here: float) -> Array:
    """Their numbers."""
    low, high, _ = colony.plan.regions(colony).T
    gaps = gap(colony, (low + high) / 2, here) - (high - low) / 2
    return np.flatnonzero(gaps <= colony.traits.reach)


def disturbed(colony: SourceColony, point: Array, version: int, source: int | None = None) -> bool:
    """Whether another source within reach has changed since a version of the data."""
    sources, places = colony.plan.edits_since(version).T
    near = gap(colony, places, coordinate(colony, point)) <= colony.traits.reach
    return any(each != source for each in sources[near].tolist())
