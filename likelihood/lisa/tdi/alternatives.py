"""From any fit of a merger to its best ones, where higher harmonics make the likelihood rugged.

The dominant harmonic alone, which the survey uses, is drawn towards whatever is loudest: often the
merger of a higher harmonic, at the cost of the inspiral. The full likelihood then has a peak
nearby, and no slope towards the true one. Three things smooth the way.

- Each harmonic gets amplitudes of its own, so that neither sky nor orientation can trap a climb.
- At first only the last cycles count, which leaves few peaks. Many binaries climb on those.
- The best of them are followed while the template grows backwards in time, so that no cycle of
  the inspiral can slip.

Only then are the harmonics tied together again, the sky is searched, and the peaks are bred.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from likelihood.lisa.tdi import consistency, offspring, stages, starts
from likelihood.lisa.tdi.climb import Climber, Summit
from likelihood.lisa.tdi.coordinates import CONTRAST, RATIO, Coordinates
from likelihood.lisa.tdi.fast import FastPath
from likelihood.lisa.tdi.summits import DEPTH, SAME_GAP, STEPS, climbed, jumps
from likelihood.records import Array

_MOST_ROUNDS = 3

_SKIES = np.array([*itertools.product((0.03, 0.25, 0.6, 1.1), np.arange(4) * np.pi / 8)])
"""Latitudes and longitudes in one of the eight parts of the sky that LISA sees nearly alike."""

_CLOSE_SKIES = np.array([*itertools.product((0.02, 0.1, 0.4), np.arange(16) * np.pi / 32)])
_LOOSE_GAIN, _FRESH_STARTS = 30.0, 3
"""The free amplitudes gain about 10 from noise alone."""

_CONTRASTS = np.linspace(-0.9, 0.9, 9)
"""The spins' difference turns the harmonics against each other: its peaks are a quarter apart."""

_NEARLY_EQUAL = 0.2499
"""Masses 4% apart. At equal ones the odd harmonics have a cusp, on which climbs stick."""


def search(path: FastPath, coordinates: Coordinates, point: Array) -> Iterator[list[Summit]]:
    """The peaks found so far, the best first: after a quick look, and after each wider one."""
    climber, loose = Climber(path, coordinates), Climber(path, coordinates, loose=True)
    yield (found := _place(climber, stages.follow(loose, point, [point]), []))
    for round_ in range(_MOST_ROUNDS):
        best = found[0]
        others = list(starts.binaries(coordinates, best.point, round_))
        yield (found := _place(climber, stages.follow(loose, best.point, others), found))
        if found[0].value < best.value + DEPTH / 2:
            return


def modes(path: FastPath, coordinates: Coordinates, point: Array) -> list[Summit]:
    """All that `search` finds, its side peaks, and their kin."""
    *_, found = search(path, coordinates, point)
    climber = Climber(path, coordinates)
    # A glitch or the data's end can lead all loose fits away from a peak that was higher.
    found = _with(climber, [point], found)
    found = _with(climber, starts.plain_fits(climber, found[0]), found)
    for _ in range(_MOST_ROUNDS):
        best = found[0]
        found = _place(climber, stages.slips(climber._replace(loose=True), best.point), found)
        if found[0].value < best.value + SAME_GAP:
            break
    found = _insist(climber, found)
    found = _around(climber, offspring.mutated(climber, found), found[0].value)
    return offspring.bred(climber, found)


def _insist(climber: Climber, found: list[Summit]) -> list[Summit]:
    """Climb from the very best fit with free amplitudes, whose likelihood has far fewer peaks.

    If that is far higher than any peak found, or the inspiral strays, start afresh from other
    skies: near LISA's plane the true peak is narrow, and the way to it leads over much lower ones.
    """
    loose = climber._replace(loose=True)
    promise, point = loose.climb(found[0].point, STEPS)
    for place in jumps(point)[:7]:  # Over a long inspiral even a loose fit knows the sky.
        if (there := loose.climb(place, STEPS, promise)).value > promise + SAME_GAP:
            promise, point = there
    found = _with(climber, [point], found)
    falls_short = promise - found[0].value > _LOOSE_GAIN
    if falls_short or consistency.strays_early(climber.path, climber.fit(found[0].point)):
        found = _with(climber, starts.in_plane(loose, point), found)
    if promise - found[0].value < _LOOSE_GAIN:
        return found
    places = starts.on_skies(point, _CLOSE_SKIES)
    for place in sorted(places, key=lambda place: -climber.fit(place).value)[:_FRESH_STARTS]:
        rivals = _around(climber, climbed(climber, [place], []), -np.inf)
        found = climbed(climber, [each.point for each in rivals], found)
        if promise - found[0].value < _LOOSE_GAIN:
            break
    return found


def _place(climber: Climber, loose: list[Summit], found: list[Summit]) -> list[Summit]:
    """Add to the peaks found those near these loose fits, each at its best sky."""
    places = [climber.fittest([point, *starts.on_skies(point, _SKIES)]) for _, point in loose]
    return _with(climber, places, found)


def _with(climber: Climber, places: list[Array], found: list[Summit]) -> list[Summit]:
    """Add the peaks above these places, and those that a new best hints at."""
    explored = found[0].value if found else -np.inf
    return _around(climber, climbed(climber, places, found), explored)


def _around(climber: Climber, found: list[Summit], explored: float) -> list[Summit]:
    """Add the peaks that the best one hints at, for as long as that is higher than `explored`."""
    for _ in range(_MOST_ROUNDS):
        if found[0].value < explored + SAME_GAP:
            break
        explored, places = found[0].value, np.tile(found[0].point, (len(_CONTRASTS), 1))
        places[:, CONTRAST] = _CONTRASTS
        places[:, RATIO] = np.minimum(places[:, RATIO], _NEARLY_EQUAL)
        places = climber.coordinates.space.clip(places)
        found = climbed(climber, [*jumps(found[0].point)[:7], *places], found)
    return found
