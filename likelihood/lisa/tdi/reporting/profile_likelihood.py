"""Profile likelihoods: how far a peak reaches where the Fisher matrix underrates that.

A merger that is seen edge on, or is faint, has ridges that bend and level out. So each doubtful
coordinate is moved outwards, with the others refitted, until the likelihood has fallen as far as it
would at 3σ.
"""

from collections.abc import Iterator

import numpy as np

from likelihood.lisa.tdi.finding import duration_ladder
from likelihood.lisa.tdi.finding.climb import Climber
from likelihood.lisa.tdi.reporting import tuning
from likelihood.lisa.tdi.waveforms.coordinates import CONTRAST, LATITUDE, LONGITUDE, MASS, RATIO
from likelihood.records import Array

Contour = Iterator[tuple[Array, float]]
"""Points around a peak, each with the number of σ that its fall in log-likelihood amounts to."""

SKY_AXES, ALL_AXES = (LATITUDE, LONGITUDE), (RATIO, CONTRAST, LATITUDE, LONGITUDE)
"""The axes that are profiled. The chirp mass, the leading spin and the time follow them."""


def contour(climber: Climber, peak: Array, covariance: Array, axes: tuple[int, ...]) -> Contour:
    """Profile each of the axes along which the peak's covariance, shape (7, 7), is wrong."""
    value = climber.fit(peak).value
    for axis in axes:
        one_sigma = covariance[axis] / np.sqrt(covariance[axis, axis])
        for side in (-1, 1):
            if not _is_gaussian(climber, axis, peak, value, side * one_sigma):
                yield from _profile(climber, axis, peak, value, side * one_sigma)


def chirp_mass_contour(climber: Climber, peak: Array, covariance: Array) -> Contour:
    """Profile the chirp mass, if the early inspiral is too faint to count its cycles.

    Its peak is narrow, but only one of many, and noise decides which is the highest. They stand on
    the broad peak of the later cycles, so that one is profiled.
    """
    value = climber.fit(peak).value
    for later in duration_ladder.ladder(climber, peak):
        if value - later.fit(peak).value < tuning.EARLY_CYCLES_GAIN:
            one_sigma = later.one_sigma(peak, MASS)
            if one_sigma[MASS] > tuning.SIDE_PEAK_NARROWING * np.sqrt(covariance[MASS, MASS]):
                for side in (-1, 1):
                    yield from _profile(later, MASS, peak, value, side * one_sigma)
            return


def _is_gaussian(climber: Climber, axis: int, peak: Array, value: float, one_sigma: Array) -> bool:
    """Whether the likelihood falls along a step as the Fisher matrix predicts."""
    step = _shortened(climber, axis, tuning.PROFILE_SIGMAS * one_sigma)
    expected = (step[axis] / one_sigma[axis]) ** 2 / 2
    fall = value - climber.fit(climber.coordinates.inside(peak + step)).value
    is_telling = expected > tuning.LEVEL_SIGMAS**2 / 2
    return bool(is_telling and abs(fall / expected - 1) < tuning.GAUSSIAN_TOLERANCE)


def _shortened(climber: Climber, axis: int, step: Array) -> Array:
    longest = tuning.MAX_STEP_SHARE * min(float(climber.coordinates.space.widths[axis]), np.pi)
    return step * min(1.0, longest / abs(step[axis]))


def _profile(climber: Climber, axis: int, peak: Array, value: float, one_sigma: Array) -> Contour:
    """Yield the profile in one direction, up to 3σ, the prior's bound or another peak."""
    space, pinned = climber.coordinates.space, climber._replace(pinned=axis)
    here, step, deepest = peak, tuning.PROFILE_SIGMAS * one_sigma, 0.0
    for _ in range(tuning.PROFILE_STEPS):
        step = _shortened(climber, axis, step)
        there = climber.coordinates.inside(here + step)
        if abs(space.difference(there, here)[axis]) < abs(step[axis]) / 10:
            return
        reached, there = pinned.climb(there, tuning.PROFILE_REFIT_STEPS)
        if (fall := value - reached) < deepest - tuning.VALLEY_GAIN:
            return
        yield there, max(np.sqrt(2 * max(fall, 0.0)), tuning.LEVEL_SIGMAS)
        if fall > (1 - tuning.GAUSSIAN_TOLERANCE) * tuning.PROFILE_SIGMAS**2 / 2:
            return
        step = space.difference(there, here) * tuning.PROFILE_GROWTH
        here, deepest = there, max(deepest, fall)
