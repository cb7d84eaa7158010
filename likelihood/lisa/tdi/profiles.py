"""How far a peak really reaches, where its curvature at the summit says too little.

A merger that is seen edge on, or is faint, has ridges that bend and level out. The Fisher matrix
then misses places that fit nearly as well. So each doubtful coordinate is moved outwards, with the
others refitted, until the likelihood has fallen as far as it would at 3σ.
"""

from collections.abc import Iterator

import numpy as np

from likelihood.lisa.tdi import stages
from likelihood.lisa.tdi.climb import Climber
from likelihood.lisa.tdi.coordinates import CONTRAST, LATITUDE, LONGITUDE, MASS, RATIO
from likelihood.records import Array

SKY_AXES, ALL_AXES = (LATITUDE, LONGITUDE), (RATIO, CONTRAST, LATITUDE, LONGITUDE)
"""The chirp mass, the leading spin and the time follow these."""

_FIRST_SIGMAS, _GROWTH = 3.2, 1.4
_NEARLY_GAUSSIAN = 0.2
"""A fall within this share of the Fisher matrix's prediction bears that matrix out."""

_LEAST_SIGMAS = 2.0
"""A level stretch counts as this many σ long, as half a uniform distribution nearly is."""

_MOST_STEPS, _REFIT_STEPS = 5, 2
_LONGEST_SHARE = 0.1
"""Of an axis's width, in one step. Further than that a ridge may have bent out of reach."""

_VALLEY = 2.0
"""A rise by this much shows that another peak has begun."""

_TELLING_GAIN = 8.0
"""Early cycles that gain less log-likelihood than this, which is 4σ, may be fitting noise."""

_SLIP_SIGMAS = 3.0
"""Where they narrow the chirp mass by more than this factor, the peak has side peaks."""


def outposts(
    climber: Climber, peak: Array, covariance: Array, axes: tuple[int, ...]
) -> Iterator[tuple[Array, float]]:
    """Points around a peak along some axes, each with the σ that its log-likelihood puts it at."""
    value = climber.fit(peak).value
    for axis in axes:
        one_sigma = covariance[axis] / np.sqrt(covariance[axis, axis])
        for side in (-1, 1):
            if not _is_gaussian(climber, axis, peak, value, side * one_sigma):
                yield from _walk(climber, axis, peak, value, side * one_sigma)


def beyond_side_peaks(
    climber: Climber, peak: Array, covariance: Array
) -> Iterator[tuple[Array, float]]:
    """Outposts along the chirp mass, for an early inspiral too faint to count its cycles.

    Its peak is narrow, but only one of many, and noise decides which is the highest. They stand
    on the broad peak of the later cycles, so the walk is made on that.
    """
    value = climber.fit(peak).value
    for later in stages.ends(climber, peak):
        if value - later.fit(peak).value < _TELLING_GAIN:
            one_sigma = later.one_sigma(peak, MASS)
            if one_sigma[MASS] > _SLIP_SIGMAS * np.sqrt(covariance[MASS, MASS]):
                for side in (-1, 1):
                    yield from _walk(later, MASS, peak, value, side * one_sigma)
            return


def _is_gaussian(climber: Climber, axis: int, peak: Array, value: float, one_sigma: Array) -> bool:
    step = _shortened(climber, axis, _FIRST_SIGMAS * one_sigma)
    expected = (step[axis] / one_sigma[axis]) ** 2 / 2
    fall = value - climber.fit(climber.coordinates.inside(peak + step)).value
    return bool(expected > _LEAST_SIGMAS**2 / 2 and abs(fall / expected - 1) < _NEARLY_GAUSSIAN)


def _shortened(climber: Climber, axis: int, step: Array) -> Array:
    longest = _LONGEST_SHARE * min(float(climber.coordinates.space.widths[axis]), np.pi)
    return step * min(1.0, longest / abs(step[axis]))


def _walk(
    climber: Climber, axis: int, peak: Array, value: float, one_sigma: Array
) -> Iterator[tuple[Array, float]]:
    space, pinned = climber.coordinates.space, climber._replace(pinned=axis)
    here, step, deepest = peak, _FIRST_SIGMAS * one_sigma, 0.0
    for _ in range(_MOST_STEPS):
        step = _shortened(climber, axis, step)
        there = climber.coordinates.inside(here + step)
        if abs(space.difference(there, here)[axis]) < abs(step[axis]) / 10:
            return
        reached, there = pinned.climb(there, _REFIT_STEPS)
        if (fall := value - reached) < deepest - _VALLEY:
            return
        yield there, max(np.sqrt(2 * max(fall, 0.0)), _LEAST_SIGMAS)
        if fall > (1 - _NEARLY_GAUSSIAN) * _FIRST_SIGMAS**2 / 2:
            return
        step = space.difference(there, here) * _GROWTH
        here, deepest = there, max(deepest, fall)
