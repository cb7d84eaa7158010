"""Which of a cooled population's particles may stand on a hill that the search has missed."""

from functools import partial

import numpy as np

from colony.refinement import valleys
from colony.refinement.peak import NEIGHBOURS, NOISE_SIGMAS, Known
from likelihood.records import Array
from likelihood.service.evaluator import Evaluator

CELLS, MOST_LEADS = 16, 6
"""The population is parted into so many cells, and the highest particle of each is looked at."""
PROBES = np.array([0.15, 0.38, 0.62, 0.85])


def leads(points: Array, heights: Array, known: Known, evaluator: Evaluator) -> Array:
    """Those `points` that are above, or beyond a valley from, each of the nearest `known` modes."""
    space = evaluator.traits.space
    spreads = abs(space.difference(points, points[0])).mean(axis=0) + 1e-300
    gaps = [np.linalg.norm(space.difference(points, points[heights.argmax()]) / spreads, axis=1)]
    for _ in range(min(CELLS, len(points) // 8) - 1):
        furthest = points[np.min(gaps, axis=0).argmax()]
        gaps.append(np.linalg.norm(space.difference(points, furthest) / spreads, axis=1))
    order = np.argsort(-heights)
    tops = points[order[np.sort(np.unique(np.argmin(gaps, axis=0)[order], return_index=True)[1])]]
    slack = max(valleys.POSTERIOR_DEPTH, NOISE_SIGMAS * known.noise)

    def is_on_a_slope(point: Array, value: float) -> bool:
        near = known[known.values > value - slack].nearest(point, NEIGHBOURS, space)
        lows = (valleys.lowest_between(point, top, PROBES, evaluator) for top in near.points)
        return any(low > value - slack for low in lows)

    tests = [partial(is_on_a_slope, *pair) for pair in zip(tops, evaluator(tops), strict=True)]
    evaluator.prepare(tests)
    return tops[[not test() for test in tests]][:MOST_LEADS]
