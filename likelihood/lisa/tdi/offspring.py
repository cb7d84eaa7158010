"""Further peaks of a merger, by mutating and breeding those that are known.

Faint harmonics only ripple the dominant one's peak. The ripples lie evenly spaced along the spins'
difference, and come again at each place on the sky that fits.
"""

from collections.abc import Iterator

import numpy as np

from likelihood.lisa.tdi.climb import Climber, Summit
from likelihood.lisa.tdi.coordinates import CONTRAST, LATITUDE, LONGITUDE
from likelihood.lisa.tdi.summits import DEPTH, climbed, is_alike, is_beside, jumps, likely
from likelihood.problem import Space
from likelihood.records import Array

_MUTANTS, _PARENTS, _SKIES = 24, 4, 12
_GENERATIONS, _BREEDERS, _CHILDREN, _MATES = 3, 16, 16, 2
_SAME_CONTRAST = 0.05
"""Ripples are at least thrice as far apart."""


def mutated(climber: Climber, found: list[Summit]) -> list[Summit]:
    """Add the peaks above binaries that free amplitudes allow, each at the best of a few skies."""
    rng, axes = np.random.default_rng(0), climber._replace(loose=True).axes(found[0].point)
    for _ in range(_MUTANTS):
        places = np.tile(found[rng.integers(min(len(found), _PARENTS))].point, (_SKIES, 1))
        places += axes @ rng.standard_normal(axes.shape[1])
        places[:, LATITUDE] = rng.triangular(-1.5, 0, 1.5, _SKIES)  # Peaks are narrow in the plane.
        places[:, LONGITUDE] = rng.uniform(0, 2 * np.pi, _SKIES)
        start = climber.fittest(map(climber.coordinates.inside, places))
        found = climbed(climber, [start], found)
    return found


def bred(climber: Climber, found: list[Summit]) -> list[Summit]:
    """Add the peaks that continue the pattern of the likely ones."""
    coordinates, space, tried = climber.coordinates, climber.coordinates.space, list[Array]()
    for _ in range(_GENERATIONS):
        children = []
        tried += [point for _, point in found if not any(point is each for each in tried)]
        for parent in likely(found)[:_BREEDERS]:
            for child in map(coordinates.inside, _children(parent.point, found, space)):
                if not any(_is_twin(child, each, space) for each in tried):
                    tried.append(child)
                    children.append(Summit(climber.fit(child).value, child))
        children.sort(key=lambda each: -each.value)
        starts = [point for value, point in children if value > found[0].value - DEPTH]
        found = climbed(climber, starts[:_CHILDREN], found)
    return found


def _children(parent: Array, found: list[Summit], space: Space) -> Iterator[Array]:
    """Its other skies, and the places beyond and between it and the ripples nearest to it."""
    yield from jumps(parent)[:7]
    ways = [space.difference(parent, other) for _, other in found if _shares_sky(parent, other)]
    ways = [way for way in ways if abs(way[CONTRAST]) > _SAME_CONTRAST]
    for way in sorted(ways, key=lambda way: abs(way[CONTRAST]))[:_MATES]:
        yield from (parent + way, parent - way / 2)


def _is_twin(one: Array, other: Array, space: Space) -> bool:
    is_level = abs(one[CONTRAST] - other[CONTRAST]) < _SAME_CONTRAST
    return is_level and _shares_sky(one, other) and is_alike(one, other, space)


def _shares_sky(one: Array, other: Array) -> bool:
    return one[LATITUDE] * other[LATITUDE] >= 0 and is_beside(one, other)
