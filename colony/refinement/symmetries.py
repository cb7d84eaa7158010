"""Trying the swaps and sign flips that a likelihood may have, although nobody has declared them.

Parameters with equal priors often label like things, such as two planets, and a parameter with a
symmetric prior often has no sign. Each such guess costs one evaluation at a known mode.
"""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
from msgspec import Struct

from colony.evolution.founding import Founders, Group
from colony.evolution.purpose import Purpose
from colony.evolution.shape import marginal_sigma
from colony.refinement.peak import NOISE_SIGMAS, Known
from likelihood.errors import LikelihoodError
from likelihood.problem import Problem, Space
from likelihood.records import Array
from likelihood.service.evaluator import Evaluator

SHARES = np.array([0.13, 0.5, 0.87])
"""Two priors are taken to be equal if these quantiles are."""
PAIRED_AXES = 16
"""With more axes than this that can be flipped, their pairs are not tried."""
DEEPEST_FALL, UNEXPECTED = 14.0, 0.05
"""An image is a lead if it is lower by less than the first, and by less than this share of the
fall that the mode's own Gaussian predicts there. The highest need only meet the second, since a
symmetry may hold only roughly."""
SAME_SIGMAS, MOST_LEADS, FIRST_STEP = 3.0, 8, 0.03


class Mirroring(Struct, frozen=True, eq=False, tag="mirroring", kw_only=True):
    """The job of evaluating a mode's images."""

    point: Array
    value: float
    axes: Array
    known: Known
    purpose: Purpose
    guesses: tuple[int, ...] | None = None
    """The numbers of those to try; None for all."""


def advance(job: Mirroring, evaluator: Evaluator) -> Founders:
    """The whole job, in one step. It founds a cluster on each image that is a new hill."""
    space = evaluator.traits.space
    orders, signs, shifts = _guesses(evaluator.problem)
    if job.guesses is None:
        _require_declared_symmetry(job, evaluator)
    numbers = np.arange(len(orders)) if job.guesses is None else np.array(job.guesses, int)
    images = space.wrap(job.point[orders[numbers]] * signs[numbers] + shifts[numbers])
    sorting, images = space.order(images), space.ordered(images)
    ways = space.difference(images, job.point) / space.widths
    falls = (np.linalg.lstsq(job.axes / space.widths[:, None], ways.T)[0] ** 2).sum(axis=0) / 2
    values, is_far = np.full(len(images), -np.inf), falls > SAME_SIGMAS**2 / 2
    values[is_far] = evaluator(images[is_far])
    is_unexpected = job.value - values < UNEXPECTED * falls
    hits = np.flatnonzero(is_unexpected & (job.value - values < DEEPEST_FALL))
    ranked = np.flatnonzero(is_unexpected)[np.argsort(-values[is_unexpected], kind="stable")]
    groups, taken = [], job.known.points
    for row in ranked[: max(len(hits), job.guesses is None)]:
        axes = (job.axes[orders[numbers[row]]] * signs[numbers[row], :, None])[sorting[row]]
        reach = SAME_SIGMAS * marginal_sigma(axes)
        if not (abs(space.difference(taken, images[row])) < reach).all(axis=1).any():
            shape, taken = FIRST_STEP * axes, np.vstack([taken, images[row]])
            groups.append(Group(images[[row]], values[[row]], marginal_sigma(shape), shape=shape))
    groups = groups[:MOST_LEADS] + (_doubled(job, evaluator) if job.guesses is None else [])
    return Founders(groups, job.purpose, symmetries=tuple(numbers[hits].tolist()))


def _doubled(job: Mirroring, evaluator: Evaluator) -> list[Group]:
    """For each declared block, the best place at which another has become its copy.

    Two like things can share the work of one. That lies on a thin ridge, which may hold most of
    the evidence of a model with one too many, and to which neither a line nor heat leads.
    """
    space, groups = evaluator.traits.space, []
    for source in space.blocks:
        copies = np.tile(np.arange(space.dimension), (len(space.blocks) - 1, 1))
        for row, block in enumerate(each for each in space.blocks if each != source):
            copies[row, block] = source
        sigma = FIRST_STEP * marginal_sigma(job.axes)[copies]
        points = space.clip(job.point[copies] + sigma * (copies != np.arange(space.dimension)))
        best = (values := evaluator(points)).argmax()
        groups.append(Group(points[[best]], values[[best]], sigma[best]))
    return groups


