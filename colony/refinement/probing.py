"""Values that can be trusted: past a stray failure, and above the likelihood's own roughness."""

import numpy as np

from likelihood.records import Array
from likelihood.service.evaluator import Evaluator

NUDGES = (1e-5, 1e-4, 1e-3)
"""Shares of its offset by which a dead probe is drawn in. A wall is dead at all of them."""
RAY = (1 + np.arange(12) + np.sin(np.arange(12)) / 3) / 12
"""Uneven places along a ray, which cannot keep step with any rounding."""
FIRST_RAY, LAST_RAY, RAY_GROWTH = 1e-7, 0.05, 10.0
"""In widths of the box. The first is shorter still for a narrow peak."""
LEAST_DISTINCT = 8
"""With fewer distinct values, a ray has not yet left one step of the rounding."""
NOISE_GROWTH, SMOOTH_GROWTH = 4.0, 300.0
"""Noise is the same on a ray a hundred times longer, whereas a kink's misfit grows with the ray,
and a smooth curve's with its fourth power."""
STAIR_GROWTH = 30.0
"""Where a parameter is rounded, as a GPS time is, the misfit sets in at once and grows with the
slope."""
COARSEST = 0.3
"""Higher steps are the likelihood's own, and no rounding."""
RIPPLES = 0.05
"""Bumps that are smooth when seen from close by are noise only if they are lower than this."""


def probe(centre: Array, offsets: Array, evaluator: Evaluator) -> Array:
    """The values at these offsets. A solver that fails here and there makes no wall."""
    space = evaluator.traits.space
    values = evaluator(space.wrap(centre + offsets))
    for nudge in NUDGES:
        if not (dead := values == -np.inf).any():
            break
        values[dead] = evaluator(space.wrap(centre + (1 - nudge) * offsets[dead]))
    return values


def roughness(point: Array, step: Array, evaluator: Evaluator) -> float:
    """The scatter of the values about a smooth curve, after Moré & Wild (2011); 0 if none shows.

    Rays along `step` grow from far below its length, until they have left the peak's top.
    """
    space = evaluator.traits.space
    length = max((abs(step) / space.widths).max(), 1e-300)
    step = step / length * np.clip(length / 100, 1e-14, FIRST_RAY)
    misfits: list[float] = []
    seen: list[float] = []
    while 0 < (abs(step) / space.widths).max() < LAST_RAY:
        values = evaluator(space.wrap(point + RAY[:, None] * step))
        if np.isfinite(values).sum() < LEAST_DISTINCT:
            values = evaluator(space.clip(point - RAY[:, None] * step))
        step, alive = step * RAY_GROWTH, np.isfinite(values)
        seen += values[alive].tolist()
        if len(np.unique(values[alive])) < LEAST_DISTINCT:
            continue
        misfits.append(_misfit(RAY[alive], values[alive]))
        if np.ptp(values[alive]) > max(1.0, 30 * misfits[-1]):
            break
    return max(_scatter(misfits), _quantum(np.array(seen)) / 2)


def _scatter(misfits: list[float]) -> float:
    """The noise that shows in the misfits of ever longer rays."""
    noise, most = 0.0, np.inf
    for index in range(len(misfits) - 2):
        first, second, third = three = misfits[index : index + 3]
        sudden = index > 0 and first > SMOOTH_GROWTH * misfits[index - 1]
        most = RIPPLES if sudden else most
        if max(second, third) < min(NOISE_GROWTH * first, most):
            noise = max(noise, float(np.sqrt(np.mean(np.square(three)))))
        elif sudden and second < min(STAIR_GROWTH * first, most) and third < STAIR_GROWTH * second:
            noise = max(noise, first, second)
    return noise


def _quantum(values: Array) -> float:
    """The step to which values are rounded, if the highest few are whole multiples of one."""
    levels = np.unique(values)[-LEAST_DISTINCT:]
    if not 4 <= len(levels) < len(values):
        return 0.0
    quanta = np.diff(levels).min() / np.arange(1, 9)
    counts = (levels - levels[0]) / quanta[:, None]
    fitting = quanta[(abs(counts - counts.round()) < 1e-3).all(axis=1) & (quanta < COARSEST)]
    return float(fitting.max(initial=0.0))


def _misfit(places: Array, values: Array) -> float:
    """The standard deviation about the best cubic."""
    basis, values = np.vander(places, 4), values - values[0]
    residuals = values - basis @ np.linalg.lstsq(basis, values)[0]
    return float(np.sqrt(residuals @ residuals / (len(values) - 4)))
