"""Memory and checkpoint size over a long run. The argument is its length in minutes."""

import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

from ops.benchmarks.measuring import print_table
from tests.support.processes import Run, function_search, sleeping, titled

PARTS = {
    "Coordinator": "ray::CoordinatorActor",
    "Service": "ray::LikelihoodService",
    "Clusters": "ray::ClusterActor",
    "Workers": "ray::LikelihoodWorker",
}


def megabytes(processes: list[psutil.Process]) -> int:
    """Their proportional set size, which counts shared pages once."""
    total = 0
    for process in processes:
        with suppress(psutil.Error):
            total += process.memory_full_info().pss
    return round(total / 1e6)


def main(minutes: float = 30.0) -> None:
    rows = []
    with tempfile.TemporaryDirectory() as name:
        search = function_search(Path(name), sleeping(0.01), "patience = 100000\ncores = 4")
        with Run(search, Path(name) / "run") as run:
            run.go_on()
            began = time.monotonic()
            for mark in range(1, 11):
                time.sleep(max(0.0, began + 6 * minutes * mark - time.monotonic()))
                family = run.family()
                rows.append(
                    [f"{minutes * mark / 10:g}", f"{run.status.evaluations:,}", run.status.modes]
                    + [round(run.directory.checkpoint.stat().st_size / 1e3)]
                    + [megabytes(family), megabytes(family[:1])]
                    + [megabytes(titled(family, title)) for title in PARTS.values()]
                )
                print(rows[-1], file=sys.stderr, flush=True)
            run.stop()
    header = ["Minutes", "Evaluations", "Modes", "Checkpoint, kB", "All, MB", "Driver", *PARTS]
    print_table(header, rows)


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
