"""Telling peaks apart by probing for a valley between them (after Ursem 1999)."""

import numpy as np

from likelihood.records import Array
from likelihood.service.evaluator import Evaluator

BETWEEN_PEAKS = np.array([0.004, 0.03, 0.13, 0.37, 0.61, 0.86])
"""Fractions of the way from the lower peak. They crowd it, since a true peak falls off at once."""
RIDGE_STEPS = 16
RIDGE_CLIMBS = 6
LINE_SEARCH = 2.0 ** -np.arange(-1, 9)


def lowest_between(starts: Array, ends: Array, fractions: Array, evaluator: Evaluator) -> Array:
    """The lowest value at these fractions of each straight way from a start to an end."""
    space = evaluator.traits.space
    probes = starts + fractions[:, None, None] * space.difference(ends, starts)
    values = evaluator(space.clip(probes.reshape(-1, space.dimension)))
    return values.reshape(len(fractions), -1).min(axis=0)


def ridge_cost(dimension: int) -> int:
    """The most evaluations that `joined_by_ridge` takes."""
    return RIDGE_STEPS * (1 + RIDGE_CLIMBS * (2 * dimension + len(LINE_SEARCH) + 1))


def joined_by_ridge(start: Array, end: Array, level: float, evaluator: Evaluator) -> bool:
    """Whether a curved path leads from one peak to the other without sinking below `level`.

    Each step heads for the end and then climbs sideways, back onto the ridge. This is what makes
    a ring one mode, although every chord of it crosses a valley.
    """
    space = evaluator.traits.space
    stride = np.linalg.norm(space.difference(end, start) / space.widths) / 6.7
    point = start
    for _ in range(RIDGE_STEPS):
        heading = space.difference(end, point) / space.widths
        distance = np.linalg.norm(heading)
        if distance <= stride:
            return True
        heading /= distance
        point = space.clip(point + stride * heading * space.widths)
        value = evaluator(point[None])[0]
        for _ in range(RIDGE_CLIMBS):
            if value >= level:
                break
            shortfall = level - value
            point, value = _climb_sideways(point, heading, float(stride), evaluator)
            if not level - value < 0.8 * shortfall:
                return False
        if value < level:
            return False
    return False


def _climb_sideways(
    point: Array, heading: Array, stride: float, evaluator: Evaluator
) -> tuple[Array, float]:
    """One line search up the gradient, at right angles to the heading."""
    space = evaluator.traits.space
    nudges = np.diag(1e-3 * stride * space.widths)
    sides = evaluator(space.clip(point + np.vstack([nudges, -nudges]))).reshape(2, -1)
    if not np.isfinite(sides).all():
        return point, -np.inf
    slope = sides[0] - sides[1]
    slope -= heading * (slope @ heading)
    if not slope.any():
        return point, -np.inf
    direction = slope / np.linalg.norm(slope) * space.widths
    lengths = 4 * stride * LINE_SEARCH
    values = evaluator(space.clip(point + lengths[:, None] * direction))
    middle = int(np.clip(values.argmax(), 1, len(lengths) - 2))
    around = slice(middle - 1, middle + 2)
    length = lengths[values.argmax()]
    if np.isfinite(values[around]).all():
        bend, rise, _ = np.polyfit(lengths[around] / stride, values[around], 2)
        if bend < 0:
            length = np.clip(-rise / (2 * bend) * stride, 0, lengths[0])
    best = space.clip(point + length * direction)
    return best, float(evaluator(best[None])[0])
