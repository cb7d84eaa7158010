"""Speed, accuracy and reach of the `inspiral-2pn` likelihood.

python -m ops.benchmarks.search.inspiral_likelihood [speed] [loops] [accuracy] [survey]
"""

import os
import re
import subprocess
import sys
import tempfile
import time
import tomllib
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numba
import numpy as np

from likelihood.lisa.inspiral.fast import chirp, fft
from likelihood.lisa.inspiral.model import InspiralModel
from likelihood.lisa.inspiral.problem import InspiralProblem
from likelihood.problem import Problem
from likelihood.records import Array
from tests.support.inspiral_cases import around, awkward_points, share_of_bound, with_source
from tests.support.problems import DEMO


def build(model: InspiralModel) -> InspiralProblem:
    problem = model.build(Path(), print)
    assert isinstance(problem, InspiralProblem)
    return problem


def seconds(call: Callable[[], object], repeats: int = 9) -> float:
    """The median processor time of a call, after one to warm up."""
    times = []
    for _ in range(repeats + 1):
        begin = time.process_time()
        call()
        times.append(time.process_time() - begin)
    return float(np.median(times[1:]))


def plain_seconds(problem: Problem, point: Array) -> float:
    """One evaluation of the reference, which is the yardstick of every ratio."""
    return seconds(partial(problem.exact_log_likelihood, np.tile(point, (5, 1)))) / 5


def speed() -> None:
    model = InspiralModel(**tomllib.loads(DEMO.read_text())["problem"])
    problem, rng = build(model), np.random.default_rng(0)
    space, (first, second) = problem.traits.space, (source.point for source in model.sources or [])
    plain = plain_seconds(problem, first)
    print(f"The reference: {plain * 1e3:.1f} ms\n")
    print("| Points | Batch | µs a point | Against the reference |\n| --- | --- | --- | --- |")
    for name, points in (
        ("across the prior", rng.uniform(space.lower, space.upper, (2000, 5))),
        ("near source 1", around(problem, first, 2000, rng)),
        ("near source 2", around(problem, second, 2000, rng)),
    ):
        for size in (10, 1):
            batches = points.reshape(-1, size, 5)
            each = seconds(partial(evaluate_all, problem, batches), 5) / len(points)
            print(f"| {name} | {size} | {each * 1e6:.1f} | {plain / each:,.0f}× |")

    signals = np.array([problem.signal(first), problem.signal(second)])
    calls: dict[str, Callable[[], object]] = {
        "metric": partial(problem.metric, first),
        "residual of two sources": partial(problem.residual, signals),
        "describe": partial(problem.describe, first, 0, np.eye(5)),
    }
    for region in problem.traits.regions:
        draws = rng.uniform(region.lower, region.upper, (region.draws, 5))
        calls[f"scan of {region.draws} {region.name} draws"] = partial(problem.scan, draws, region)
    print("\n| Call | ms |\n| --- | --- |")
    for name, call in calls.items():
        print(f"| {name} | {seconds(call, 5) * 1e3:.2f} |")
    print(f"| first import, which compiles | {cold_import() * 1e3:,.0f} |")


def evaluate_all(problem: InspiralProblem, batches: Array) -> None:
    for batch in batches:
        problem.log_likelihood(batch)


def cold_import() -> float:
    with tempfile.TemporaryDirectory() as cache:
        begin = os.times().children_user
        command = [sys.executable, "-c", "import likelihood.lisa.inspiral.problem"]
        subprocess.run(command, env=os.environ | {"NUMBA_CACHE_DIR": cache}, check=True)
        return os.times().children_user - begin


def loops() -> None:
    """The two hottest routines: how they were compiled, and their rate against the limit.

    Run with one BLAS thread.
    """

    @numba.njit
    def repeat(which: int, point: Array, window: Array, buffer: Array) -> None:
        binary = chirp.make_chirp(point)
        for _ in range(2000):
            if which == 0:
                chirp.sample(binary, 0.0, 500.0, window)
            else:
                fft.transform(buffer)

    arguments = np.array([16.0, -2, 0.9, 1, 1]), np.ones(512), np.zeros((512, 8))
    sample, transform = (seconds(partial(repeat, n, *arguments)) / 2000 for n in range(2))
    matrix = np.ones((1000, 1000))
    limit = 2e9 / seconds(partial(np.matmul, matrix, matrix))
    assembly = repeat.inspect_asm(repeat.signatures[0])
    print(f"The limit, as a large matrix product reaches it: {limit / 1e9:.0f} Gflop/s\n")
    print("| Routine | Widest register | ns a sample | Gflop/s | Of the limit |")
    print("| --- | --- | --- | --- | --- |")
    # Counted from the source: 104 operations a sample; 4.25 n log₂ n for each of four FFTs.
    for name, taken, flops in (("sample", sample, 104), ("transform", transform, 4 * 4.25 * 9)):
        body = re.split(rf"\n_ZN\w*\d{name}B\w*:", assembly)[1].split(".Lfunc_end")[0]
        widest = max(re.findall(r"pd\s.*%([xyz]mm)", body), default="none")
        rate = 512 * flops / taken
        figures = f"{taken / 512 * 1e9:.1f} | {rate / 1e9:.0f} | {rate / limit:.0%}"
        print(f"| `{name}` | {widest} | {figures} |")


def accuracy(sources: int = 200) -> None:
    empty, rng = build(InspiralModel(sources=[])), np.random.default_rng(0)
    shares = []
    for point in awkward_points(empty, sources, rng):
        problem = with_source(empty, point, 1000, rng)
        shares.append(share_of_bound(problem, around(problem, point, 1, rng)))
    demo = build(InspiralModel(**tomllib.loads(DEMO.read_text())["problem"]))
    points = awkward_points(demo, sources // 2, rng)
    errors = abs(demo.log_likelihood(points) - demo.exact_log_likelihood(points))
    print("| Points | Median error | Largest |\n| --- | --- | --- |")
    near = f"{np.median(shares):.2f} ppm | {max(shares):.2f} ppm"
    print(f"| near {sources} sources of SNR 1,000 | {near} |")
    print(f"| {len(points)} across the prior | {np.median(errors):.0e} | {errors.max():.0e} |")


def survey(sources: int = 60) -> None:
    """One survey each for sources of SNR 25, whose F is about 315."""
    empty, rng = build(InspiralModel(sources=[])), np.random.default_rng(0)
    best = []
    for point in awkward_points(empty, sources, rng):
        problem = with_source(empty, point, 25, rng)
        region = problem.traits.regions[int(point[2] > 1)]
        draws = problem.scan(rng.uniform(region.lower, region.upper, (region.draws, 5)), region)
        best.append(problem.log_likelihood(draws).max())
    found = sum(value > empty.traits.threshold for value in best)
    print("| Above the threshold | Least F | Median F |\n| --- | --- | --- |")
    print(f"| {found} of {sources} | {min(best):.0f} | {np.median(best):.0f} |")


if __name__ == "__main__":
    PARTS: dict[str, Callable[[], None]] = {
        part.__name__: part for part in (speed, loops, accuracy, survey)
    }
    for chosen in sys.argv[1:] or PARTS:
        PARTS[chosen]()
        print()
