"""Following a peak into the tail of a prior, beyond the walls of the space that is searched.

A wall moves a step at a time, while the peak still gains on it or it cuts off some of the
posterior. So the likelihood sees extreme values only where it has led the search itself.
"""

import math

import numpy as np

from colony.refinement.peak import Peak
from likelihood.problem import Space
from likelihood.records import Array
from likelihood.service.evaluator import Evaluator

NEGLIGIBLE = math.log(1e6)
"""A wall cuts off nothing if the posterior there is this far below its value further in."""
RETREATS = np.append(0, 4.0 ** -np.arange(12))
"""The wall itself, and places ever nearer to it, in shares of the way across the space."""
NEAR_SIGMAS = 6.0


def log_measure(points: Array, evaluator: Evaluator) -> Array | None:
    """The log of the prior's density at `points`, less the tilt that their fitness includes."""
    density = evaluator.problem.log_prior_density(points)
    if density is None or not evaluator.traits.tilted:
        return density
    with np.errstate(invalid="ignore"):
        return np.fmax(density - evaluator.problem.log_tilt(points), -np.inf)


def wider_space(peak: Peak, evaluator: Evaluator) -> Space | None:
    """The space with each open wall moved on that holds the peak back; else None."""
    problem, space = evaluator.problem, evaluator.traits.space
    if (open_walls := problem.open_walls()) is None or peak.log_prior is None:
        return None
    sigma, cutting = np.hypot.reduce(abs(peak.axes), axis=1), np.zeros_like(open_walls)
    for side, axis in np.argwhere(open_walls):
        # Along this line the other parameters follow the peak's own correlations.
        wall, opposite = np.roll([space.lower[axis], space.upper[axis]], side)
        distances = wall + RETREATS * (opposite - wall) - peak.point[axis]
        slopes = peak.axes @ (peak.axes[axis] / sigma[axis]) / sigma[axis]
        line = peak.point + np.outer(distances, slopes)
        line = space.clip(np.vstack([line, peak.point]))
        log_prior, measure = problem.log_prior_density(line), log_measure(line, evaluator)
        assert log_prior is not None and measure is not None
        # A wall that is far from the peak, and far less probable, is not worth an evaluation.
        is_near = abs(distances[0]) < NEAR_SIGMAS * sigma[axis]
        if is_near or log_prior[0] > log_prior[-1] - NEGLIGIBLE:
            values = evaluator(line)
            heights = values + measure
            is_rising = values[0] > peak.value - peak.tolerance and peak.gain > peak.tolerance
            cutting[side, axis] = is_rising or heights[0] > heights.max() - NEGLIGIBLE
    moved = problem.moved_walls(space, cutting)
    return moved if (moved.widths > space.widths).any() else None
