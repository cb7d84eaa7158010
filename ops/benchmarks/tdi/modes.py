"""Whether the search among a merger's peaks finds the highest, and lists the truth's own.

    python -m ops.benchmarks.tdi.modes [--sources 100] [--seed 1] [--kind any]

Each merger is drawn from the search's box, with IMRPhenomHM's harmonics and an SNR of 15 to 500,
and laid in Gaussian noise. The search starts from a survey's best draw. The truth's peak is where a
climb from the truth ends. It should be listed if it lies within 4 of the best, and some listed
mode should be within 4σ of the truth.

Three kinds are the hardest: `edge` is loud, seen edge on and in LISA's plane, which nearly hides
its merger; `heavy` is faint and only a few cycles long; `faint` has an inspiral lost in the noise.
"""

import argparse
import sys
import time
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from likelihood.lisa.constants import DAY_SECONDS
from likelihood.lisa.fstatistic import Extrinsic
from likelihood.lisa.tdi.conditioning import preparation
from likelihood.lisa.tdi.files import simulation
from likelihood.lisa.tdi.files.recording import Recording
from likelihood.lisa.tdi.files.settings import Prior, Simulation
from likelihood.lisa.tdi.finding.climb import Climber
from likelihood.lisa.tdi.instrument.noise import Noise
from likelihood.lisa.tdi.problem import TdiProblem
from likelihood.lisa.tdi.reporting.description import describe
from likelihood.lisa.tdi.waveforms import orientation
from likelihood.lisa.tdi.waveforms.approximants import PHENOM_HM
from likelihood.lisa.tdi.waveforms.coordinates import LATITUDE, TIME, Coordinates
from likelihood.problem import Region
from likelihood.records import Array
from ops.benchmarks.measuring import print_table
from ops.benchmarks.tdi.search import MEASURED_SIGMAS, worst_error

DRAWS, LIKELY_DEPTH, VALLEY = 100, 4.0, 1.0
END, PRIOR = 60 * DAY_SECONDS, Prior()
BOX = Coordinates(PRIOR.total_mass, PRIOR.mass_ratio, PRIOR.spin, (0, END))


class Kind(NamedTuple):
    snrs: tuple[float, float]
    total_mass: tuple[float, float]
    tilt: float = 1.0
    """The largest sine of the latitude, and cosine of the inclination."""


KINDS = {
    "any": Kind((15, 500), PRIOR.total_mass),
    "edge": Kind((200, 2000), (2e5, 3e6), 0.12),
    "heavy": Kind((15, 60), (1e7, 5e7)),
    "faint": Kind((12, 50), (1e5, 1e7)),
}


def problem_of(recording: Recording) -> TdiProblem:
    data = preparation.overwhiten(recording, Noise(1.5), False, print)
    return TdiProblem(data, BOX, 10.0, Path(), PHENOM_HM)


def with_merger(kind: Kind, rng: np.random.Generator) -> tuple[TdiProblem, Array]:
    how = Simulation(step_seconds=10, noise_seed=int(rng.integers(2**31)))
    empty = problem_of(noise := simulation.simulate([], (0, END), Noise(1.5), how))
    allowed = replace(BOX, total_mass=kind.total_mass)
    while not allowed.feasible((point := rng.uniform(BOX.space.lower, BOX.space.upper))[None])[0]:
        pass
    point[TIME] = rng.uniform(0.5, 0.95) * END
    sine, cosine = rng.uniform(-kind.tilt, kind.tilt, 2)
    point[LATITUDE] = np.arcsin(sine)
    seen = Extrinsic(*np.array([1, np.arccos(cosine), *rng.uniform(0, 2 * np.pi, 2)]))
    amplitudes = orientation.amplitudes(PHENOM_HM.harmonics, seen)
    amplitudes /= np.sqrt(amplitudes @ empty.products(point[None])[1][0] @ amplitudes)
    amplitudes *= np.exp(rng.uniform(*np.log(kind.snrs)))
    added = simulation.signals_in(noise, empty.unpack(np.append(point, amplitudes)), 1.5)
    return problem_of(replace(noise, channels=noise.channels + added)), point


def surveyed(problem: TdiProblem, day: float, rng: np.random.Generator) -> Array:
    lower, upper = BOX.space.lower.copy(), BOX.space.upper.copy()
    lower[TIME], upper[TIME] = (day - 1) * DAY_SECONDS, (day + 2) * DAY_SECONDS
    draws = rng.uniform(lower, upper, (DRAWS, len(lower)))
    points = problem.scan(draws[BOX.feasible(draws)], Region("days", lower, upper))
    best = points[problem.log_likelihood(points).argmax()]
    return Climber(problem.path, BOX).climb(best, 8).point


def judged(problem: TdiProblem, truth: Array, points: Array) -> tuple[float, bool]:
    """How far the truth's peak lies above the best of these, and whether it is among them."""
    climber = Climber(problem.path, BOX)
    value, peak = climber.climb(climber.climb(truth, 30).point, 30)
    values = problem.log_likelihood(points)

    def is_joined(point: Array, height: float) -> bool:
        way = peak + np.outer([0.25, 0.5, 0.75], BOX.space.difference(point, peak))
        return problem.log_likelihood(BOX.space.wrap(way)).min() > min(value, height) - VALLEY

    return value - values.max(), any(map(is_joined, points, values))


def least_error(problem: TdiProblem, truth: Array, points: Array) -> float:
    """In σ, of the mode that is nearest to the truth."""
    true = BOX.binary(truth)._asdict()
    modes = (describe(problem.path, BOX, point, not rank) for rank, point in enumerate(points))
    return min(worst_error(mode, true) for mode in modes)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sources", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--kind", choices=KINDS, default="any")
    options, rows = parser.parse_args(), []
    for index in range(options.sources):
        rng = np.random.default_rng([options.seed, index])
        problem, truth = with_merger(KINDS[options.kind], rng)
        start, began = surveyed(problem, truth[TIME] // DAY_SECONDS, rng), time.process_time()
        points = problem.alternatives(start)
        seconds = time.process_time() - began
        error = least_error(problem, truth, points)
        rows.append([*judged(problem, truth, points), error, len(points), seconds])
        print(index, np.round(rows[-1], 1), file=sys.stderr)
    excess, listed, errors, counts, seconds = np.transpose(rows)
    likely = excess > -LIKELY_DEPTH
    shares = {
        "Best within 1 of the truth's peak, or above": excess < 1,
        "That peak listed": listed[likely],
        "Within 4σ": errors < MEASURED_SIGMAS,
    }
    cells = [f"{sum(each):.0f} of {len(each)}" for each in shares.values()]
    print_table(
        [*shares, "Peaks", "Seconds"], [[*cells, f"{counts.mean():.1f}", f"{seconds.mean():.1f}"]]
    )


if __name__ == "__main__":
    main()
