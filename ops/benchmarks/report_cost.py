"""What the report adds to the demo: `python -m ops.benchmarks.report_cost`."""

import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import colony
from colony.session import reporting
from colony.session.directory import RunDirectory

DEMO = Path(__file__).parents[2] / "examples" / "two_binaries.toml"
REPEATS = 3


def report_seconds(folder: str) -> float:
    """Processor time in a new process, so that importing Matplotlib counts."""
    directory = RunDirectory(folder)
    run = reporting.read(directory)
    began = time.process_time()
    reporting.write(run, directory, print)
    return time.process_time() - began


def main() -> None:
    print("| Demo | Figures | Page | Time, with Matplotlib's import |\n| --- | --- | --- | --- |")
    for name, posterior in ("searched", False), ("searched and sampled", True):
        with tempfile.TemporaryDirectory() as folder:
            colony.search(DEMO, out=folder, seed=1, runtime="inline", posterior=posterior)
            with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
                seconds = min(pool.map(report_seconds, [folder] * REPEATS))
            directory = RunDirectory(folder)
            figures, size = len(list(directory.figures.iterdir())), directory.report.stat().st_size
            print(f"| {name} | {figures} | {size / 1e6:.1f} MB | {seconds:.1f} s |")


if __name__ == "__main__":
    main()
