"""Is this peak a known mode, and if not, what is its shape?"""

from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from colony.evolution.shape import marginal_sigma, metric_axes
from colony.refinement import curvature, tails, terraces, valleys
from colony.refinement.curvature import Shape
from colony.refinement.peak import (
    NEIGHBOURS,
    NOISE_SIGMAS,
    PEER_DEPTH,
    Known,
    Peak,
    Probe,
    final_tolerance,
)
from colony.refinement.probing import roughness
from likelihood.problem import Traits
from likelihood.records import Array
from likelihood.service.evaluator import Evaluator

SAME_FIT_SIGMAS = 1.5
"""Two fits of a source that are closer than this are one within their errors."""
SAME_SUMMIT = 30.0
"""Two climbs that ended within this many tolerances of one parabola's top reached one summit."""
MISFIT_SHARE = 1e-3
"""Of what a model fails to fit, this much counts as roughness: far less than it biases a fit."""
UNCONFIRMED = 3.0
"""In tolerances. A summit that its curvature cannot vouch for counts as this rough, until a second
climb gains no more."""


class Parted(NamedTuple):
    """A known mode, with the depth of the valley on the straight way to it."""

    mode: int
    point: Array
    value: float
    depth: float


def identify(probe: Probe, evaluator: Evaluator) -> Peak:
    """Find the known mode, if any, that no valley parts from the peak; a lower one comes last."""
    evaluator.look(probe.view)
    return (_as_source if evaluator.traits.subtracts else _as_plain_peak)(probe, evaluator)


def _as_plain_peak(probe: Probe, evaluator: Evaluator) -> Peak:
    """The likelihood never changes, and its peaks may lie along curved ridges."""
    peak, space = probe.peak, evaluator.traits.space
    order = space.order(peak.point)
    peak = replace(peak, point=peak.point[order], axes=peak.axes[order])
    known = probe.known.neighbours(peak.point, peak.value, NEIGHBOURS, space)
    peak, parted, below = _compared(peak, known, known.values, evaluator)
    if peak.same_as is not None:
        return peak
    # The climb's own axes often show a ridge, and then the costly measurement is spared.
    walked = valleys.elongated(peak.axes, space)
    if walked and (joined := _along_a_ridge(peak, parted, True, evaluator)) is not None:
        return replace(peak, same_as=joined)
    if not peak.measured and (peak := _measured(peak, parted, evaluator)).measured:
        peak = replace(peak, jumps=evaluator.problem.jumps(peak.point))
    twin = _at_one_summit(peak, parted, evaluator.traits)
    if twin is None and peak.measured and not walked:
        twin = _along_a_ridge(peak, parted, True, evaluator)
    return replace(peak, same_as=below if twin is None else twin)


def _as_source(probe: Probe, evaluator: Evaluator) -> Peak:
    """Other sources may have changed by more than any valley is deep, so all values are renewed."""
    peak, traits = probe.peak, evaluator.traits
    if peak.measured:
        peak = replace(peak, value=float(evaluator(peak.point[None])[0]))
    known = probe.known.neighbours(peak.point, peak.value, NEIGHBOURS, traits.space)
    values = evaluator(known.points)
    peak, parted, below = _compared(peak, known, values, evaluator)
    if peak.same_as is None:
        if not peak.measured:
            peak = _measured(peak, parted, evaluator)
            peak = _followed_up(peak, known.points, values, probe.known.values, evaluator)
        twin = _at_one_summit(peak, parted, traits)
        if twin is None and peak.measured and not traits.reheated:
            twin = _along_a_ridge(peak, parted, False, evaluator)
        peak = replace(peak, same_as=below if twin is None else twin)
    return replace(peak, value=probe.peak.value) if probe.peak.measured else peak


def _compared(
    peak: Peak, known: Known, values: Array, evaluator: Evaluator
) -> tuple[Peak, list[Parted], int | None]:
    """Probe the straight way to each known mode, whose present `values` are given.

    The peak becomes `same_as` the first that is no lower and that no valley parts from it. The
    other results are the modes beyond a valley, and the first that lies on the peak's own slope.
    """
    met = dict(zip(known.ids.tolist(), known.values.tolist(), strict=True))
    peak = replace(peak, compared=(*peak.compared, *met), compared_at=peak.compared_at | met)
    shallow = max(peak.tolerance, evaluator.traits.resolution, NOISE_SIGMAS * known.noise)
    shallow = max(shallow, valleys.POSTERIOR_DEPTH * evaluator.traits.reheated)
    parted, below = [], None
    for mode, point, value in zip(met, known.points, values, strict=True):
        low, high = (peak.point, point) if peak.value < value else (point, peak.point)
        lowest = valleys.lowest_between(low, high, valleys.BETWEEN_PEAKS, evaluator)
        if (depth := min(peak.value, value) - lowest) > shallow:
            parted.append(Parted(mode, point, value, depth))
        elif peak.value <= value + peak.tolerance:
            return replace(peak, same_as=mode), parted, below
        elif below is None:
            below = mode
    return peak, parted, below


def _measured(peak: Peak, parted: list[Parted], evaluator: Evaluator) -> Peak:
    """The peak with its shape and its prior, unless a Newton step shows that it is no peak."""
    problem = evaluator.problem
    if (metric := problem.metric(peak.point)) is None:
        # Beside a peer beyond a deep valley, the roughness is known already and decides nothing.
        peers = (depth for _, _, value, depth in parted if abs(value - peak.value) < PEER_DEPTH)
        rough, peak = peak, _by_differences(peak, min(peers, default=0.0) > 1, evaluator)
        if (
            _is_rough(rough, evaluator.traits)
            and peak.value > rough.value + UNCONFIRMED * rough.tolerance
        ):
            return rough
    else:
        peak = replace(peak, axes=metric_axes(metric, evaluator.traits.space))
    log_prior = tails.log_measure(peak.point[None], evaluator)
    peak = replace(peak, log_prior=None if log_prior is None else float(log_prior[0]))
    return replace(peak, measured=True, walls=tails.wider_space(peak, evaluator))


