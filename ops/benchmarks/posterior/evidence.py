"""Evidences and weights against known values, from search to samples.

    python -m ops.benchmarks.posterior.evidence [NAME ...] [--seeds 1 2 3]

Each run goes on to its own end.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial

import numpy as np

import colony
from ops.benchmarks.measuring import print_table
from tests.support import posteriors
from tests.support.posteriors import Case

CASES: dict[str, Callable[[int], Case]] = {
    **{f"gaussians-{size}": partial(posteriors.gaussian_mixture, size) for size in (2, 5, 10)},
    **{f"shells-{size}": partial(posteriors.gaussian_shells, size) for size in (2, 5)},
    "shells-10": lambda seed: posteriors.gaussian_shells(10, seed=0),
    "rosenbrock": lambda seed: posteriors.rosenbrock(10),
    "funnel": lambda seed: posteriors.funnel(10),
    "log-gamma": lambda seed: posteriors.log_gamma(10),
    "eggbox": lambda seed: posteriors.eggbox(),
}


def weight_error(name: str, case: Case, result: colony.Result) -> float:
    """The worst among the peaks. A shell may be reported as several modes, whose weights add up."""
    axes = slice(1) if "shells" in name else slice(None)
    centres = 3.5 * np.sign(case.peaks) if "shells" in name else case.peaks
    weights = np.zeros(len(centres))
    for mode in result.modes:
        offsets = (centres - list(mode.parameters.values()))[:, axes]
        weights[np.linalg.norm(offsets, axis=1).argmin()] += mode.weight or 0
    return abs(weights - case.weights).max()


def ours(name: str, case: Case, seed: int) -> tuple[float, str, int, bool]:
    """ln Z, the weights' error, all evaluations, and whether it ended without a warning."""
    result = colony.search(
        case.function, case.bounds, vectorized=True, posterior=True, seed=seed, runtime="inline"
    )
    assert result.log_evidence is not None
    weighed = name.startswith(("gaussians", "shells"))
    error = f"{weight_error(name, case, result):.3f}" if weighed else ""
    return result.log_evidence, error, result.evaluations, not result.warnings


def measure(name: str, seed: int) -> list[object]:
    case, began = CASES[name](seed), time.process_time()
    log_evidence, weights, evaluations, ended = ours(name, case, seed)
    error, seconds = log_evidence - case.log_evidence, time.process_time() - began
    return [name, seed, f"{error:+.3f}", weights, f"{evaluations:,}", ended, f"{seconds:.0f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(CASES), help=", ".join(CASES))
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    options = parser.parse_args()
    header = ["Problem", "Seed", "Error in ln Z", "In a weight", "Evaluations", "Converged"]
    print_table(
        [*header, "Processor seconds"],
        (measure(name, seed) for name in options.names for seed in options.seeds),
    )


if __name__ == "__main__":
    main()
