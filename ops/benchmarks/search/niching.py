"""Peak ratios on the CEC 2013 niching suite (Li, Engelbrecht & Epitropakis 2013).

    python -m ops.benchmarks.search.niching [--seeds 5] [--problems 1 2 3] [--processes 2]

The search gets a function, its bounds, the official budget and a seed. Only the scoring knows the
peaks' number, height and radius.
"""

import argparse
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import ioh
import numpy as np

import colony

ACCURACIES = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5)


class Case(NamedTuple):
    name: str
    dimension: int
    peaks: int
    radius: float
    budget: int


SUITE = dict(
    enumerate(
        [
            Case("Five-uneven-peak trap", 1, 2, 0.01, 50_000),
            Case("Equal maxima", 1, 5, 0.01, 50_000),
            Case("Uneven decreasing maxima", 1, 1, 0.01, 50_000),
            Case("Himmelblau", 2, 4, 0.01, 50_000),
            Case("Six-hump camel back", 2, 2, 0.5, 50_000),
            Case("Shubert", 2, 18, 0.5, 200_000),
            Case("Vincent", 2, 36, 0.2, 200_000),
            Case("Shubert", 3, 81, 0.5, 400_000),
            Case("Vincent", 3, 216, 0.2, 400_000),
            Case("Modified Rastrigin", 2, 12, 0.01, 200_000),
            Case("Composition 1", 2, 6, 0.01, 200_000),
            Case("Composition 2", 2, 8, 0.01, 200_000),
            Case("Composition 3", 2, 6, 0.01, 200_000),
            Case("Composition 3", 3, 6, 0.01, 400_000),
            Case("Composition 4", 3, 8, 0.01, 400_000),
            Case("Composition 3", 5, 6, 0.01, 400_000),
            Case("Composition 4", 5, 8, 0.01, 400_000),
            Case("Composition 3", 10, 6, 0.01, 400_000),
            Case("Composition 4", 10, 8, 0.01, 400_000),
            Case("Composition 4", 20, 8, 0.01, 400_000),
        ],
        start=1,
    )
)


def problem(number: int) -> Any:
    return ioh.problem.CEC2013.create(1100 + number, 1, SUITE[number].dimension)


def function(number: int) -> Callable[[np.ndarray], np.ndarray]:
    """A vectorised function. The suite's objects do not pickle, so on Ray this is the factory."""
    objective = problem(number)
    return lambda points: np.array(objective(points.tolist()))


def bounds(number: int) -> np.ndarray:
    box = problem(number).bounds
    pairs = np.column_stack([box.lb, box.ub])
    if number == 5:
        pairs[1] = -1.1, 1.1  # ioh has the first axis's range here too
    return pairs


def peak_ratios(number: int, points: np.ndarray) -> list[float]:
    """The share of the global peaks among the points, at each accuracy, by the suite's rule."""
    case, values = SUITE[number], function(number)(points)
    kept: list[int] = []
    for index in np.argsort(-values):
        if (np.linalg.norm(points[kept] - points[index], axis=1) > case.radius).all():
            kept.append(index)
    misses = abs(values[kept] - problem(number).optimum.y)
    return [min(case.peaks, (misses <= accuracy).sum()) / case.peaks for accuracy in ACCURACIES]


def trial(number: int, seed: int) -> tuple[list[float], int]:
    result = colony.search(
        function(number),
        bounds(number),
        vectorized=True,
        max_evaluations=SUITE[number].budget,
        seed=seed,
        runtime="inline",
    )
    points = np.array([list(mode.parameters.values()) for mode in result.modes])
    return peak_ratios(number, points), result.evaluations


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--problems", type=int, nargs="+", default=list(SUITE))
    parser.add_argument("--processes", type=int, default=1)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.seeds)

    print("| Problem | Dimensions | Peaks | Evaluations used | Peak ratio | Worst seed | At 1e-5 |")
    print("| --- | ---: | ---: | ---: | ---: | ---: | ---: |")
    means = []
    with ProcessPoolExecutor(options.processes) as pool:
        for number in options.problems:
            trials = list(pool.map(trial, [number] * len(seeds), seeds))
            ratios, case = np.array([each[0] for each in trials]), SUITE[number]
            means.append(ratios.mean(axis=1))
            print(
                f"| F{number} {case.name} | {case.dimension} | {case.peaks} "
                f"| {np.mean([each[1] for each in trials]):,.0f} | {ratios.mean():.3f} "
                f"| {means[-1].min():.3f} | {ratios[:, -1].mean():.3f} |",
                flush=True,
            )
    print(f"| **Mean** | | | | **{np.mean(means):.3f}** | {np.mean(means, axis=0).min():.3f} | |")


if __name__ == "__main__":
    main()
