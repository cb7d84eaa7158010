"""Where to look for mergers, and what becomes of each point that is drawn there."""

import itertools
import math

import numpy as np

from likelihood.lisa.constants import DAY_SECONDS
from likelihood.lisa.tdi import misfit, timescan, tracking
from likelihood.lisa.tdi.coordinates import CONTRAST, MASS, TIME, Coordinates
from likelihood.lisa.tdi.fast import FastPath
from likelihood.problem import Region, Space
from likelihood.records import Array

_LIGHT_CHIRP_MASS = 1.2e5
_DRAWS = {"light": 100, "heavy": 40}
"""Light binaries make many more cycles, so a template must be much closer to catch one."""

_CAUGHT_POWER, _LOUD_POWER = 40.0, 2000.0
"""An SNR² that noise seldom reaches in a scan, and one of a signal that most draws catch."""


def regions(space: Space, end_seconds: float) -> tuple[Region, ...]:
    """Stretches of about a week. Mergers after the data's end are fainter, and get their own."""
    earliest, latest = space.lower[TIME], space.upper[TIME]
    times = [earliest]
    for stop in (min(max(end_seconds, earliest), latest), latest):
        count = math.ceil((stop - times[-1]) / timescan.REGION_SECONDS)
        times += np.linspace(times[-1], stop, count + 1)[1:].tolist()
    lightest, heaviest = space.lower[MASS], space.upper[MASS]
    divide = min(max(math.log(_LIGHT_CHIRP_MASS), lightest), heaviest)
    kinds = {"heavy": (divide, heaviest), "light": (lightest, divide)}
    found = []
    for (start, stop), (kind, masses) in itertools.product(
        itertools.pairwise(times), kinds.items()
    ):
        if masses[0] < masses[1]:
            bounds = np.array([space.lower, space.upper])
            bounds[:, TIME], bounds[:, MASS] = (start, stop), masses
            name = f"days {start / DAY_SECONDS:.1f} to {stop / DAY_SECONDS:.1f}, {kind}"
            found.append(Region(name, bounds[0], bounds[1], draws=_DRAWS[kind]))
    return tuple(found)


def scan(path: FastPath, coordinates: Coordinates, points: Array, region: Region) -> Array:
    """Move each point to its best time and, if it has caught something there, follow that.

    The dominant harmonic is enough for both, on data that is rid of known sources' misfits.
    """
    times = float(region.lower[TIME]), float(region.upper[TIME])
    path = misfit.cleaned(path, *times).dominant
    # Each new place costs transforms of its own, so all that have nothing go to one short template.
    nothing = (region.lower + region.upper) / 2
    nothing[MASS] = coordinates.space.upper[MASS]
    found = np.tile(coordinates.nearest_feasible(nothing), (len(points), 1))
    for row, point in zip(found, points.copy(), strict=True):
        point[TIME], power = timescan.best_time(path, coordinates.binary(point), *times)
        # Of the many that catch a loud signal half will do. The spin contrast is as good as a coin.
        wanted = power > _CAUGHT_POWER and (power < _LOUD_POWER or abs(point[CONTRAST]) < 0.5)
        if wanted and (followed := tracking.follow(path, coordinates, point)) is not None:
            row[:] = followed
    return found
