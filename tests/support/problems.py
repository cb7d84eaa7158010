"""Small problems with known answers."""

from pathlib import Path

import numpy as np

from colony import plans
from colony.runtime.inline import InlineRuntime
from likelihood.function import FunctionProblem
from likelihood.problem import traits_of

EXAMPLES = Path(__file__).parents[2] / "examples"
DEMO = EXAMPLES / "two_binaries.toml"
SQUARE = {"x": (-6, 6), "y": (-6, 6)}
HIMMELBLAU_PEAKS = np.array(
    [[3, 2], [-2.805118, 3.131312], [-3.779310, -3.283186], [3.584428, -1.848126]]
)


def himmelblau(points):
    x, y = points[..., 0], points[..., 1]
    return -((x**2 + y - 11) ** 2) - (x + y**2 - 7) ** 2


def vectorized(function, bounds=SQUARE, **options):
    return FunctionProblem(function, bounds, vectorized=True, **options)


def new_colony(problem, seed=1, preset="adaptive", **rules):
    """Unlike a plain function's, these clusters evolve unless the rules say otherwise."""
    rules = {"iterations": 20, "climb_steps": 10} | rules if preset == "adaptive" else rules
    return plans.begin(plans.choose(preset, traits_of(problem)), traits_of(problem), rules, seed)


def run_inline(problem, policies=(), budget=np.inf, **options):
    """The coordinator's state at the end of a search."""
    runtime = InlineRuntime(problem, policies)
    runtime.load(new_colony(problem, **options), budget)
    runtime.advance(np.inf)
    return runtime.colony


def places(result):
    return np.array([[mode.parameters[name] for name in mode.sigma] for mode in result.modes])


def assert_peaks(found, peaks, tolerance=1e-2):
    """Each peak is found once, and nothing else is."""
    found, peaks = np.asarray(found), np.asarray(peaks, dtype=float)
    assert len(found) == len(peaks), found
    assert abs(found[:, None] - peaks).max(axis=2).min(axis=0).max() < tolerance, found
