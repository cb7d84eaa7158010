"""Places on the family axis, and what lies within the problem's reach of them."""

import numpy as np

from colony.plans.sources.life import Source
from colony.plans.sources.state import SourceColony
from likelihood.records import Array


def coordinate(colony: SourceColony, point: Array) -> float:
    return float(point[colony.traits.family_axis])


def period(colony: SourceColony) -> float | None:
    space, axis = colony.traits.space, colony.traits.family_axis
    return float(space.widths[axis]) if space.periodic[axis] else None


def gap(colony: SourceColony, places: Array, there: float) -> Array:
    """Give the distances from places to one more, the short way round a periodic axis."""
    distance, around = abs(places - there), period(colony)
    return distance if around is None else around / 2 - abs(around / 2 - distance)


def is_open(colony: SourceColony, source: Source) -> bool:
    """Tell whether a source is fitted to the present data, or stays as earlier data left it."""
    return source.phase != "resting" and coordinate(colony, source.signal) >= colony.plan.horizon


def neighbours(colony: SourceColony, here: float, reach: float) -> list[tuple[float, Source]]:
    """List the sources within `reach` of a place as (distance, source), nearest first."""
    if not colony.plan.sources:
        return []
    gaps = gap(colony, colony.plan.signals()[:, colony.traits.family_axis], here)
    near = np.flatnonzero(gaps <= reach)
    return [(gaps[i], colony.plan.sources[i]) for i in near[gaps[near].argsort(kind="stable")]]


def regions_near(colony: SourceColony, here: float) -> Array:
    """Give the indices of the regions within the problem's reach of a place."""
    low, high, _ = colony.plan.regions(colony).T
    gaps = gap(colony, (low + high) / 2, here) - (high - low) / 2
    return np.flatnonzero(gaps <= colony.traits.reach)


def disturbed(colony: SourceColony, point: Array, version: int, source: int | None = None) -> bool:
    """Tell whether another source within reach has changed since a version of the data."""
    sources, places = colony.plan.edits[version:].T
    near = gap(colony, places, coordinate(colony, point)) <= colony.traits.reach
    return any(each != source for each in sources[near].tolist())
