"""Quasi-Newton climbs of many points at once, by differences or by a gradient.

It is BFGS in the factored form of Coope (1987): the slope is measured along conjugate axes, whose
second differences rescale them at each step, so the parameters' units do not matter.
"""

import numpy as np
from msgspec import Struct

from colony.refinement.chart import places_of, points_of
from likelihood.problem import Space
from likelihood.records import Array
from likelihood.service.evaluator import Evaluator

FIRST_OFFSET, LONGEST_OFFSET = 3e-5, 0.01
"""Of the differences, in widths of the box."""
LONGEST_MOVE = 0.3
"""In widths of the box, so that a climb seldom leaps out of its basin."""
FALL_PER_GAIN, FALL_PER_VALUE, LEAST_FALL = 1e-3, 1e-6, 1e-7
"""A difference should lose little beside the last step's gain, but more than float32 rounds off."""
LINE_TRIES = 5
MISJUDGED = 0.5
"""The axes are measured anew after a step whose best length was off by this share."""


class Ascents(Struct, frozen=True, eq=False):
    """k climbs, each within m of the d dimensions."""

    places: Array
    values: Array
    axes: Array
    """Shape (k, m, d): one sigma along each conjugate direction."""
    slopes: Array
    """Where the last move began. This and `moves` are in units of the axes."""
    moves: Array
    gains: Array
    """Of the last two steps, shape (k, 2), the latest last."""

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, which: Array | np.integer) -> "Ascents":
        return Ascents(*(getattr(self, name)[which] for name in self.__struct_fields__))


def start(points: Array, values: Array, axes: Array, space: Space) -> Ascents:
    """Climbs that first look along the principal directions of these axes."""
    directions = np.linalg.svd(axes / space.widths[:, None]).U.T
    return along(places_of(points, space), values, directions)


def shape_of(climb: Ascents, fall: float, space: Space) -> Array:
    """The axes that a single climb has learnt, each long enough to lose about `fall`."""
    axes = climb.axes.reshape(-1, space.dimension)
    ways = axes * np.minimum(np.sqrt(2 * fall), LONGEST_OFFSET / abs(axes).max(axis=1))[:, None]
    return (ways * space.widths).T


def along(places: Array, values: Array, directions: Array) -> Ascents:
    """Climbs along the rows of `directions`, which are of unit length."""
    first = _offsets(values, np.full((len(values), 2), np.inf), 0.0)
    return at_rest(places, values, directions * (FIRST_OFFSET / first)[:, None, None])


def at_rest(places: Array, values: Array, axes: Array) -> Ascents:
    """Climbs with these axes that have yet to take a step."""
    still = np.zeros(axes.shape[:2])
    return Ascents(places, values, axes, still, still, np.full((len(values), 2), np.inf))


def step(climbs: Ascents, noise: float, evaluator: Evaluator) -> Ascents:
    """Measure each slope, learn from it, and move uphill."""
    lengths = abs(climbs.axes).max(axis=2)
    offsets = np.minimum(
        _offsets(climbs.values, climbs.gains, noise)[:, None], LONGEST_OFFSET / lengths
    )
    slopes, bends = _differences(climbs, offsets, evaluator)
    # Where there is hardly a bend, neither sigma nor the step may be longer than the box.
    scale = np.sqrt(np.max([abs(bends), abs(slopes) * lengths, 12 * lengths**2], axis=0))
    axes, slopes = _learn(
        climbs.axes / scale[..., None], slopes / scale, climbs.slopes / scale, climbs.moves * scale
    )
    ways = np.einsum("km,kmd->kd", slopes, axes)
    shares, values = _line_search(climbs, ways, (slopes**2).sum(axis=1), evaluator)
    gains = np.column_stack([climbs.gains[:, 1], values - climbs.values])
    shares = shares[:, None]
    return Ascents(climbs.places + shares * ways, values, axes, slopes, shares * slopes, gains)


def _offsets(values: Array, gains: Array, noise: float) -> Array:
    """In sigmas."""
    gain = np.where(np.isfinite(gains[:, 1]), gains[:, 1], 0.0)
    return np.sqrt(
        2 * (FALL_PER_GAIN * gain + FALL_PER_VALUE * abs(values) + LEAST_FALL + 100 * noise)
    )


