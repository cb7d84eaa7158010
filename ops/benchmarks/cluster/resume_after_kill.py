"""SIGKILL of every process of the demo at a random moment, then `colony resume`.

The argument is the number of trials, by default 30.
"""

import random
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from colony.session import checkpoint
from ops.benchmarks.measuring import print_table
from tests.support.background import MAIN_MODES
from tests.support.problems import DEMO
from tests.support.processes import Run

INTERVAL_SECONDS = 1.0


def trial(search: Path, out: Path, share: float, evaluations: int) -> tuple[str, float, int, bool]:
    """When the kill came, the seconds and the modes lost, and whether the run was then finished."""
    with Run(search, out) as run:
        run.until(run.directory.manifest.exists, "the run to begin")
        run.reach(lambda s: s.evaluations >= share * evaluations or s.stop_reason != "running")
        time.sleep(random.uniform(0, 0.25 if share > 0 else 1.5))
    shown, saved = run.status, checkpoint.load(run.directory, sys.exit)
    # The search itself may merge or drop modes, so a checkpoint of a later moment may have fewer.
    later = saved is not None and saved.seconds > shown.seconds
    moment = "search" if shown.evaluations else "start-up"
    with Run(None, out) as resumed:
        result = resumed.result()
    found = {mode["truth"] for family in result["families"] for mode in family["modes"]}
    return (
        moment if shown.stop_reason == "interrupted" else "report",
        max(0.0, shown.seconds - (saved.seconds if saved else 0.0)),
        0 if later else max(0, shown.modes - (len(saved.search.archive.modes) if saved else 0)),
        result["stop_reason"] == "converged" and found >= set(MAIN_MODES),
    )


def main(trials: int = 30) -> None:
    random.seed(1)
    outcomes = []
    with tempfile.TemporaryDirectory() as name:
        search = Path(name) / "demo.toml"
        search.write_text(
            f"{DEMO.read_text()}\n[search]\ncheckpoint_seconds = {INTERVAL_SECONDS}\n"
        )
        with Run(search, Path(name) / "unbroken") as run:
            evaluations = run.result()["evaluations"]
        for index in range(trials):
            share = random.uniform(-0.15, 0.95)
            outcomes.append(trial(search, Path(name) / f"run{index}", share, evaluations))
            print(outcomes[-1], file=sys.stderr, flush=True)
    moments, seconds, modes, finished = zip(*outcomes, strict=True)
    print_table(
        ["Killed during", "Finished with all four modes", "Most time lost, s", "Modes lost"],
        [
            [
                ", ".join(f"{moment} {count}" for moment, count in Counter(moments).items()),
                f"{sum(finished)} of {trials}",
                f"{max(seconds):.2f} (interval {INTERVAL_SECONDS:g})",
                sum(modes),
            ]
        ],
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
