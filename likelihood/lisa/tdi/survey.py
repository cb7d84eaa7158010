"""Where to look for mergers, and what becomes of each point that is drawn there."""

import itertools
import math

import numpy as np

from likelihood.lisa.constants import DAY_SECONDS
from likelihood.lisa.tdi import misfit, timescan, tracking
from likelihood.lisa.tdi.climb import Climber
from likelihood.lisa.tdi.coming import refit
from likelihood.lisa.tdi.coming import scan as coming
from likelihood.lisa.tdi.coming.ridge import is_coming
from likelihood.lisa.tdi.coordinates import CONTRAST, LATITUDE, MASS, TIME, Coordinates
from likelihood.lisa.tdi.fast import FastPath
from likelihood.problem import Region, Space
from likelihood.records import Array

_LIGHT_CHIRP_MASS = 1.2e5
_DRAWS = {"light": 100, "heavy": 40}
"""Light binaries make many more cycles, so a template must be much closer to catch one."""

_CAUGHT_POWER, _LOUD_POWER = 40.0, 2000.0
"""An SNR² that noise seldom reaches in a scan, and one of a signal that most draws catch."""

_MOST_FOLLOWED, _HELD_POWER = 4, 64.0
"""Of one batch's catches of coming mergers; and an SNR² that noise seldom gives their fits."""

_OTHER_MASS = 0.2
"""In log chirp mass. Another inspiral that is closer is caught once the first is subtracted."""

_STEADY_SKIES = np.radians([(30, 0), (-30, 180), (89, 0), (-89, 0)])
"""The poles of the ecliptic and of LISA, from where a signal is as steady as the scan takes it."""


def regions(
    space: Space,
    end_seconds: float,
    within: tuple[float, float] = (-math.inf, math.inf),
    effort: int = 1,
) -> tuple[Region, ...]:
    """Stretches of about a week, and ever longer ones after the data's end."""
    earliest, latest = max(space.lower[TIME], within[0]), min(space.upper[TIME], within[1])
    end = min(max(end_seconds, earliest), latest)
    lightest, heaviest = space.lower[MASS], space.upper[MASS]
    divide = min(max(math.log(_LIGHT_CHIRP_MASS), lightest), heaviest)
    kinds = {"heavy": (divide, heaviest), "light": (lightest, divide)}

    def region(times: tuple[float, float], kind: str, draws: int) -> Region:
        bounds = np.array([space.lower, space.upper])
        bounds[:, TIME], bounds[:, MASS] = times, kinds.get(kind, (lightest, heaviest))
        name = f"days {times[0] / DAY_SECONDS:.1f} to {times[1] / DAY_SECONDS:.1f}, {kind}"
        return Region(name, bounds[0], bounds[1], draws=effort * draws)

    past = np.linspace(earliest, end, math.ceil((end - earliest) / timescan.REGION_SECONDS) + 1)
    future = coming.edges(end_seconds, end, latest) if end < latest else []
    return (
        *(
            region(times, kind, _DRAWS[kind])
            for times in itertools.pairwise(past.tolist())
            for kind, (low, high) in kinds.items()
            if low < high
        ),
        *(
            region(times, "coming", coming.draws_needed(lightest, times[1] - end_seconds))
            for times in itertools.pairwise(future)
        ),
    )


def scan(path: FastPath, coordinates: Coordinates, points: Array, region: Region) -> Array:
    """Move each point to its best time and, if it has caught something there, follow that.

    The dominant harmonic is enough for both, on data that is rid of known sources' misfits.
    """
    times = float(region.lower[TIME]), float(region.upper[TIME])
    end = path.data.window.end_seconds
    path = misfit.cleaned(path, *times).dominant
    # Each new place costs transforms of its own, so all that have nothing go to one short template.
    nothing = (region.lower + region.upper) / 2
    nothing[MASS] = coordinates.space.upper[MASS]
    found, points = np.tile(coordinates.nearest_feasible(nothing), (len(points), 1)), points.copy()
    if times[0] >= end:
        caught = _coming(path, coordinates, points, region)
        found[: len(caught)] = np.reshape(caught, (-1, points.shape[1]))
        return found
    for row, point in zip(found, points, strict=True):
        point[TIME], power = timescan.best_time(path, coordinates.binary(point), *times)
        # Of the many that catch a loud signal half will do. The spin contrast is as good as a coin.
        wanted = power > _CAUGHT_POWER and (power < _LOUD_POWER or abs(point[CONTRAST]) < 0.5)
        if wanted and (followed := tracking.follow(path, coordinates, point)) is not None:
            row[:] = followed
    return found


def _coming(path: FastPath, coordinates: Coordinates, points: Array, region: Region) -> list[Array]:
    """The loudest catches, each at its best sky, by which a signal gains more than noise.

    Fits of one inspiral lie all along its ridge, hours apart. Only the best is worth a cluster.
    """
    merged, found = [], []
    for power, point in coming.catches(path, coordinates, points, region)[:_MOST_FOLLOWED]:
        if power < _CAUGHT_POWER:
            break
        places = np.tile(point, (len(_STEADY_SKIES), 1))
        places[:, LATITUDE:] = _STEADY_SKIES
        point = Climber(path, coordinates).fittest(places)
        if (followed := tracking.follow(path, coordinates, point)) is None:
            continue
        if not is_coming(path, coordinates.binary(followed)):
            merged.append(followed)
            continue
        best = refit.modes(path, coordinates, followed, thorough=False)[0]
        if 2 * best.value >= _HELD_POWER:
            found.append(best)
    kept: list[Array] = []
    for _, point in sorted(found, key=lambda each: -each.value):
        if all(abs(point[MASS] - other[MASS]) > _OTHER_MASS for other in kept):
            kept.append(point)
    return merged + kept
