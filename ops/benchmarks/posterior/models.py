"""Cost and accuracy of ln Z for models whose mass is not where their likelihood peaks.

python -m ops.benchmarks.posterior.models [--seeds 5] [--first-seed 101] [NAME ...]
"""

import argparse
from functools import partial

import numpy as np
from scipy import special, stats

import colony
from ops.benchmarks.measuring import print_table
from tests.support.random_posteriors import Drawn

EFFECTS = np.array([28.0, 8, -3, 7, -1, 1, 18, 12])
ERRORS = np.array([15.0, 10, 16, 11, 9, 11, 10, 18])
"""The eight schools of Rubin (1981)."""
QUANTILES = (np.arange(20_000) + 0.5) / 20_000


def normal(residuals: np.ndarray, sigma: np.ndarray | float) -> np.ndarray:
    return -((residuals / sigma) ** 2 / 2 + np.log(sigma * np.sqrt(2 * np.pi))).sum(axis=-1)


def spike(size: int, rng: np.random.Generator) -> Drawn:
    """Half of the mass is in a base, and half in a spike that is thirty times narrower."""
    return Drawn(
        lambda points: np.logaddexp(normal(points, 0.1), normal(points, 0.1 / 30)) - np.log(2),
        {f"x{axis}": (-1, 1) for axis in range(size)},
        -size * np.log(2),
    )


def schools(is_centred: bool, rng: np.random.Generator) -> Drawn:
    def log_likelihood(points: np.ndarray) -> np.ndarray:
        own, mean, spread = np.split(points, [8, 9], axis=1)
        if is_centred:
            return normal(EFFECTS - own, ERRORS) + normal(own - mean, spread) + 8 * np.log(200)
        return normal(EFFECTS - mean - spread * own, ERRORS)

    priors = {f"x{school}": (-100, 100) if is_centred else stats.norm() for school in range(8)}
    priors |= {"mean": stats.norm(0, 5), "spread": stats.halfcauchy(0, 5)}
    logs = [
        stats.multivariate_normal.logpdf(EFFECTS, cov=25 + np.diag(ERRORS**2 + spread**2))
        for spread in priors["spread"].ppf(QUANTILES[25::50])
    ]
    return Drawn(log_likelihood, priors, special.logsumexp(logs) - np.log(len(logs)))


def regression(size: int, knows_noise: bool, rng: np.random.Generator) -> Drawn:
    """Correlated predictors, with normal priors on their coefficients."""
    design = rng.normal(size=(200, size)) @ (np.eye(size) + 0.3 * rng.normal(size=(size, size)))
    data = design @ rng.normal(size=size) + rng.normal(size=200)
    priors = {f"x{axis}": stats.norm(0, 2) for axis in range(size)}
    priors["noise"] = 1.0 if knows_noise else stats.halfcauchy(0, 2.5)
    noises = np.ones(1) if knows_noise else priors["noise"].ppf(QUANTILES)
    variances, axes = np.linalg.eigh(4 * design @ design.T)
    logs = normal(data @ axes, np.sqrt(variances.clip(0) + noises[:, None] ** 2))
    return Drawn(
        lambda points: normal(data - points[:, :-1] @ design.T, points[:, -1:]),
        priors,
        special.logsumexp(logs) - np.log(len(logs)),
    )


MODELS = {
    "spike-10": partial(spike, 10),
    "spike-20": partial(spike, 20),
    "schools": partial(schools, False),
    "schools-centred": partial(schools, True),
    "regression-26": partial(regression, 25, False),
    "regression-50": partial(regression, 50, True),
}


def row(name: str, seeds: range) -> list[object]:
    costs, misses, converged = [], [], 0
    for seed in seeds:
        drawn = MODELS[name](np.random.default_rng(seed))
        options = {"vectorized": True, "posterior": True, "runtime": "inline", "seed": seed}
        result = colony.search(drawn.log_likelihood, priors=drawn.priors, **options)
        costs.append(result.evaluations)
        misses.append(abs(result.log_evidence - drawn.log_evidence))
        converged += "unconverged_posterior" not in result.warning_codes
    return [name, f"{np.median(costs):,.0f}", f"{max(costs):,}", f"{max(misses):.3f}", converged]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=[*MODELS])
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--first-seed", type=int, default=101)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    print_table(
        ["Model", "Median evaluations", "Most", "Worst error of ln Z", "Converged"],
        (row(name, seeds) for name in options.names),
    )


if __name__ == "__main__":
    main()