def _followed_up(
    peak: Peak, others: Array, values: Array, archived: Array, evaluator: Evaluator
) -> Peak:
    """A source's peak with what the coordinator needs of it.

    The known modes near it are at `others` and have these `values`. `archived` are those of all.
    """
    problem, traits = evaluator.problem, evaluator.traits
    if peak.measured:
        peak = replace(peak, signal=problem.signal(peak.point))
        gaps = traits.space.difference(others[values > peak.value], peak.point)
        # Only the jumps of a source's best mode are tried.
        if (
            traits.family_axis is None
            or (abs(gaps[:, traits.family_axis]) >= traits.family_width).all()
        ):
            peak = replace(peak, jumps=problem.jumps(peak.point))
    margin = -peak.tolerance if peak.purpose.kind == "refit" else peak.tolerance
    if not (peak.value > np.append(values, archived + margin if traits.reheated else [])).all():
        return peak
    if problem.is_remnant(peak.point):
        return replace(peak, remnant=True)
    misfit = problem.misfit(peak.point)
    return peak if misfit is None else replace(peak, noise=MISFIT_SHARE * misfit)


def _is_rough(peak: Peak, traits: Traits) -> bool:
    return peak.tolerance > 2 * final_tolerance(peak.value, peak.noise, traits)


def _by_differences(peak: Peak, knows_noise: bool, evaluator: Evaluator) -> Peak:
    """Measure the roughness and the shape, and with them how near the summit the peak is."""
    traits = evaluator.traits
    start = Shape(peak.point, peak.value, peak.axes / np.sqrt(peak.tolerance), None)
    if _is_rough(peak, traits):
        shape = curvature.measure(start, peak.noise, peak.tolerance, evaluator, passes=1)
        return replace(peak, point=shape.point, value=shape.value, axes=shape.axes)
    noise = peak.noise if knows_noise else roughness(peak.point, peak.axes.sum(axis=1), evaluator)
    terrace = terraces.measure(peak.point, peak.value, marginal_sigma(peak.axes), noise, evaluator)
    # A valley must be twice as deep as those of the rounding to part two modes.
    of_stairs = 2 * terrace.valley / NOISE_SIGMAS if terrace else 0.0
    noise = max(noise, of_stairs)
    tolerance = final_tolerance(peak.value, noise, traits)
    if terrace:
        shape = Shape(terrace.point, terrace.value, terrace.axes, None)
    else:
        shape = curvature.measure(start, noise, tolerance, evaluator)
    remaining = shape.remaining
    if remaining is None:
        gain = peak.gain + shape.value - peak.value
        confirmed = peak.purpose.kind == "refit" and gain <= UNCONFIRMED * tolerance
        remaining = 0.0 if confirmed else UNCONFIRMED * tolerance
    tolerance = max(tolerance, remaining)
    return replace(
        peak,
        point=shape.point,
        value=shape.value,
        axes=shape.axes,
        noise=noise,
        is_stepped=noise < 2 * of_stairs,
        tolerance=tolerance,
    )


def _at_one_summit(peak: Peak, parted: list[Parted], traits: Traits) -> int | None:
    """The first mode that lies within a measured peak's errors."""
    same = (each.mode for each in parted if peak.measured and _same_summit(peak, each, traits))
    return next(same, None)


def _same_summit(peak: Peak, mode: Parted, traits: Traits) -> bool:
    """Whether a mode is within the peak's own errors, whatever lies on the straight way to it."""
    space, (_, point, value, depth) = traits.space, mode
    offset = space.difference(point, peak.point) / space.widths
    sigmas = np.linalg.norm(np.linalg.lstsq(peak.axes / space.widths[:, None], offset)[0])
    near = np.sqrt(2 * SAME_SUMMIT * final_tolerance(value, peak.noise, traits))
    # Climbs along a wall stop short, and a wall that bulges cuts the straight way between them.
    if traits.is_ratio or depth == np.inf:
        near = SAME_FIT_SIGMAS
    return depth <= NOISE_SIGMAS * peak.noise or bool(sigmas < min(near, SAME_FIT_SIGMAS))


def _along_a_ridge(
    peak: Peak, parted: list[Parted], may_rise: bool, evaluator: Evaluator
) -> int | None:
    """The mode that a ridge leads to, although the straight way crosses a valley."""
    traits = evaluator.traits
    for mode, point, value, depth in parted:
        slack = max(valleys.ridge_slack(depth), 3 * traits.resolution, NOISE_SIGMAS * peak.noise)
        # Only a level ridge can join a summit to a mode, but a rough climb may have ended anywhere.
        rising = may_rise and _is_rough(peak, traits) and value > peak.value
        level = abs(peak.value - value) <= max(slack, PEER_DEPTH)
        if (level or rising) and (depth == np.inf or valleys.elongated(peak.axes, traits.space)):
            low, high = (peak.point, point) if peak.value < value else (point, peak.point)
            floor = min(peak.value, value) - slack
            if valleys.joined_by_ridge(low, high, floor, peak.noise, evaluator):
                return mode
    return None
