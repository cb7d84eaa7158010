"""Several organisms that climb side by side, of which only the most promising go on."""

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from colony.refinement import ascent, chart, newton
from colony.refinement.ascent import Ascents
from likelihood.records import Array
from likelihood.service.evaluator import Evaluator

SURVIVORS, DISTINCT_GAIN = 2, 1.0
"""So many go on after a selection. Two whose values differ by less are taken to share a peak."""
SETTLED_GAIN, REMAINING_GAINS = 0.2, 4.0
"""A climb ends with a step that gains less, and is not expected to gain so many last steps more."""


class Climbers(Struct, frozen=True, eq=False):
    """k climbs by the problem's metric or, if it has none, by quasi-Newton `ascents`."""

    points: Array
    values: Array
    gains: Array
    moves: Array
    """Each one's last step, shape (k, d). It is infinite in `gains` and zero here at the start."""
    steps: int = 0
    ascents: Ascents | None = None

    @property
    def rising(self) -> Array:
        """Which are still gaining, and may yet be among the survivors."""
        bar = np.sort(self.values)[-min(SURVIVORS, len(self.values))]
        with np.errstate(invalid="ignore", over="ignore"):
            is_hopeful = self.values + REMAINING_GAINS * self.gains >= bar
        return (
            (self.gains > SETTLED_GAIN) & (is_hopeful | (self.steps < 2)) & (self.values > -np.inf)
        )


def begin(points: Array, evaluator: Evaluator) -> Climbers:
    return Climbers(points, evaluator(points), np.full(len(points), np.inf), np.zeros(points.shape))


def step(climbers: Climbers, evaluator: Evaluator) -> Climbers:
    """Move each one that is still rising uphill."""
    space, points, values = evaluator.traits.space, climbers.points.copy(), climbers.values.copy()
    ascents = climbers.ascents
    for row in () if ascents else np.flatnonzero(climbers.rising):
        if evaluator.view.anchor is not None:
            evaluator.look(replace(evaluator.view, anchor=climbers.points[row]))
        if (metric := evaluator.problem.metric(points[row])) is None:
            ascents = ascent.start(points, values, np.diag(space.widths), space)
            break
        tried = newton.step(points[row], values[row], metric, evaluator, climbers.moves[row])
        if tried.fitness.max() > values[row]:
            points[row], values[row] = tried.points[tried.fitness.argmax()], tried.fitness.max()
    gains = np.nan_to_num(values - np.nan_to_num(climbers.values))
    if ascents:
        ascents = ascent.step(ascents, 0.0, evaluator)
        points, values = chart.points_of(ascents.places, space), ascents.values
        gains = ascents.gains.max(axis=1)
    moves = space.difference(points, climbers.points)
    return Climbers(points, values, gains, moves, climbers.steps + 1, ascents)


def survivors(climbers: Climbers) -> Array:
    """The points of the highest few that stand on different peaks, the highest first."""
    order = np.argsort(-climbers.values, kind="stable")
    levels = np.nan_to_num(climbers.values[order])
    is_distinct = np.append(True, levels[:-1] > levels[1:] + DISTINCT_GAIN)
    return climbers.points[order[is_distinct][:SURVIVORS]]