def _differences(climbs: Ascents, offsets: Array, evaluator: Evaluator) -> tuple[Array, Array]:
    """The slope and the bend along each axis. A slope that leads into a wall counts for nothing."""
    space = evaluator.traits.space
    reach = np.array([1.0, -1.0])[:, None, None, None] * offsets[..., None] * climbs.axes
    points = points_of(climbs.places[:, None] + reach, space)
    # The first step measures the bends, which give the axes their lengths.
    if evaluator.traits.has_gradient and np.isfinite(climbs.gains[:, 1]).all():
        gradients = evaluator.gradient(points_of(climbs.places, space))
        if np.isfinite(gradients).all():
            rises = np.einsum("kmd,kd->km", space.difference(*points), gradients)
            return rises / (2 * offsets), np.ones(offsets.shape)
    sides = np.empty((2, *offsets.shape))
    asked = np.array([np.ones(len(climbs), bool), ~(is_learnt := _is_learnt(climbs, offsets))])
    sides[asked] = evaluator(points[asked].reshape(-1, space.dimension)).reshape(-1, sides.shape[2])
    mirrored = 2 * climbs.values[:, None] - sides[0] - offsets**2
    sides[1, is_learnt] = np.where(np.isfinite(mirrored), mirrored, -np.inf)[is_learnt]
    ahead, behind = sides - climbs.values[:, None]
    both = np.isfinite(sides).all(axis=0)
    one_sided = ahead.clip(0) - behind.clip(0)
    ahead, behind = np.where(both, ahead, one_sided), np.where(both, behind, -one_sided)
    return (ahead - behind) / (2 * offsets), np.where(both, -(ahead + behind) / offsets**2, 1.0)


def _is_learnt(climbs: Ascents, offsets: Array) -> Array:
    """The climbs whose axes have just predicted a clear gain. They look to one side only."""
    taken, predicted = (np.linalg.norm(each, axis=1) for each in (climbs.moves, climbs.slopes))
    is_clear = climbs.gains[:, 1] > (offsets**2).sum(axis=1)
    is_under_way = np.isfinite(climbs.gains).all(axis=1)
    return is_under_way & is_clear & (abs(taken - predicted) < MISJUDGED * predicted)


def _learn(axes: Array, slopes: Array, earlier: Array, moves: Array) -> tuple[Array, Array]:
    """The BFGS update, where the last move has shown a downward bend."""
    change = earlier - slopes
    bend, square = (moves * change).sum(axis=1), (moves**2).sum(axis=1)
    concave = bend > 1e-8 * square
    bend, square = np.where(concave, [bend, square], 1.0)[..., None]
    mixing = concave[:, None] * (moves / np.sqrt(bend * square) - change / bend)
    axes = axes + mixing[..., None] * np.einsum("km,kmd->kd", moves, axes)[:, None]
    return axes, slopes + mixing * (moves * slopes).sum(axis=1, keepdims=True)


def _line_search(
    climbs: Ascents, ways: Array, rises: Array, evaluator: Evaluator
) -> tuple[Array, Array]:
    """The best share of each way, and its value. `rises` are the slopes along the ways."""
    space = evaluator.traits.space
    longest = LONGEST_MOVE / abs(ways).max(axis=1).clip(1e-300)
    best, values = np.zeros(len(climbs)), climbs.values.copy()
    rows = np.flatnonzero(rises > 0)
    shares = np.minimum(1.0, longest[rows])
    for _ in range(LINE_TRIES):
        tried = evaluator(points_of(climbs.places[rows] + shares[:, None] * ways[rows], space))
        better = tried > values[rows]
        best[rows[better]], values[rows[better]] = shares[better], tried[better]
        # The summit of the parabola through the start, its slope, and this try.
        linear = rises[rows] * shares
        lost = np.maximum(linear - (tried - climbs.values[rows]), linear / 8)
        following = np.minimum(shares * (linear / (2 * lost)).clip(0.1), longest[rows])
        again = (best[rows] == 0) | (better & (abs(np.log(following / shares)) > 0.4))
        rows, shares = rows[again], following[again]
    return best, values
