"""The workers' busy share and the time to the answer, when calls are slow and uneven.

    python -m ops.benchmarks.cluster.busy [WORKERS ...] [--seconds 0.05 5] [--churn] [--real]

The likelihood has two skewed modes, and sleeps for a time that is log-uniform within `--seconds`.
The whole run, with its posterior, takes place in simulated time, on nodes of 16 cores. With
`--churn`, each node but the first lasts an hour on average, and is replaced a minute later. With
`--real` it runs on this machine's own Ray, whose sleeping workers need no cores.
"""

import argparse
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

import colony
from colony.session import driver
from ops.benchmarks.measuring import print_table
from tests.support.random_posteriors import skewed_pair

NODE_CORES, NODE_SECONDS, ABSENT_SECONDS = 16, 3600.0, 60.0
STAGES = {"Peaks": "search", "Check": "check", "Samples": "sampling"}


def slowly(function: Any, limits: list[float], log: Path, point: np.ndarray) -> float:
    began = time.monotonic()
    time.sleep(limits[0] * (limits[1] / limits[0]) ** (hash(tuple(point)) % 1009 / 1009))
    with log.open("ab") as file:
        file.write(np.array([began, time.monotonic()]).tobytes())
    return float(function(point[None])[0])


def churn(world: Any, absences: list[list[float]], rng: np.random.Generator) -> None:
    """Lose a node now and then. Each absence is listed with its start, end and cores."""
    if others := world.nodes[1:]:
        world.lose_node(node := others[rng.integers(len(others))])
        cores, now = node["Resources"]["CPU"], world.loop.now
        absences.append([now, now + ABSENT_SECONDS, cores])
        world.loop.call_later(ABSENT_SECONDS, world.add_node, cores)
    wait = rng.exponential(NODE_SECONDS / max(len(others), 1))
    world.loop.call_later(wait, churn, world, absences, rng)


def measure(workers: int, seed: int, options: argparse.Namespace) -> list[object]:
    drawn = skewed_pair(options.dimension, np.random.default_rng(seed))
    stages, absences, work, loads = [], [[0.0, 0.0, 0]], driver.Driver.work, ""

    def timed_work(self: driver.Driver, colony: Any, *limits: float) -> str | None:
        stages.append((STAGES[type(colony.plan).__name__], time.monotonic()))
        return work(self, colony, *limits)

    with tempfile.NamedTemporaryFile() as log, patch.object(driver.Driver, "work", timed_work):
        function = partial(slowly, drawn.log_likelihood, options.seconds, Path(log.name))
        settings = {"cores": workers, "seed": seed, "max_evaluations": options.max_evaluations}
        search = partial(colony.search, function, priors=drawn.priors, posterior=True, **settings)
        if options.real:
            result = search()
        else:
            from ops.benchmarks.cluster.virtual import World

            world = World()
            for first in range(0, workers, NODE_CORES):
                world.add_node(min(NODE_CORES, workers - first))
            if options.churn:
                world.loop.call_later(60, churn, world, absences, np.random.default_rng(seed))
            with patch.object(driver, "TICK_SECONDS", max(0.25, options.seconds[1] * 4 / workers)):
                result = world.run(search)
            kinds = "Driver", "CoordinatorActor", "LikelihoodService"
            loads = ", ".join(f"{world.processor_seconds[k] / world.loop.now:.0%}" for k in kinds)
        calls = np.fromfile(log.name).reshape(-1, 2)
    names, edges = zip(*stages, ("end", calls.max()), strict=True)
    spans, gone, cells = np.column_stack([edges[:-1], edges[1:]]), np.array(absences), []
    for stage in (*STAGES.values(), None):
        own = spans if stage is None else spans[np.array(names[:-1]) == stage]
        seconds = np.diff(own).sum()
        offered = workers * seconds - gone[:, 2] @ _overlaps(gone[:, :2], own)
        cells.append(f"{_overlaps(calls, own).sum() / max(offered, 1e-9):.0%} of {seconds:,.0f} s")
    miss = f"{result.log_evidence - drawn.log_evidence:+.2f} {' '.join(result.warning_codes)}"
    return [f"{workers:,}", seed, *cells, f"{result.evaluations:,}", miss, len(gone) - 1, loads]


def _overlaps(intervals: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """How much of each interval lies within the spans."""
    return np.diff(intervals[:, None].clip(spans[:, :1], spans[:, 1:])).sum(axis=(1, 2))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workers", type=int, nargs="*", default=[1, 4, 16, 64, 256, 1000])
    parser.add_argument("--seconds", type=float, nargs=2, default=[0.05, 5.0])
    parser.add_argument("--seeds", type=int, nargs="+", default=[101])
    parser.add_argument("--dimension", type=int, default=5)
    parser.add_argument("--max-evaluations", type=int)
    parser.add_argument("--churn", action="store_true")
    parser.add_argument("--real", action="store_true")
    options = parser.parse_args()
    header = ["Workers", "Seed", *map(str.title, STAGES.values()), "All", "Calls", "Error in ln Z"]
    print_table(
        [*header, "Nodes lost", "Load of driver, coordinator, service"],
        (measure(count, seed, options) for count in options.workers for seed in options.seeds),
    )


if __name__ == "__main__":
    main()
