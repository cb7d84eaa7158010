"""Whether the estimated noise makes the likelihood honest, month by month.

    python -m ops.benchmarks.tdi.noise FILE [--draws 200] [--seed 1]

Templates of IMRPhenomD are laid at random times and places on the sky. Where the data holds only
noise, twice their F-statistic is χ² with 4 degrees of freedom. The table gives its median over that
distribution's, which should be 1, for the estimate as it is and for one smooth spectrum that serves
the whole span. The last column is the mean SNR that a given merger has, against the latter.
"""

import argparse
import itertools
from dataclasses import replace
from pathlib import Path

import numpy as np

from likelihood.lisa.constants import DAY_SECONDS
from likelihood.lisa.tdi.conditioning import band_powers, noise_fit, preparation
from likelihood.lisa.tdi.conditioning.overwhitening import OverwhitenedData
from likelihood.lisa.tdi.conditioning.time_series import TimeSeries
from likelihood.lisa.tdi.files import datafile
from likelihood.lisa.tdi.instrument.noise import Noise
from likelihood.lisa.tdi.problem import TdiProblem
from likelihood.lisa.tdi.waveforms.coordinates import Coordinates
from tests.support.tdi.honesty import excess, templates

MASSES = (2e5, 1e6, 5e6)
MONTH_SECONDS = 365 / 12 * DAY_SECONDS


def problems(path: Path) -> list[TdiProblem]:
    """With the estimate as it is, and with one smooth spectrum."""
    recording = datafile.read(path)
    generation = recording.generation or preparation.infer_generation(recording, str(path), print)
    preparation.remove_glitches(recording, generation, str(path), print)
    local = preparation.overwhiten(recording, Noise(generation), True, print)
    data = TimeSeries.of(recording, Noise(generation))
    weighting = replace(
        data.weighting, noise=noise_fit.fit_spectrum(band_powers.measure(data), generation)
    )
    single = OverwhitenedData(*data._replace(weighting=weighting))
    span = recording.start_seconds, recording.end_seconds
    coordinates = Coordinates((1e5, 5e7), (1.0, 10.0), (-0.99, 0.99), span)
    return [TdiProblem(each, coordinates, 10.0, Path()) for each in (local, single)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("--draws", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    pair, rng = problems(options.file), np.random.default_rng(options.seed)
    start, end = pair[0].path.data.window.start_seconds, pair[0].path.data.window.end_seconds
    edges = np.linspace(start, end, max(round((end - start) / MONTH_SECONDS), 1) + 1)
    print(f"Chance moves each month's figure by {0.9 / np.sqrt(options.draws):.3f}.")
    print("| Total mass | Estimate | One spectrum | SNR gained |\n| --- | --- | --- | --- |")
    for mass in MASSES:
        months = [templates(mass, span, options.draws, rng) for span in itertools.pairwise(edges)]
        found = np.array([[excess(each, month) for month in months] for each in pair])
        cells = [f"{row.min():.2f} to {row.max():.2f}, mean {row.mean():.2f}" for row in found]
        # A weight that misstates the noise overstates the SNR by the root of the excess.
        powers = [
            [np.trace(each.products(month[:20])[1], axis1=1, axis2=2).mean() for month in months]
            for each in pair
        ]
        kept = np.sqrt(np.divide(*(powers / found))).mean()
        print(f"| {mass:.0e} | {' | '.join(cells)} | {kept:.2f} |", flush=True)


if __name__ == "__main__":
    main()
