"""Time to the demo's four main modes, beside nautilus, dynesty, SciPy and pygmo.

    python -m ops.benchmarks.search.peers [--seeds 5] [--cap 10] [--processes 1]

Everyone gets one core and the same fast likelihood. A mode is found at the first evaluation that
is at its place and within 1 of its maximum, on the data as given or with the other injection
subtracted; the second is checked off the clock. The peers search each side of
t_c = 1 year on its own and are stopped as soon as that side's two modes are found, which spares
them the question of when to stop. Imports and building the likelihood are not timed.
"""

import argparse
import contextlib
import io
import math
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor

import dynesty
import nautilus
import numpy as np
import pygmo
from scipy.optimize import differential_evolution

import colony
from likelihood.lisa.inspiral.problem import InspiralProblem
from likelihood.problem import Problem, Region
from tests.support.inspiral_truth import alone, build, demo_model, summit

PHI = 4
NEARLY = 15
SAME_PLACE = np.array([np.inf, np.inf, 1e-3, 0.3, 0.3])
Function = Callable[[np.ndarray], np.ndarray]


class Over(Exception):
    """The modes are found, or the time is up."""


class Peak:
    """One mode, with its summit in the whole data and in its own source's."""

    def __init__(self, problem: Problem, own: Problem, start: np.ndarray) -> None:
        self.place, height = summit(problem, start)
        self.heights = [(problem, height), (own, summit(own, start)[1])]

    def hit(self, points: np.ndarray, values: np.ndarray) -> bool:
        problem, height = self.heights[0]
        near = (abs(problem.traits.space.difference(points, self.place)) < SAME_PLACE).all(axis=1)
        points = points[near & (values > height - NEARLY)]
        return len(points) > 0 and any(
            view.log_likelihood(points).max() > top - 1 for view, top in self.heights
        )


class Race:
    """The likelihood on one region's unit cube, which raises `Over` at the finish."""

    def __init__(self, problem: Problem, region: Region, peaks: list[Peak], cap: float) -> None:
        self.problem, self.region, self.missing, self.cap = problem, region, peaks, cap
        self.bar = min(peak.heights[0][1] for peak in peaks) - NEARLY
        self.evaluations, self.began = 0, time.perf_counter()
        self.seconds = math.inf

    def __call__(self, unit: np.ndarray) -> np.ndarray:
        points = self.region.lower + np.atleast_2d(unit) * (self.region.upper - self.region.lower)
        values = self.problem.log_likelihood(points)
        self.evaluations += len(points)
        elapsed = time.perf_counter() - self.began
        if self.missing and elapsed < self.cap and values.max() > self.bar:
            self.missing = [peak for peak in self.missing if not peak.hit(points, values)]
            self.began = time.perf_counter() - elapsed
            if not self.missing:
                self.seconds = elapsed
        if not self.missing or elapsed > self.cap:
            raise Over
        return values


def run_nautilus(function: Function, seed: int) -> None:
    sampler = nautilus.Sampler(
        lambda unit: unit, function, n_dim=5, vectorized=True, periodic=np.array([PHI]), seed=seed
    )
    sampler.run()


def run_dynesty(function: Function, seed: int) -> None:
    sampler = dynesty.NestedSampler(
        lambda unit: float(function(unit)[0]),
        lambda unit: unit,
        5,
        periodic=[PHI],
        rstate=np.random.default_rng(seed),
    )
    sampler.run_nested(print_progress=False)


def run_scipy(function: Function, seed: int) -> None:
    """The default relative tolerance would stop hundreds below the peak, so it is absolute."""
    differential_evolution(
        lambda unit: -function(unit.T),
        [(0, 1)] * 5,
        vectorized=True,
        updating="deferred",
        tol=0,
        atol=0.5,
        polish=False,
        rng=seed,
    )


def run_pygmo(function: Function, seed: int) -> None:
    """Eight islands of self-adaptive differential evolution on a ring, until each has converged."""
    over = []

    class Cost:
        def fitness(self, unit: np.ndarray) -> np.ndarray:
            try:
                return -function(unit) if not over else np.zeros(1)
            except Over:
                over.append(True)
                return np.zeros(1)

        def get_bounds(self) -> tuple[list[int], list[int]]:
            return [0] * 5, [1] * 5

    class SameProcess:
        def run_evolve(self, algorithm: pygmo.algorithm, population: pygmo.population) -> tuple:
            return algorithm, algorithm.evolve(population)

    islands = pygmo.archipelago(t=pygmo.ring())
    for island in range(8 * seed, 8 * seed + 8):
        algorithm = pygmo.sade(gen=50, seed=island, memory=True, ftol=0.5)
        islands.push_back(udi=SameProcess(), algo=algorithm, prob=Cost(), size=20, seed=island)
    while not over and max(np.ptp(each.get_population().get_f()) for each in islands) > 0.5:
        for each in islands:
            each.evolve()
            each.wait_check()
    if over:
        raise Over


