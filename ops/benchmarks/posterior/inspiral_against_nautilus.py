"""The paper's source 2 beside nautilus, which samples all nine parameters directly.

nautilus shares the products N and M with us, and nothing of how the amplitudes are integrated out.
It runs once for each sky mode, in a narrowed prior whose share of the whole is known.
"""

import time

import numpy as np
from nautilus import Sampler
from scipy import special, stats

from colony.posterior import ModePosterior, Target
from likelihood.lisa import fstatistic
from likelihood.lisa.fstatistic import Extrinsic
from likelihood.lisa.problem import LisaProblem
from likelihood.records import Array
from ops.benchmarks.posterior.sky_modes import demo
from tests.support.posteriors import sample

MARGIN = 1.5
"""The narrowed prior is a slanted box, this much wider than the one that holds all our samples."""
DISTANCE_FOLDS = 1.0
"""Half the narrowed prior in ln distance."""


def run_nautilus(
    problem: LisaProblem, target: Target, ours: ModePosterior
) -> tuple[dict[str, Array], Array, float, int]:
    """Samples, their weights, ln Z under the whole prior, and the evaluations."""
    space = problem.traits.space
    offsets = problem.points(dict(zip(ours.names, ours.samples.T, strict=True))) - target.point
    factor = np.linalg.cholesky(np.cov(offsets.T))
    factor *= MARGIN * abs(np.linalg.solve(factor, offsets.T)).max(axis=1)
    distance_gpc = fstatistic.recover(problem.signal(target.point)[-4:]).distance_gpc

    def transform(units: Array) -> tuple[Array, Extrinsic, Array]:
        centred = 2 * units - 1
        points = target.point + centred[:, :5] @ factor.T
        data_products, filter_products = problem.products(space.clip(points))
        # The angles count from their best fit, which unwinds a helix and keeps the prior uniform.
        best = fstatistic.recover(fstatistic.maximise(data_products, filter_products)[1])
        right, left = np.pi * centred[:, 7:].T
        extrinsic = Extrinsic(
            distance_gpc * np.exp(DISTANCE_FOLDS * centred[:, 5]),
            np.arccos(centred[:, 6]),
            best.polarization + (right + left) / 4,
            best.phase + (right - left) / 2,
        )
        amplitudes = fstatistic.amplitudes(extrinsic)
        fitted = data_products - np.einsum("nij,nj->ni", filter_products, amplitudes) / 2
        values = (amplitudes * fitted).sum(axis=1) + problem.log_prior(space.clip(points))
        values[~space.contains(points)] = -np.inf
        return points, fstatistic.recover(amplitudes), values

    sampler = Sampler(
        lambda units: units,
        lambda units: transform(units)[2],
        n_dim=9,
        n_live=1000,
        n_networks=1,
        vectorized=True,
        seed=1,
    )
    sampler.run(n_eff=5000, discard_exploration=True)
    units, log_weights, _ = sampler.posterior()
    kept = log_weights > log_weights.max() - 12
    points, extrinsic, _ = transform(units[kept])
    nearest, furthest = problem.distance_prior_gpc
    share = np.prod(2 * np.diag(factor)) * 2 * DISTANCE_FOLDS / np.log(furthest / nearest)
    samples = problem.parameters(points) | problem.extrinsic_parameters(extrinsic)
    return (
        samples,
        special.softmax(log_weights[kept]),
        sampler.log_z + np.log(share),
        sampler.n_like,
    )


def main() -> None:
    problem, targets = demo()
    targets = [target for target in targets if target.group == 1]
    began = time.process_time()
    ours, evaluations = sample(problem, targets, seed=1, effective_samples=5000)
    seconds = time.process_time() - began
    residual = problem.residual(targets[0].signals)
    assert isinstance(residual, LisaProblem)
    targets = [target for target in targets if ours.modes[target.mode].weight > 1e-6]
    began = time.process_time()
    theirs = [run_nautilus(residual, target, ours.modes[target.mode]) for target in targets]
    their_seconds = time.process_time() - began
    their_weights = special.softmax([log_evidence for _, _, log_evidence, _ in theirs])

    print("| Mode | Quantity | Ours | nautilus | KS distance |\n| --- | --- | --- | --- | --- |")
    for rank, (target, (samples, weights, log_evidence, _)) in enumerate(
        zip(targets, theirs, strict=True)
    ):
        mode = ours.modes[target.mode]
        print(f"| {rank} | weight | {mode.weight:.3f} | {their_weights[rank]:.3f} | |")
        print(f"| {rank} | ln Z | {mode.log_evidence:.3f} | {log_evidence:.3f} | |")
        for name, values in samples.items():
            own = mode.samples[:, mode.names.index(name)]
            mean = weights @ values
            sigma = np.sqrt(weights @ (values - mean) ** 2)
            order = values.argsort()
            gap = abs(stats.ecdf(own).cdf.evaluate(values[order]) - weights[order].cumsum()).max()
            print(
                f"| {rank} | `{name}` | {own.mean():.7g} ± {own.std():.3g} "
                f"| {mean:.7g} ± {sigma:.3g} | {gap:.3f} |"
            )
    print(f"| | evaluations | {evaluations:,} | {sum(run[3] for run in theirs):,} | |")
    print(f"| | processor seconds | {seconds:.1f} | {their_seconds:.0f} | |")


if __name__ == "__main__":
    main()
