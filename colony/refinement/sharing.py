"""Sharing a mode's prior: keep what it has measured, and draw the rest afresh.

Peaks tend to differ in few parameters: one source's frequency, or one sign. A line through a known
mode meets them far sooner than draws in the whole box, since all the other axes are right already.
Some axes mean nothing once another has moved, as a phase does without its frequency. They form a
block with it, and are drawn afresh along its line.
"""

import numpy as np
from msgspec import Struct, field
from msgspec.structs import replace

from colony.evolution.founding import Founders, Group
from colony.evolution.purpose import Purpose
from colony.evolution.shape import marginal_sigma
from colony.refinement.peak import NOISE_SIGMAS, PRECISION, Known
from likelihood.problem import Space
from likelihood.records import Array
from likelihood.service.evaluator import Evaluator

FIRST_DRAWS, FEWEST_ALLOWED, BATCH = 16, 128, 512
RIPPLE = 0.1
"""Of a line's interquartile range. Lower hills only roughen a slope, and are not resolved."""
DRAWS_PER_HILL = 10
"""A line with fewer is doubled. Hills that are too narrow for the draws show as one in three."""
PLAIN_DRAWS, BLOCK_DRAWS = 256, 16
"""A line that needs more than the first has its block sought, with so many for each other axis."""
HOPELESS_SHARE = 0.25
"""Of the allowed draws, for a line that lies wholly below the level."""
ZOOMED_HILLS, ZOOMS = 6, 3
"""The highest hills of a line are each probed on both sides, at half the last distance."""
MOST_FOUNDED = 4
SAME_SIGMAS = 2.0
"""A hill this near to a known mode on every other axis is that mode."""
FIRST_STEP = 0.03
"""Of a climb from a hill, in the parent's sigmas."""


class Line(Struct, frozen=True, eq=False):
    """The draws along one axis."""

    axis: int
    shares: Array
    """Where they lie, from 0 to 1."""
    values: Array = field(default_factory=lambda: np.empty(0))
    """Of the first few."""
    strides: Array | None = None
    """Of the lattice that later draws lie on: random on the axes of the block, and otherwise 0."""


class Sharing(Struct, frozen=True, eq=False, tag="sharing", kw_only=True):
    """The job of searching the lines through a mode, along each axis in turn."""

    point: Array
    value: float
    """These move on to any higher hill, so that the gains along several axes add up."""
    axes: Array
    known: Known
    purpose: Purpose
    level: float
    """Peaks below this do not matter."""
    most_draws: int
    """Of the lines that are left. One may take half."""
    is_thorough: bool = False
    """Whether a line with any other hill is taken to have more, as narrow as the mode's own."""
    line: Line | None = None
    hills: list[Group] = []
    unresolved: bool = False


def advance(job: Sharing, evaluator: Evaluator, rng: np.random.Generator) -> Sharing | Founders:
    """Evaluate a batch of a line's draws, double them, or pick the line's hills."""
    space, line = evaluator.traits.space, job.line or _line(0, rng)
    draws = len(line.shares)
    if len(due := np.arange(len(line.values), draws)[:BATCH]):
        values = np.append(line.values, evaluator(_points(job, line, due, space)))
        return replace(job, line=replace(line, values=values))
    tops = _tops(job, line, evaluator)
    room = _room(job, line, space) if job.is_thorough and len(tops) else 0
    coarse = DRAWS_PER_HILL * max(len(_tops(job, line, evaluator, RIPPLE)), room) >= draws
    hopeful = bool((line.values[tops] >= job.level).any())
    if coarse and 4 * draws <= job.most_draws * (1 if hopeful else HOPELESS_SHARE):
        if draws == PLAIN_DRAWS:
            line = replace(
                line, strides=_block(job, line, evaluator, rng) * rng.random(len(job.point))
            )
        between = (line.shares + 0.5 / draws) % 1
        return replace(job, line=replace(line, shares=np.append(line.shares, between)))
    job = replace(_with_hills(job, line, tops, evaluator), unresolved=job.unresolved or coarse)
    if line.axis + 1 < space.dimension:
        return replace(
            job,
            line=_line(line.axis + 1, rng),
            most_draws=max(job.most_draws - draws, FEWEST_ALLOWED),
        )
    ranked = sorted(job.hills, key=lambda hill: -hill.fitness[0])[:MOST_FOUNDED]
    chosen = [hill for hill in ranked if hill.fitness[0] >= job.level] or ranked[:1]
    return Founders(chosen, job.purpose, unresolved=job.unresolved)


def _line(axis: int, rng: np.random.Generator) -> Line:
    return Line(axis, (np.arange(FIRST_DRAWS) + rng.random()) / FIRST_DRAWS)