PEERS = {
    "nautilus": run_nautilus,
    "dynesty": run_dynesty,
    "SciPy differential evolution": run_scipy,
    "pygmo archipelago": run_pygmo,
}


def race_peer(
    name: str, problem: Problem, peaks: list[Peak], seed: int, cap: float
) -> tuple[float, int, int]:
    """Seconds, evaluations and modes found. A peer that ends early is restarted."""
    races = []
    for region in problem.traits.regions:
        own = [peak for peak in peaks if region.lower[2] <= peak.place[2] <= region.upper[2]]
        races.append(Race(problem, region, own, cap))
        quiet = io.StringIO()
        with (
            contextlib.suppress(Over),
            contextlib.redirect_stdout(quiet),
            contextlib.redirect_stderr(quiet),
            warnings.catch_warnings(action="ignore"),
        ):
            for restart in range(1000):
                PEERS[name](races[-1], 1000 * seed + restart)
    found = len(peaks) - sum(len(race.missing) for race in races)
    return sum(race.seconds for race in races), sum(race.evaluations for race in races), found


def race_colony(problem: Problem, peaks: list[Peak], seed: int) -> tuple[float, int, int]:
    """Our points are scored afterwards on the data as given, as some were tried on a residual."""
    batches: list[tuple[float, int, np.ndarray]] = []
    plain, scan, count = InspiralProblem.log_likelihood, InspiralProblem.scan, 0

    def recorded(self: InspiralProblem, points: np.ndarray) -> np.ndarray:
        nonlocal count
        values, count = plain(self, points), count + len(points)
        batches.append((time.perf_counter() - began, count, points))
        return values

    def counted_scan(self: InspiralProblem, points: np.ndarray, region: Region) -> np.ndarray:
        nonlocal count
        count += self.traits.scan_cost * len(points)
        return scan(self, points, region)

    InspiralProblem.log_likelihood, InspiralProblem.scan = recorded, counted_scan
    began = time.perf_counter()
    colony.search(problem, seed=seed, runtime="inline")
    InspiralProblem.log_likelihood, InspiralProblem.scan = plain, scan
    for seconds, evaluations, points in batches:
        values = problem.log_likelihood(points)
        peaks = [peak for peak in peaks if not peak.hit(points, values)]
        if not peaks:
            return seconds, evaluations, 4
    return math.inf, count, 4 - len(peaks)


def race(name: str, seed: int, cap: float) -> tuple[float, int, int]:
    model = demo_model(noise_seed=seed)
    problem = build(model)
    sources = model.sources or []
    peaks = [
        Peak(problem, alone(problem, sources, source), start)
        for source in sources
        for start in (source.point, problem.jumps(source.point)[0])
    ]
    colony.search(problem, runtime="inline", max_evaluations=1000)  # loads every module
    if name in PEERS:
        return race_peer(name, problem, peaks, seed, cap)
    return race_colony(problem, peaks, seed)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--cap", type=float, default=10, help="seconds for each side of 1 year")
    parser.add_argument("--processes", type=int, default=1)
    parser.add_argument("--only", nargs="*", default=list(PEERS))
    options = parser.parse_args()
    seeds = range(1, options.seeds + 1)
    print("| Search | Seconds, by seed | Median | Against ours | Modes found | Evaluations |")
    print("| --- | --- | ---: | ---: | ---: | ---: |")
    names, ours = ["cosmic-swarms", *options.only], math.nan
    with ProcessPoolExecutor(options.processes) as pool:
        runs = {name: [pool.submit(race, name, s, options.cap) for s in seeds] for name in names}
        for name in names:
            seconds, evaluations, found = np.array([run.result() for run in runs[name]]).T
            median = float(np.median(seconds))
            ours = median if name not in PEERS else ours
            shown = [f"{each:.2f}" if each < math.inf else "miss" for each in (*seconds, median)]
            ratio = (
                f"{median / ours:.1f}×" if median < math.inf else f"over {options.cap / ours:.0f}×"
            )
            print(
                f"| {name} | {', '.join(shown[:-1])} | {shown[-1]} | {ratio} "
                f"| {found.sum():.0f} of {4 * len(found)} | {np.median(evaluations):,.0f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
