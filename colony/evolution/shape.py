"""The shape of a peak as a matrix of axes A, whose covariance is A Aᵀ."""

import numpy as np

from colony.evolution.organisms import Organisms
from likelihood.gaussian import principal_axes
from likelihood.problem import Space
from likelihood.records import Array


def metric_axes(metric: Array, space: Space, heat: float = 1.0) -> Array:
    """The eigen-directions of a Fisher matrix, each one sigma long and within the prior."""
    return principal_axes(metric / heat, prior_precisions(space))


def prior_precisions(space: Space) -> Array:
    """One over the variance of a uniform prior, along each axis."""
    return 12 / space.widths**2


def spread_axes(organisms: Organisms, floor: Array, space: Space) -> Array:
    """The organisms' spread about their elite along each axis, for a problem with no metric."""
    offsets = space.difference(organisms.points, organisms.best_point)
    return np.diag(np.sqrt((offsets**2).mean(axis=0) + floor**2))


def marginal_sigma(axes: Array) -> Array:
    return np.sqrt((axes**2).sum(axis=1))
