"""The search from any fit of a merger to its highest peaks, of which harmonics make many.

The dominant harmonic alone, which the survey uses, is drawn towards whatever is loudest: often the
merger of a higher harmonic, at the cost of the inspiral. The full likelihood then has a peak
nearby, and no slope towards the true one. Three things smooth the way.

- Each harmonic gets free amplitudes, so that neither sky nor orientation can trap a climb.
- At first only the last cycles count, which leaves few peaks. Many binaries climb on those.
- The best of them are followed while the template grows backwards in time, so that no cycle of the
  inspiral can slip.

Only then are the harmonics tied together again, the sky is searched, and the peaks are evolved.
"""

from collections.abc import Iterator

import numpy as np

from likelihood.lisa.tdi.finding import duration_ladder, evolutionary_moves, start_points, tuning
from likelihood.lisa.tdi.finding.climb import Climber, Peak
from likelihood.lisa.tdi.finding.peak_list import add_peaks, degenerate_skies
from likelihood.lisa.tdi.products.fast_path import FastPath
from likelihood.lisa.tdi.vetting import consistency
from likelihood.lisa.tdi.waveforms.coordinates import CONTRAST, RATIO, Coordinates
from likelihood.records import Array


def search(path: FastPath, coordinates: Coordinates, point: Array) -> Iterator[list[Peak]]:
    """Yield the peaks found so far: after a climb from the point, and after each wider round."""
    climber, loose = Climber(path, coordinates), Climber(path, coordinates, loose=True)
    fits = duration_ladder.climb_ladder(loose, point, [point])
    yield (found := _add_at_best_skies(climber, fits, []))
    for round_ in range(tuning.SEARCH_ROUNDS):
        best = found[0]
        others = start_points.binaries(coordinates, best.point, round_)
        fits = duration_ladder.climb_ladder(loose, best.point, others)
        yield (found := _add_at_best_skies(climber, fits, found))
        if found[0].value < best.value + tuning.MODE_DEPTH / 2:
            return


def modes(path: FastPath, coordinates: Coordinates, point: Array) -> list[Peak]:
    """Return the merger's peaks: those of `search`, their side peaks, and their offspring."""
    *_, found = search(path, coordinates, point)
    climber, loose = Climber(path, coordinates), Climber(path, coordinates, loose=True)
    # A glitch or the data's end can lead all loose fits away from a peak that was higher.
    found = _add(climber, [point], found)
    found = _add(climber, start_points.dominant_fits(climber, found[0]), found)
    for _ in range(tuning.SEARCH_ROUNDS):
        best = found[0]
        found = _add_at_best_skies(climber, duration_ladder.cycle_slips(loose, best.point), found)
        if found[0].value < best.value + tuning.DISTINCT_GAIN:
            break
    found = _restart_if_short(climber, found)
    evolved = evolutionary_moves.gaussian_mutation(climber, found)
    found = _add_neighbours(climber, evolved, found[0].value)
    return evolutionary_moves.differential_evolution(climber, found)


def _restart_if_short(climber: Climber, found: list[Peak]) -> list[Peak]:
    """Restart from other skies if the best loose fit, an upper bound, is far above every peak.

    The same is done if the data contradicts the inspiral. Near LISA's plane the true peak is
    narrow, and the way to it leads over much lower ones.
    """
    loose = climber._replace(loose=True)
    bound, point = loose.climb(found[0].point, tuning.CLIMB_STEPS)
    for place in degenerate_skies(point):  # Over a long inspiral even a loose fit depends on them.
        there = loose.climb(place, tuning.CLIMB_STEPS, bound)
        if there.value > bound + tuning.DISTINCT_GAIN:
            bound, point = there
    found = _add(climber, [point], found)
    falls_short = bound - found[0].value > tuning.FREE_AMPLITUDE_GAIN
    if falls_short or consistency.contradicts_inspiral(climber.path, climber.fit(found[0].point)):
        found = _add(climber, start_points.in_plane(loose, point), found)
    if bound - found[0].value < tuning.FREE_AMPLITUDE_GAIN:
        return found
    places = start_points.on_skies(point, tuning.FINE_SKIES)
    for place in climber.by_likelihood(places)[: tuning.RESTARTS]:
        peaks = _add_neighbours(climber, add_peaks(climber, [place], []), -np.inf)
        found = add_peaks(climber, [each.point for each in peaks], found)
        if bound - found[0].value < tuning.FREE_AMPLITUDE_GAIN:
            break
    return found


def _add_at_best_skies(climber: Climber, loose: list[Peak], found: list[Peak]) -> list[Peak]:
    """Add the peaks above these loose fits, each started at the best of a few skies."""
    choices = ([point, *start_points.on_skies(point, tuning.COARSE_SKIES)] for _, point in loose)
    return _add(climber, [climber.fittest(each) for each in choices], found)


def _add(climber: Climber, places: list[Array], found: list[Peak]) -> list[Peak]:
    """Add the peaks above these places, and the neighbours of a new best one."""
    explored = found[0].value if found else -np.inf
    return _add_neighbours(climber, add_peaks(climber, places, found), explored)


def _add_neighbours(climber: Climber, found: list[Peak], explored: float) -> list[Peak]:
    """Add the best peak's other skies and spin contrasts, while it rises above `explored`."""
    for _ in range(tuning.SEARCH_ROUNDS):
        if found[0].value < explored + tuning.DISTINCT_GAIN:
            break
        explored, places = found[0].value, np.tile(found[0].point, (len(tuning.SPIN_CONTRASTS), 1))
        places[:, CONTRAST] = tuning.SPIN_CONTRASTS
        places[:, RATIO] = np.minimum(places[:, RATIO], tuning.MAX_START_RATIO)
        places = climber.coordinates.space.clip(places)
        found = add_peaks(climber, [*degenerate_skies(found[0].point), *places], found)
    return found
