"""Every speed target, side by side. Run it on an idle machine.

    python -m ops.benchmarks.speed [demo] [first-run] [engine] [cores] [commands] [peers] ...

With no argument it runs them all, those of the likelihoods and the TDI year included.
"""

import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from importlib.metadata import distributions
from pathlib import Path

import numpy as np
import psutil

import colony
from ops.benchmarks.inspiral_kernel import plain_seconds
from ops.benchmarks.recovery import DEMO, build, demo_model

LIBRARIES = ("numpy", "numba", "scipy", "ray", "nautilus-sampler", "dynesty", "pygmo")
ELSEWHERE = {
    "inspiral": ["inspiral_kernel", "speed", "loops"],
    "peers": ["peers"],
    "tdi": ["tdi_likelihood"],
    "year": ["tdi_search", "year"],
}


def row(measure: str, figure: str) -> None:
    print(f"| {measure} | {figure} |", flush=True)


def timed(*arguments: object, **environment: str) -> float:
    began = time.perf_counter()
    command = [sys.executable, "-m", "colony", *map(str, arguments)]
    subprocess.run(command, check=True, capture_output=True, env=os.environ | environment)
    return time.perf_counter() - began


def timed_demo(folder: Path, seed: int, **environment: str) -> float:
    return timed("run", DEMO, "--out", folder / "run", "--overwrite", "--seed", seed, **environment)


def peak_memory(folder: Path) -> int:
    """The largest sum of the proportional set sizes of a demo's processes."""
    command = [sys.executable, "-m", "colony", "run", DEMO, "--out", folder / "run", "--overwrite"]
    run, peak = psutil.Popen(command, stdout=subprocess.DEVNULL), 0
    while run.poll() is None:
        try:
            family = [run, *run.children(recursive=True)]
            peak = max(peak, sum(process.memory_full_info().pss for process in family))
        except psutil.Error:
            continue
        time.sleep(0.2)
    return peak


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
    row("Demo, memory of all processes", f"{peak_memory(folder) / 1e9:.2f} GB")


def first_run(folder: Path) -> None:
    cache = {"NUMBA_CACHE_DIR": str(folder / "kernels")}
    cold, warm = timed_demo(folder, 1, **cache), timed_demo(folder, 1, **cache)
    row("First run, which compiles", f"{cold - warm:.0f} s more")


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


HERE: dict[str, Callable[[Path], None]] = {
    "demo": demo,
    "first-run": first_run,
    "engine": engine,
    "cores": cores,
    "commands": commands,
}


def main() -> None:
    chosen = sys.argv[1:] or [*HERE, *ELSEWHERE]
    if unknown := set(chosen) - {*HERE, *ELSEWHERE}:
        sys.exit(f"unknown: {', '.join(unknown)}; choose from {', '.join([*HERE, *ELSEWHERE])}")
    found = (each for name in LIBRARIES for each in distributions(name=name))
    versions = ", ".join(f"{each.name} {each.version}" for each in found)
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    print(f"{versions}\n\n| Measure | Result |\n| --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        for name in filter(HERE.get, chosen):
            HERE[name](Path(folder))
    for name in filter(ELSEWHERE.get, chosen):
        module, *arguments = ELSEWHERE[name]
        print(flush=True)
        command = [sys.executable, "-m", f"ops.benchmarks.{module}", *arguments]
        subprocess.run(command, check=True, env=os.environ | {"OMP_NUM_THREADS": "1"})


if __name__ == "__main__":
    main()
