"""The end of a climb: is this peak a known mode, and if not, what is its shape?"""

from collections.abc import Sequence

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from colony.evolution.purpose import Purpose
from colony.evolution.shape import metric_axes
from colony.refinement import curvature, valleys
from likelihood.problem import Space, Traits
from likelihood.records import Array
from likelihood.service.evaluator import Evaluator, View

NEIGHBOURS = 3
"""How many of the nearest known modes a peak is compared with."""
RIDGE_ELONGATION = 4.0
"""A rounder peak lies on no ridge, so the costly walk along one is spared."""
RIDGE_DEPTH = 0.02
"""A ridge that sinks by less than this joins two peaks: no posterior could tell it from level."""
SAME_FIT_SIGMAS = 1.5
"""Two fits of a source that are closer than this are one within their errors."""
PRECISION = 1e-6
"""How far below its summit a finished mode may lie, if the likelihood is smooth enough."""
POLE_ROOM, POLE_SPREAD = 1e-3, 0.15
"""In shares of each axis: this near to a pole, and with a sigma this wide in longitude."""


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

    purpose: Purpose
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
    remnant: bool = False
    """Whether it is only what the subtracted sources have left behind."""

    def on_a_pole(self, traits: Traits) -> bool:
        """Whether it ended at a pole, where the longitude has no length. That is no summit."""
        if traits.sphere is None:
            return False
        space, (polar, longitude) = traits.space, traits.sphere
        room = np.minimum(self.point - space.lower, space.upper - self.point) / space.widths
        spread = np.linalg.norm(self.axes[longitude]) / space.widths[longitude]
        return bool(room[polar] < POLE_ROOM and spread > POLE_SPREAD)


class Probe(Struct, frozen=True, eq=False, tag="probe"):
    """The job of comparing a peak with known modes."""

    peak: Peak
    known: Known
    view: View


def final_tolerance(value: float, traits: Traits) -> float:
    """How close to its summit a finished mode is."""
    return max(PRECISION, traits.resolution / 30, 1e-14 * abs(value))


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
        remnant=peak.purpose.kind in ("explore", "confirm", "refit") and problem.is_remnant(point),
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
