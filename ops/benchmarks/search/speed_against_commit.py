"""Whole runs of this checkout beside those of an earlier commit, in turns. Use an idle machine.

    python -m ops.benchmarks.search.speed_against_commit COMMIT [SEARCH.toml] [--runs 7]

With each seed, each runs without compiled kernels and then with them; the difference is the time
for compiling. Both have their bytecode, as after an installation. The default search is the demo.
"""

import argparse
import compileall
import io
import subprocess
import tarfile
import tempfile
from itertools import product
from pathlib import Path

import numpy as np

from ops.benchmarks.measuring import print_table, timed
from tests.support.problems import DEMO

HERE = Path(__file__).parents[3]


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
        cold, warm = [], []
        for seed in range(1, options.runs + 1):
            runs = [(checkout, search, scratch / str(seed), seed) for checkout, scratch in both]
            cold.append([timed_run(*run) for run in runs])
            warm.append([timed_run(*run) for run in runs])
    rows = []
    for name, seconds in ("A run", np.array(warm)), ("Compiling", np.subtract(cold, warm)):
        ratios = np.quantile(seconds[:, 1] / seconds[:, 0], [0.5, 0, 1])
        medians = (f"{each:.1f}" for each in np.median(seconds, axis=0))
        rows.append([name, *medians, "{:.2f} ({:.2f} to {:.2f})".format(*ratios)])
    print_table(["Median seconds", options.commit, "Now", "Median ratio, and its range"], rows)


if __name__ == "__main__":
    main()
