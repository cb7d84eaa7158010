"""Does the quoted error of ln Z hold the truth as often as it claims, on random problems?

    python -m ops.benchmarks.posterior.error_bars [--first 1000] [--count 200] [--processes 2]

Each is searched and sampled with the defaults. A run is **wrong** if all its modes of any weight
say that they have converged, and yet ln Z is off by more than both 0.5 and five of its errors.
"""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np

import colony
from ops.benchmarks.measuring import print_table
from tests.support.random_posteriors import KINDS, problem


class Trial(NamedTuple):
    kind: str
    miss: float
    error: float
    converged: bool
    evaluations: int


def trial(number: int, verbose: bool, **options: int | None) -> Trial:
    (kind, drawn), began = problem(number), time.process_time()
    options |= {"seed": number, "vectorized": True, "posterior": True}
    result = colony.search(drawn.log_likelihood, priors=drawn.priors, runtime="inline", **options)
    miss = (result.log_evidence or np.inf) - drawn.log_evidence
    converged = all(mode.converged for mode in result.modes if (mode.weight or 0) > 0.01)
    done = Trial(kind, miss, result.log_evidence_error or np.inf, converged, result.evaluations)
    if verbose:
        print(
            f"{number} {kind} in {len(drawn.priors)}-D: {miss:+.3f} ± {done.error:.3f}, "
            f"{len(result.modes)} modes, {result.evaluations:,} evaluations, "
            f"{time.process_time() - began:.0f} s, {result.warning_codes}",
            flush=True,
        )
    return done


def summary(name: str, trials: list[Trial]) -> list[object]:
    misses, errors, converged, evaluations = np.array([each[1:] for each in trials]).T
    wrong = (converged > 0) & (abs(misses) > np.maximum(0.5, 5 * errors))
    counts = len(trials), (abs(misses) <= 2 * errors).sum(), int(converged.sum()), wrong.sum()
    medians = f"{np.median(errors):.3f}", f"{np.median(evaluations):,.0f}"
    return [name, *counts, (abs(misses) < 0.2).sum(), *medians]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=1000)
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--processes", type=int, default=2)
    parser.add_argument("--patience", type=int)
    parser.add_argument("--max-evaluations", type=int)
    parser.add_argument("--verbose", action="store_true", help="print a line for each problem")
    options = parser.parse_args()
    limits = {"patience": options.patience, "max_evaluations": options.max_evaluations}
    one = partial(trial, verbose=options.verbose, **limits)
    with ProcessPoolExecutor(options.processes) as pool:
        trials = list(pool.map(one, range(options.first, options.first + options.count)))
    kinds = {kind.__name__: [t for t in trials if t.kind == kind.__name__] for kind in KINDS}
    counts = "Problems", "Within 2σ", "Converged", "Wrong", "Within 0.2"
    print_table(
        ["Kind", *counts, "Median error", "Evaluations"],
        (summary(name, some) for name, some in (kinds | {"all": trials}).items() if some),
    )


if __name__ == "__main__":
    main()
