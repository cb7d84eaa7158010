"""The ladder of durations: fits to a signal's last cycles, followed as the template lengthens.

A short template has few side peaks, and each rung starts within a cycle of the next one's peak. The
fits are loose, so that neither sky nor orientation can trap a climb.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from likelihood.lisa.tdi.finding import tuning
from likelihood.lisa.tdi.finding.climb import Climber, Peak, ranked
from likelihood.lisa.tdi.instrument.bands import erf_taper
from likelihood.lisa.tdi.waveforms.coordinates import MASS
from likelihood.records import Array


def ladder(climber: Climber, point: Array) -> Iterator[Climber]:
    """Yield the likelihoods of ever longer ends of the signal at a point, the shortest first."""
    fit = climber.fit(point)
    times, powers = fit.template.times, fit.powers * fit.template.live
    seconds = tuning.FIRST_DURATION_MASSES * fit.template.binary.mass_seconds
    while (lost := powers[times[:, 1:-2] < -seconds].sum()) > tuning.MIN_LOST_SNR2:
        if lost < tuning.MAX_LOST_SHARE * powers.sum():
            fades = erf_taper(times.ravel(), *(-share * seconds for share in tuning.FADE_DURATIONS))
            yield climber._replace(fades=fades.reshape(times.shape))
        seconds *= tuning.DURATION_FACTOR


def climb_ladder(loose: Climber, centre: Array, starts: Iterable[Array]) -> list[Peak]:
    """Climb from the starts on the first rung of `centre`, and take the best few up its ladder."""
    first, *later = [*ladder(loose, centre), loose]
    peaks: list[Peak] = []
    for start in starts:
        wanted = peaks[-1].value if len(peaks) == tuning.FOLLOWED_PEAKS else -np.inf
        peak = first.climb(first.retimed(start), tuning.FIRST_RUNG_STEPS, wanted)
        peaks = _distinct([*peaks, peak])[: tuning.FOLLOWED_PEAKS]
    for rung in later:
        peaks = _distinct([rung.climb(each.point, tuning.RUNG_STEPS) for each in peaks])
    return peaks


def cycle_slips(loose: Climber, point: Array) -> list[Peak]:
    """Return the fits with the same last cycles and another chirp mass that may be as good.

    A faint early inspiral makes a side peak wherever it slips by a cycle, and noise can lead a
    single climb to any of them. So each rung passes on all chirp masses that it allows.
    """
    top, centre = loose.climb(point, tuning.RUNG_STEPS)
    others: list[Peak] = []
    starts: list[Array] = []
    for rung in (*ladder(loose, centre), loose):
        own = Peak(rung.fit(centre).value, centre)
        is_open = rung is not loose and top - own.value < tuning.IN_PHASE_GAIN
        if not (starts or is_open):
            continue
        one_sigma = rung.one_sigma(centre, MASS)
        climbs = (rung.climb(start, tuning.RUNG_STEPS) for start in starts)
        others = _other_chirp_masses(climbs, own, tuning.SLIP_APART_SIGMAS * one_sigma[MASS])
        starts = [each.point for each in others]
        if is_open:
            starts += [*_profile(rung, own, one_sigma), *_profile(rung, own, -one_sigma)]
    return others


def _profile(rung: Climber, own: Peak, step: Array) -> Iterator[Array]:
    """Yield points along the chirp mass with the rest refitted, as far as the rung allows."""
    pinned, here = rung._replace(pinned=MASS), own.point
    for _ in range(tuning.SLIP_SIGMAS):
        value, there = pinned.climb(rung.coordinates.inside(here + step), 1)
        is_at_bound = abs(there[MASS] - here[MASS]) < abs(step[MASS]) / 4
        if value < own.value - tuning.MODE_DEPTH or is_at_bound:
            return
        yield (here := there)


def _other_chirp_masses(peaks: Iterable[Peak], own: Peak, apart: float) -> list[Peak]:
    """Return the best few peaks whose log chirp masses lie `apart`, also from that of `own`."""
    kept = [own]
    for peak in ranked(peaks):
        is_other = all(abs(peak.point[MASS] - each.point[MASS]) > apart for each in kept)
        if is_other and peak.value > own.value - tuning.MODE_DEPTH:
            kept.append(peak)
    return kept[1 : 1 + tuning.SLIP_PEAKS]


def _distinct(peaks: list[Peak]) -> list[Peak]:
    """Rank the peaks, and keep only one of those that are about equally high."""
    kept: list[Peak] = []
    for peak in ranked(peaks):
        if not kept or kept[-1].value - peak.value > tuning.DISTINCT_GAIN:
            kept.append(peak)
    return kept