def _points(job: Sharing, line: Line, draws: Array, space: Space) -> Array:
    """Those of a line's draws, which are given by their numbers."""
    points = np.tile(job.point, (len(draws), 1))
    if line.strides is not None:
        fresh = (draws[:, None] >= PLAIN_DRAWS) & (line.strides > 0)
        lattice = space.at(draws[:, None] * line.strides % 1)
        points = np.where(fresh, lattice, points)
    points[:, line.axis] = space.at(line.shares[draws, None] + 0 * points)[:, line.axis]
    return points


def _quartiles(line: Line) -> Array:
    return np.quantile(line.values[np.isfinite(line.values)], [0.25, 0.75])


def _room(job: Sharing, line: Line, space: Space) -> float:
    """How many hills a line has room for, if they are as narrow at its median as the mode is."""
    fall = max(job.value - np.median(line.values), 0.0)
    along = np.eye(space.dimension)[line.axis] * space.extents / space.widths
    sigmas = np.linalg.norm(np.linalg.lstsq(job.axes / space.widths[:, None], along)[0])
    return float(sigmas / (2 * np.sqrt(2 * fall + 1)))


def _block(job: Sharing, line: Line, evaluator: Evaluator, rng: np.random.Generator) -> Array:
    """The other axes that can be drawn afresh along a line, and leave its better draws as high."""
    space, others = evaluator.traits.space, np.arange(len(job.point)) != line.axis
    low, high = _quartiles(line)
    for axis in np.flatnonzero(others):
        points = _points(job, line, rng.integers(PLAIN_DRAWS, size=BLOCK_DRAWS), space)
        points[:, axis] = space.at(rng.random((BLOCK_DRAWS, 1)) + 0 * points)[:, axis]
        others[axis] = np.sort(evaluator(points))[BLOCK_DRAWS // 2] > low - (high - low) / 2
    return others


def _tops(job: Sharing, line: Line, evaluator: Evaluator, ripple: float = 0.0) -> Array:
    """The draws that stand above both neighbours, highest first, but not on the mode's own hill."""
    space, axis, count = evaluator.traits.space, line.axis, len(line.shares)
    own = space.shares(job.point)[axis]
    order = np.append(line.shares, own).argsort()
    values = np.append(line.values, np.inf)[order]
    ends = values[[-1, 0]] if space.periodic[axis] else np.full(2, -np.inf)
    padded = np.concatenate([ends[:1], values, ends[1:]])
    rise = max(PRECISION, evaluator.traits.resolution, NOISE_SIGMAS * job.known.noise)
    if ripple and np.isfinite(line.values).any():
        rise = max(rise, ripple * np.ptp(_quartiles(line)))
    is_top = values - rise > np.maximum(padded[:-2], padded[2:])
    if line.strides is not None and not ripple:  # A hill's draws scatter, as its block is fresh.
        from scipy.ndimage import maximum_filter1d

        is_top &= values == maximum_filter1d(
            values, 1 + int(count / max(_room(job, line, space), 2))
        )
    tops = order[is_top & (order < count)]
    return tops[(-line.values[tops]).argsort(kind="stable")]


def _with_hills(job: Sharing, line: Line, tops: Array, evaluator: Evaluator) -> Sharing:
    """Take the line's best unknown hills to their crests."""
    space, tops = evaluator.traits.space, tops[: ZOOMED_HILLS + len(job.known.ids)]
    along = np.arange(space.dimension) == line.axis
    spacing, points = along * space.extents / len(line.shares), _points(job, line, tops, space)
    reach = np.where(along, spacing, SAME_SIGMAS * marginal_sigma(job.axes))
    near = abs(space.difference(space.ordered(points)[:, None], job.known.points)) < reach
    new = np.flatnonzero(~np.any(near.all(axis=2), axis=1))[:ZOOMED_HILLS]
    points, values, rows = points[new], line.values[tops[new]], np.arange(len(new))
    for zoom in range(1, ZOOMS + 1):
        tried = space.clip(points + np.array([0, -1, 1])[:, None, None] * spacing / 2**zoom)
        found = np.append(values, evaluator(np.concatenate(tried[1:]))).reshape(3, len(rows))
        points, values = tried[found.argmax(axis=0), rows], found.max(axis=0)
    shape = FIRST_STEP * job.axes
    hills = [Group(points[[i]], values[[i]], marginal_sigma(shape), shape=shape) for i in rows]
    job = replace(job, hills=job.hills + hills)
    if values.max(initial=-np.inf) > job.value:
        job = replace(job, point=points[values.argmax()], value=float(values.max()))
    return job
