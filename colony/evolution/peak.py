"""The end of a climb: is this peak a known mode, and if not, what is its shape?"""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from colony.evolution import curvature, valleys
from colony.evolution.shape import metric_axes
from likelihood.problem import Space
from likelihood.records import Array
from likelihood.service.evaluator import Evaluator, View

NEIGHBOURS = 3
"""How many of the nearest known modes a peak is compared with."""
RIDGE_ELONGATION = 4.0
RIDGE_DEPTH = 0.02
SAME_FIT_SIGMAS = 1.5


class Errand(Struct, frozen=True):
    """Why the coordinator started a cluster, and on which version of the data."""

    kind: Literal["explore", "stray", "confirm", "rival", "review", "jump", "refit"] = "explore"
    source: int | None = None
    mode: int | None = None
    version: int = 0
    survey: int = 0
    stake: float = 0.0
    """A rival's value as a source of its own."""


class Known(Struct, frozen=True, eq=False):
    """Archived modes, as far as a cluster needs them."""

    ids: Array
    points: Array
    values: Array

    def nearest(self, point: Array, count: int, space: Space) -> "Known":
        distances = ((space.difference(self.points, point) / space.widths) ** 2).sum(axis=1)
        which = distances.argsort(kind="stable")[:count]
        return Known(self.ids[which], self.points[which], self.values[which])

    def without(self, ids: Sequence[int]) -> "Known":
        kept = ~np.isin(self.ids, ids)
        return Known(self.ids[kept], self.points[kept], self.values[kept])


class Peak(Struct, frozen=True, eq=False, tag="peak", kw_only=True):
    """Where a cluster ended."""

    errand: Errand
    population: int
    """The organisms that end with it."""
    point: Array
    value: float
    gain: float
    """How far the cluster climbed."""
    tolerance: float
    """How far below the summit it may have stopped."""
    axes: Array
    measured: bool = False
    """Whether `axes` are the peak's at unit heat, not merely a guess."""
    same_as: int | None = None
    compared: tuple[int, ...] = ()
    signal: Array | None = None
    jumps: Array | None = None

    def on_a_pole(self, space: Space) -> bool:
        """Whether it ended on a wall where a periodic axis has no length, which is no summit."""
        room = np.minimum(self.point - space.lower, space.upper - self.point)
        on_wall = ~space.periodic & (room < 1e-3 * space.widths)
        collapsed = space.periodic & (np.linalg.norm(self.axes, axis=1) > 0.15 * space.widths)
        return bool(on_wall.any() and collapsed.any())


class Probe(Struct, frozen=True, eq=False, tag="probe"):
    """The job of comparing a peak with known modes."""

    peak: Peak
    known: Known
    view: View


def identify(probe: Probe, evaluator: Evaluator) -> Peak:
    """Find the known mode, if any, that no valley parts from the peak."""
    space, peak = evaluator.traits.space, probe.peak
    known = probe.known.nearest(peak.point, NEIGHBOURS, space)
    evaluator.look(probe.view)
    evaluator.allowance.reserve(NEIGHBOURS * (len(valleys.BETWEEN_PEAKS) + 1))
    peak = replace(peak, compared=(*peak.compared, *known.ids.tolist()))
    values = evaluator(known.points) if evaluator.traits.subtracts else known.values
    depths = []
    for mode, point, value in zip(known.ids.tolist(), known.points, values, strict=True):
        low, high = (peak.point, point) if peak.value < value else (point, peak.point)
        lowest = valleys.lowest_between(low, high[None], valleys.BETWEEN_PEAKS, evaluator)[0]
        depths.append(min(peak.value, value) - lowest)
        if depths[-1] <= max(peak.tolerance, evaluator.traits.resolution):
            peak = replace(peak, same_as=mode)
            return _measured(peak, evaluator) if peak.value > value + peak.tolerance else peak

    peak = _measured(peak, evaluator)
    for mode, point, value, depth in zip(known.ids, known.points, values, depths, strict=True):
        if _same_despite_valley(peak, point, value, depth, evaluator):
            return replace(peak, same_as=int(mode))
    return peak


def _measured(peak: Peak, evaluator: Evaluator) -> Peak:
    """The peak with its shape, and with what the coordinator needs to follow it up."""
    if peak.measured:
        return peak
    problem, space = evaluator.problem, evaluator.traits.space
    metric = problem.metric(peak.point)
    if metric is None:
        evaluator.allowance.reserve(curvature.cost(space.dimension))
        guess = np.linalg.norm(peak.axes, axis=1) / np.sqrt(peak.tolerance)
        point, value, axes = curvature.measure(peak.point, peak.value, guess, evaluator)
    else:
        point, value, axes = peak.point, peak.value, metric_axes(metric, space)
    return replace(
        peak,
        point=point,
        value=value,
        axes=axes,
        measured=True,
        signal=problem.signal(point) if evaluator.traits.subtracts else None,
        jumps=problem.jumps(point),
    )


def _same_despite_valley(
    peak: Peak, point: Array, value: float, depth: float, evaluator: Evaluator
) -> bool:
    """A straight way leaves a curved ridge, so a valley on it does not always part two modes."""
    traits = evaluator.traits
    if np.isfinite(traits.threshold):
        offset = np.linalg.solve(peak.axes, traits.space.difference(point, peak.point))
        if np.linalg.norm(offset) < SAME_FIT_SIGMAS:
            return True
    slack = max(min(RIDGE_DEPTH, depth / 20), 3 * traits.resolution)
    lengths = np.linalg.svd(peak.axes / traits.space.widths[:, None], compute_uv=False)
    if abs(peak.value - value) > slack or lengths[0] < RIDGE_ELONGATION * lengths[-1]:
        return False
    evaluator.allowance.reserve(valleys.ridge_cost(len(point)))
    return valleys.joined_by_ridge(peak.point, point, min(peak.value, value) - slack, evaluator)
