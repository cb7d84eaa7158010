"""The survey: the regions in which points are drawn, and the scan that moves each to a signal."""

import itertools
import math

import numpy as np

from likelihood.lisa.constants import DAY_SECONDS
from likelihood.lisa.tdi.finding import phase_tracking, time_scan, tuning
from likelihood.lisa.tdi.finding.premerger import scan as premerger_scan
from likelihood.lisa.tdi.finding.premerger import starts
from likelihood.lisa.tdi.finding.premerger.ridge import is_premerger
from likelihood.lisa.tdi.finding.start_points import on_skies
from likelihood.lisa.tdi.products.fast_path import FastPath
from likelihood.lisa.tdi.products.fits import Fits
from likelihood.lisa.tdi.vetting import misfit
from likelihood.lisa.tdi.waveforms.coordinates import CONTRAST, MASS, TIME, Coordinates
from likelihood.problem import Region
from likelihood.records import Array


def regions(
    coordinates: Coordinates, end_seconds: float,
    within: tuple[float, float] = (-np.inf, np.inf), effort: int = 1,
) -> tuple[Region, ...]:  # fmt: skip
    """Cut the prior into stretches of about nine days, and ever longer ones after the data's end.

    Only times of merger `within` two bounds are covered, and `effort` multiplies the draws. A
    climb reaches the prior's tails from its core, except the light one, whose peaks are narrow.
    """
    space, tail = coordinates.core.space, coordinates.total_mass[0] / coordinates.core.total_mass[0]
    earliest, latest = max(space.lower[TIME], within[0]), min(space.upper[TIME], within[1])
    end = min(max(end_seconds, earliest), latest)
    lightest, heaviest = space.lower[MASS], space.upper[MASS]
    divide = min(max(math.log(tuning.LIGHT_CHIRP_MASS), lightest), heaviest)
    kinds = {"heavy": (divide, heaviest), "light": (lightest, divide)}
    kinds["lightest"] = lightest + math.log(max(tail, tuning.SURVEYED_TAIL)), lightest

    def region(times: tuple[float, float], kind: str, draws: int) -> Region:
        bounds = np.array([space.lower, space.upper])
        bounds[:, TIME], bounds[:, MASS] = times, kinds.get(kind, (lightest, heaviest))
        name = f"days {times[0] / DAY_SECONDS:.1f} to {times[1] / DAY_SECONDS:.1f}, {kind}"
        return Region(name, bounds[0], bounds[1], draws=effort * draws)

    past = np.linspace(earliest, end, math.ceil((end - earliest) / tuning.REGION_SECONDS) + 1)
    future = premerger_scan.edges(end_seconds, end, latest) if end < latest else []
    allowed = [kind for kind, (low, high) in kinds.items() if low < high]
    cuts = itertools.product(itertools.pairwise(past.tolist()), allowed)
    found = [region(times, kind, tuning.DRAWS[kind]) for times, kind in cuts]
    for times in itertools.pairwise(future):
        draws = premerger_scan.draws_needed(lightest, times[1] - end_seconds)
        found.append(region(times, "coming", draws))
    return tuple(found)


def scan(path: FastPath, coordinates: Coordinates, points: Array, region: Region) -> Array:
    """Move each point to its best time in the region, and fit the phase of any signal there.

    The dominant harmonic is enough for both. Every other point sees the data without the misfits of
    known sources, which would hide a fainter merger. The rest may find what causes a misfit.
    """
    times = float(region.lower[TIME]), float(region.upper[TIME])
    end = path.data.window.end_seconds
    paths = misfit.corrected(path, *times).dominant, path.dominant
    # Each distinct point costs an evaluation, so all that catch nothing go to one short template.
    nothing = (region.lower + region.upper) / 2
    nothing[MASS] = coordinates.core.space.upper[MASS]
    found, points = np.tile(coordinates.nearest_feasible(nothing), (len(points), 1)), points.copy()
    if times[0] >= end:
        caught = _premerger_fits(paths[0], coordinates, points, region)
        found[: len(caught)] = np.reshape(caught, (-1, points.shape[1]))
        return found
    for row, point, path in zip(found, points, itertools.cycle(paths), strict=False):
        point[TIME], power = time_scan.best_time(path, coordinates.binary(point), *times)
        # Half of the draws that catch a loud signal are enough. The random contrast picks them.
        is_picked = power < tuning.LOUD_SNR2 or abs(point[CONTRAST]) < 0.5
        wanted = power > tuning.TRIGGER_SNR2 and is_picked
        if wanted and (followed := phase_tracking.fit_phase(path, coordinates, point)) is not None:
            row[:] = followed
    return found


def _premerger_fits(
    path: FastPath, coordinates: Coordinates, points: Array, region: Region
) -> list[Array]:
    """Return fits to the loudest inspirals whose mergers lie after the data's end.

    Each starts at the best of a few skies, by which a signal gains more than noise. Fits of one
    inspiral lie all along its ridge, hours apart, so only the best of them is kept.
    """
    merged, found, fits = [], [], Fits(path, coordinates)
    triggers = premerger_scan.triggers(path, coordinates, points, region)
    for power, point in triggers[: tuning.MAX_PREMERGER_TRIGGERS]:
        if power < tuning.TRIGGER_SNR2:
            break
        point = fits.fittest(on_skies(point, tuning.STEADY_SKIES))
        if (followed := phase_tracking.fit_phase(path, coordinates, point)) is None:
            continue
        if not is_premerger(path, coordinates.binary(followed)):
            merged.append(followed)
            continue
        best = starts.places(fits, followed)[:1]
        if 2 * (value := fits.log_likelihood(best).item()) >= tuning.PREMERGER_FIT_SNR2:
            found.append((value, best[0]))
    kept: list[Array] = []
    for _, point in sorted(found, key=lambda each: -each[0]):
        if all(abs(point[MASS] - other[MASS]) > tuning.PREMERGER_LOG_MASS_GAP for other in kept):
            kept.append(point)
    return merged + kept
