"""Calls, seconds and accuracy of whole posteriors, beside nautilus, dynesty and PyVBMC.

    python -m ops.benchmarks.posterior.peers CASE ... [--samplers ours nautilus] [--seeds 1 2]

Each sampler runs to its own end. A case is one of `CASES`, or a key of the mapping `PROBLEMS` in
the file `--problems`. Its values make an object with a vectorised `log_likelihood` and `priors`,
and with a `log_evidence`, a `reference` and `errors(samples)`, or known `solutions`. With
`CASE:BUDGET`, ours is given that `max_evaluations`.
"""

import argparse
import runpy
import time
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import colony
from ops.benchmarks.measuring import print_table
from tests.support import posteriors
from tests.support.random_posteriors import Drawn, skewed_pair


def _boxed(case: posteriors.Case) -> Drawn:
    priors = {f"x{axis}": pair for axis, pair in enumerate(case.bounds)}
    return Drawn(case.function, priors, case.log_evidence)


CASES: dict[str, Callable[[int], Any]] = {
    "rosenbrock": lambda seed: _boxed(posteriors.rosenbrock(10)),
    "funnel": lambda seed: _boxed(posteriors.funnel(10)),
    "shells": lambda seed: _boxed(posteriors.gaussian_shells(10, seed=0)),
    "log-gamma": lambda seed: _boxed(posteriors.log_gamma(10)),
    "eggbox": lambda seed: _boxed(posteriors.eggbox()),
    "skewed-5": lambda seed: skewed_pair(5, np.random.default_rng(seed)),
    "skewed-10": lambda seed: skewed_pair(10, np.random.default_rng(seed)),
}
PEAKS = {"shells": 2, "log-gamma": 4, "eggbox": 18, "skewed-5": 2, "skewed-10": 2}
"""We collect 2,000 effective samples for each, so nautilus is asked for as many."""
SOLUTION_SIGMAS = 1.0
"""A known solution is found if some sample lies this near, in the samples' own spread."""


class Task:
    """A case as every sampler sees it, with a count of its calls."""

    def __init__(self, case: Any, peaks: int, budget: int | None, seed: int) -> None:
        self.case, self.peaks, self.budget, self.seed, self.calls = case, peaks, budget, seed, 0
        self.laws = [
            stats.uniform(prior[0], prior[1] - prior[0]) if isinstance(prior, tuple) else prior
            for prior in case.priors.values()
        ]
        self._box = np.array([law.support() for law in self.laws]).T
        self._shaped = [i for i, law in enumerate(self.laws) if law.dist.name != "uniform"]

    def at(self, shares: np.ndarray) -> np.ndarray:
        points = self._box[0] + shares * (self._box[1] - self._box[0])
        for axis in self._shaped:
            points[..., axis] = self.laws[axis].ppf(shares[..., axis])
        return points

    def many(self, points: np.ndarray) -> np.ndarray:
        self.calls += len(points)
        return self.case.log_likelihood(points)

    def floored(self, points: np.ndarray) -> np.ndarray:
        return np.fmax(self.many(np.atleast_2d(points)), -1e30)


class Found(NamedTuple):
    log_evidence: float
    samples: np.ndarray


def ours(task: Task) -> Found:
    result = colony.search(
        task.many,
        priors=task.case.priors,
        vectorized=True,
        posterior=True,
        max_evaluations=task.budget,
        seed=task.seed,
        runtime="inline",
    )
    return Found(result.log_evidence, result.samples)


def nautilus(task: Task) -> Found:
    """With half its usual live points and one network in place of four, which is cheaper."""
    from nautilus import Sampler

    options = {"n_live": 1000, "n_networks": 1, "n_batch": 200, "vectorized": True}
    sampler = Sampler(task.at, task.floored, n_dim=len(task.laws), seed=task.seed, **options)
    sampler.run(n_eff=2000 * task.peaks, discard_exploration=True)
    return Found(sampler.log_z, sampler.posterior(equal_weight=True)[0])


def dynesty(task: Task) -> Found:
    """With random walks in any dimension. Its uniform draws stall between two narrow modes."""
    from dynesty import NestedSampler

    rng = np.random.default_rng(task.seed)
    sampler = NestedSampler(
        lambda x: task.floored(x)[0], task.at, len(task.laws), sample="rwalk", rstate=rng
    )
    sampler.run_nested(print_progress=False)
    return Found(sampler.results.logz[-1], sampler.results.samples_equal(rng))


def pyvbmc(task: Task) -> Found:
    """It needs a start and a plausible box, and is handed those of our best mode for nothing."""
    from pyvbmc import VBMC

    given = {"priors": task.case.priors, "vectorized": True, "runtime": "inline", "seed": task.seed}
    best = colony.search(task.case.log_likelihood, posterior=True, max_evaluations=3000, **given)
    shares = [law.cdf(x) for law, x in zip(task.laws, best.modes[0].samples.T, strict=True)]
    start, *box = np.quantile(stats.norm.ppf(shares).T, [0.5, 0.16, 0.84], axis=0)[:, None]
    floor, walls = best.modes[0].log_likelihood - 100, np.full(start.shape, np.inf)

    def height(scores: np.ndarray) -> float:
        value = task.floored(task.at(stats.norm.cdf(scores.clip(-8, 8))))[0]
        return float(max(value, floor) + stats.norm.logpdf(scores).sum())

    np.random.seed(task.seed)  # noqa: NPY002
    fitted, record = VBMC(height, start, -walls, walls, *box, {"display": "off"}).optimize()
    return Found(record["elbo"], task.at(stats.norm.cdf(fitted.sample(20_000)[0])))


SAMPLERS = {each.__name__: each for each in (ours, nautilus, dynesty, pyvbmc)}


def measure(entry: str, sampler: str, seed: int, cases: dict[str, Callable]) -> list[object]:
    name, _, budget = entry.partition(":")
    task = Task(case := cases[name](seed), PEAKS.get(name, 1), int(budget or 0) or None, seed)
    began = time.process_time()
    with np.errstate(all="ignore"):
        log_evidence, samples = SAMPLERS[sampler](task)
    seconds, accuracy = time.process_time() - began, f"ln Z {log_evidence:.2f}"
    if case.log_evidence is not None:
        accuracy = f"ln Z off by {log_evidence - case.log_evidence:+.2f}"
    if getattr(case, "reference", None) is not None:
        accuracy += f", means off by {case.errors(samples)[0]:.2f} sd"
    if solutions := getattr(case, "solutions", None):
        gaps = (np.linalg.norm((samples - s) / samples.std(axis=0), axis=1) for s in solutions)
        accuracy += f", {sum(each.min() < SOLUTION_SIGMAS for each in gaps)} solutions"
    return [entry, sampler, seed, f"{task.calls:,}", f"{seconds:.1f}", accuracy]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES), help=", ".join(CASES))
    parser.add_argument("--samplers", nargs="+", choices=SAMPLERS, default=list(SAMPLERS))
    parser.add_argument("--seeds", type=int, nargs="+", default=[101])
    parser.add_argument("--problems", help="a Python file with further cases")
    options = parser.parse_args()
    further = runpy.run_path(options.problems)["PROBLEMS"] if options.problems else {}
    cases = CASES | {name: partial(lambda make, _: make(), make) for name, make in further.items()}
    print_table(
        ["Case", "Sampler", "Seed", "Calls", "Processor seconds", "Accuracy"],
        (
            measure(case, sampler, seed, cases)
            for case in options.cases
            for sampler in options.samplers
            for seed in options.seeds
        ),
    )


if __name__ == "__main__":
    main()
