"""How often a forecast's 90% intervals hold the truth, over independent sources.

    python -m ops.benchmarks.forecasts [--sources 200] [--seed 1]

Each is drawn from the search's box, to merge 0.5 to 30 days after 150 days of Gaussian noise, with
an SNR of 11 to 60 so far. It has IMRPhenomHM's harmonics, and is climbed from the truth.
"""

import argparse
from pathlib import Path

import numpy as np

from likelihood.lisa.constants import DAY_SECONDS
from likelihood.lisa.fstatistic import Extrinsic
from likelihood.lisa.tdi import orientation, preparation, simulation
from likelihood.lisa.tdi.climb import Climber
from likelihood.lisa.tdi.coordinates import LATITUDE, MASS, TIME, Coordinates
from likelihood.lisa.tdi.noise import Noise
from likelihood.lisa.tdi.problem import TdiProblem
from likelihood.lisa.tdi.settings import Prior, Simulation
from likelihood.lisa.tdi.waveform import PHENOM_HM
from likelihood.records import Array
from ops.benchmarks.elastic_rig import print_table

END, LEADS_DAYS, SNRS, NEAREST_GPC = 150 * DAY_SECONDS, (0.5, 30), (11, 60), 2.0
SOURCES_A_NOISE = 25
PRIOR = Prior()
BOX = Coordinates(PRIOR.total_mass, PRIOR.mass_ratio, PRIOR.spin, (0, END + 40 * DAY_SECONDS))


def noise_alone(seed: int) -> TdiProblem:
    how = Simulation(step_seconds=20, noise_seed=seed)
    data = preparation.weigh(
        simulation.simulate([], (0, END), Noise(1.5), how), Noise(1.5), False, print
    )
    return TdiProblem(data, BOX, 10.0, Path(), PHENOM_HM)


def draw(problem: TdiProblem, rng: np.random.Generator) -> tuple[Array, Array]:
    """A point and its amplitudes."""
    snr = np.exp(rng.uniform(*np.log(SNRS)))
    while True:
        point = rng.uniform(BOX.space.lower, BOX.space.upper)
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


def trial(empty: TdiProblem, rng: np.random.Generator) -> dict[str, bool]:
    """Whether each interval holds the truth; nothing if the source is too faint for a forecast."""
    point, amplitudes = draw(empty, rng)
    problem = empty.residual(np.append(point, -amplitudes)[None])
    value, peak = Climber(problem.path, BOX).climb(point, 16)
    intervals = problem.describe_lesser(peak, value, np.eye(7)).intervals
    truth = {"tc_seconds": BOX.binary(point).tc_seconds, "chirp_mass": np.exp(point[MASS])}
    return {n: intervals[n][0] <= truth[n] <= intervals[n][2] for n in truth if n in intervals}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sources", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    options, trials = parser.parse_args(), []
    rng = np.random.default_rng(options.seed)
    while (left := options.sources - len(trials)) > 0:
        empty = noise_alone(int(rng.integers(2**31)))
        trials += [held for _ in range(min(left, SOURCES_A_NOISE)) if (held := trial(empty, rng))]
    rows = [[name, f"{sum(each[name] for each in trials)} of {len(trials)}"] for name in trials[0]]
    print_table(["Interval", "Holds the truth"], rows)


if __name__ == "__main__":
    main()
