"""Telling peaks apart by probing for a valley between them (after Ursem 1999)."""

import numpy as np

from colony.refinement import ascent, chart
from colony.refinement.probing import probe
from likelihood.problem import Space
from likelihood.records import Array
from likelihood.service.evaluator import Evaluator

BETWEEN_PEAKS = np.array([0.004, 0.03, 0.13, 0.37, 0.61, 0.86])
"""Fractions of the way from the lower peak. They crowd it, since a true peak falls off at once."""
POSTERIOR_DEPTH = 1.0
"""A shallower valley parts no modes of a posterior."""
RIDGE_ELONGATION = 6.0
"""A rounder peak lies on no ridge, so the costly walk along one is spared."""
RIDGE_DEPTH, RIDGE_SHARE = 0.02, 0.05
"""No posterior could tell such a ridge from level; the share serves functions of a tiny range."""
LEAST_SLACK = 1e-5
"""Climbs along one thin ridge end about this far apart."""
STRIDES = (0.004, 0.03, *[0.149] * 16)
"""In shares of the chord. The first fall off a true peak, and the rest fit no lattice of peaks."""
SIDESTEPS = np.outer([1, -1], [0.003, 0.03, 0.3]).reshape(-1, 1, 1)
"""From a stride that lands on a dead place, in lengths of the way that is left."""
RIDGE_CLIMBS = 20
HOPELESS = 0.05
"""Two steps of a sideways climb that make up less of its shortfall show a real valley."""


def lowest_between(start: Array, end: Array, fractions: Array, evaluator: Evaluator) -> float:
    """The lowest value at these fractions of the straight way from the start to the end."""
    way = evaluator.traits.space.difference(end, start)
    return float(probe(start, fractions[:, None] * way, evaluator).min())


def elongated(axes: Array, space: Space) -> bool:
    lengths = np.linalg.svd(axes / space.widths[:, None], compute_uv=False)
    return bool(lengths[0] >= RIDGE_ELONGATION * lengths[-1])


def ridge_slack(valley_depth: float) -> float:
    """How far a ridge may sink between two peaks, given the valley on the straight way."""
    return max(LEAST_SLACK, min(RIDGE_DEPTH, RIDGE_SHARE * valley_depth))


def joined_by_ridge(
    start: Array, end: Array, level: float, noise: float, evaluator: Evaluator
) -> bool:
    """Whether a curved path leads from the lower place to the higher without sinking below `level`.

    Each stride heads for the end and then climbs sideways, back onto the ridge. This is what makes
    a ring one mode, although every chord of it crosses a valley.
    """
    space = evaluator.traits.space
    here, goal, chord = chart.places_of(start, space), chart.places_of(end, space), 0.0
    for share in STRIDES:
        heading = goal - here
        heading -= space.periodic * np.rint(heading)
        distance = float(np.linalg.norm(heading))
        chord = chord or distance
        if distance <= share * chord:
            return True
        ahead = here + share * chord / distance * heading
        if (ridge := _climb_sideways(ahead, heading, level, noise, evaluator)) is None:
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
