"""Measure a peak's widths and directions, since the search's covariance is only a guess."""

import numpy as np

from colony.posterior.target import Target
from likelihood.problem import Space
from likelihood.records import Array
from likelihood.service.evaluator import Evaluator

DROP = 0.3
"""The fall in log-likelihood that ends a ray: a little less than one standard deviation's."""
STRIDE, RUNGS = 4.0, 16
"""A ray grows or shrinks by this factor, at most so many times."""
WALL_RUNGS = 4
"""A ray that meets only −inf stops shrinking sooner: the peak may lie in the tip of a cone."""
WIDEST = 12**-0.5
"""The standard deviation of a plateau, in widths of the box."""


def survey(target: Target, evaluator: Evaluator) -> tuple[Array, float]:
    """One standard deviation along each principal axis, as rows, and the peak's log-likelihood.

    Rays along the guessed axes find the scales, differences at those scales the Hessian, and
    rays along its eigenvectors the widths. The Hessian's own values are never trusted.
    """
    space = evaluator.traits.space
    size = space.dimension
    evaluator.allowance.reserve(1 + 4 * size * RUNGS + size * (size + 1))
    evaluator.look(target.view(evaluator))
    peak = float(evaluator(target.point[None])[0])
    height = peak if np.isfinite(peak) else max(target.log_likelihood, -1e300)

    def drops(offsets: Array) -> Array:
        """Shape (2, n): forwards and backwards."""
        both = mirror(space, target.point, np.concatenate([offsets, -offsets]))
        return height - evaluator(space.clip(target.point + both)).reshape(2, -1)

    def measure(axes: Array) -> Array:
        longest = WIDEST / np.linalg.norm(axes / space.widths, axis=1)
        lengths = np.minimum(1 / STRIDE, longest)
        short, long = np.zeros(size), np.full(size, np.inf)
        fall = np.full(size, DROP)
        active = np.arange(size)
        for rung in range(RUNGS):
            fallen = drops(lengths[active, None] * axes[active]).min(axis=0)
            beyond = fallen > DROP
            short[active[~beyond]] = lengths[active[~beyond]]
            long[active[beyond]], fall[active[beyond]] = lengths[active[beyond]], fallen[beyond]
            done = (short >= longest) | ((short > 0) & (long < np.inf))
            done |= (fall == np.inf) & (rung >= WALL_RUNGS)
            lengths = np.where(short > 0, np.minimum(short * STRIDE, longest), long / STRIDE)
            active = np.flatnonzero(~done)
            if not len(active):
                break
        parabola = np.maximum(long / np.sqrt(2 * fall), long / STRIDE)
        return np.where(long < np.inf, parabola, short)[:, None] * axes

    axes = measure(_principal_axes(target.covariance, space))
    if size > 1:
        first, second = np.triu_indices(size, 1)
        bends = drops(np.concatenate([axes, axes[first] + axes[second]])).sum(axis=0)
        hessian = np.diag(bends[:size])
        with np.errstate(invalid="ignore"):
            hessian[second, first] = (bends[size:] - bends[first] - bends[second]) / 2
        hessian = np.where(np.isfinite(hessian), hessian, np.eye(size))
        axes = measure(np.linalg.eigh(hessian, UPLO="L")[1].T @ axes)
    return axes, height


def mirror(space: Space, peak: Array, offsets: Array) -> Array:
    """Reflect offsets from a peak at the walls of the box, and wrap them on periodic axes."""
    position = (peak + offsets - space.lower) % (2 * space.widths)
    reflected = space.upper - abs(position - space.widths) - peak
    inside = (peak + offsets >= space.lower) & (peak + offsets <= space.upper)
    return space.difference(np.where(inside | space.periodic, offsets, reflected), np.zeros(1))


def _principal_axes(covariance: Array, space: Space) -> Array:
    """Usable axes from any matrix, even one that is singular or not finite."""
    variances = np.diag(covariance)
    known = np.isfinite(variances) & (variances > 0)
    sigma = np.sqrt(np.where(known, variances, (1e-3 * space.widths) ** 2))
    usable = np.outer(known, known) & np.isfinite(covariance)
    correlations = np.where(usable, covariance / np.outer(sigma, sigma), np.eye(len(sigma)))
    values, vectors = np.linalg.eigh(correlations)
    lengths = np.sqrt(np.maximum(abs(values), 1e-14))
    return lengths[:, None] * vectors.T * np.minimum(sigma, space.widths)
