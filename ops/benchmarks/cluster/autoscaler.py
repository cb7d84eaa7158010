"""Ray's real autoscaler, whose fake provider starts nodes on this machine, under two searches."""

import tempfile
from pathlib import Path

from ops.benchmarks.measuring import print_table
from tests.support.autoscaler import (
    up_and_down,
)


def main() -> None:
    columns = []
    for generation in 1, 2:
        with tempfile.TemporaryDirectory() as folder:
            columns.append(up_and_down(Path(folder), generation))
    rows = [[event, *(f"{column[event]:.1f}" for column in columns)] for event in columns[0]]
    print_table(["Event", "Autoscaler v1, s", "v2, s"], rows)


if __name__ == "__main__":
    main()
