"""Scouts: climbs from uniformly random places, however low.

A survey climbs only from its fittest draws, and trusts straight lines to tell basins apart. A scout
does neither, so n scouts miss a basin that is a share p of the prior with chance (1 − p)ⁿ exactly.
"""

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from colony.evolution.founding import Founders, Group
from colony.evolution.mechanisms import SCOUTS
from colony.evolution.shape import marginal_sigma
from colony.refinement import ascent, chart
from colony.refinement.ascent import Ascents
from colony.refinement.peak import NOISE_SIGMAS, Known
from likelihood.problem import Region, Space
from likelihood.records import Array
from likelihood.service.evaluator import Evaluator

DRAWS_PER_SCOUT = 30
"""Dead draws are drawn again, up to this many times."""
STEPS, STEPS_PER_AXIS = 30, 12
"""Enough for BFGS to follow Rosenbrock's valley to its end."""
ARRIVED, ARRIVED_SHARE = 1e-4, 1e-4
"""Two steps that gain less end a climb; a climb far too low to matter adds a share of its gap."""
GAUSSIAN = 0.1
"""A scout is home if a mode's Gaussian predicts its fall from the summit to within this share."""
SAME_SUMMIT = 3.0
"""Climbs are one if they end this close, in distances over which they would lose `ARRIVED`."""
FOLLOW_UP = 40
"""The evaluations an axis that a cluster spends, about, on a place that a scout hands over."""


class Scouting(Struct, frozen=True, eq=False, tag="scouting", kw_only=True):
    """The job of sending `count` scouts into a region."""

    region: Region
    count: int
    known: Known
    precisions: Array
    """The inverse axes of the first few known modes."""
    axes: Array
    """The best mode's: a scout first looks along these, since peaks tend to be alike."""
    level: float
    """Peaks below this do not matter."""
    climbs: Ascents | None = None
    steps: int = 0
    found: Founders = Founders([])

    @property
    def is_spare(self) -> bool:
        """Whether it is only for workers that would otherwise stand idle."""
        return self.found.purpose.origin == SCOUTS


def advance(job: Scouting, evaluator: Evaluator, rng: np.random.Generator) -> Scouting | Founders:
    """One step of every scout that is still climbing."""
    space, spent = evaluator.traits.space, 0
    if job.climbs is None:
        climbs, spent = _set_out(job, evaluator, rng)
        job = replace(job, found=replace(job.found, scouts=len(climbs)))
    else:
        climbs = ascent.step(job.climbs, job.known.noise, evaluator)
        spent = len(climbs) * 2 * (space.dimension + 1)
    points = chart.points_of(climbs.places, space)
    gaps = (job.level - climbs.values).clip(0)
    ended = climbs.gains.max(axis=1) <= ARRIVED + job.known.noise + ARRIVED_SHARE * gaps
    ended |= job.steps >= STEPS + STEPS_PER_AXIS * space.dimension
    home = _home(space.ordered(points), climbs.values, job, space)
    groups = [_group(climbs[row], space) for row in np.flatnonzero(ended & ~home & (gaps == 0))]
    spent += FOLLOW_UP * space.dimension * len(groups)
    found = replace(job.found, groups=job.found.groups + groups, cost=job.found.cost + spent)
    if (ended | home).all():
        return replace(found, groups=_distinct(found.groups, space))
    return replace(job, climbs=climbs[~(ended | home)], steps=job.steps + 1, found=found)


def recalled(job: Scouting, space: Space) -> Founders:
    """The places where its scouts have ended. None counts as a scout, since the slow ones would
    be left out."""
    return Founders(_distinct(job.found.groups, space), job.found.purpose)


def _set_out(job: Scouting, evaluator: Evaluator, rng: np.random.Generator) -> tuple[Ascents, int]:
    space, region = evaluator.traits.space, job.region
    points = space.draw(DRAWS_PER_SCOUT * job.count, rng, region)
    values = np.empty(0)
    while (missing := job.count - np.isfinite(values).sum()) and len(values) < len(points):
        values = np.append(values, evaluator(points[len(values) :][:missing]))
    alive = np.flatnonzero(np.isfinite(values))
    return ascent.start(points[alive], values[alive], job.axes, space), len(values)


def _home(points: Array, values: Array, job: Scouting, space: Space) -> Array:
    """Which points are on the Gaussian cap of a known mode."""
    if not (count := len(job.precisions)):
        return np.zeros(len(points), bool)
    offsets = space.difference(points[:, None], job.known.points[:count])
    falls = (np.einsum("mij,kmj->kmi", job.precisions, offsets) ** 2).sum(axis=2) / 2
    misfits = abs(job.known.values[:count] - falls - values[:, None])
    explained = misfits <= GAUSSIAN * falls + ARRIVED + NOISE_SIGMAS * job.known.noise
    return (explained & (falls <= space.dimension)).any(axis=1)


def _distinct(groups: list[Group], space: Space) -> list[Group]:
    """The highest first, and of those that have ended on one summit only that."""
    kept: list[Group] = []
    for group in sorted(groups, key=lambda group: -group.fitness[0]):
        ways = (abs(space.difference(each.points[0], group.points[0])) for each in kept)
        if not any((way <= SAME_SUMMIT * group.scale).all() for way in ways):
            kept.append(group)
    return kept


def _group(climb: Ascents, space: Space) -> Group:
    """Its cluster starts with the shape that the climb has learnt, close to the summit."""
    point, shape = chart.points_of(climb.places, space), ascent.shape_of(climb, ARRIVED, space)
    return Group(point[None], climb.values[None], marginal_sigma(shape), shape=shape)
