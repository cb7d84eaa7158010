"""A peak's covariance by finite differences, for a problem that has no metric."""

import numpy as np

from colony.evolution.shape import metric_axes
from likelihood.records import Array
from likelihood.service.evaluator import Evaluator

DROP = 0.02
"""The fall in log-likelihood that a step should cause: far above rounding, still parabolic."""
TRIES = 5
LONGEST_STEP = 0.05


def cost(dimension: int) -> int:
    """The most evaluations that `measure` takes."""
    return TRIES * (2 * dimension + 1) + dimension * (dimension - 1) + 1


def measure(
    point: Array, value: float, guess: Array, evaluator: Evaluator
) -> tuple[Array, float, Array]:
    """The peak after a Newton step, its value and its axes, given a guess of its sigmas."""
    space = evaluator.traits.space
    shortest, longest = 1e-14 * (space.widths + abs(point)), LONGEST_STEP * space.widths
    wanted = guess * np.sqrt(2 * DROP)
    for _ in range(TRIES):
        steps = np.clip(wanted, shortest, longest)
        margin = np.where(space.periodic, -np.inf, steps)
        centre = np.clip(point, space.lower + margin, space.upper - margin)
        offsets = np.vstack([np.diag(steps), -np.diag(steps), np.zeros(len(point))])
        values = evaluator(space.clip(centre + offsets))
        if values[-1] == -np.inf:
            return point, value, np.diag(steps)
        ahead, behind = values[:-1].reshape(2, -1) - values[-1]
        drops = -(ahead + behind) / 2
        rescale = np.clip(np.sqrt(DROP / np.maximum(abs(drops), 1e-300)), 0.03, 100)
        wanted = np.clip(steps * rescale, shortest, longest)
        if (abs(np.log(wanted / steps)) < 1).all():
            break

    first, second = np.triu_indices(len(point), 1)
    diagonals = offsets[first] + offsets[second]
    corners = evaluator(space.clip(centre + np.vstack([diagonals, -diagonals]))) - values[-1]
    precision = np.diag(2 * drops)
    with np.errstate(invalid="ignore"):
        mixed = -corners.reshape(2, -1).mean(axis=0) - drops[first] - drops[second]
        slope = np.nan_to_num((ahead - behind) / (2 * steps), posinf=0, neginf=0)
    precision[first, second] = precision[second, first] = np.where(np.isfinite(mixed), mixed, 0)
    # A cliff to −inf beside the peak counts as a wall one step away.
    np.fill_diagonal(precision, np.where(np.isfinite(drops), np.maximum(2 * drops, 0), 1))
    axes = metric_axes(precision / np.outer(steps, steps), space)

    newton = space.clip(centre + axes @ (axes.T @ slope))
    newton_value = float(evaluator(newton[None])[0])
    return (newton, newton_value, axes) if newton_value > value else (point, value, axes)
