"""The posteriors of a TDI run's mergers: their cost, and how often their intervals hold the truth.

    python -m ops.benchmarks.tdi.posterior RUN [--catalogue FILE] [--effective-samples N]

RUN is a directory that `colony run` has finished, such as one that `tdi.search --keep` leaves. It
is sampled by `colony sample`, which does nothing if that has been done.
"""

import argparse
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

import colony
from colony.results.result import Family
from likelihood.lisa.tdi.files import catalogue
from ops.benchmarks.tdi.search import NAMES, SANGRIA, Source, match

PERIODS = {
    "ecliptic_longitude": 2 * np.pi,
    "polarization": np.pi,
    "phase_at_coalescence": 2 * np.pi,
}
ALL_NAMES = (*NAMES, "distance_mpc", "inclination", "polarization", "phase_at_coalescence")


def levels(family: Family, truth: Source) -> list[float]:
    """The posterior mass below each true value, over all modes."""
    samples, names = family.samples, next(m.sample_names for m in family.modes if m.sample_names)
    found = []
    for name in ALL_NAMES:
        values = np.append(samples[:, names.index(name)], truth[name])
        values = values % PERIODS[name] if name in PERIODS else values
        found.append(float((values[:-1] < values[-1]).mean()))
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", type=Path)
    parser.add_argument("--catalogue", type=Path, default=SANGRIA)
    parser.add_argument("--effective-samples", default="2000")
    options = parser.parse_args()
    before, start = colony.load(options.run).evaluations, time.perf_counter()
    command = [sys.executable, "-m", "colony", "sample", options.run]
    subprocess.run(
        [*command, "--effective-samples", options.effective_samples], stdout=subprocess.DEVNULL
    )
    seconds, result = time.perf_counter() - start, colony.load(options.run)

    print(
        "| Merger | SNR | Modes with weight | Weight that converged | In the central 90%, of 11 |"
    )
    print("| --- | --- | --- | --- | --- |")
    rows = []
    for source, family in match(result, catalogue.read(options.catalogue)):
        if family is not None and family.samples is not None:
            rows.append(abs(np.array(levels(family, source)) - 0.5) < 0.45)
            weighted = [mode for mode in family.modes if mode.weight]
            converged = sum(mode.weight or 0.0 for mode in weighted if mode.converged)
            cells = f"{source['tc_seconds']:.0f} s", f"{family.modes[0].parameters['snr']:.0f}"
            print(f"| {' | '.join(cells)} | {len(weighted)} | {converged:.0%} | {rows[-1].sum()} |")
    shares = zip(ALL_NAMES, np.mean(rows, axis=0), strict=True)
    print(f"\nThe intervals hold the truth {np.mean(rows):.0%} of the time:")
    print(", ".join(f"{name} {share:.0%}" for name, share in shares))
    print(
        f"{result.evaluations - before:,} evaluations and {seconds:.0f} s for {len(rows)} mergers."
    )


if __name__ == "__main__":
    main()
