"""Check `missed_basin` on random landscapes whose basins are known.

python -m ops.benchmarks.search.missed_basins [--count 200] [--first-seed 0]
"""

import argparse
import itertools

import numpy as np

from tests.support.landscapes import peaks

CLASSES = [0.0, 1e-4, 1e-3, 1e-2, 5e-2, 1.0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.count)
    basins, claims, found = np.array([row for seed in seeds for row in peaks(seed)]).T
    rows = {"larger than claimed": basins > claims}
    for low, high in itertools.pairwise(CLASSES):
        rows[f"{low:g} to {high:g} of the prior"] = (basins >= low) & (basins < high + (high == 1))
    print(f"The median claim is {np.median(claims):.3f}.\n")
    print("| Basin | Peaks | Missed |\n| --- | ---: | ---: |")
    for name, among in rows.items():
        print(f"| {name} | {among.sum()} | {(found[among] == 0).sum()} |")


if __name__ == "__main__":
    main()
