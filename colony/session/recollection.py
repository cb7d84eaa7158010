"""What the store already knows of each mode, for the surrogate that its sampling fits."""

import numpy as np
from msgspec.structs import replace

from colony.posterior import Target
from colony.results.records import Evaluated
from likelihood.problem import Problem

MOST_MODES, MOST_CALLS = 8, 60
"""The way from a call back to search coordinates can be costly."""
FALLS, FALL_AN_AXIS = (0.05, 10.0), 2.0
"""Higher calls only repeat the summit, and lower ones say nothing of the mode's bulk."""


def with_stored_calls(targets: list[Target], calls: Evaluated, problem: Problem) -> list[Target]:
    """The highest targets get the calls that are nearest to them, evenly through their heights."""
    names, size = problem.parameter_names, problem.traits.space.dimension
    peaks = problem.parameters(np.reshape([target.point for target in targets], (-1, size)))
    level = min((target.log_likelihood for target in targets[:MOST_MODES]), default=np.inf)
    rows = np.flatnonzero(calls.log_likelihood > level - FALLS[1] - FALL_AN_AXIS * size)[-10_000:]
    if not len(rows):
        return targets
    table = calls.points[rows][:, [calls.names.index(name) for name in names]]
    values, scales = calls.log_likelihood[rows], table.std(axis=0) + 1e-300
    centres = np.column_stack([peaks[name] for name in names])[:100]
    nearest = np.argmin([np.linalg.norm((table - c) / scales, axis=1) for c in centres], axis=0)

    def informed(index: int, target: Target) -> Target:
        own = np.flatnonzero(nearest == index)
        own = own[values[own] < values[own].max(initial=-np.inf) - FALLS[0]]
        if index >= MOST_MODES or not len(own):
            return target
        own = own[np.argsort(values[own])][:: 1 + len(own) // MOST_CALLS]
        points = problem.points(dict(zip(names, table[own].T, strict=True)))
        is_known = np.isfinite(points).all(axis=1)
        points, logs = points[is_known], values[own[is_known]]
        prior = problem.log_prior_density(points)
        stored = np.column_stack([points, logs if prior is None else logs + prior])
        return replace(target, stored=stored)

    return [informed(*pair) for pair in enumerate(targets)]
