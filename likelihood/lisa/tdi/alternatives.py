"""From any fit of a merger to its best ones, where higher harmonics make the likelihood rugged.

The dominant harmonic alone, which the survey uses, is drawn towards whatever is loudest: often the
merger of a higher harmonic, at the cost of the inspiral. The full likelihood then has a peak
nearby, and no slope towards the true one. Three things smooth the way.

- Each harmonic gets amplitudes of its own, so that neither sky nor orientation can trap a climb.
- At first only the last cycles count, which leaves few peaks. Many binaries climb on those.
- The best of them are followed while the template grows backwards in time, so that no cycle of
  the inspiral can slip.

Only then are the harmonics tied together again, and the sky is searched.
"""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from likelihood.lisa import sky
from likelihood.lisa.tdi.bands import rise
from likelihood.lisa.tdi.climb import Climber, Summit
from likelihood.lisa.tdi.coordinates import (
    CONTRAST,
    LATITUDE,
    LONGITUDE,
    MASS,
    RATIO,
    SPIN,
    TIME,
    Coordinates,
)
from likelihood.lisa.tdi.fast import FastPath
from likelihood.problem import Space
from likelihood.records import Array

DEPTH = 12.0
"""Higher harmonics make dozens of lesser peaks. Those this much below the best are dropped."""

_MOST_LISTED, _LIKELY_DEPTH = 12, DEPTH / 3
_STARTS, _FOLLOWED, _MOST_ROUNDS = 16, 3, 3
_FIRST_STEPS, _STAGE_STEPS, _LAST_STEPS = 7, 2, 20

_HEAVIER = (-0.15, 0.65)
"""The change in log total mass. Order m passes for the dominant harmonic of 2/m the mass."""

_MASS_PER_SPIN = 0.3
"""The change in log total mass that keeps the ringdown's frequency, for a unit of spin."""

_FIRST_MASSES, _GROWTH = 100.0, 3.0
"""The template's shortest duration, and the factor by which it grows: twice the cycles."""

_MOST_LOST_SHARE, _LEAST_LOST_POWER = 0.5, 3.0
"""A duration is worth a stage if it holds half the SNR², and leaves out enough to notice."""

_SAME_GAP, _SAME_SHARE, _SAME_RADIANS = 1.0, 0.07, 0.35
"""Climbs are on one peak if they end this close: in value; or in the prior and on the sky."""

_SKIES = np.array([*itertools.product((0.03, 0.25, 0.6, 1.1), np.arange(4) * np.pi / 8)])
"""Latitudes and longitudes in one of the eight parts of the sky that LISA sees nearly alike."""

_CLOSE_SKIES = np.array([*itertools.product((0.02, 0.1, 0.4), np.arange(16) * np.pi / 32)])
_LOOSE_GAIN, _FRESH_STARTS = 30.0, 3
"""The free amplitudes gain about 10 from noise alone."""

_CONTRASTS = np.linspace(-0.9, 0.9, 9)
"""The spins' difference turns the harmonics against each other: its peaks are a quarter apart."""

_NEARLY_EQUAL = 0.2499
"""Masses 4% apart. At equal ones the odd harmonics have a cusp, on which climbs stick."""

_LATTICE = 1.1673039782614187 ** -np.arange(1, 5)
"""Multiples of this fill the four-dimensional unit cube evenly (Roberts's R₄ sequence)."""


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


def search(path: FastPath, coordinates: Coordinates, point: Array) -> Iterator[list[Summit]]:
    """The peaks found so far, the best first: after a quick look, and after each wider one."""
    climber, loose = Climber(path, coordinates), Climber(path, coordinates, loose=True)
    yield (found := _place(climber, _follow(loose, point, [point]), []))
    for round_ in range(_MOST_ROUNDS):
        best = found[0]
        starts = [_start(coordinates, best.point, round_ * _STARTS + i) for i in range(_STARTS)]
        yield (found := _place(climber, _follow(loose, best.point, starts), found))
        if found[0].value < best.value + DEPTH / 2:
            return


