"""How often a small budget finds two skewed modes, with their weights and ln Z to 0.2.

python -m ops.benchmarks.posterior.small_budgets [--seeds 40] [--first-seed 101]
"""

import argparse

import numpy as np

import colony
from ops.benchmarks.measuring import print_table
from tests.support.random_posteriors import skewed_pair

BUDGETS = [(5, 1500), (5, 5000), (10, 4000), (10, 12_000)]


def outcome(size: int, budget: int, seed: int) -> tuple[bool, bool]:
    """Whether the answer is right, and whether twice its error holds the true ln Z."""
    drawn = skewed_pair(size, np.random.default_rng(seed))
    options = {"vectorized": True, "posterior": True, "runtime": "inline", "seed": seed}
    result = colony.search(
        drawn.log_likelihood, priors=drawn.priors, max_evaluations=budget, **options
    )
    miss, heaviest = abs(result.log_evidence - drawn.log_evidence), max(_weights(result))
    return miss < 0.2 and abs(heaviest - 0.7) < 0.2, miss < 2 * result.log_evidence_error


def _weights(result: colony.Result) -> list[float]:
    return [mode.weight or 0.0 for mode in result.modes]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=40)
    parser.add_argument("--first-seed", type=int, default=101)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    print_table(
        ["Dimensions", "Budget", f"Right, of {len(seeds)}", "Within 2σ"],
        ([*case, *np.sum([outcome(*case, seed) for seed in seeds], axis=0)] for case in BUDGETS),
    )


if __name__ == "__main__":
    main()
