"""Breeding among aliases: evenly spaced peaks, whose pattern leads to the highest of them.

A child is one peak moved by the way between two others, as in differential evolution (Storn & Price
1997) with steps of full length. If the spacing is even, the child is a peak too and needs no climb.
So it can be a parent at once, and the family walks up its funnel at a few evaluations a peak.
"""

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from colony.evolution.founding import Founders, Group, fittest
from colony.evolution.purpose import Purpose
from likelihood.records import Array
from likelihood.service.evaluator import Evaluator

KIN, MOST_KIN = 12, 24
"""The known modes that a family starts with, and the size to which it may grow."""
CHILDREN, MOST_GENERATIONS, PATIENCE = 64, 16, 2
SAME, ASIDE, FIRST_STEP = 0.1, 0.05, 0.02
"""In shares of a child's step: how near it is the same peak, where a peak has fallen on both sides,
and the first steps of the climb from it."""


class Breeding(Struct, frozen=True, eq=False, tag="breeding"):
    """The job of bettering a mode by the pattern of those around it."""

    kin: Group
    value: float
    """What a child must beat."""
    purpose: Purpose
    best: Group | None = None
    generations: int = 0
    barren: int = 0
    """The latest generations that have brought no peak."""


def advance(job: Breeding, evaluator: Evaluator, rng: np.random.Generator) -> Breeding | Founders:
    """One generation. In the end the best child founds a cluster, if it is high enough."""
    space, kin = evaluator.traits.space, job.kin
    parents, first, second = (
        len(kin.points) * rng.random((3, CHILDREN)) ** [[3], [1], [1]]
    ).astype(int)
    steps = space.difference(kin.points[first], kin.points[second])
    children = space.wrap(kin.points[parents] + steps)
    children, steps = _new(children, steps, kin, evaluator)
    values = evaluator(children)
    fit = np.flatnonzero(values > np.median(kin.fitness))
    sides = space.wrap(children[fit] + np.multiply.outer([-ASIDE, ASIDE], steps[fit]))
    peaks = fit[(evaluator(np.concatenate(sides)).reshape(2, -1) < values[fit]).all(axis=0)]
    if len(peaks) and values[top := peaks[values[peaks].argmax()]] > job.value:
        scale = FIRST_STEP * np.linalg.norm(steps[top] / space.widths) * space.widths
        job = replace(
            job, best=Group(children[[top]], values[[top]], scale), value=float(values[top])
        )
    job = replace(
        job,
        kin=fittest(kin, children[peaks], values[peaks], MOST_KIN),
        generations=job.generations + 1,
        barren=0 if len(peaks) else job.barren + 1,
    )
    if job.barren < PATIENCE and job.generations < MOST_GENERATIONS:
        return job
    return Founders([job.best] if job.best else [], job.purpose)


def _new(children: Array, steps: Array, kin: Group, evaluator: Evaluator) -> tuple[Array, Array]:
    """The children that are neither one of the kin nor an earlier child, with their steps."""
    space = evaluator.traits.space
    offsets = space.difference(children[:, None], np.vstack([kin.points, children])) / space.widths
    lengths = np.linalg.norm(steps / space.widths, axis=1)
    same = np.linalg.norm(offsets, axis=2) <= SAME * lengths[:, None]
    new = ~np.tril(same, len(kin.points) - 1).any(axis=1)
    return children[new], steps[new]
