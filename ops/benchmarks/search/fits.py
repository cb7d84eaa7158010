"""What ordinary fits and Gaussians cost with the defaults, and whether the answers are right.

python -m ops.benchmarks.search.fits [--seeds 3] [--first-seed 1] [NAME ...]
"""

import argparse

import numpy as np

import colony
from tests.support.fits import FITS, Fit

GAUSSIANS = {f"Gaussian{size}": size for size in (2, 5, 10)}


def gaussian(size: int, seed: int) -> Fit:
    """Correlated, with widths over two decades, anywhere in the box."""
    rng = np.random.default_rng([size, seed])
    rows = np.linalg.qr(rng.normal(size=(size, size)))[0] * np.logspace(0.5, 2.5, size)
    truth = tuple(rng.uniform(0.5, 2, size))
    return Fit(
        lambda x, *p: sum(a * row for a, row in zip(p, rows, strict=True)), truth, (0, 1, size), 1.0
    )


def trial(name: str, seed: int) -> tuple[int, bool, int, int, float]:
    """Evaluations, whether it stopped at the best, modes at the top and in all, sigma's error."""
    fit = FITS.get(name) or gaussian(GAUSSIANS[name], seed)
    best, sigma = fit.reference(seed)
    result = colony.search(
        fit.log_likelihood(seed),
        fit.bounds,
        vectorized=True,
        runtime="inline",
        seed=seed,
        max_seconds=300,
    )
    top = [mode for mode in result.modes if abs(mode.log_likelihood - best) < 1e-3]
    right = result.stop_reason == "converged" and result.modes[0].log_likelihood > best - 1e-4
    ratios = [np.sort(list(mode.sigma.values())) / np.sort(sigma) for mode in top]
    error = min((abs(np.log(ratio)).max() for ratio in ratios), default=np.nan)
    return result.evaluations, right, len(top), len(result.modes), error


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=[*GAUSSIANS, *FITS])
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--first-seed", type=int, default=1)
    options = parser.parse_args()
    print("| Fit | Median evaluations | Most | Right | At the top | Listed | Sigma off |")
    print("| --- | ---: | ---: | ---: | ---: | ---: | ---: |")
    costs = []
    for name in options.names:
        seeds = range(options.first_seed, options.first_seed + options.seeds)
        spent, right, top, listed, error = np.array([trial(name, seed) for seed in seeds]).T
        costs += spent.tolist() * (name in FITS)
        cells = [
            f"{np.median(spent):,.0f}",
            f"{spent.max():,.0f}",
            f"{right.sum():.0f} of {len(seeds)}",
        ]
        cells += [f"{top.max():.0f}", f"{np.median(listed):.0f}", f"{np.median(error):.0%}"]
        print("|", " | ".join([name, *cells]), "|", flush=True)
    if costs:
        print(f"| **All fits** | **{np.median(costs):,.0f}** | {max(costs):,.0f} | | | | |")


if __name__ == "__main__":
    main()
