"""Whole `tdi-phenomd` searches: what they find, and their time and memory.

    python -m ops.benchmarks.tdi_search [CASE ...] [--seed 1] [--runtime inline] [--keep DIR]

The cases are `year` (the Sangria catalogue), `gaps` (15 random mergers from the whole prior, with
daily gaps), `noise`, `month` and `ten-months` (one and a half of the catalogue's mergers a month),
or the path of a challenge file that holds the Sangria catalogue. The data is simulated beforehand,
and the search file names nothing but the model and the data. Time is that of the whole process,
report included, and memory the peak proportional set size of all its processes.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

import colony
from colony.results.result import Result
from likelihood.lisa.constants import COMMON_YEAR_SECONDS, DAY_SECONDS
from likelihood.lisa.tdi import catalogue, datafile
from likelihood.lisa.tdi.coordinates import Coordinates
from likelihood.lisa.tdi.model import TdiModel
from likelihood.lisa.tdi.noise import Noise
from likelihood.lisa.tdi.response import tdi_factor
from likelihood.lisa.tdi.settings import Prior
from likelihood.problem import Description, Problem

SANGRIA = Path(__file__).parents[2] / "examples" / "sangria" / "catalogue.csv"
SNRS = (20, 3000)
MATCH_SECONDS = 3600
CASES = {
    "year": {"catalogue": str(SANGRIA)},
    "gaps": {"catalogue": "random.csv"},
    "noise": {},
    "month": {"catalogue": str(SANGRIA), "span_seconds": (23.3e6, 23.3e6 + 30 * DAY_SECONDS)},
    "ten-months": {"catalogue": str(SANGRIA), "span_seconds": (4e6, 4e6 + 300 * DAY_SECONDS)},
}

Source = dict[str, float]


def optimal_snr(source: Source) -> float:
    """In a year without gaps, by a plain integral."""
    signal = catalogue.signal(source)
    frequencies = np.geomspace(1e-4, min(signal.top_hz, 0.085), 2000)
    ((times, spectra),) = signal.tracks(frequencies, 0.0)
    spectra = spectra[:2] * tdi_factor(frequencies, 1.5) * (times + signal.binary.tc_seconds > 0)
    density = 4 * (abs(spectra) ** 2).sum(axis=0) / Noise(1.5).psd(frequencies)
    return float(np.sqrt(np.trapezoid(density, frequencies)))


def write_random_catalogue(path: Path, seed: int, count: int = 15) -> None:
    """Uniform in the search's box and over the sphere, and in the logarithm of the SNR."""
    rng, prior = np.random.default_rng(seed), Prior()
    coordinates = Coordinates(
        prior.total_mass, prior.mass_ratio, prior.spin, (0, COMMON_YEAR_SECONDS)
    )
    points = rng.uniform(coordinates.space.lower, coordinates.space.upper, (4 * count, 7))
    points[:, 5] = np.arcsin(rng.uniform(-1, 1, len(points)))
    sources = []
    for binary in coordinates.binaries(points[coordinates.feasible(points)][:count]):
        source = binary._asdict() | {"inclination": np.arccos(rng.uniform(-1, 1))}
        source |= {name: rng.uniform(0, np.pi) for name in ("polarization", "phase_at_coalescence")}
        source |= {"distance_mpc": 1.0, "snr": np.exp(rng.uniform(*np.log(SNRS)))}
        source["distance_mpc"] = optimal_snr(source) / source["snr"]
        sources.append(Description(0.0, source, {}, []))
    catalogue.write(path, sources)


def prepare(case: str, seed: int, folder: Path) -> tuple[Path, list[Source]]:
    """The data file and the sources in it."""
    if case not in CASES:
        return Path(case).resolve(), catalogue.read(SANGRIA)
    simulation: dict[str, object] = {"noise_seed": seed}
    if case == "gaps":
        write_random_catalogue(folder / "random.csv", seed)
        simulation["gaps"] = {"every_seconds": DAY_SECONDS, "length_seconds": 600}
    model = TdiModel(**CASES[case], simulation=simulation)
    model.simulate(folder, folder / "data.h5")
    return folder / "data.h5", model.injections(folder)


