"""Founding where the colony has not been: a rugged funnel may lie below every fit draw."""

import numpy as np

from colony.evolution.founding import Group
from likelihood.problem import Space
from likelihood.records import Array

REACH = (0.1, 0.4)
"""A pioneer's first steps, in shares of its distance from all else. They are drawn between these,
so that some see past small bumps, and some stay in a narrow funnel."""


def pioneers(
    groups: list[Group], visited: Array, count: int, space: Space, rng: np.random.Generator
) -> list[Group]:
    """Those groups that are furthest from the visited places and each other, with long steps."""
    leaders = np.array([group.points[0] for group in groups]).reshape(-1, space.dimension)

    def distances(point: Array) -> Array:
        return np.linalg.norm(space.difference(leaders, point) / space.widths, axis=1)

    nearest = np.min(
        [np.ones(len(groups)) * space.dimension**0.5, *map(distances, visited)], axis=0
    )
    chosen: list[Group] = []
    while len(chosen) < count and nearest.max(initial=0.0) > 0:
        group = groups[nearest.argmax()]
        reach = nearest.max() * np.exp(rng.uniform(*np.log(REACH))) / space.dimension**0.5
        chosen.append(Group(group.points, group.fitness, reach * space.widths))
        nearest = np.minimum(nearest, distances(group.points[0]))
    return chosen
