"""Starting points for climbs to a merger's other peaks, far from those that are known."""

from collections.abc import Iterator

import numpy as np

from likelihood.lisa.tdi.finding import tuning
from likelihood.lisa.tdi.finding.climb import Climber, Peak, ranked
from likelihood.lisa.tdi.waveforms.coordinates import LATITUDE, MASS, RATIO, SPIN, TIME, Coordinates
from likelihood.records import Array

_LATTICE = 1.1673039782614187 ** -np.arange(1, 5)
"""Multiples of this fill the four-dimensional unit cube evenly (Roberts's R₄ sequence)."""


def binaries(coordinates: Coordinates, point: Array, batch: int = 0) -> Iterator[Array]:
    """Yield points of any mass ratio and spins, with masses that could give a like merger."""
    space = coordinates.space
    for index in range(batch * tuning.START_BINARIES, (batch + 1) * tuning.START_BINARIES):
        draws, start = (0.5 + index * _LATTICE) % 1, point.copy()
        draws[SPIN] = 0.1 + 0.8 * draws[SPIN]
        start[:TIME] = space.lower[:TIME] + draws * space.widths[:TIME]
        start[MASS] = point[MASS] + np.interp(draws[MASS], (0, 1), tuning.START_LOG_MASS_CHANGES)
        start[MASS] += 0.6 * np.log(start[RATIO] / point[RATIO])
        start[MASS] += tuning.LOG_MASS_PER_SPIN * (start[SPIN] - point[SPIN])
        yield coordinates.nearest_feasible(start)


def on_skies(point: Array, skies: Array) -> Array:
    """Return copies of a point, shape (n, 7), at latitudes and longitudes of shape (n, 2)."""
    places = np.tile(point, (len(skies), 1))
    places[:, LATITUDE:] = skies
    return places


def dominant_fits(climber: Climber, best: Peak) -> list[Array]:
    """Return the fits of the dominant harmonic alone that come near the best peak.

    Free amplitudes for all harmonics fit a short, faint merger with almost any masses.
    """
    dominant = Climber(climber.path.dominant, climber.coordinates, loose=True)
    wanted = best.value - tuning.MODE_DEPTH
    if dominant.climb(best.point, tuning.CLIMB_STEPS).value < wanted:
        return []
    others = map(dominant.retimed, binaries(climber.coordinates, best.point))
    peaks = (dominant.climb(start, tuning.CLIMB_STEPS, wanted) for start in others)
    return [point for value, point in peaks if value > wanted]


def in_plane(loose: Climber, point: Array) -> list[Array]:
    """Return the best loose fits in LISA's plane, where a merger can be nearly hidden.

    Its inspiral is then far louder than the merger implies for any sky further out.
    """
    places = loose.by_likelihood(on_skies(point, tuning.PLANE_SKIES))
    peaks = [loose.climb(place, tuning.PLANE_STEPS) for place in places[: tuning.PLANE_CLIMBS]]
    return [each.point for each in ranked(peaks)[: tuning.PLANE_KEPT]]
