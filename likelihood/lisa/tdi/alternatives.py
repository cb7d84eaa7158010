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

from likelihood.lisa.tdi import offspring, stages
from likelihood.lisa.tdi.climb import Climber, Summit
from likelihood.lisa.tdi.coordinates import (
    CONTRAST,
    LATITUDE,
    MASS,
    RATIO,
    SPIN,
    TIME,
    Coordinates,
)
from likelihood.lisa.tdi.fast import FastPath
from likelihood.lisa.tdi.summits import DEPTH, SAME_GAP, STEPS, climbed, jumps
from likelihood.records import Array

_STARTS, _MOST_ROUNDS = 16, 3

_HEAVIER = (-0.15, 0.65)
"""The change in log total mass. Order m passes for the dominant harmonic of 2/m the mass."""

_MASS_PER_SPIN = 0.3
"""The change in log total mass that keeps the ringdown's frequency, for a unit of spin."""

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


def search(path: FastPath, coordinates: Coordinates, point: Array) -> Iterator[list[Summit]]:
    """The peaks found so far, the best first: after a quick look, and after each wider one."""
    climber, loose = Climber(path, coordinates), Climber(path, coordinates, loose=True)
    yield (found := _place(climber, stages.follow(loose, point, [point]), []))
    for round_ in range(_MOST_ROUNDS):
        best = found[0]
        starts = [_start(coordinates, best.point, round_ * _STARTS + i) for i in range(_STARTS)]
        yield (found := _place(climber, stages.follow(loose, best.point, starts), found))
        if found[0].value < best.value + DEPTH / 2:
            return


def modes(path: FastPath, coordinates: Coordinates, point: Array) -> list[Summit]:
    """All that `search` finds, its side peaks, and their kin."""
    *_, found = search(path, coordinates, point)
    climber = Climber(path, coordinates)
    # A glitch or the data's end can lead all loose fits away from a peak that was higher.
    found = _around(climber, climbed(climber, [point], found), found[0].value)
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

    While that is far higher than any peak found, start afresh from other skies: near LISA's plane
    the true peak is narrow, and the way to it leads over much lower ones.
    """
    loose = climber._replace(loose=True)
    promise, point = loose.climb(found[0].point, STEPS)
    for place in jumps(point)[:7]:  # Over a long inspiral even a loose fit knows the sky.
        if (there := loose.climb(place, STEPS, promise)).value > promise + SAME_GAP:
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


def _place(climber: Climber, loose: list[Summit], found: list[Summit]) -> list[Summit]:
    """Add to the peaks found those near these loose fits, and those that a new best hints at."""
    explored, starts = found[0].value if found else -np.inf, []
    for _, point in loose:
        places = np.tile(point, (len(_SKIES) + 1, 1))
        places[1:, LATITUDE:] = _SKIES
        starts.append(climber.fittest(places))
    return _around(climber, climbed(climber, starts, found), explored)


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
