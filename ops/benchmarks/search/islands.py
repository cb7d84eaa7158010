"""The preset `islands` beside pygmo's archipelago, on the multimodal functions of a suite.

    python -m ops.benchmarks.search.islands [--suite bbob] [--dimensions 10 20] [--seeds 3]

Both have 8 islands of 20 on a ring, migrate every 10 generations, and get 10,000 evaluations a
dimension. A function's **targets** are the median errors of a pygmo algorithm after a quarter,
half and all of that. Each figure is the median over targets of our expected evaluations over that
algorithm's: all runs' evaluations, to the target or the end, divided by the successes.

With `--schedules`, it gives instead how much sooner the asynchronous schedule reaches those targets
than lockstep, in simulated time, when a quarter of the islands are ten times slower.
"""

import argparse
import json
import math
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from typing import NamedTuple

import ioh
import numpy as np
import pygmo

from colony import plans
from colony.compare.trial import Recipe, run_trial
from colony.evolution.operators import BUILT_IN
from colony.runtime.simulated import Faults
from colony.settings import Settings
from likelihood.function import FunctionProblem
from likelihood.service.shipping import ship
from ops.benchmarks.measuring import print_table

ISLANDS, ORGANISMS, GENERATIONS, BUDGET_AN_AXIS = 8, 20, 10, 10_000
EPOCH = ISLANDS * ORGANISMS * GENERATIONS
"""Both are looked at after each so many evaluations."""
SUITES = {"bbob": [3, 4, *range(15, 25)], "cec2013": range(6, 21), "cec2014": range(4, 17)}
"""Their multimodal functions. The defaults were chosen on the last two."""
SOLVED = 1e-3
PEERS = {
    "sade": partial(pygmo.sade, GENERATIONS, ftol=0, xtol=0, memory=True),
    "de1220": partial(pygmo.de1220, GENERATIONS, ftol=0, xtol=0, memory=True),
    "cmaes": partial(pygmo.cmaes, GENERATIONS, ftol=0, xtol=0, memory=True, force_bounds=True),
}


@cache
def _bbob(number: int, size: int) -> ioh.ProblemType:
    return ioh.get_problem(number, 1, size)


class Bbob(NamedTuple):
    """As pygmo wants a problem, which it often copies."""

    number: int
    size: int

    def fitness(self, point: np.ndarray) -> list[float]:
        return [_bbob(*self)(point)]

    def get_bounds(self) -> tuple[list[float], list[float]]:
        return [-5.0] * self.size, [5.0] * self.size


class InProcess:
    """An island of pygmo's that needs no process of its own for a problem in Python."""

    def run_evolve(self, algorithm: pygmo.algorithm, population: pygmo.population) -> tuple:
        return algorithm, algorithm.evolve(population)


