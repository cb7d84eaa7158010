"""Families: what lies close on the family axis is one source (Gair & Porter 2009, section 6.6)."""

from collections.abc import Sequence

from likelihood.problem import Traits
from likelihood.records import Array


def families(points: Sequence[Array], traits: Traits) -> list[list[int]]:
    """Group the indices of points that are given best first; each group's first is its leader."""
    axis = traits.family_axis
    if axis is None:
        return [[index] for index in range(len(points))]
    groups: list[list[int]] = []
    for index, point in enumerate(points):
        for group in groups:
            if abs(traits.space.difference(point, points[group[0]])[axis]) <= traits.family_width:
                group.append(index)
                break
        else:
            groups.append([index])
    return groups
