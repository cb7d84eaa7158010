"""What the benchmarks share: a command's time, a run's memory, and tables in Markdown."""

import os
import subprocess
import sys
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import chain

import psutil


def timed(*arguments: object, **environment: str) -> float:
    """The seconds that `colony` takes with these arguments, from its start to its exit."""
    began = time.perf_counter()
    command = [sys.executable, "-m", "colony", *map(str, arguments)]
    subprocess.run(command, check=True, capture_output=True, env=os.environ | environment)
    return time.perf_counter() - began


def gigabytes_of(process: psutil.Process) -> float:
    """The proportional set size of a process and all that it has started."""
    total = 0
    with suppress(psutil.Error):
        for each in process, *process.children(recursive=True):
            with suppress(psutil.Error):
                total += each.memory_full_info().pss
    return total / 1e9


def peak_gigabytes(*arguments: object, every_seconds: float) -> float:
    """Run `colony` with these arguments, and return the most memory that its processes held."""
    command = [sys.executable, "-m", "colony", *map(str, arguments)]
    process, most = psutil.Popen(command, stdout=subprocess.DEVNULL), 0.0
    while process.poll() is None:
        most = max(most, gigabytes_of(process))
        with suppress(psutil.TimeoutExpired):
            process.wait(every_seconds)
    return most


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print each row as soon as it is known."""
    for row in chain([header, ["---"] * len(header)], rows):
        print(f"| {' | '.join(map(str, row))} |", flush=True)