def modes(path: FastPath, coordinates: Coordinates, point: Array) -> list[Summit]:
    """All that `search` finds, with the sky's other modes for each binary that could be right."""
    *_, found = search(path, coordinates, point)
    climber = Climber(path, coordinates)
    found = _insist(climber, found)
    mirrored = found[:1]
    for summit in found[1:]:
        is_new = not any(
            _is_alike(summit.point, each.point, coordinates.space) for each in mirrored
        )
        if is_new and summit.value > found[0].value - _LIKELY_DEPTH:
            mirrored.append(summit)
    for summit in mirrored[1:_FOLLOWED]:
        found = climbed(climber, jumps(summit.point)[:7], found)
    return found


def shortlist(found: list[Summit]) -> list[Summit]:
    """The best few, and any likely place on the sky that their ripples have crowded out."""
    kept = found[:_MOST_LISTED]
    for summit in found[_MOST_LISTED:]:
        is_elsewhere = not any(_is_beside(summit.point, each.point) for each in kept)
        if is_elsewhere and summit.value > found[0].value - _LIKELY_DEPTH:
            kept.append(summit)
    return kept


def _insist(climber: Climber, found: list[Summit]) -> list[Summit]:
    """Climb from the very best fit with free amplitudes, whose likelihood has far fewer peaks.

    While that is far higher than any peak found, start afresh from other skies: near LISA's plane
    the true peak is narrow, and the way to it leads over much lower ones.
    """
    loose = climber._replace(loose=True)
    promise, point = loose.climb(found[0].point, _LAST_STEPS)
    for place in jumps(point)[:7]:  # Over a long inspiral even a loose fit knows the sky.
        if (there := loose.climb(place, _LAST_STEPS, promise)).value > promise + _SAME_GAP:
            promise, point = there
    found = _around(climber, climbed(climber, [point], found), found[0].value)
    if promise - found[0].value < _LOOSE_GAIN:
        return found
    places = np.tile(point, (len(_CLOSE_SKIES), 1))
    places[:, LATITUDE:] = _CLOSE_SKIES
    for place in sorted(places, key=lambda place: -climber.fit(place).value)[:_FRESH_STARTS]:
        rivals = _around(climber, climbed(climber, [place], []), -np.inf)
        found = climbed(climber, [each.point for each in rivals], found)
        if promise - found[0].value < _LOOSE_GAIN:
            break
    return found


def _start(coordinates: Coordinates, point: Array, index: int) -> Array:
    """Any mass ratio and spins, with a total mass that could give much the same merger."""
    space, draws, start = coordinates.space, (0.5 + index * _LATTICE) % 1, point.copy()
    draws[SPIN] = 0.1 + 0.8 * draws[SPIN]
    start[:TIME] = space.lower[:TIME] + draws * space.widths[:TIME]
    start[MASS] = point[MASS] + np.interp(draws[MASS], (0, 1), _HEAVIER)
    start[MASS] += 0.6 * np.log(start[RATIO] / point[RATIO])
    start[MASS] += _MASS_PER_SPIN * (start[SPIN] - point[SPIN])
    return coordinates.nearest_feasible(start)


def _follow(loose: Climber, centre: Array, starts: list[Array]) -> list[Summit]:
    """Climb from the starts on the last cycles of `centre`, and follow the best few to the end."""
    first, *later = [*_stages(loose, centre), loose]
    summits: list[Summit] = []
    for start in starts:
        wanted = summits[-1].value if len(summits) == _FOLLOWED else -np.inf
        summit = first.climb(first.retime(start), _FIRST_STEPS, wanted)
        summits = _distinct([*summits, summit])[:_FOLLOWED]
    for stage in later:
        summits = _distinct([stage.climb(each.point, _STAGE_STEPS) for each in summits])
    return summits


