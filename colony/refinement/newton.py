"""Gauss-Newton steps: where the Fisher matrix is known, a peak is a few dozen evaluations away."""

from typing import NamedTuple

import numpy as np

from colony.evolution.shape import marginal_sigma, metric_axes
from likelihood.problem import Traits
from likelihood.records import Array
from likelihood.service.evaluator import Evaluator

STENCIL_SIGMAS = 0.3
"""Wide enough to rise above a fast path's small errors, and narrow enough to be parabolic."""
DAMPINGS = np.array([0, 0, 0, 0, 0.3, 3, 30, 300])[:, None]
LENGTHS = np.array([2.5, 1, 0.5, 0.15, 1, 1, 1, 1])[:, None]
"""The line search: the plain step at four lengths, and four that shun the poorly known axes."""
PLAIN, FULFILLED = slice(1, 2), 0.35
"""The plain step is tried first, and alone if it makes its predicted gain to within this share."""
MOMENTA = np.array([[1.0], [0.4]])
"""Shares of the last move, added to the plain step. Far from a peak, steps zigzag up a valley."""
FAR_SIGMAS = 3.0
"""After a move this long, differences to one side give the slope well enough."""
POLE = 1e-3
"""At a pole, a whole turn in longitude changes χ² by less than this."""


class Step(NamedTuple):
    points: Array
    fitness: Array
    remaining: float
    """How far above the start the summit is predicted to lie."""


def step(
    point: Array, value: float, metric: Array, evaluator: Evaluator, last_move: Array | None = None
) -> Step:
    """Measure the slope along the metric's axes, and try steps towards the predicted summit."""
    space = evaluator.traits.space
    axes = metric_axes(metric, space)
    # Pivoting makes all axes but one run along the nearest wall, so a peak on it is reached too.
    room = np.where(space.periodic, np.inf, np.minimum(point - space.lower, space.upper - point))
    order = (room / marginal_sigma(axes)).argsort()
    axes[order] = np.transpose(np.linalg.qr(axes[order].T, "r"))

    is_far = last_move is not None and last_move @ metric @ last_move > FAR_SIGMAS**2
    slope, bend = _differences(point, value, STENCIL_SIGMAS * axes.T, is_far, evaluator)
    move = slope / bend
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
    extent = ((axes / space.widths[:, None]) ** 2).sum(axis=0)
    moves = LENGTHS * move / (1 + DAMPINGS * extent / np.sort(extent)[len(extent) // 2]) @ axes.T
    if is_far:
        moves[-len(MOMENTA) :] = moves[1] + MOMENTA * last_move
    points = space.clip(np.concatenate([beyond, point + moves])[: len(moves)])
    remaining = float(hoped if len(beyond) else slope @ move) / 2
    plain = evaluator(points[PLAIN])
    if not len(beyond) and abs(plain[0] - value - remaining) < FULFILLED * remaining:
        return Step(points[PLAIN], plain, remaining)
    others = np.delete(points, PLAIN, axis=0)
    return Step(np.vstack([points[PLAIN], others]), np.append(plain, evaluator(others)), remaining)


def _differences(
    point: Array, value: float, offsets: Array, is_far: bool, evaluator: Evaluator
) -> tuple[Array, Array | float]:
    """The slope along each offset in units of sigma, and the bend if both sides are measured."""
    space, parabola = evaluator.traits.space, STENCIL_SIGMAS**2 / 2
    if is_far:
        ahead = evaluator(space.wrap(point + offsets)) - value
        if np.isfinite(ahead).all():
            return (ahead + parabola) / STENCIL_SIGMAS, 1.0
        behind = evaluator(space.wrap(point - offsets)) - value
    else:
        sides = evaluator(space.wrap(point + np.concatenate([offsets, -offsets])))
        ahead, behind = sides.reshape(2, -1) - value
    both = np.isfinite(ahead) & np.isfinite(behind)
    with np.errstate(invalid="ignore"):
        one_sided = np.where(np.isfinite(ahead), ahead + parabola, -behind - parabola)
        slope = np.where(both, (ahead - behind) / 2, one_sided) / STENCIL_SIGMAS
        bend = np.where(both, -(ahead + behind) / STENCIL_SIGMAS**2, 1.0)
    return np.where(np.isfinite(slope), slope, 0.0), bend.clip(0.3, 3.0)


def _over_a_pole(point: Array, moves: Array, metric: Array, traits: Traits) -> Array:
    """Where the moves lead if they cross a sphere's pole, down its far side; otherwise nothing."""
    space, ends = traits.space, point + moves
    if traits.sphere is None:
        return ends[:0]
    longitude = traits.sphere[1]
    if metric[longitude, longitude] * space.widths[longitude] ** 2 >= POLE:
        return ends[:0]
    crossed = ((point == space.lower) | (point == space.upper)) & (space.clip(ends[1]) == point)
    if not crossed.any():
        return ends[:0]
    ends = np.where(crossed, point - moves, ends)
    ends[:, longitude] = point[longitude] + space.widths[longitude] / 2
    return ends
