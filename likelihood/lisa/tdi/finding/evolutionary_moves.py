"""Evolutionary moves that lead from a merger's known peaks to further ones.

Faint harmonics only ripple the dominant one's peak. The ripples lie evenly spaced along the spins'
difference, and recur at each place on the sky that fits.
"""

from collections.abc import Iterator

import numpy as np

from likelihood.lisa.tdi.finding import tuning
from likelihood.lisa.tdi.finding.climb import Climber, Peak, ranked
from likelihood.lisa.tdi.finding.peak_list import (
    add_peaks,
    degenerate_skies,
    likely,
    same_binary,
    same_sky,
)
from likelihood.lisa.tdi.waveforms.coordinates import CONTRAST, LATITUDE, LONGITUDE
from likelihood.problem import Space
from likelihood.records import Array


def gaussian_mutation(climber: Climber, found: list[Peak]) -> list[Peak]:
    """Add the peaks above Gaussian mutations of the best, drawn from the loose Fisher matrix.

    Each starts at the best of a few random skies, most near LISA's plane, where peaks are narrow.
    """
    rng, axes = np.random.default_rng(0), climber._replace(loose=True).axes(found[0].point)
    for _ in range(tuning.MUTANTS):
        parent = found[rng.integers(min(len(found), tuning.MUTANT_PARENTS))]
        places = np.tile(parent.point, (tuning.MUTANT_SKIES, 1))
        places += axes @ rng.standard_normal(axes.shape[1])
        places[:, LATITUDE] = rng.triangular(-1.5, 0, 1.5, tuning.MUTANT_SKIES)
        places[:, LONGITUDE] = rng.uniform(0, 2 * np.pi, tuning.MUTANT_SKIES)
        start = climber.fittest(map(climber.coordinates.inside, places))
        found = add_peaks(climber, [start], found)
    return found


def differential_evolution(climber: Climber, found: list[Peak]) -> list[Peak]:
    """Add the peaks above steps along differences between peaks, after Storn & Price (1997)."""
    coordinates, space, tried = climber.coordinates, climber.coordinates.space, list[Array]()
    for _ in range(tuning.GENERATIONS):
        children = []
        tried += [point for _, point in found if not any(point is each for each in tried)]
        for parent in likely(found)[: tuning.PARENTS]:
            for child in map(coordinates.inside, _children(parent.point, found, space)):
                if not any(_is_duplicate(child, each, space) for each in tried):
                    tried.append(child)
                    children.append(Peak(climber.fit(child).value, child))
        least = found[0].value - tuning.MODE_DEPTH
        starts = [point for value, point in ranked(children) if value > least]
        found = add_peaks(climber, starts[: tuning.CHILDREN], found)
    return found


def _children(parent: Array, found: list[Peak], space: Space) -> Iterator[Array]:
    """Yield a parent's other skies, and the points beyond and halfway to its nearest ripples."""
    yield from degenerate_skies(parent)
    ways = [space.difference(parent, other) for _, other in found if _shares_sky(parent, other)]
    ways = [way for way in ways if abs(way[CONTRAST]) > tuning.SAME_CONTRAST]
    for way in sorted(ways, key=lambda way: abs(way[CONTRAST]))[: tuning.MATES]:
        yield from (parent + way, parent - way / 2)


def _is_duplicate(one: Array, other: Array, space: Space) -> bool:
    is_level = abs(one[CONTRAST] - other[CONTRAST]) < tuning.SAME_CONTRAST
    return is_level and _shares_sky(one, other) and same_binary(one, other, space)


def _shares_sky(one: Array, other: Array) -> bool:
    """Whether two points are close on the sky, and on the same side of LISA's plane."""
    return one[LATITUDE] * other[LATITUDE] >= 0 and same_sky(one, other)
