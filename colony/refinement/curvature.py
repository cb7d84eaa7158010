"""A peak's shape by finite differences, for a problem that has no metric.

Each pass measures along the axes that the last one found, so that a thin ridge is not swamped by
the steep directions across it. Steps shrink until the peak is parabolic, as far as noise allows.
"""

from typing import NamedTuple

import numpy as np

from colony.refinement import stencil as stencils
from colony.refinement.probing import probe
from colony.refinement.stencil import Stencil
from likelihood.problem import Space
from likelihood.records import Array
from likelihood.service.evaluator import Evaluator

FIRST_FALL, LEAST_FALL, FALL_SHRINKAGE = 0.02, 2e-8, 100
"""In log-likelihood over one step: a fifth of a sigma at first, and a few rungs below that."""
ABOVE_NOISE = 200
"""A fall this far above the roughness is measured to about 2%."""
CUSP_FALL = 0.5
"""A cusp has no curvature, so its width is taken where a Gaussian's would be."""
PARABOLIC = (0.9, 1.3)
"""Four times the fall over half a step, against a whole step's: less on a curved ridge, more at
a cusp."""
ALIGNED = 0.3
"""The least eigenvalue of the correlations between steps that follow the peak's own axes."""
AGREEMENT = 0.05
"""Of the greatest bend: how closely a gradient must bear out each, to be trusted there."""
PASSES, CREST_STEPS = 10, 2
NEWTON_LENGTHS = 4.0 ** -np.arange(4)[:, None]


class Shape(NamedTuple):
    point: Array
    value: float
    axes: Array
    remaining: float | None
    """How much higher the summit is predicted to be; None at a wall or a cusp."""


def least_fall(value: float, noise: float) -> float:
    """The smallest change from a log-likelihood of `value` that can be measured well."""
    return max(LEAST_FALL, ABOVE_NOISE * noise, 1e-13 * abs(value))


def measure(
    start: Shape, noise: float, tolerance: float, evaluator: Evaluator, passes: int = PASSES
) -> Shape:
    """The peak after some Newton steps, with its axes. Those of `start` may have any lengths."""
    shape, space = start, evaluator.traits.space
    least = least_fall(start.value, noise)
    fall, cusp = max(FIRST_FALL, least), False
    for _ in range(passes):
        if fall < FIRST_FALL:
            shape = _onto_ridge(shape, fall, evaluator)
        steps = shape.axes.T * np.sqrt(2 * fall)
        stencil = stencils.fit(shape.point, shape.value, steps, fall, evaluator)
        slope, curvature, taper = _derivatives(stencil, fall, evaluator)
        if fall < FIRST_FALL and taper.max() > PARABOLIC[1]:
            break  # Shorter steps have met the rounding of the parameters; the last shape stands.
        axes, aligned = _axes(stencil, slope, curvature, shape.point, space)
        shape = shape._replace(axes=stencil.steps.T @ axes)
        shape = _climb(shape, stencil, axes @ (axes.T @ slope), slope, tolerance, evaluator)
        curved = taper.min() < PARABOLIC[0] or (shape.remaining is None and not stencil.walled)
        if cusp:
            return shape._replace(remaining=None)
        if taper.max() > PARABOLIC[1]:
            fall, cusp = max(fall, CUSP_FALL), True
        elif curved and fall > least:
            fall = max(fall / FALL_SHRINKAGE, least)
        elif aligned and (shape.remaining or 0.0) <= tolerance:
            break
    return shape


def _onto_ridge(shape: Shape, fall: float, evaluator: Evaluator) -> Shape:
    """The peak on its principal axes, and moved to the crest along all but the longest.

    A thousandth of a sigma beside a curved ridge, the curvature along it can be twice the crest's.
    """
    space, length = evaluator.traits.space, np.sqrt(2 * fall)
    axes = shape.axes @ np.linalg.svd(shape.axes / space.widths[:, None]).Vh.T
    shape, across = shape._replace(axes=axes), axes.T[1:]
    for _ in range(CREST_STEPS * bool(len(across))):
        sides = probe(shape.point, length * np.vstack([across, -across]), evaluator).reshape(2, -1)
        if not np.isfinite(sides).all():
            break
        point = space.clip(shape.point + (sides[0] - sides[1]) / (2 * length) @ across)
        if not (value := float(evaluator(point[None])[0])) > shape.value:
            break
        shape = shape._replace(point=point, value=value)
    return shape


