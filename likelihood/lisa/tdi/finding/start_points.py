"""Starts for climbs to a merger's other peaks: its symmetries, and binaries of like signal."""

import numpy as np

from likelihood.lisa import posterior, sky
from likelihood.lisa.tdi.finding import tuning
from likelihood.lisa.tdi.waveforms.coordinates import (
    CONTRAST,
    LATITUDE,
    LONGITUDE,
    MASS,
    RATIO,
    SPIN,
    TIME,
    Coordinates,
)
from likelihood.records import Array

_LATTICE = 1.1673039782614187 ** -np.arange(1, 5)
"""Multiples of this fill the four-dimensional unit cube evenly (Roberts's R₄ sequence)."""


def binaries(coordinates: Coordinates, point: Array, count: int) -> Array:
    """Return points of any mass ratio and spins, with masses that could give a like merger."""
    space, starts = coordinates.core.space, np.tile(point, (count, 1))
    draws = (posterior.hashed_uniforms(point[None], TIME) + np.outer(range(count), _LATTICE)) % 1
    draws[:, SPIN] = 0.1 + 0.8 * draws[:, SPIN]
    starts[:, :TIME] = space.lower[:TIME] + draws * space.widths[:TIME]
    starts[:, RATIO] = (
        space.lower[RATIO] * (space.upper[RATIO] / space.lower[RATIO]) ** draws[:, RATIO]
    )
    starts[:, MASS] = point[MASS] + np.interp(draws[:, MASS], (0, 1), tuning.START_LOG_MASS_CHANGES)
    starts[:, MASS] += 0.6 * np.log(starts[:, RATIO] / point[RATIO])
    starts[:, MASS] += tuning.LOG_MASS_PER_SPIN * (starts[:, SPIN] - point[SPIN])
    return np.array([coordinates.nearest_feasible(start) for start in starts])


def on_skies(point: Array, skies: Array) -> Array:
    """Return copies of a point, shape (n, 7), at latitudes and longitudes of shape (n, 2)."""
    places = np.tile(point, (len(skies), 1))
    places[:, LATITUDE:] = skies
    return places


def degenerate_skies(point: Array) -> Array:
    """Return the points, shape (7, 7), whose skies a motionless LISA could not tell from this."""
    longitudes = (point[LONGITUDE] + sky.QUARTER_TURNS * np.pi / 2) % (2 * np.pi)
    return on_skies(point, np.column_stack([point[LATITUDE] * sky.MIRRORS, longitudes]))


def other_contrasts(point: Array, has_harmonics: bool) -> Array:
    """Return the point with other differences of its spins.

    At equal masses the opposite one is the same binary, so the way uphill may lead through the
    prior's bound. Harmonics turn against each other with that difference, and ripple the peak.
    """
    contrasts = [-point[CONTRAST], *(tuning.SPIN_CONTRASTS if has_harmonics else ())]
    places = np.tile(point, (len(contrasts), 1))
    places[:, CONTRAST] = contrasts
    places[1:, RATIO] = min(point[RATIO], tuning.MAX_START_RATIO)
    return places
