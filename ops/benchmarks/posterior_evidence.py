"""Evidences and weights against known values, from search to posterior as a user runs them."""

import argparse
from collections.abc import Callable
from functools import partial

import numpy as np

import colony
from ops.benchmarks.posterior_cases import Case, gaussian_mixture, gaussian_shells

CASES: dict[str, Callable[[int], Case]] = {
    **{f"4 Gaussians, {size}-D": partial(gaussian_mixture, size) for size in (2, 5, 10)},
    **{f"2 shells, {size}-D": partial(gaussian_shells, size) for size in (2, 5)},
}


def measure(name: str, seed: int) -> tuple[float, float, int, bool]:
    """The error in ln Z, the worst in a weight, the evaluations, and whether all converged."""
    case = CASES[name](seed)
    result = colony.search(
        case.function,
        case.bounds,
        vectorized=True,
        posterior=True,
        seed=seed,
        runtime="inline",
    )
    # A shell may be reported as several modes, whose weights then add up.
    axes = slice(1) if "shells" in name else slice(None)
    centres = 3.5 * np.sign(case.peaks) if "shells" in name else case.peaks
    weights = np.zeros(len(centres))
    for mode in result.modes:
        offsets = (centres - list(mode.parameters.values()))[:, axes]
        weights[np.linalg.norm(offsets, axis=1).argmin()] += mode.weight or 0
    assert result.log_evidence is not None
    return (
        abs(result.log_evidence - case.log_evidence),
        abs(weights - case.weights).max(),
        result.evaluations,
        not result.warnings,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    arguments = parser.parse_args()
    print("| Problem | Worst error in ln Z | In a weight | Evaluations | Converged |")
    print("| --- | --- | --- | --- | --- |")
    for name in CASES:
        runs = [measure(name, seed) for seed in range(arguments.seeds)]
        evidence, weight, evaluations, converged = np.array(runs).T
        print(
            f"| {name} | {evidence.max():.3f} | {weight.max():.3f} "
            f"| {np.median(evaluations):,.0f} | {converged.sum():.0f} of {len(runs)} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
