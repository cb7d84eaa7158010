"""Whole runs of this checkout beside those of an earlier commit, in turns. Use an idle machine.

    python -m ops.benchmarks.beside COMMIT [SEARCH.toml] [--runs 7]

Each starts without compiled kernels, so its first run compiles. Both have their bytecode, as after
an installation. The search is the demo by default.
"""

import argparse
import compileall
import io
import statistics
import subprocess
import tarfile
import tempfile
from itertools import product
from pathlib import Path

from ops.benchmarks.elastic_rig import DEMO, print_table
from ops.benchmarks.speed import timed

HERE = Path(__file__).parents[2]


def timed_run(checkout: Path, search: Path, scratch: Path, seed: int) -> float:
    # With a safe path, the working directory does not hide the checkout.
    settings = {"PYTHONPATH": str(checkout), "PYTHONSAFEPATH": "1"}
    settings["NUMBA_CACHE_DIR"] = str(scratch / "kernels")
    return timed("run", search, "--seed", seed, "--out", scratch / "run", "--overwrite", **settings)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("search", type=Path, nargs="?", default=DEMO)
    parser.add_argument("--runs", type=int, default=7)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder, search = Path(name), options.search.resolve()
        archive = subprocess.check_output(["git", "archive", options.commit], cwd=HERE)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder / "checkout", filter="data")
        both = (folder / "checkout", folder / "earlier"), (HERE, folder / "now")
        for (checkout, _), package in product(both, ("colony", "likelihood")):
            compileall.compile_dir(checkout / package, quiet=1)
        first, *later = (
            [timed_run(checkout, search, scratch, seed) for checkout, scratch in both]
            for seed in range(options.runs + 1)
        )
    warm = [statistics.median(each) for each in zip(*later, strict=True)]
    measures = {
        f"A run, median of {options.runs}": warm,
        "Compiling": [cold - seconds for cold, seconds in zip(first, warm, strict=True)],
    }
    rows = [[name, f"{a:.1f}", f"{b:.1f}", f"{b / a:.2f}"] for name, (a, b) in measures.items()]
    print_table(["Seconds", options.commit, "Now", "Ratio"], rows)


if __name__ == "__main__":
    main()