def _stages(loose: Climber, point: Array) -> Iterator[Climber]:
    """The likelihoods of ever longer ends of a binary's signal."""
    fit = loose.fit(point)
    times, powers = fit.template.times, fit.powers * fit.template.live
    seconds = _FIRST_MASSES * fit.template.binary.mass_seconds
    while (lost := powers[times[:, 1:-2] < -seconds].sum()) > _LEAST_LOST_POWER:
        if lost < _MOST_LOST_SHARE * powers.sum():
            fades = rise(times.ravel(), -1.5 * seconds, -0.7 * seconds).reshape(times.shape)
            yield loose._replace(fades=fades)
        seconds *= _GROWTH


def _place(climber: Climber, loose: list[Summit], found: list[Summit]) -> list[Summit]:
    """Add to the peaks found those near these loose fits, and those that a new best hints at."""
    explored, starts = found[0].value if found else -np.inf, []
    for _, point in loose:
        places = np.tile(point, (len(_SKIES) + 1, 1))
        places[1:, LATITUDE:] = _SKIES
        starts.append(max(places, key=lambda place: climber.fit(place).value))
    return _around(climber, climbed(climber, starts, found), explored)


def _around(climber: Climber, found: list[Summit], explored: float) -> list[Summit]:
    """Add the peaks that the best one hints at, for as long as that is higher than `explored`."""
    for _ in range(_MOST_ROUNDS):
        if found[0].value < explored + _SAME_GAP:
            break
        explored, places = found[0].value, np.tile(found[0].point, (len(_CONTRASTS), 1))
        places[:, CONTRAST] = _CONTRASTS
        places[:, RATIO] = np.minimum(places[:, RATIO], _NEARLY_EQUAL)
        places = climber.coordinates.space.clip(places)
        found = climbed(climber, [*jumps(found[0].point)[:7], *places], found)
    return found


def climbed(
    climber: Climber, starts: Iterable[Array], found: list[Summit], steps: int = _LAST_STEPS
) -> list[Summit]:
    """The peaks found and those above the starts, within `DEPTH` of the best, which comes first."""
    for start in starts:
        new = climber.climb(start, steps, found[0].value - DEPTH if found else -np.inf)
        same = [each for each in found if _is_same(climber, new, each)]
        if all(new.value > each.value for each in same):
            others = [each for each in found if not any(each is twin for twin in same)]
            found = sorted([new, *others], key=lambda each: -each.value)
    return [each for each in found if each.value >= found[0].value - DEPTH]


def _is_same(climber: Climber, one: Summit, other: Summit) -> bool:
    """Whether two climbs have ended on what is probably one peak.

    Near LISA's plane a peak and its mirror image are close, however deep the valley between them.
    """
    space = climber.coordinates.space
    if not (_is_alike(one.point, other.point, space) and _is_beside(one.point, other.point)):
        return False
    if one.point[LATITUDE] * other.point[LATITUDE] >= 0:
        return True
    between = space.wrap(one.point + space.difference(other.point, one.point) / 2)
    return climber.fit(between).value > min(one.value, other.value) - _SAME_GAP


def _is_beside(one: Array, other: Array) -> bool:
    (a, b), (c, d) = one[LATITUDE:], other[LATITUDE:]
    cosine = np.sin(a) * np.sin(c) + np.cos(a) * np.cos(c) * np.cos(b - d)
    return bool(cosine > np.cos(_SAME_RADIANS))


def _is_alike(one: Array, other: Array, space: Space) -> bool:
    return bool((abs(one - other) < _SAME_SHARE * space.widths)[:TIME].all())


def _distinct(summits: list[Summit]) -> list[Summit]:
    """The best first, and of those that are about as high only one."""
    kept: list[Summit] = []
    for summit in sorted(summits, key=lambda each: -each.value):
        if not kept or kept[-1].value - summit.value > _SAME_GAP:
            kept.append(summit)
    return kept