def _derivatives(stencil: Stencil, fall: float, evaluator: Evaluator) -> tuple[Array, Array, Array]:
    """The slope and the curvature in units of the steps, and how parabolic each step is."""
    steps, (first, second) = stencil.steps, np.triu_indices(len(stencil.steps), 1)
    whole, half = stencil.sides, stencil.changes(steps / 2, evaluator)
    usable = np.isfinite(whole + half).all(axis=0)
    whole, half = np.where(usable, whole, -0.5), np.where(usable, half, -0.125)
    bends = -whole.sum(axis=0)  # A step that is blocked whatever its length counts as one sigma.
    curvature = np.diag(bends)
    if (hessian := _of_gradients(stencil, bends, evaluator)) is not None:
        mixed = hessian[first, second]
    else:
        corners = stencil.changes((steps[first] + steps[second]) / 2, evaluator)
        mixed = 2 * (half[:, first] + half[:, second] - corners).sum(axis=0)
    sound = usable[first] & usable[second] & (abs(mixed) < stencils.CLIFF * fall)
    curvature[first, second] = curvature[second, first] = np.where(sound, mixed, 0)
    slope = (8 * (half[0] - half[1]) - (whole[0] - whole[1])) / 6
    taper = np.divide(-4 * half.sum(axis=0), bends, out=np.ones_like(bends), where=bends > fall / 4)
    return slope, curvature, taper


def _of_gradients(stencil: Stencil, bends: Array, evaluator: Evaluator) -> Array | None:
    """The curvature in units of the steps, if a gradient is cheaper and bears out their `bends`."""
    steps, space = stencil.steps, evaluator.traits.space
    if not (evaluator.traits.has_gradient and len(steps) > 3):
        return None
    gradients = evaluator.gradient(space.wrap(stencil.centre + np.vstack([-steps, steps]) / 2))
    if not np.isfinite(gradients).all():
        return None
    hessian = np.subtract(*np.split(gradients, 2)) @ steps.T
    agrees = np.allclose(np.diag(hessian), bends, rtol=0, atol=AGREEMENT * abs(bends).max())
    return (hessian + hessian.T) / 2 if agrees else None


def _axes(
    stencil: Stencil, slope: Array, curvature: Array, peak: Array, space: Space
) -> tuple[Array, bool]:
    """The axes in units of the steps, within the prior, and whether the steps followed them."""
    if stencil.walled:
        # Pressed against a wall, the likelihood falls off exponentially, over one over its slope.
        back = np.linalg.lstsq(
            (stencil.steps / space.widths).T, space.difference(peak, stencil.centre) / space.widths
        )[0]
        pressure = slope - curvature @ back
        curvature = curvature + np.outer(pressure, pressure)
    prior = 12 * (stencil.steps / space.widths) @ (stencil.steps / space.widths).T
    scale = 1 / np.sqrt(abs(np.diag(curvature)) + np.diag(prior))
    eigenvalues, directions = np.linalg.eigh((curvature + prior) * np.outer(scale, scale))
    directions = scale[:, None] * directions
    floor = (directions * (prior @ directions)).sum(axis=0).clip(1e-300)
    flat = (eigenvalues < 2 * floor) & (floor > ALIGNED / 2)
    return directions / np.sqrt(np.maximum(eigenvalues, floor)), bool(
        ((eigenvalues > ALIGNED) | flat).all()
    )


def _climb(
    shape: Shape,
    stencil: Stencil,
    move: Array,
    slope: Array,
    tolerance: float,
    evaluator: Evaluator,
) -> Shape:
    """Try Newton's step. Its prediction is believed if it is small, or has partly come true."""
    points = evaluator.traits.space.clip(stencil.centre + NEWTON_LENGTHS * (move @ stencil.steps))
    values, predicted = evaluator(points), float(slope @ move) / 2
    gain = max(float(values.max()) - shape.value, 0.0)
    believed = not stencil.walled and (predicted <= tolerance or gain > tolerance / 10)
    shape = shape._replace(remaining=max(predicted - gain, gain / 10) if believed else None)
    return (
        shape._replace(point=points[values.argmax()], value=float(values.max())) if gain else shape
    )
