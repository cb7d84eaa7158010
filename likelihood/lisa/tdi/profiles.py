"""How far a peak really reaches, where its curvature at the summit says too little.

A merger that is seen edge on, or is faint, has ridges that bend and level out. The Fisher matrix
then misses places that fit nearly as well. So each doubtful coordinate is moved outwards, with the
others refitted, until the likelihood has fallen as far as it would at 3σ.
"""

from collections.abc import Iterator

import numpy as np

from likelihood.lisa.tdi.climb import Climber
from likelihood.lisa.tdi.coordinates import CONTRAST, LATITUDE, LONGITUDE, RATIO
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


def outposts(
    climber: Climber, peak: Array, covariance: Array, axes: tuple[int, ...]
) -> Iterator[tuple[Array, float]]:
    """Points around a peak along some axes, each with the σ that its log-likelihood puts it at."""
    value = climber.fit(peak).value
    for axis in axes:
        one_sigma = covariance[axis] / np.sqrt(covariance[axis, axis])
        for side in (-1, 1):
            yield from _walk(climber._replace(pinned=axis), peak, value, side * one_sigma)


def _walk(
    climber: Climber, peak: Array, value: float, one_sigma: Array
) -> Iterator[tuple[Array, float]]:
    space, axis = climber.coordinates.space, climber.pinned
    longest = _LONGEST_SHARE * min(float(space.widths[axis]), np.pi)
    here, step, deepest = peak, _FIRST_SIGMAS * one_sigma, 0.0
    for count in range(_MOST_STEPS):
        step = step * min(1.0, longest / abs(step[axis]))
        there = climber.coordinates.inside(here + step)
        if abs(space.difference(there, here)[axis]) < abs(step[axis]) / 10:
            return
        if count == 0:
            expected, fall = (
                (step[axis] / one_sigma[axis]) ** 2 / 2,
                value - climber.fit(there).value,
            )
            if expected > _LEAST_SIGMAS**2 / 2 and abs(fall / expected - 1) < _NEARLY_GAUSSIAN:
                return
        reached, there = climber.climb(there, _REFIT_STEPS)
        if (fall := value - reached) < deepest - _VALLEY:
            return
        yield there, max(np.sqrt(2 * max(fall, 0.0)), _LEAST_SIGMAS)
        if fall > (1 - _NEARLY_GAUSSIAN) * _FIRST_SIGMAS**2 / 2:
            return
        step = space.difference(there, here) * _GROWTH
        here, deepest = there, max(deepest, fall)
