"""Evidences of curved and many-peaked posteriors, from search to samples, beside nautilus.

Both run to their own end, and collect 2,000 effective samples for each mode.
"""

import argparse
import time
from collections.abc import Callable

import colony
from ops.benchmarks.posterior_cases import (
    Case,
    eggbox,
    funnel,
    gaussian_shells,
    log_gamma,
    rosenbrock,
)

CASES: dict[str, Callable[[], Case]] = {
    "rosenbrock": lambda: rosenbrock(10),
    "funnel": lambda: funnel(10),
    "shells": lambda: gaussian_shells(10, seed=0),
    "log-gamma": lambda: log_gamma(10),
    "eggbox": eggbox,
}


def ours(case: Case, seed: int) -> tuple[float, int, bool]:
    """ln Z, the evaluations of search and sampling together, and whether it ended unwarned."""
    result = colony.search(
        case.function, case.bounds, vectorized=True, posterior=True, seed=seed, runtime="inline"
    )
    assert result.log_evidence is not None
    return result.log_evidence, result.evaluations, not result.warnings


def theirs(case: Case, seed: int) -> tuple[float, int, bool]:
    """The same for nautilus, with half its usual live points and one network in place of four."""
    from nautilus import Sampler

    space = case.traits.space
    sampler = Sampler(
        lambda units: space.lower + units * space.widths,
        case.function,
        n_dim=space.dimension,
        n_live=1000,
        n_networks=1,
        n_batch=200,
        vectorized=True,
        seed=seed,
    )
    ended = sampler.run(n_eff=2000 * len(case.peaks), discard_exploration=True)
    return sampler.log_z, sampler.n_like, ended


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(CASES), help=", ".join(CASES))
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument("--nautilus", action="store_true", help="run it in place of ours")
    arguments = parser.parse_args()
    print("| Problem | Seed | Error in ln Z | Evaluations | Converged | Processor seconds |")
    print("| --- | --- | --- | --- | --- | --- |")
    for name in arguments.names:
        case = CASES[name]()
        for seed in arguments.seeds:
            began = time.process_time()
            log_evidence, evaluations, ended = (theirs if arguments.nautilus else ours)(case, seed)
            print(
                f"| {name} | {seed} | {log_evidence - case.log_evidence:+.3f} "
                f"| {evaluations:,} | {ended} | {time.process_time() - began:.0f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
