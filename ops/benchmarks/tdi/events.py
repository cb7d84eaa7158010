"""Default searches of many short files of one event each, and the P-P plot of their posteriors.

    python -m ops.benchmarks.tdi.events FILE ... [--posterior PLOT] [--processes 2]

`NAME.truth.csv` beside `NAME.h5` is the catalogue of its mergers, if it has any. Files whose names
differ only by a closing number are counted together. A file is right if the search stops by itself,
has as many sources as mergers, and has a mode within 4σ of each. Each search has one core and
a minute, in which a posterior gets 200 effective samples a mode.
"""

import argparse
import json
import sys
import tempfile
import time
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from scipy.stats import binom, kstest

import colony
from likelihood.lisa.tdi.files import catalogue
from ops.benchmarks.measuring import print_table
from ops.benchmarks.tdi.posterior import ALL_NAMES, levels
from ops.benchmarks.tdi.search import MEASURED_SIGMAS, match, worst_error

MOST_SECONDS = 60
RANKED = ALL_NAMES[:8]


class Outcome(NamedTuple):
    is_right: bool
    lost: int
    invented: int
    has_stopped: bool
    seconds: float
    ranks: list[list[float]]
    """For each merger that was sampled, the share of its samples below the truth in `RANKED`."""


def outcome_of(data: Path, posterior: bool) -> Outcome:
    listed = data.with_suffix(".truth.csv")
    sources = catalogue.read(listed) if listed.exists() else []
    with tempfile.TemporaryDirectory() as folder:
        search = Path(folder, "search.toml")
        search.write_text(f'[problem]\nmodel = "tdi"\ndata = {json.dumps(str(data.resolve()))}\n')
        start, sampling = time.perf_counter(), {"posterior": posterior, "effective_samples": 200}
        result = colony.search(
            search, runtime="inline", seed=1, max_seconds=MOST_SECONDS, **sampling
        )
    seconds, has_stopped = time.perf_counter() - start, result.stop_reason == "converged"
    modes = [mode for family in result.families for mode in family.modes]
    errors = [min((worst_error(m, each) for m in modes), default=np.inf) for each in sources]
    pairs = [(family, source) for source, family in match(result, sources) if family]
    lost, invented = len(sources) - len(pairs), len(result.families) - len(pairs)
    is_right = has_stopped and not lost + invented and max(errors, default=0) < MEASURED_SIGMAS
    print(
        data.name,
        is_right,
        np.round(errors, 1),
        lost,
        invented,
        f"{seconds:.0f} s",
        file=sys.stderr,
    )
    ranks = [levels(*pair)[: len(RANKED)] for pair in pairs if pair[0].samples is not None]
    return Outcome(is_right, lost, invented, has_stopped, seconds, ranks)


def plot(ranks: np.ndarray, path: Path) -> None:
    """Draw the P-P plot, with the band that holds 99% of honest curves at each level."""
    figure, grid, count = Figure(figsize=(6, 6)), np.linspace(0, 1, 201), len(ranks)
    axes = figure.subplots()
    axes.fill_between(grid, *np.array(binom.interval(0.99, count, grid)) / count, color="0.9")
    for name, column in zip(RANKED, ranks.T, strict=True):
        label = f"{name}: p = {kstest(column, 'uniform').pvalue:.2g}"
        axes.plot(grid, (column <= grid[:, None]).mean(axis=1), label=label)
        print(label)
    axes.set(xlabel="Credible level", ylabel=f"Share of {count} truths below it")
    axes.legend()
    figure.savefig(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--posterior", type=Path, help="sample too, and draw the P-P plot here")
    parser.add_argument("--processes", type=int, default=2)
    options, kinds = parser.parse_args(), defaultdict(list)
    with ProcessPoolExecutor(options.processes) as pool:
        outcomes = list(
            pool.map(partial(outcome_of, posterior=bool(options.posterior)), options.files)
        )
    for file, outcome in zip(options.files, outcomes, strict=True):
        kinds[file.stem.rstrip("0123456789")].append(outcome[:5])
    rows = [
        [kind, len(own), *np.sum(own, axis=0)[:4].astype(int), f"{np.median(own, axis=0)[4]:.1f}"]
        for kind, own in kinds.items()
    ]
    print_table(["Kind", "Files", "Right", "Lost", "Invented", "Stopped", "Median seconds"], rows)
    if options.posterior:
        plot(np.array([row for outcome in outcomes for row in outcome.ranks]), options.posterior)


if __name__ == "__main__":
    main()
