"""Telling peaks apart by probing for a valley between them (after Ursem 1999)."""

import numpy as np

from colony.refinement import ascent, chart
from colony.refinement.probing import probe
from likelihood.records import Array
from likelihood.service.evaluator import Evaluator

BETWEEN_PEAKS = np.array([0.004, 0.03, 0.13, 0.37, 0.61, 0.86])
"""Fractions of the way from the lower peak. They crowd it, since a true peak falls off at once."""
RIDGE_DEPTH, RIDGE_SHARE = 0.02, 0.05
"""No posterior could tell such a ridge from level; the share serves functions of a tiny range."""
RIDGE_STRIDES, MOST_STRIDES = 6.7, 16
"""A walk's stride is this part of the chord: no whole number, so it fits no lattice of peaks."""
SIDESTEPS = np.outer([1, -1], [0.003, 0.03, 0.3]).reshape(-1, 1, 1)
"""From a stride that lands on a dead place, in lengths of the way that is left."""
RIDGE_CLIMBS = 20
HOPELESS = 0.05
"""Two steps of a sideways climb that make up less of its shortfall show a real valley."""


def lowest_between(start: Array, end: Array, fractions: Array, evaluator: Evaluator) -> float:
    """The lowest value at these fractions of the straight way from the start to the end."""
    way = evaluator.traits.space.difference(end, start)
    return float(probe(start, fractions[:, None] * way, evaluator).min())


def ridge_slack(valley_depth: float) -> float:
    """How far a ridge may sink between two peaks, given the valley on the straight way."""
    return min(RIDGE_DEPTH, RIDGE_SHARE * valley_depth)


def joined_by_ridge(
    start: Array, end: Array, level: float, noise: float, evaluator: Evaluator
) -> bool:
    """Whether a curved path leads from one peak to the other without sinking below `level`.

    Each stride heads for the end and then climbs sideways, back onto the ridge. This is what makes
    a ring one mode, although every chord of it crosses a valley.
    """
    space = evaluator.traits.space
    here, goal, stride = chart.places_of(start, space), chart.places_of(end, space), None
    for _ in range(MOST_STRIDES):
        heading = goal - here
        heading -= space.periodic * np.rint(heading)
        distance = float(np.linalg.norm(heading))
        stride = stride or distance / RIDGE_STRIDES
        if distance <= stride:
            return True
        ridge = _climb_sideways(
            here + stride * heading / distance, heading, level, noise, evaluator
        )
        if ridge is None:
            return False
        here = chart.places_of(chart.points_of(ridge, space), space)
    return False


def _climb_sideways(
    places: Array, heading: Array, level: float, noise: float, evaluator: Evaluator
) -> Array | None:
    """Where a climb at right places to the heading reaches the level, if it does."""
    space = evaluator.traits.space
    across = np.linalg.svd(heading[None]).Vh[1:]
    tried, values = places[None], evaluator(chart.points_of(places[None], space))
    if values[0] == -np.inf and len(across):  # The ridge may run along a wall that bulges.
        tried = places + (SIDESTEPS * np.linalg.norm(heading) * across).reshape(-1, len(places))
        values = evaluator(chart.points_of(tried, space))
    if values.max() == -np.inf:
        return None
    climb = ascent.along(tried[[values.argmax()]], values.max(keepdims=True), across)
    for _ in range(RIDGE_CLIMBS):
        shortfall = level - climb.values[0]
        if shortfall <= 0:
            return climb.places[0]
        if climb.gains.sum() < HOPELESS * shortfall or len(places) == 1:
            break
        climb = ascent.step(climb, noise, evaluator)
    return None
