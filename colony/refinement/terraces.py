"""The shape of a peak on a staircase, where the likelihood rounds some of its parameters.

Each tread of the stairs is level, so small differences say nothing. Differences over whole treads
give the curvature of the smooth function beneath, and the rounding adds a twelfth of a tread's
square to the variance (Sheppard's correction).
"""

from typing import NamedTuple

import numpy as np

from colony.refinement.curvature import FIRST_FALL, least_fall
from colony.refinement.probing import COARSEST, probe
from likelihood.gaussian import principal_axes
from likelihood.records import Array
from likelihood.service.evaluator import Evaluator

HALVINGS = 11
"""Of the logarithm of the distance to a tread's edge, which places that to about 1%."""
STAIR_FALL = 2.0
"""In log-likelihood. A step over treads reaches two sigmas, so one odd tread matters little."""
SHEER_FALL = 50.0
"""What a step counts as if both its sides are dead."""


class Terrace(NamedTuple):
    point: Array
    """The middle of the peak's tread, or the smooth function's summit if that is higher."""
    value: float
    axes: Array
    valley: float
    """How deep the valleys are that the rounding itself makes between neighbouring treads."""


class _Top(NamedTuple):
    """A place on the peak's tread, from which changes are measured."""

    point: Array
    value: float
    evaluator: Evaluator

    def is_level(self, offsets: Array) -> Array:
        """Whether the value at each offset is the same, but for its last digits."""
        values = self.evaluator(self.evaluator.traits.space.wrap(self.point + offsets))
        return abs(values - self.value) <= 4e-15 * (1 + abs(self.value))

    def falls(self, offsets: Array) -> Array:
        """The mean fall at each offset and its opposite, or at the one that is not dead."""
        sides = probe(self.point, np.vstack([offsets, -offsets]), self.evaluator).reshape(2, -1)
        return (self.value - np.ma.masked_invalid(sides)).mean(axis=0).filled(SHEER_FALL)


def measure(
    point: Array, value: float, scale: Array, noise: float, evaluator: Evaluator
) -> Terrace | None:
    """The peak at `point`, or None unless it lies on stairs that stand out of the `noise`.

    `scale` is a length on each axis over which a smooth likelihood would change a little.
    """
    space, top = evaluator.traits.space, _Top(point, value, evaluator)
    edges = _edges(top, np.maximum(scale / 30, 1e-14 * space.widths))
    treads, least = edges.sum(axis=0), least_fall(value, noise)
    # An axis on which nothing depends is no stair.
    is_stair = (treads > 0) & (treads < 0.98 * space.widths)
    if is_stair.any():
        middle = (edges[0] - edges[1]) / 2 * is_stair
        if top.is_level(middle[None])[0]:
            top = top._replace(point=space.wrap(point + middle))
        is_stair[is_stair] = abs(top.falls(np.diag(2 * treads)[is_stair])) > 10 * least
    if not is_stair.any():
        return None
    wanted = np.where(is_stair, STAIR_FALL, max(FIRST_FALL, least))
    steps, curvature = _curvature(top, np.where(is_stair, 2 * treads, scale), wanted)
    axes = steps[:, None] * principal_axes(curvature, 12 * (steps / space.widths) ** 2)
    # A climb stops on any tread that is higher than its neighbours along the axes.
    ends = space.clip(top.point + np.vstack([np.diag(steps), -np.diag(steps)]))
    ahead, behind = evaluator(ends).reshape(2, -1)
    slope = (np.ma.masked_invalid(ahead) - np.ma.masked_invalid(behind)).filled(0) / (2 * steps)
    summit = space.clip(top.point + axes @ (axes.T @ slope))
    if (height := float(evaluator(summit[None])[0])) > value + least:
        top = top._replace(point=summit, value=height)
    treads = treads * is_stair
    # The best values of the other parameters jump from tread to tread, across a valley.
    coupling = np.diag(curvature) / steps**2 - 1 / (axes**2).sum(axis=1)
    valley = min(float((coupling * treads**2).max()) / 8, COARSEST)
    axes = np.linalg.qr(np.vstack([axes.T, np.diag(treads) / np.sqrt(12)])).R.T
    return Terrace(top.point, top.value, axes, valley)


def _edges(top: _Top, shortest: Array) -> Array:
    """How far the top is level along each axis and against it, shape (2, d); 0 if it is not."""
    space = top.evaluator.traits.space
    directions = np.vstack([np.eye(space.dimension), -np.eye(space.dimension)])
    edges, near = np.zeros(len(directions)), np.tile(shortest, 2)
    if (level := top.is_level(near[:, None] * directions)).any():
        near, far = near[level], np.tile(space.widths / (1 + space.periodic), 2)[level]
        for _ in range(HALVINGS):
            middle = np.sqrt(near * far)
            is_level = top.is_level(middle[:, None] * directions[level])
            near, far = np.where(is_level, middle, near), np.where(is_level, far, middle)
        edges[level] = np.sqrt(near * far)
    return edges.reshape(2, -1)


def _curvature(top: _Top, steps: Array, wanted: Array) -> tuple[Array, Array]:
    """The steps, doubled until each changes the value as `wanted`, and the curvature in them."""
    falls, longest = top.falls(np.diag(steps)), top.evaluator.traits.space.widths / 4
    while (short := (abs(falls) < wanted) & (steps < longest)).any():
        steps = steps * (1 + short)
        falls[short] = top.falls(np.diag(steps)[short])
    curvature, (first, second) = np.diag(2 * falls), np.triu_indices(len(steps), 1)
    ahead, aside = np.diag(steps)[first], np.diag(steps)[second]
    mixed = (top.falls(ahead + aside) - top.falls(ahead - aside)) / 2
    curvature[first, second] = curvature[second, first] = mixed
    # Where a step has reached a higher peak, the rise measures the width as well as a fall would.
    strengths, directions = np.linalg.eigh(curvature)
    return steps, (directions * abs(strengths)) @ directions.T
