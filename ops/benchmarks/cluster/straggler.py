"""What one cluster that is slowed tenfold costs the others. The argument is the seconds timed."""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from ops.benchmarks.measuring import print_table
from tests.support.processes import Run, function_search, sleeping

SETTINGS = 'placement = "caller"\nclusters = 4\niterations = 1000000'


def rates(run: Run, seconds: float) -> dict[int, float]:
    """Each actor's iterations a second, between its first and last report in this time."""
    reports: dict[int, dict[int, float]] = {}
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        status = run.status
        for row in status.clusters:
            reports.setdefault(row.actor, {}).setdefault(row.steps or 0, status.seconds)
        time.sleep(0.1)
    return {
        actor: np.polyfit([*times.values()][1:], [*times][1:], 1)[0]
        for actor, times in reports.items()
    }


def main(seconds: float = 15.0) -> None:
    with tempfile.TemporaryDirectory() as name:
        delay = f"0.02 if os.path.exists(f'{name}/{{os.getpid()}}') else 0.002"
        source = "import os\n" + sleeping(delay)
        with Run(function_search(Path(name), source, SETTINGS), Path(name) / "run") as run:
            run.reach(lambda status: sum(row.doing == "evolving" for row in status.clusters) == 4)
            before = rates(run, seconds)
            (Path(name) / str(run.actors("ClusterActor")[0].pid)).touch()
            after = rates(run, seconds)
    slowed = min(after, key=lambda actor: after[actor] / before[actor])
    rows = []
    for label, actors in ("The slowed one", [slowed]), ("The others", before.keys() - {slowed}):
        old, new = (np.mean([rate[actor] for actor in actors]) for rate in (before, after))
        rows.append([label, f"{old:.1f}", f"{new:.1f}", f"{new / old - 1:+.1%}"])
    print_table(["Cluster", "Iterations a second before", "After", "Change"], rows)


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
