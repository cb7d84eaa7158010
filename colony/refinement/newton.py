"""Gauss-Newton steps: where the Fisher matrix is known, a peak is a few dozen evaluations away."""

from typing import NamedTuple

import numpy as np

from colony.evolution.shape import metric_axes
from likelihood.problem import Traits
from likelihood.records import Array
from likelihood.service.evaluator import Evaluator

STENCIL_SIGMAS = 0.3
"""Wide enough to rise above a fast path's small errors, and narrow enough to be parabolic."""
DAMPINGS = np.array([0, 0, 0, 0, 0.3, 3, 30, 300])[:, None]
LENGTHS = np.array([2.5, 1, 0.5, 0.15, 1, 1, 1, 1])[:, None]
"""The line search: the plain step at four lengths, and four that shun the poorly known axes."""
POLE = 1e-3
"""At a pole, a whole turn in longitude changes χ² by less than this."""


class Step(NamedTuple):
    points: Array
    fitness: Array
    remaining: float
    """How far above the start the summit is predicted to lie."""


def step(point: Array, value: float, metric: Array, evaluator: Evaluator) -> Step:
    """Measure the slope along the metric's axes, and try steps towards the predicted summit."""
    space = evaluator.traits.space
    axes = metric_axes(metric, space)
    # Pivoting makes all axes but one run along the nearest wall, so a peak on it is reached too.
    room = np.where(space.periodic, np.inf, np.minimum(point - space.lower, space.upper - point))
    order = np.argsort(room / np.linalg.norm(axes, axis=1))
    triangular = np.linalg.qr(axes[order].T).R.T
    axes[order] = triangular

    offsets = STENCIL_SIGMAS * axes.T
    ahead, behind = evaluator(space.wrap(point + np.vstack([offsets, -offsets]))).reshape(2, -1)
    ahead, behind = ahead - value, behind - value
    both = np.isfinite(ahead) & np.isfinite(behind)
    parabola = STENCIL_SIGMAS**2 / 2
    with np.errstate(invalid="ignore"):
        one_sided = np.where(np.isfinite(ahead), ahead + parabola, -behind - parabola)
        slope = np.where(both, (ahead - behind) / 2, one_sided) / STENCIL_SIGMAS
        bend = np.where(both, -(ahead + behind) / STENCIL_SIGMAS**2, 1.0)
    slope = np.where(np.isfinite(slope), slope, 0.0)
    move = slope / np.clip(bend, 0.3, 3.0)

    beyond, hoped = (
        _over_a_pole(point, LENGTHS[:4] * move @ axes.T, metric, evaluator.traits),
        slope @ move,
    )
    wall = order[0]
    if not space.periodic[wall]:
        reached = np.clip(
            point[wall] + axes[wall, 0] * move[0], space.lower[wall], space.upper[wall]
        )
        move[0] = (reached - point[wall]) / axes[wall, 0]
    extent = np.linalg.norm(axes / space.widths[:, None], axis=0) ** 2
    moves = LENGTHS * move / (1 + DAMPINGS * extent / np.median(extent))
    points = space.clip(np.vstack([beyond, point + moves @ axes.T])[: len(moves)])
    return Step(points, evaluator(points), float(hoped if len(beyond) else slope @ move) / 2)


def _over_a_pole(point: Array, moves: Array, metric: Array, traits: Traits) -> Array:
    """Where the moves lead if they cross a sphere's pole, down its far side; otherwise nothing."""
    space, ends = traits.space, point + moves
    if traits.sphere is None:
        return ends[:0]
    longitude = traits.sphere[1]
    crossed = ((point == space.lower) | (point == space.upper)) & (space.clip(ends[1]) == point)
    if metric[longitude, longitude] * space.widths[longitude] ** 2 >= POLE or not crossed.any():
        return ends[:0]
    ends = np.where(crossed, point - moves, ends)
    ends[:, longitude] = point[longitude] + space.widths[longitude] / 2
    return ends
