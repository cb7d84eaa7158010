"""How often a forecast's 90% intervals hold the truth, over independent sources.

    python -m ops.benchmarks.tdi.forecasts [--sources 200] [--seed 1]

Each merges 0.5 to 30 days after 150 days of Gaussian noise, with an SNR of 11 to 60 so far. It has
IMRPhenomHM's harmonics, and is climbed from the truth. The prior matters, so there are two
populations: one fills the search's box, and one is uniform in the mass ratio and in each spin.
"""

import argparse
from collections.abc import Callable
from pathlib import Path

import numpy as np

from likelihood.lisa.constants import DAY_SECONDS
from likelihood.lisa.fstatistic import Extrinsic
from likelihood.lisa.tdi.conditioning import preparation
from likelihood.lisa.tdi.files import simulation
from likelihood.lisa.tdi.files.settings import Prior, Simulation
from likelihood.lisa.tdi.instrument.noise import Noise
from likelihood.lisa.tdi.problem import TdiProblem
from likelihood.lisa.tdi.waveforms import orientation
from likelihood.lisa.tdi.waveforms.approximants import PHENOM_HM, Binary
from likelihood.lisa.tdi.waveforms.coordinates import LATITUDE, MASS, TIME, Coordinates
from likelihood.records import Array
from ops.benchmarks.measuring import print_table
from tests.support.tdi.searches import climbed, described

END, LEADS_DAYS, SNRS, NEAREST_GPC = 150 * DAY_SECONDS, (0.5, 30), (11, 60), 2.0
SOURCES_A_NOISE = 25
PRIOR = Prior()
BOX = Coordinates(PRIOR.total_mass, PRIOR.mass_ratio, PRIOR.spin, (0, END + 40 * DAY_SECONDS))

Population = Callable[[np.random.Generator], Array]


def noise_alone(seed: int) -> TdiProblem:
    how = Simulation(step_seconds=20, noise_seed=seed)
    data = preparation.overwhiten(
        simulation.simulate([], (0, END), Noise(1.5), how), Noise(1.5), False, print
    )
    return TdiProblem(data, BOX, 10.0, Path(), PHENOM_HM)


def in_the_box(rng: np.random.Generator) -> Array:
    return rng.uniform(BOX.space.lower, BOX.space.upper)


def uniform_in_each_spin(rng: np.random.Generator) -> Array:
    binary = BOX.binary(in_the_box(rng))
    total, ratio = binary.mass1 + binary.mass2, rng.uniform(*PRIOR.mass_ratio)
    masses, spins = np.array([ratio, 1]) * total / (1 + ratio), rng.uniform(*PRIOR.spin, 2)
    return BOX.points(dict(zip(Binary._fields, [*masses, *spins, *binary[4:]], strict=True)))[0]


POPULATIONS = {"the search's box": in_the_box, "uniform in each spin": uniform_in_each_spin}


def draw(
    problem: TdiProblem, population: Population, rng: np.random.Generator
) -> tuple[Array, Array]:
    """A point and its amplitudes."""
    snr = np.exp(rng.uniform(*np.log(SNRS)))
    while True:
        point = population(rng)
        point[TIME] = END + DAY_SECONDS * np.exp(rng.uniform(*np.log(LEADS_DAYS)))
        point[LATITUDE] = np.arcsin(rng.uniform(-1, 1))
        seen = Extrinsic(
            *np.array([1, np.arccos(rng.uniform(-1, 1)), *rng.uniform(0, 2 * np.pi, 2)])
        )
        amplitudes = orientation.amplitudes(PHENOM_HM.harmonics, seen)
        if BOX.feasible(point[None])[0]:
            distance = np.sqrt(amplitudes @ problem.products(point[None])[1][0] @ amplitudes) / snr
            if distance > NEAREST_GPC:
                return point, amplitudes / distance


def trial(empty: TdiProblem, population: Population, rng: np.random.Generator) -> dict[str, bool]:
    """Whether each interval holds the truth; nothing if the source is too faint for a forecast."""
    point, amplitudes = draw(empty, population, rng)
    problem = empty.residual(np.append(point, -amplitudes)[None])
    intervals = described(problem, climbed(problem, point)).intervals
    truth = {"tc_seconds": BOX.binary(point).tc_seconds, "chirp_mass": np.exp(point[MASS])}
    return {n: intervals[n][0] <= truth[n] <= intervals[n][2] for n in truth if n in intervals}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sources", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    options, rows = parser.parse_args(), []
    rng = np.random.default_rng(options.seed)
    for name, population in POPULATIONS.items():
        trials: list[dict[str, bool]] = []
        while (left := options.sources - len(trials)) > 0:
            empty = noise_alone(int(rng.integers(2**31)))
            tried = (trial(empty, population, rng) for _ in range(min(left, SOURCES_A_NOISE)))
            trials += filter(None, tried)
        counts = (sum(each[interval] for each in trials) for interval in trials[0])
        rows.append([name, *(f"{count} of {len(trials)}" for count in counts)])
    print_table(["Population", "Intervals that hold the time", "The chirp mass"], rows)


if __name__ == "__main__":
    main()
