"""Default searches of many short files of one event each, and how honest their posteriors are.

    python -m ops.benchmarks.tdi.events FILE ... [--posterior PLOT] [--model tdi] [--processes 2]

`NAME.truth.csv` beside `NAME.h5` is the catalogue of its mergers, if it has any. Files whose names
differ only by a closing number are counted together. A file is right if the search stops by itself,
has as many sources as mergers, and has a mode within 4σ of each. The search and the posterior each
have one core and two minutes, and are timed by the processor's clock, without their reports. Sky
maps are judged by ligo.skymap.
"""

import argparse
import sys
import tempfile
import time
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
from astropy.coordinates import SkyCoord
from ligo.skymap.io import read_sky_map
from ligo.skymap.postprocess import crossmatch
from matplotlib.figure import Figure
from scipy.stats import binom, kstest

import colony
from likelihood.lisa import tdi
from likelihood.lisa.tdi.files import catalogue
from ops.benchmarks.measuring import print_table
from ops.benchmarks.tdi.posterior import ALL_NAMES, levels
from ops.benchmarks.tdi.search import MEASURED_SIGMAS, Source, match, worst_error

MOST_SECONDS = 120
RANKED = ALL_NAMES[:8]
HELD = ("50% sky", "90% sky", "90% distance", "90% mass1", "90% time", "distance within 2σ")


class Outcome(NamedTuple):
    is_right: bool
    lost: int
    invented: int
    has_stopped: bool
    seconds: float
    held: list[list[bool]]
    """For each merger, whether each region of `HELD` holds its truth."""
    ranks: list[list[float]]
    """For each merger that was sampled, the share of its samples below the truth in `RANKED`."""


def held(result: colony.Result, family: colony.Family, truth: Source, run: Path) -> list[bool]:
    sky = read_sky_map(run / f"skymaps/source-{result.families.index(family) + 1}.fits", moc=True)
    angles = truth["ecliptic_longitude"], truth["ecliptic_latitude"]
    level = crossmatch(sky, SkyCoord(*angles, unit="rad", frame="barycentricmeanecliptic").icrs)
    names, best = ("distance_mpc", "mass1", "tc_seconds"), family.modes[0]
    return [
        *(level.searched_prob < credible for credible in (0.5, 0.9)),
        *(family.intervals[n][0] < truth[n] < family.intervals[n][2] for n in names),
        abs(best.parameters[names[0]] - truth[names[0]]) < 2 * best.sigma[names[0]],
    ]


def outcomes_of(file: Path, model: str, posterior: bool) -> list[Outcome]:
    """That of the search, and then that of the posterior if it is wanted."""
    listed, outcomes = file.with_suffix(".truth.csv"), []
    sources = catalogue.read(listed) if listed.exists() else []
    with tempfile.TemporaryDirectory() as run, patch("colony.session.reporting.report_sitting"):
        start, data = time.process_time(), tdi.load(file, model=model)
        options = {"out": run, "resume": True, "runtime": "inline", "max_seconds": MOST_SECONDS}
        for sampled in [False, True][: 1 + posterior]:
            result = colony.search(data, posterior=sampled, seed=1, **options)
            outcomes.append(judged(result, sources, Path(run), time.process_time() - start))
            start = time.process_time()
    print(file.name, *(each[:6] for each in outcomes), file=sys.stderr)
    return outcomes


def judged(result: colony.Result, sources: list[Source], run: Path, seconds: float) -> Outcome:
    errors = [min((worst_error(m, s) for m in result.modes), default=np.inf) for s in sources]
    pairs = [(family, source) for source, family in match(result, sources) if family]
    lost, invented = len(sources) - len(pairs), len(result.families) - len(pairs)
    has_stopped = result.stop_reason == "converged"
    is_right = has_stopped and not lost + invented and max(errors, default=0) < MEASURED_SIGMAS
    ranks = [levels(*pair)[: len(RANKED)] for pair in pairs if pair[0].samples is not None]
    regions = [list(map(bool, held(result, *pair, run))) for pair in pairs]
    return Outcome(bool(is_right), lost, invented, has_stopped, round(seconds, 1), regions, ranks)


def row(outcomes: list[Outcome]) -> list:
    counts = np.sum([each[:4] for each in outcomes], axis=0)
    regions = np.reshape([each for outcome in outcomes for each in outcome.held], (-1, len(HELD)))
    seconds = np.median([each.seconds for each in outcomes])
    return [len(outcomes), *counts, f"{seconds:.1f}", *regions.sum(axis=0, dtype=int)]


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
    parser.add_argument("--model", default="tdi")
    parser.add_argument("--processes", type=int, default=2)
    options, kinds = parser.parse_args(), defaultdict(list)
    work = partial(outcomes_of, model=options.model, posterior=bool(options.posterior))
    with ProcessPoolExecutor(options.processes) as pool:
        stages = list(pool.map(work, options.files))
    for file, outcomes in zip(options.files, stages, strict=True):
        for stage, outcome in zip(("search", "posterior"), outcomes, strict=False):
            kinds[stage, file.stem.rstrip("0123456789")].append(outcome)
            kinds[stage, "all"].append(outcome)
    header = ["Stage", "Kind", "Files", "Right", "Lost", "Invented", "Stopped", "Median seconds"]
    print_table([*header, *HELD], [[*key, *row(own)] for key, own in sorted(kinds.items())])
    if options.posterior:
        plot(np.array([each for _, last in stages for each in last.ranks]), options.posterior)


if __name__ == "__main__":
    main()
