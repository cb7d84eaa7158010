"""The demo under each kind of failure, with the time that each takes to get over.

Arguments name the scenarios, by default all: caller pool nodes link. The last needs the right to
make network namespaces.
"""

import sys
import tempfile
from pathlib import Path

from ops.benchmarks.measuring import print_table
from tests.support.failures import (
    SCENARIOS,
)


def main(names: list[str]) -> None:
    rows = []
    for name in names or SCENARIOS:
        with tempfile.TemporaryDirectory() as folder:
            seconds, modes = SCENARIOS[name](Path(folder))
        rows += [[name, event, f"{took:.1f}", f"{modes} of 4"] for event, took in seconds.items()]
    print_table(["Run", "Event", "Seconds until it goes on", "Main modes in the end"], rows)


if __name__ == "__main__":
    main(sys.argv[1:])
