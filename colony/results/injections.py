"""Setting a finished result beside the injections, which the search itself never sees."""

import math

import numpy as np

from colony.results.result import Mode, Result
from likelihood.problem import Problem
from likelihood.records import Array

FURTHEST_SIGMAS = 30.0


def compare(result: Result, problem: Problem, injections: list[dict[str, float]]) -> None:
    """Give the mode nearest to each injection, and to its antipode, its errors in sigma."""
    for number, injection in enumerate(injections, 1):
        point = _point(problem, injection)
        images = {f"injection {number}": point}
        images.update((f"antipode of {number}", jump) for jump in problem.jumps(point)[:1])
        for name, image in images.items():
            scored = [
                (_errors(mode, image, problem), mode) for mode in result.modes if not mode.truth
            ]
            if scored:
                errors, mode = min(scored, key=lambda pair: np.linalg.norm([*pair[0].values()]))
                if max(map(abs, errors.values())) < FURTHEST_SIGMAS:
                    mode.truth, mode.errors_sigma = name, errors


def _point(problem: Problem, parameters: dict[str, float]) -> Array:
    named = {name: np.array([parameters[name]]) for name in problem.parameter_names}
    return problem.points(named)[0]


def _errors(mode: Mode, truth: Array, problem: Problem) -> dict[str, float]:
    space = problem.traits.space
    offset = space.difference(_point(problem, mode.parameters), truth)
    values = problem.parameters(np.array([truth, truth + offset]))
    errors = {}
    for name in problem.parameter_names:
        miss = float(values[name][1] - values[name][0])
        for step, period in zip(offset[space.periodic], space.widths[space.periodic], strict=True):
            if math.isclose(abs(miss - step), period):  # an angle, across its seam
                miss = float(step)
        errors[name] = miss / mode.sigma[name] if mode.sigma[name] > 0 else 0.0
    return errors
