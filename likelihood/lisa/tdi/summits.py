"""The peaks that climbs have found for one merger: which are the same, and which to list."""

from collections.abc import Iterable

import numpy as np

from likelihood.lisa import sky
from likelihood.lisa.tdi.climb import Climber, Summit
from likelihood.lisa.tdi.coordinates import CONTRAST, LATITUDE, LONGITUDE, TIME
from likelihood.problem import Space
from likelihood.records import Array

DEPTH = 12.0
"""Higher harmonics make dozens of lesser peaks. Those this much below the best are dropped."""
LIKELY_DEPTH = DEPTH / 3
STEPS = 20
"""The most that a climb takes."""

SAME_GAP, _SAME_SHARE, _SAME_RADIANS = 1.0, 0.07, 0.35
"""Climbs are on one peak if they end this close: in value; or in the prior and on the sky."""

_ALWAYS_LISTED, _MOST_LISTED = 12, 24


def jumps(point: Array) -> Array:
    """The seven places on the sky that a motionless LISA could not tell from this one.

    An eighth exchanges the spins. At equal masses that is the same binary, so the way uphill may
    lead through that wall of the prior.
    """
    places = np.tile(point, (8, 1))
    places[:7, LATITUDE] *= sky.MIRRORS
    places[:7, LONGITUDE] = (point[LONGITUDE] + sky.QUARTER_TURNS * np.pi / 2) % (2 * np.pi)
    places[7, CONTRAST] *= -1
    return places


def climbed(
    climber: Climber, starts: Iterable[Array], found: list[Summit], steps: int = STEPS
) -> list[Summit]:
    """The peaks found and those above the starts, within `DEPTH` of the best, which comes first."""
    for start in starts:
        new = climber.climb(start, steps, found[0].value - DEPTH if found else -np.inf)
        same = [each for each in found if _is_same(climber, new, each)]
        if all(new.value > each.value for each in same):
            others = [each for each in found if not any(each is twin for twin in same)]
            found = sorted([new, *others], key=lambda each: -each.value)
    return [each for each in found if each.value >= found[0].value - DEPTH]


def likely(found: list[Summit]) -> list[Summit]:
    return [each for each in found if each.value > found[0].value - LIKELY_DEPTH]


def shortlist(found: list[Summit], space: Space) -> list[Summit]:
    """The best few, and each likely binary or place on the sky that they have crowded out.

    A faint merger has a peak for nearly every pairing of the two, which is too many to polish.
    """
    kept = found[:_ALWAYS_LISTED]
    for summit in likely(found)[_ALWAYS_LISTED:]:
        has_place = any(is_beside(summit.point, each.point) for each in kept)
        if not (has_place and any(is_alike(summit.point, each.point, space) for each in kept)):
            kept.append(summit)
    return kept[:_MOST_LISTED]


def is_beside(one: Array, other: Array) -> bool:
    """Whether two points have much the same place on the sky."""
    (a, b), (c, d) = one[LATITUDE:], other[LATITUDE:]
    cosine = np.sin(a) * np.sin(c) + np.cos(a) * np.cos(c) * np.cos(b - d)
    return bool(cosine > np.cos(_SAME_RADIANS))


def is_alike(one: Array, other: Array, space: Space) -> bool:
    """Whether two points have much the same masses and spins."""
    return bool((abs(one - other) < _SAME_SHARE * space.widths)[:TIME].all())


def _is_same(climber: Climber, one: Summit, other: Summit) -> bool:
    """Whether two climbs have ended on what is probably one peak.

    Near LISA's plane a peak and its mirror image are close, however deep the valley between them.
    """
    space = climber.coordinates.space
    if not (is_alike(one.point, other.point, space) and is_beside(one.point, other.point)):
        return False
    if one.point[LATITUDE] * other.point[LATITUDE] >= 0:
        return True
    between = space.wrap(one.point + space.difference(other.point, one.point) / 2)
    return climber.fit(between).value > min(one.value, other.value) - SAME_GAP
