"""Following a thin curved ridge in long strides, each of which ends with a climb back to its crest.

A straight step soon falls off such a ridge, so that an ascent alone would take thousands.
"""

import numpy as np

from colony.refinement import ascent
from colony.refinement.ascent import Ascents
from colony.refinement.chart import points_of
from likelihood.records import Array
from likelihood.service.evaluator import Evaluator

MOST_STRIDES, MOST_MISSES = 16, 2
CREST_STEPS, CREST_SHARE = 12, 0.01
"""The crest is reached once a step gains this share of what the whole stride has changed."""


def follow(climb: Ascents, heading: Array, noise: float, evaluator: Evaluator) -> Ascents:
    """Go on the way that a single climb has lately come, twice as far after each gain."""
    along, *across = np.linalg.svd(climb.axes @ heading).Vh @ climb.axes[0]
    best, misses = ascent.at_rest(climb.places, climb.values, np.array([across])), 0
    for _ in range(MOST_STRIDES):
        heading = heading / max(1.0, abs(heading).max() / ascent.LONGEST_MOVE)
        crest = _crest(best, heading, noise, evaluator)
        if crest.values[0] > best.values[0] + noise:
            best, heading = crest, 2 * (crest.places - best.places)[0]
        elif (misses := misses + 1) < MOST_MISSES:
            heading = heading / 4
        else:
            break
    if best.values[0] == climb.values[0]:
        return climb
    along = heading * np.linalg.norm(along) / np.linalg.norm(heading)
    return ascent.at_rest(best.places, best.values, np.array([[along, *best.axes[0]]]))


def _crest(start: Ascents, stride: Array, noise: float, evaluator: Evaluator) -> Ascents:
    places = start.places + stride
    climb = ascent.at_rest(places, evaluator(points_of(places, evaluator.traits.space)), start.axes)
    for _ in range(CREST_STEPS):
        if not climb.gains[0, 1] > CREST_SHARE * abs(climb.values - start.values)[0]:
            break
        climb = ascent.step(climb, noise, evaluator)
    return climb