class Task:
    def __init__(self, suite: str, number: int, size: int, migration: object) -> None:
        if suite == "bbob":
            self.problem, self.least = (
                pygmo.problem(Bbob(number, size)),
                _bbob(number, size).optimum.y,
            )
        else:
            self.problem = pygmo.problem(getattr(pygmo, suite)(number, size))
            self.least = 100 * (number if suite == "cec2014" else number - 15 + (number >= 15))
        self.size, self.budget, self.migration = size, BUDGET_AN_AXIS * size, migration

    def theirs(self, peer: str, seed: int) -> np.ndarray:
        """The least error after each epoch."""
        islands = pygmo.archipelago(t=pygmo.ring())
        for each in range(ISLANDS * seed, ISLANDS * (seed + 1)):
            islands.push_back(
                udi=InProcess(),
                algo=PEERS[peer](seed=each),
                prob=self.problem,
                size=ORGANISMS,
                seed=each,
            )
        errors = []
        for _ in range(self.budget // EPOCH):
            islands.evolve()
            islands.wait_check()
            errors.append(np.min(islands.get_champions_f()) - self.least)
        return np.array(errors)

    def trial(self, seed: int, lockstep: bool = False, faults: Faults | None = None) -> tuple:
        """Our trial, and the least error after each epoch."""
        errors = []

        def log_likelihood(points: np.ndarray) -> np.ndarray:
            errors.append(
                np.array([self.problem.fitness(point)[0] for point in points]) - self.least
            )
            return -errors[-1]

        problem = FunctionProblem(
            log_likelihood, np.transpose(self.problem.get_bounds()), vectorized=True
        )
        settings = Settings(preset="islands", migration=self.migration)
        code = ship(settings.policies(problem.traits, None), "policies"), ship(BUILT_IN, "moves")
        recipe = Recipe(plans.Islands, settings.rules(), self.budget, lockstep, *code, faults)
        trial, least = run_trial(problem, recipe, seed), np.minimum.accumulate(np.hstack(errors))
        ends = EPOCH * np.arange(1, 1 + self.budget // EPOCH)
        return trial, least[ends.clip(max=len(least)) - 1]


def _targets(runs: np.ndarray) -> np.ndarray:
    epochs = runs.shape[1]
    return np.median(runs[:, [epochs // 4, epochs // 2, -1]], axis=0).clip(SOLVED)


def _expected(runs: np.ndarray, target: float) -> float:
    hits = (runs[:, -1] <= target).sum()
    return ((runs > target).sum() + hits) / hits if hits else math.inf


def against_peers(task: Task, seeds: range) -> list[list[float]]:
    ours = np.array([task.trial(seed)[1] for seed in seeds])
    peers = (np.array([task.theirs(peer, seed) for seed in seeds]) for peer in PEERS)
    return [[_expected(ours, t) / _expected(runs, t) for t in _targets(runs)] for runs in peers]


def against_lockstep(task: Task, seeds: range) -> list[list[float]]:
    """A target counts once a mode is archived that high. One that neither reaches is left out."""
    targets = _targets(np.array([task.theirs("sade", seed) for seed in seeds]))
    times = []
    for lockstep in True, False:
        trials = [
            task.trial(seed, lockstep, Faults(slow_share=0.25, slowdown=10))[0] for seed in seeds
        ]
        firsts = [[_first(trial, -target) for trial in trials] for target in targets]
        ends = np.minimum(firsts, [trial.time for trial in trials])
        with np.errstate(divide="ignore"):
            times.append(ends.sum(axis=1) / np.isfinite(firsts).sum(axis=1))
    return [[slow / fast for slow, fast in zip(*times, strict=True) if min(slow, fast) < math.inf]]


def _first(trial: object, height: float) -> float:
    times = (fit.time for find in trial.finds for fit in find.fits if fit.value >= height)
    return min(times, default=math.inf)


def measure(options: argparse.Namespace, case: tuple[int, int]) -> list[list[float]]:
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    compare = against_lockstep if options.schedules else against_peers
    return compare(Task(options.suite, *case, options.migration), seeds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--suite", choices=SUITES, default="bbob")
    parser.add_argument("--dimensions", type=int, nargs="+", default=[10, 20])
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--first-seed", type=int, default=101)
    parser.add_argument("--migration", type=json.loads, help="the setting, as JSON")
    parser.add_argument("--schedules", action="store_true")
    parser.add_argument("--processes", type=int, default=1)
    options = parser.parse_args()
    cases = [(number, size) for size in options.dimensions for number in SUITES[options.suite]]
    with ProcessPoolExecutor(options.processes) as pool:
        found = dict(zip(cases, pool.map(partial(measure, options), cases), strict=True))
    groups = {f"F{number}, {size}-D": [(number, size)] for number, size in cases}
    groups |= {f"All, {n}-D": [c for c in cases if c[1] == n] for n in options.dimensions}
    columns = ["Lockstep over asynchronous"] if options.schedules else list(PEERS)

    def medians(group: list) -> list[str]:
        pooled = ([r for case in group for r in found[case][i]] for i in range(len(columns)))
        return [f"{np.median(each):.2f}" if each else "" for each in pooled]

    print_table(
        ["Function", *columns],
        ([name, *medians(g)] for name, g in (groups | {"All": cases}).items()),
    )


if __name__ == "__main__":
    main()
