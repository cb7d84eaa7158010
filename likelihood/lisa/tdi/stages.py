"""Fits to a signal's last cycles, followed while the template grows backwards in time.

Each harmonic has amplitudes of its own here, so that neither sky nor orientation can trap a climb.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from likelihood.lisa.tdi.bands import rise
from likelihood.lisa.tdi.climb import Climber, Summit
from likelihood.lisa.tdi.coordinates import MASS
from likelihood.lisa.tdi.summits import DEPTH, SAME_GAP
from likelihood.records import Array

_FOLLOWED, _FIRST_STEPS, _STAGE_STEPS = 3, 7, 2

_FIRST_MASSES, _GROWTH = 100.0, 3.0
"""The template's shortest duration, and the factor by which it grows: twice the cycles."""

_MOST_LOST_SHARE, _LEAST_LOST_POWER = 0.5, 3.0
"""A duration is worth a stage if it holds half the SNR², and leaves out enough to notice."""

_SURE_GAIN = 60.0
"""A fit that gains this much from the cycles before a stage is in step with them."""
_MOST_SIGMAS, _RIVALS, _APART_SIGMAS = 8, 6, 2.0


def ends(climber: Climber, point: Array) -> Iterator[Climber]:
    """The likelihoods of ever longer ends of a binary's signal, the shortest first."""
    fit = climber.fit(point)
    times, powers = fit.template.times, fit.powers * fit.template.live
    seconds = _FIRST_MASSES * fit.template.binary.mass_seconds
    while (lost := powers[times[:, 1:-2] < -seconds].sum()) > _LEAST_LOST_POWER:
        if lost < _MOST_LOST_SHARE * powers.sum():
            fades = rise(times.ravel(), -1.5 * seconds, -0.7 * seconds).reshape(times.shape)
            yield climber._replace(fades=fades)
        seconds *= _GROWTH


def follow(loose: Climber, centre: Array, starts: list[Array]) -> list[Summit]:
    """Climb from the starts on the last cycles of `centre`, and follow the best few to the end."""
    first, *later = [*ends(loose, centre), loose]
    summits: list[Summit] = []
    for start in starts:
        wanted = summits[-1].value if len(summits) == _FOLLOWED else -np.inf
        summit = first.climb(first.retime(start), _FIRST_STEPS, wanted)
        summits = _distinct([*summits, summit])[:_FOLLOWED]
    for stage in later:
        summits = _distinct([stage.climb(each.point, _STAGE_STEPS) for each in summits])
    return summits


def slips(loose: Climber, point: Array) -> list[Summit]:
    """Fits with the same last cycles and another chirp mass that may be as good, the best first.

    A faint early inspiral makes a side peak wherever it slips by a cycle, and noise can lead a
    single climb to any of them. So each stage passes on all chirp masses that it leaves open.
    """
    top, centre = loose.climb(point, _STAGE_STEPS)
    rivals: list[Summit] = []
    starts: list[Array] = []
    for stage in (*ends(loose, centre), loose):
        own = Summit(stage.fit(centre).value, centre)
        is_open = stage is not loose and top - own.value < _SURE_GAIN
        if not (starts or is_open):
            continue
        one_sigma = stage.one_sigma(centre, MASS)
        climbs = (stage.climb(start, _STAGE_STEPS) for start in starts)
        rivals = _rivals(climbs, own, _APART_SIGMAS * one_sigma[MASS])
        starts = [each.point for each in rivals]
        if is_open:
            starts += [*_walk(stage, own, one_sigma), *_walk(stage, own, -one_sigma)]
    return rivals


def _walk(stage: Climber, own: Summit, step: Array) -> Iterator[Array]:
    """Along the chirp mass with the rest refitted, for as long as the stage allows it."""
    pinned, here = stage._replace(pinned=MASS), own.point
    for _ in range(_MOST_SIGMAS):
        value, there = pinned.climb(stage.coordinates.inside(here + step), 1)
        if value < own.value - DEPTH or abs(there[MASS] - here[MASS]) < abs(step[MASS]) / 4:
            return
        yield (here := there)


def _rivals(summits: Iterable[Summit], own: Summit, apart: float) -> list[Summit]:
    """The best few whose log chirp masses lie `apart` from each other's and from our own."""
    kept = [own]
    for summit in sorted(summits, key=lambda each: -each.value):
        is_other = all(abs(summit.point[MASS] - each.point[MASS]) > apart for each in kept)
        if is_other and summit.value > own.value - DEPTH:
            kept.append(summit)
    return kept[1 : 1 + _RIVALS]


def _distinct(summits: list[Summit]) -> list[Summit]:
    """The best first, and of those that are about as high only one."""
    kept: list[Summit] = []
    for summit in sorted(summits, key=lambda each: -each.value):
        if not kept or kept[-1].value - summit.value > SAME_GAP:
            kept.append(summit)
    return kept
