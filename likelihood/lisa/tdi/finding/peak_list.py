"""The list of one merger's peaks: adding to it, merging duplicates, and choosing what to report."""

from collections.abc import Iterable

import numpy as np

from likelihood.lisa import sky
from likelihood.lisa.tdi.finding import tuning
from likelihood.lisa.tdi.finding.climb import Climber, Peak, ranked
from likelihood.lisa.tdi.finding.start_points import on_skies
from likelihood.lisa.tdi.waveforms.coordinates import CONTRAST, LATITUDE, LONGITUDE, TIME
from likelihood.problem import Space
from likelihood.records import Array


def degenerate_skies(point: Array) -> Array:
    """Return the points, shape (7, 7), whose skies a motionless LISA could not tell from this."""
    longitudes = (point[LONGITUDE] + sky.QUARTER_TURNS * np.pi / 2) % (2 * np.pi)
    return on_skies(point, np.column_stack([point[LATITUDE] * sky.MIRRORS, longitudes]))


def jumps(point: Array) -> Array:
    """Return the seven `degenerate_skies` and the point with its spins exchanged, shape (8, 7).

    At equal masses that is the same binary, so the way uphill may lead through the prior's bound.
    """
    places = np.vstack([degenerate_skies(point), point])
    places[-1, CONTRAST] *= -1
    return places


def add_peaks(
    climber: Climber, starts: Iterable[Array], found: list[Peak], steps: int = tuning.CLIMB_STEPS
) -> list[Peak]:
    """Climb from the starts, and return `found` with the new peaks, less those far below."""
    for start in starts:
        new = climber.climb(start, steps, found[0].value - tuning.MODE_DEPTH if found else -np.inf)
        same = [each for each in found if _is_same(climber, new, each)]
        if all(new.value > each.value for each in same):
            others = [each for each in found if not any(each is twin for twin in same)]
            found = ranked([new, *others])
    return [each for each in found if each.value >= found[0].value - tuning.MODE_DEPTH]


def likely(found: list[Peak]) -> list[Peak]:
    """Return the peaks that are high enough to be the true one."""
    return [each for each in found if each.value > found[0].value - tuning.LIKELY_DEPTH]


def shortlist(found: list[Peak], space: Space) -> list[Peak]:
    """Return the best few peaks, and each likely one that adds a sky or a binary to them.

    A faint merger has a peak for nearly every pairing of the two, which is too many to polish.
    """
    kept = found[: tuning.ALWAYS_LISTED]
    for peak in likely(found)[tuning.ALWAYS_LISTED :]:
        has_sky = any(same_sky(peak.point, each.point) for each in kept)
        has_binary = any(same_binary(peak.point, each.point, space) for each in kept)
        if not (has_sky and has_binary):
            kept.append(peak)
    return kept[: tuning.MAX_LISTED]


def same_sky(one: Array, other: Array) -> bool:
    """Whether two points have much the same place on the sky."""
    (a, b), (c, d) = one[LATITUDE:], other[LATITUDE:]
    cosine = np.sin(a) * np.sin(c) + np.cos(a) * np.cos(c) * np.cos(b - d)
    return bool(cosine > np.cos(tuning.SAME_SKY_RADIANS))


def same_binary(one: Array, other: Array, space: Space) -> bool:
    """Whether two points have much the same masses and spins."""
    return bool((abs(one - other) < tuning.SAME_PRIOR_SHARE * space.widths)[:TIME].all())


def _is_same(climber: Climber, one: Peak, other: Peak) -> bool:
    """Whether two climbs have ended on what is probably one peak.

    Near LISA's plane a peak and its mirror image are close, however deep the valley between them.
    """
    space, here, there = climber.coordinates.space, one.point, other.point
    if not (same_binary(here, there, space) and same_sky(here, there)):
        return False
    if here[LATITUDE] * there[LATITUDE] >= 0:
        return True
    between = space.wrap(here + space.difference(there, here) / 2)
    return climber.fit(between).value > min(one.value, other.value) - tuning.DISTINCT_GAIN
