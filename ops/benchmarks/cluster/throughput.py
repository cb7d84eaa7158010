"""16 workers over 4 nodes, on a likelihood that sleeps 20 ms. The argument is the seconds timed."""

import sys
import tempfile
import time
from pathlib import Path

from ops.benchmarks.measuring import print_table
from tests.support.processes import Cluster, Run, function_search, sleeping

NODES, CORES, SLEEP_SECONDS = 4, 4, 0.02


def main(seconds: float = 30.0) -> None:
    with tempfile.TemporaryDirectory() as name, Cluster(Path(name), CORES) as cluster:
        for _ in range(NODES - 1):
            cluster.add(CORES)
        search = function_search(Path(name), sleeping(SLEEP_SECONDS), dimension=3)
        with Run(search, Path(name) / "run", *cluster.options) as run:
            run.reach(lambda status: status.workers == NODES * CORES, "all workers")
            run.go_on()
            first = run.status
            time.sleep(seconds)
            last = run.status
            spread = [len(node.actors("LikelihoodWorker")) for node in cluster.nodes]
    rate = (last.evaluations - first.evaluations) / (last.seconds - first.seconds)
    ideal = NODES * CORES / SLEEP_SECONDS
    print_table(
        ["Workers on each node", "Evaluations a second", "Ideal", "Share"],
        [[spread, f"{rate:.0f}", f"{ideal:.0f}", f"{rate / ideal:.0%}"]],
    )


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
