"""How much sooner 32 workers reach every peak than 4, on a likelihood that sleeps 50 ms.

    python -m ops.benchmarks.cluster.scaling [--seeds 5] [--dimension 4]

The likelihood is a mixture of six Gaussians, placed and turned by the seed. A peak is reached by
the first evaluation within 1 of its top, and time counts from the first evaluation of all, so it
includes the workers' start. Each logs its own. They sleep, so two cores can stand in for them all.
"""

import argparse
import statistics
import tempfile
import time
from pathlib import Path

import numpy as np

from ops.benchmarks.measuring import print_table
from tests.support.processes import Run, function_search

PEAKS, WORKERS = 6, (4, 32)
SOURCE = """
import time
import numpy as np
rng = np.random.default_rng({seed})
CENTRES = rng.uniform(-5, 5, ({peaks}, {dimension}))
WIDTHS = rng.uniform(0.1, 0.3, CENTRES.shape)
TURNS = np.linalg.qr(rng.normal(size=({peaks}, {dimension}, {dimension}))).Q
def log_likelihood(point):
    time.sleep(0.05)
    offsets = (TURNS @ (point - CENTRES)[..., None])[..., 0]
    values = -((offsets / WIDTHS) ** 2).sum(axis=1) / 2
    with open("{log}", "a") as log:
        log.write(f"{{time.time()}} {{values.argmax() if values.max() > -1 else -1}}\\n")
    return float(values.max())
"""


def time_to_all(folder: Path, seed: int, dimension: int, workers: int) -> tuple[float, int]:
    """The seconds, and the evaluations until then."""
    (log := folder / "evaluations").touch()
    source = SOURCE.format(seed=seed, peaks=PEAKS, dimension=dimension, log=log)
    search = function_search(folder, source, dimension=dimension)
    with Run(search, folder / "run", "--cores", workers, "--seed", seed) as run:
        while True:
            rows = np.array(
                [line.split() for line in log.read_text().split("\n")[:-1]], float
            ).reshape(-1, 2)
            peaks, firsts = np.unique(rows[:, 1], return_index=True)
            if (peaks >= 0).sum() == PEAKS:
                return rows[firsts.max(), 0] - rows[0, 0], int(firsts.max())
            if run.process.poll() is not None:
                return np.inf, len(rows)
            time.sleep(0.5)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--dimension", type=int, default=4)
    options, rows, ratios = parser.parse_args(), [], []
    for seed in range(options.first_seed, options.first_seed + options.seeds):
        runs = []
        for workers in WORKERS:
            with tempfile.TemporaryDirectory() as folder:
                runs.append(time_to_all(Path(folder), seed, options.dimension, workers))
        ratios.append(runs[0][0] / runs[1][0])
        rows.append([seed, *(f"{s:.1f} s, {count:,}" for s, count in runs), f"{ratios[-1]:.1f}"])
    header = ["Seed", *(f"{count} workers: time, evaluations" for count in WORKERS), "Ratio"]
    print_table(header, [*rows, ["Median", "", "", f"{statistics.median(ratios):.1f}"]])


if __name__ == "__main__":
    main()
