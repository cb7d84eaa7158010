"""Founding by fitness gates (Gair & Porter 2009, section 6.1)."""

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from colony.evolution.purpose import Purpose
from likelihood.problem import Region
from likelihood.records import Array
from likelihood.service.evaluator import Evaluator

BATCH = 200
"""Enough draws a step to be worth a call, and few enough to stop soon after the last founder."""
DRAWS_PER_FOUNDER = 600
"""Beating the running mean can take for ever, so after this many draws the best are taken."""


class Group(Struct, frozen=True, eq=False):
    """Points that are to become one cluster."""

    points: Array
    fitness: Array
    scale: Array
    stray: bool = False
    """Whether it stands out from the slope of a known mode, though no valley parts them."""
    shape: Array | None = None
    """Axes for its polish to start with, if they are known better than by `scale`."""
    bred: bool = False
    """Whether its fittest is a child of known modes."""
    ladder_at: Array | None = None
    """The point whose ladder of easier likelihoods it climbs first, if any."""


class Founders(Struct, frozen=True, eq=False, tag="founders"):
    """What a founding or a survey gives, fittest group first."""

    groups: list[Group]
    purpose: Purpose = Purpose()
    scouts: int = 0
    """How many random climbs have ended, and what they and their groups cost."""
    cost: int = 0
    bred: int = 0
    """How many of a survey's draws were children of known modes."""
    unresolved: bool = False
    """Whether a line through a mode had more hills than its draws could show."""
    symmetries: tuple[int, ...] = ()
    """The numbers of the guessed symmetries that have held at a mode."""


class Founding(Struct, frozen=True, eq=False, tag="founding"):
    """The job of drawing `wanted` founders in a region."""

    region: Region
    wanted: int
    admitted: Group
    runners_up: Group
    draws_left: int


def begin(region: Region, wanted: int, budget: float) -> Founding:
    """A founding that draws no more than `budget` points."""
    widths = region.upper - region.lower
    nobody = Group(np.empty((0, len(widths))), np.empty(0), widths * 1e-6)
    return Founding(region, wanted, nobody, nobody, int(min(wanted * DRAWS_PER_FOUNDER, budget)))


def advance(job: Founding, evaluator: Evaluator, rng: np.random.Generator) -> Founding | Founders:
    """Draw one batch. A founder must pass the region's gate and beat the mean of those before."""
    count = min(BATCH, job.draws_left)
    points = evaluator.traits.space.draw(count, rng, job.region)
    fitness = evaluator(points)
    earlier, passed = job.admitted.fitness.tolist(), np.zeros(count, dtype=bool)
    for index in np.flatnonzero(fitness > job.region.gate):
        if len(earlier) < job.wanted and (len(earlier) < 2 or fitness[index] > np.mean(earlier)):
            earlier.append(fitness[index])
            passed[index] = True
    admitted = fittest(job.admitted, points[passed], fitness[passed], job.wanted)
    missing = job.wanted - len(admitted.fitness)
    rest = fittest(job.runners_up, points[~passed], fitness[~passed], missing)
    if missing and job.draws_left > count:
        return replace(job, admitted=admitted, runners_up=rest, draws_left=job.draws_left - count)
    group = fittest(admitted, rest.points, rest.fitness, job.wanted)
    return Founders([group] if len(group.fitness) else [])


def fittest(group: Group, points: Array, fitness: Array, count: int) -> Group:
    """The best `count` of a group and some more points, in order, leaving out the dead."""
    points, fitness = np.vstack([group.points, points]), np.concatenate([group.fitness, fitness])
    order = (-fitness).argsort(kind="stable")[: min(count, np.isfinite(fitness).sum())]
    return replace(group, points=points[order], fitness=fitness[order])