def _require_declared_symmetry(job: Mirroring, evaluator: Evaluator) -> None:
    """Blocks that are wrongly declared interchangeable would give a wrong evidence in silence."""
    space = evaluator.traits.space
    for other in space.blocks[1:]:
        swapped = job.point[_swap(space.dimension, space.blocks[0], other)]
        change = float(evaluator(swapped[None])[0]) - job.value
        if abs(change) > max(0.01, NOISE_SIGMAS * job.known.noise, 1e-6 * abs(job.value)):
            names = evaluator.problem.parameter_names
            raise LikelihoodError(
                f"the blocks of {names[space.blocks[0][0]]} and {names[other[0]]} are not "
                f"interchangeable: swapping them changes the log-likelihood by {change:.3g}"
            )


def _guesses(problem: Problem) -> tuple[Array, Array, Array]:
    """A row for each: the image of a point is `point[order] * signs + shifts`."""
    space = problem.traits.space
    size, (kinds, is_symmetric) = space.dimension, _priors(problem)
    middle = space.at(np.full(size, 0.5))
    same = np.arange(size), np.ones(size), np.zeros(size)
    reflections = [np.eye(size)[axis] for axis in np.flatnonzero(is_symmetric)]
    flips = [(1 - 2 * each, 2 * middle * each) for each in reflections]
    turns = [(same[1], each) for each in np.diag(space.widths / 2)[space.periodic]]
    pairs = combinations(flips + turns, 2) if len(flips + turns) <= PAIRED_AXES else ()
    several = [(one[0] * other[0], one[1] + other[1]) for one, other in pairs]
    several.append((np.where(is_symmetric, -1.0, 1.0), 2 * middle * is_symmetric))
    guesses = [(same[0], *each) for each in flips + turns + several]
    for order in map(np.array, dict.fromkeys(map(tuple, _swaps(kinds)))):
        # A lone weight goes over to one minus itself when two components swap.
        lone = is_symmetric & (order == same[0]) & (np.bincount(kinds)[kinds] == 1)
        guesses.append((order, *same[1:]))
        guesses += [(order, 1 - 2.0 * each, 2 * middle * each) for each in np.diag(lone)[lone]]
    orders, signs, shifts = map(np.array, zip(*guesses, strict=True))
    return orders, signs, shifts


def _priors(problem: Problem) -> tuple[Array, Array]:
    """A number for each axis that is the same for equal priors, and which are symmetric."""
    space: Space = problem.traits.space
    points = space.at(SHARES[:, None] + np.zeros(space.dimension))
    named = problem.parameters(points)
    values = np.array([*named.values()]) if len(named) == space.dimension else points.T
    table = np.column_stack([values, points.T, space.periodic])
    kinds = np.isclose(table, table[:, None], rtol=1e-6, atol=0).all(axis=2).argmax(axis=1)
    low, middle, high = values.T
    return kinds, abs(low + high - 2 * middle) <= 1e-4 * abs(high - low)


def _swaps(kinds: Array) -> Iterator[Array]:
    """Swaps of two axes, of neighbouring runs of axes, and of one place in several lists."""
    size = len(kinds)
    for first, second in combinations(range(size), 2):
        length = second - first
        if np.array_equal(kinds[first:second], kinds[second : second + length]):
            yield _swap(size, range(first, second), range(second, second + length))
        if kinds[first] == kinds[second] and size <= PAIRED_AXES:
            yield _swap(size, [first], [second])
    members = [np.flatnonzero(kinds == kind) for kind in np.unique(kinds)]
    for count in range(2, size // 2 + 1):
        if lists := [each.reshape(-1, count) for each in members if not len(each) % count]:
            table = np.vstack(lists)
            yield from (_swap(size, table[:, j - 1], table[:, j]) for j in range(1, count))


def _swap(size: int, first: object, second: object) -> Array:
    order, both = np.arange(size), np.array([first, second])
    order[both] = both[::-1]
    return order
