"""The time and memory of the demo, the commands and the engine. Run it on an idle machine.

    python -m ops.benchmarks.search.speed [PART ...]

The parts, by default all, are demo, first-run, report, sample, engine, cores and commands.
"""

import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from importlib.metadata import distributions
from pathlib import Path

import numpy as np

import colony
from colony.session import reporting
from colony.session.directory import RunDirectory
from ops.benchmarks.measuring import peak_gigabytes, timed
from ops.benchmarks.search.inspiral_likelihood import plain_seconds
from tests.support.inspiral_truth import build, demo_model
from tests.support.problems import DEMO

LIBRARIES = ("numpy", "numba", "scipy", "ray")


def row(measure: str, figure: str) -> None:
    print(f"| {measure} | {figure} |", flush=True)


def timed_demo(folder: Path, seed: int, **environment: str) -> float:
    return timed("run", DEMO, "--out", folder / "run", "--overwrite", "--seed", seed, **environment)


def demo(folder: Path) -> None:
    model = demo_model()
    plain = plain_seconds(build(model), (model.sources or [])[0].point)
    runs = [(timed_demo(folder, seed), colony.load(folder / "run")) for seed in range(1, 6)]
    seconds = [each for each, _ in runs]
    median = statistics.median(seconds)
    row(
        "Demo, whole process with its report, 5 seeds",
        f"{median:.1f} s ({min(seconds):.1f} to {max(seconds):.1f}): "
        f"{median / plain:,.0f} evaluations of the reference",
    )
    row("Demo, most evaluations", f"{max(result.evaluations for _, result in runs):,}")
    memory = peak_gigabytes("run", DEMO, "--out", folder / "run", "--overwrite", every_seconds=0.2)
    row("Demo, memory of all processes", f"{memory:.2f} GB")


def first_run(folder: Path) -> None:
    cache = {"NUMBA_CACHE_DIR": str(folder / "kernels")}
    cold, warm = timed_demo(folder, 1, **cache), timed_demo(folder, 1, **cache)
    row("First run, which compiles", f"{cold - warm:.0f} s more")


def report_seconds(out: Path) -> float:
    """Processor time. It is called in a new process, so that importing Matplotlib counts."""
    directory = RunDirectory(out)
    run = reporting.read(directory)
    began = time.process_time()
    reporting.write(run, directory, print)
    return time.process_time() - began


def report(folder: Path) -> None:
    for name, posterior in ("searched", False), ("sampled", True):
        colony.search(DEMO, out=folder / name, seed=1, runtime="inline", posterior=posterior)
        with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
            seconds = min(pool.map(report_seconds, [folder / name] * 3))
        directory = RunDirectory(folder / name)
        figures, size = len(list(directory.figures.iterdir())), directory.report.stat().st_size
        row(
            f"Report of the {name} demo, with Matplotlib's import",
            f"{seconds:.1f} s, {figures} figures, a page of {size / 1e6:.1f} MB",
        )


def sample(folder: Path) -> None:
    timed_demo(folder, 1)
    searched = colony.load(folder / "run").evaluations
    seconds, result = timed("sample", folder / "run"), colony.load(folder / "run")
    row(
        "`colony sample` on the demo",
        f"{seconds:.1f} s, {result.evaluations - searched:,} evaluations, "
        f"R-hat up to {max(mode.r_hat or 0 for mode in result.modes):.3f}",
    )


def engine(folder: Path) -> None:
    def bowl(points: np.ndarray) -> np.ndarray:
        return -np.einsum("ij,ij->i", points, points)

    def egg_crate(points: np.ndarray) -> np.ndarray:
        return np.cos(points).sum(axis=1)

    for function, dimension in (bowl, 2), (bowl, 20), (egg_crate, 4):
        bounds = [(-10, 10)] * dimension
        colony.search(function, bounds, vectorized=True, runtime="inline", max_evaluations=500)
        began = time.perf_counter()
        result = colony.search(
            function, bounds, vectorized=True, seed=1, runtime="inline", max_evaluations=200_000
        )
        cost = (time.perf_counter() - began) / result.evaluations
        row(
            f"Engine and a free likelihood, {dimension} dimensions, {len(result.modes)} peaks",
            f"{cost * 1e6:.1f} µs an evaluation",
        )


WORKING_RATE = """
import asyncio, os, sys, time
os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[: int(sys.argv[1])])
import colony

async def main():
    handle = await colony.start(sys.argv[2], seed=1, preset="paper", max_evaluations=250_000)
    marks = [
        (event.seconds, event.evaluations)
        async for event in handle.events()
        if isinstance(event, colony.Progress) and event.evaluations and event.clusters
    ]
    print((marks[-1][1] - marks[0][1]) / (marks[-1][0] - marks[0][0]))

asyncio.run(main())
"""


def cores(folder: Path) -> None:
    """Evaluations a second on Ray, from the first report on, with all processes pinned."""
    one, two = (
        float(subprocess.check_output([sys.executable, "-c", WORKING_RATE, n, DEMO])) for n in "12"
    )
    row("Two cores against one, `paper` demo", f"{two / one:.2f}×")


def commands(folder: Path) -> None:
    if not (folder / "run").exists():
        timed_demo(folder, 1)
    for arguments in ["--help"], ["status", folder / "run"]:
        seconds = statistics.median(timed(*arguments) for _ in range(5))
        row(f"`colony {arguments[0]}`", f"{seconds:.2f} s")


PARTS: dict[str, Callable[[Path], None]] = {
    "demo": demo,
    "first-run": first_run,
    "report": report,
    "sample": sample,
    "engine": engine,
    "cores": cores,
    "commands": commands,
}


def main() -> None:
    chosen = sys.argv[1:] or list(PARTS)
    if unknown := set(chosen) - set(PARTS):
        sys.exit(f"unknown: {', '.join(unknown)}; choose from {', '.join(PARTS)}")
    found = (each for name in LIBRARIES for each in distributions(name=name))
    versions = ", ".join(f"{each.name} {each.version}" for each in found)
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    print(f"{versions}\n\n| Measure | Result |\n| --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        for name in chosen:
            PARTS[name](Path(folder))


if __name__ == "__main__":
    main()
