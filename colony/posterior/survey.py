"""Where a mode's warm-up starts. The search's axes are kept, but their lengths are checked."""

import numpy as np
from msgspec.structs import replace

from colony.posterior.target import Target, has_prior, heights
from colony.refinement.tails import log_measure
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


def survey(target: Target, evaluator: Evaluator) -> tuple[Target, Array, float]:
    """The posterior's peak, one standard deviation along each of its axes as rows, and its height.

    Under a prior of the problem's own, the peak in search coordinates is not quite the mode's.
    """
    evaluator.look(target.view(evaluator))
    space, starts = evaluator.problem.traits.space, [target.point]
    if not space.contains(target.point):
        # The likelihood has led far into a prior's tail, and the posterior may not have followed.
        starts.append(space.clip(target.point))
    if has_prior(evaluator):
        starts.append(_shifted(target, evaluator))
    if len(starts) > 1:
        target = replace(target, point=starts[heights(evaluator, np.array(starts)).argmax()])
    return target, *_measure(target, evaluator)


def _shifted(target: Target, evaluator: Evaluator) -> Array:
    """The posterior's peak if the search's were Gaussian. Only the prior is evaluated for it."""
    from scipy.optimize import minimize

    space = evaluator.traits.space
    axes = _principal_axes(target.covariance, space)

    def depth(steps: Array) -> float:
        point = space.wrap(target.point + steps @ axes)[None]
        measure = log_measure(point, evaluator) if space.contains(point)[0] else None
        return 1e30 if measure is None else min(steps @ steps / 2 - measure[0], 1e30)

    options = {"xtol": 1e-2, "ftol": 1e-3, "maxiter": 3}
    steps = minimize(depth, np.zeros(len(axes)), method="Powell", options=options).x
    return space.wrap(target.point + steps @ axes)


def _measure(target: Target, evaluator: Evaluator) -> tuple[Array, float]:
    """The target's axes, each as long as rays along it show the peak to be wide, and its height."""
    space = evaluator.traits.space
    size, axes = space.dimension, _principal_axes(target.covariance, space)
    peak = float(heights(evaluator, target.point[None])[0])
    height = peak if np.isfinite(peak) else max(target.log_likelihood, -1e300)
    longest = WIDEST / np.linalg.norm(axes / space.widths, axis=1)
    lengths = np.minimum(1 / STRIDE, longest)
    short, long, fall = np.zeros(size), np.full(size, np.inf), np.full(size, DROP)
    active = np.arange(size)
    for rung in range(RUNGS):
        rays = lengths[active, None] * axes[active]
        ends = space.clip(target.point + mirror(space, target.point, np.concatenate([rays, -rays])))
        fallen = height - heights(evaluator, ends).reshape(2, -1).max(axis=0)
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
    return np.where(long < np.inf, parabola, short)[:, None] * axes, height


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