def run(data: Path, seed: int, runtime: str, folder: Path) -> tuple[Result, float, float]:
    """The result, the seconds and the gigabytes."""
    search = folder / "search.toml"
    search.write_text(f'[problem]\nmodel = "tdi-phenomd"\ndata = {json.dumps(str(data))}\n')
    command = [sys.executable, "-m", "colony", "run", search, "--out", folder / "run"]
    command += ["--seed", str(seed), "--runtime", runtime]
    start, most_bytes = time.perf_counter(), 0
    process = psutil.Popen(command, stdout=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            most_bytes = max(most_bytes, sum(each.memory_full_info().pss for each in family))
        with suppress(psutil.TimeoutExpired):
            process.wait(1)
    return colony.load(folder / "run"), time.perf_counter() - start, most_bytes / 1e9


def point_of(problem: Problem, source: Source) -> np.ndarray:
    return problem.points({name: np.array([source[name]]) for name in problem.parameter_names})[0]


def score(result: Result, data: Path, sources: list[Source]) -> list[str]:
    """Sources found and invented, and how the best modes compare with the injections."""
    recording = datafile.read(data)
    start, end = recording.start_seconds, recording.end_seconds
    inside = [source for source in sources if start <= source["tc_lisa_seconds"] <= end]
    problem = TdiModel(data=str(data)).build(Path(), lambda note: None)
    rows = [[*point_of(problem, each), *catalogue.signal(each).amplitudes] for each in inside]
    unclaimed, leads, true_skies = list(result.families), [], 0
    for index, source in enumerate(inside):
        for family in unclaimed:
            best = family.modes[0]
            if abs(best.parameters["tc_lisa_seconds"] - source["tc_lisa_seconds"]) < MATCH_SECONDS:
                unclaimed.remove(family)
                alone = problem.residual(np.delete(rows, index, axis=0))
                pair = np.array([point_of(problem, best.parameters), rows[index][:7]])
                leads.append(np.subtract(*alone.exact_log_likelihood(pair)))
                true_skies += any(holds_sky(m.parameters, m.sigma, source) for m in family.modes)
                break
    invented = [each for each in unclaimed if each.modes[0].parameters["tc_lisa_seconds"] <= end]
    lead = f"{min(leads):.1f} to {max(leads):.1f}" if leads else ""
    counts = [true_skies, len(invented), len(unclaimed) - len(invented), len(result.flagged)]
    return [f"{len(leads)} of {len(inside)}", lead, *map(str, counts)]


def holds_sky(parameters: Source, sigma: Source, truth: Source) -> bool:
    """Whether the true position is within 4σ in both angles."""
    names = "ecliptic_latitude", "ecliptic_longitude"
    misses = [
        np.angle(np.exp(1j * (parameters[name] - truth[name]))) / sigma[name] for name in names
    ]
    return max(map(abs, misses)) < 4


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--runtime", default="ray")
    parser.add_argument("--keep", type=Path, help="a folder for the data and the runs")
    options = parser.parse_args()
    headings = ["Case", "Found", "Lead over the injection", "True sky", "Invented", "After the end"]
    headings += ["Flagged", "Evaluations", "Seconds", "GB"]
    print(f"| {' | '.join(headings)} |\n|{' --- |' * len(headings)}")
    for case in options.cases:
        with tempfile.TemporaryDirectory() as scratch:
            folder = (options.keep or Path(scratch)).resolve() / f"{Path(case).stem}-{options.seed}"
            folder.mkdir(parents=True)
            data, sources = prepare(case, options.seed, folder)
            result, seconds, gigabytes = run(data, options.seed, options.runtime, folder)
            cells = [Path(case).name, *score(result, data, sources), f"{result.evaluations:,}"]
            print(f"| {' | '.join(cells)} | {seconds:.0f} | {gigabytes:.1f} |", flush=True)


if __name__ == "__main__":
    main()
