"""A P-P plot: do credible intervals hold the truth as often as they claim?

Binaries are drawn from the default prior, distance included, and kept if the SNR found in their
noisy data is between 20 and 1,000. A cut on the data alone leaves a posterior calibrated.
"""

import argparse
from pathlib import Path

import numpy as np
from scipy import stats

from likelihood.lisa import fstatistic
from likelihood.lisa.fstatistic import Extrinsic
from likelihood.lisa.inspiral import noise
from likelihood.lisa.inspiral.model import InspiralModel
from likelihood.lisa.inspiral.problem import InspiralProblem
from likelihood.records import Array
from ops.benchmarks.posterior.sky_modes import sky_modes
from tests.support.posteriors import sample

LOWEST_SNR, HIGHEST_SNR = 20, 1000
EFFECTIVE_SAMPLES, BUDGET = 400, 25_000
"""An injection that the budget cuts short counts like any other, with the samples that it has."""
FAINTEST = 20.0
"""Modes further below the best in log-likelihood have too little weight to matter here."""


def inject(
    empty: InspiralProblem, rng: np.random.Generator
) -> tuple[InspiralProblem, Array, Array]:
    """Noisy data with one binary from the prior, its point and its amplitudes."""
    space, observation = empty.traits.space, empty.observation
    while True:
        point = rng.uniform(space.lower, space.upper)
        point[3], inclination = np.arccos(rng.uniform(-1, 1, 2))
        distance_gpc = np.exp(rng.uniform(*np.log(empty.distance_prior_gpc)))
        angles = rng.uniform(0, [np.pi, 2 * np.pi])
        amplitudes = fstatistic.amplitudes(Extrinsic(distance_gpc, inclination, *angles))
        snr = np.sqrt(amplitudes @ empty.products(point[None])[1][0] @ amplitudes)
        # Noise cannot bring an SNR from so far outside to within the cut.
        if LOWEST_SNR - 7 < snr < HIGHEST_SNR + 20:
            strain = np.tensordot(amplitudes, observation.filters(point), 1)
            strain += noise.draw(observation.count, observation.step_seconds, rng.integers(2**32))
            return InspiralProblem(observation, strain, space), point, amplitudes


def trial(empty: InspiralProblem, seed: int) -> tuple[dict[str, float], float, int]:
    """The posterior mass below each true value, the weight that converged, and the evaluations."""
    rng = np.random.default_rng(seed)
    while True:
        problem, point, amplitudes = inject(empty, rng)
        targets = sky_modes(problem, point)
        if LOWEST_SNR < np.sqrt(2 * targets[0].log_likelihood) < HIGHEST_SNR:
            break
    targets = [t for t in targets if t.log_likelihood > targets[0].log_likelihood - FAINTEST]
    truth = problem.parameters(point) | fstatistic.recover(amplitudes)._asdict()
    posterior, evaluations = sample(problem, targets, seed, EFFECTIVE_SAMPLES, BUDGET)
    modes = [mode for mode in posterior.modes.values() if len(mode.samples)]
    levels = {
        name: sum(
            mode.weight * float((mode.samples[:, mode.names.index(name)] < value).mean())
            for mode in modes
        )
        for name, value in truth.items()
    }
    return levels, sum(mode.weight for mode in modes if mode.converged), evaluations


def plot(levels: dict[str, Array], path: Path) -> None:
    from matplotlib.figure import Figure

    count = len(next(iter(levels.values())))
    figure = Figure(figsize=(5.6, 5.4), layout="constrained")
    axes = figure.subplots()
    grid = np.linspace(0, 1, 501)
    for coverage in (0.683, 0.954, 0.997):
        low, high = stats.binom.interval(coverage, count, grid)
        axes.fill_between(grid, low / count, high / count, color="black", alpha=0.07, linewidth=0)
    for name, values in levels.items():
        label = f"{name} ({stats.kstest(values, 'uniform').pvalue:.2f})"
        axes.plot(grid, (values[:, None] <= grid).mean(axis=0), linewidth=1.2, label=label)
    axes.set(xlim=(0, 1), ylim=(0, 1), aspect="equal", xlabel="posterior mass below the true value")
    axes.set_ylabel(f"cumulative fraction of {count} injections")
    axes.legend(title="parameter (KS p-value)", fontsize=8, title_fontsize=8, frameon=False)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--injections", type=int, default=100)
    parser.add_argument("--plot", type=Path, help="where to save the figure")
    arguments = parser.parse_args()
    empty = InspiralModel(sources=[], noise=False).build(Path(), print)
    assert isinstance(empty, InspiralProblem)
    trials = [trial(empty, seed) for seed in range(arguments.injections)]
    rows, converged, evaluations = zip(*trials, strict=True)
    levels = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    print("| Parameter | KS p-value | Truth in the central 90% |\n| --- | --- | --- |")
    for name, values in levels.items():
        inside = (abs(values - 0.5) < 0.45).mean()
        print(f"| `{name}` | {stats.kstest(values, 'uniform').pvalue:.2f} | {inside:.0%} |")
    print(
        f"\nConverged (99% of the weight): {(np.array(converged) > 0.99).sum()} of {len(rows)}. "
        f"Evaluations: median {np.median(evaluations):,.0f}."
    )
    if arguments.plot:
        plot(levels, arguments.plot)


if __name__ == "__main__":
    main()
