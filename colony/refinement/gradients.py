"""Checking a user's gradient against differences of the likelihood, once."""

import numpy as np
from msgspec import Struct

from colony.evolution.founding import Founders
from colony.evolution.mechanisms import FOUNDING
from colony.evolution.purpose import Purpose
from likelihood.errors import LikelihoodError
from likelihood.records import Array
from likelihood.service.evaluator import Evaluator

DRAWS, STEPS = 3, 10.0 ** -np.arange(3, 8)
"""The gradient is wrong if no step agrees with it at any of these random points."""
AGREEMENT = 0.01


class GradientCheck(Struct, frozen=True, tag="gradient"):
    """The job of that check."""


def advance(evaluator: Evaluator, rng: np.random.Generator) -> Founders:
    """The whole job, in one step. Where the likelihood is dead, nothing can be told."""
    space, mismatch = evaluator.traits.space, None
    for point in space.draw(DRAWS, rng):
        if not np.isfinite(evaluator(point[None])).all():
            continue
        gradient = evaluator.gradient(point[None])[0]
        # Each axis adds about as much to the slope, so that none hides another's fault.
        rises = abs(gradient * space.extents)
        usual = np.median(rises[rises > 0]) if (rises > 0).any() else 1.0
        shares = usual / np.maximum(rises, usual) * rng.uniform(0.5, 1, len(rises))
        way = np.copysign(shares * space.extents, gradient)
        given = float(gradient @ way)
        for step in STEPS:
            ahead, behind = evaluator(space.wrap(point + np.outer([step, -step], way))).tolist()
            if abs((measured := (ahead - behind) / (2 * step)) - given) <= AGREEMENT * abs(given):
                return Founders([], Purpose(origin=FOUNDING))
            if np.isfinite(measured) and step == STEPS[1]:
                mismatch = _told(point, given, measured, evaluator)
    if mismatch:
        raise LikelihoodError(mismatch)
    return Founders([], Purpose(origin=FOUNDING))


def _told(point: Array, given: float, measured: float, evaluator: Evaluator) -> str:
    parameters = evaluator.problem.parameters(point[None])
    place = ", ".join(f"{name}={values[0]:.6g}" for name, values in parameters.items())
    return (
        f"the gradient does not match the likelihood: along a line through {place} it gives a "
        f"slope of {given:.4g}, and differences give {measured:.4g}"
    )
