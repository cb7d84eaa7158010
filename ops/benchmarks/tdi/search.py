"""Whole searches of TDI data: what they measure, and their time and memory.

    python -m ops.benchmarks.tdi.search [CASE ...] [--model tdi] [--waveform auto] [--seed 1]
        [--catalogue FILE] [--runtime inline] [--keep DIR]

The cases are `year` (the Sangria catalogue with IMRPhenomD), `harmonics` (the same with
IMRPhenomHM), `gaps` (15 random mergers from the whole prior, with IMRPhenomHM and daily gaps) and
`noise`, or the path of a data file that holds the catalogue. The data is simulated beforehand, and
the search file names nothing but the model, the waveform if given, and the data. Time is that of
the whole process, report included, and memory the peak proportional set size of all its processes.
"""

import argparse
import json
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import colony
from colony.results.result import Family, Mode, Result
from likelihood.lisa.constants import COMMON_YEAR_SECONDS, DAY_SECONDS
from likelihood.lisa.tdi.files import catalogue, datafile
from likelihood.lisa.tdi.files.settings import Prior
from likelihood.lisa.tdi.instrument.noise import Noise
from likelihood.lisa.tdi.instrument.response import Response, tdi_factor
from likelihood.lisa.tdi.model import TdiModel
from likelihood.lisa.tdi.waveforms.approximants import PHENOM_HM, Binary
from likelihood.lisa.tdi.waveforms.coordinates import Coordinates
from likelihood.problem import Description
from ops.benchmarks.measuring import peak_gigabytes
from tests.support.problems import EXAMPLES

SANGRIA = EXAMPLES / "sangria" / "catalogue.csv"
SNRS = (20, 3000)
MATCH_SECONDS, MEASURED_SIGMAS = 7200, 4.0
NAMES = Binary._fields[:7]
CASES = {
    "year": (SANGRIA, {"waveform": "IMRPhenomD"}),
    "harmonics": (SANGRIA, {"waveform": "IMRPhenomHM"}),
    "gaps": (
        "random.csv",
        {"waveform": "IMRPhenomHM", "gaps": {"every_seconds": DAY_SECONDS, "length_seconds": 600}},
    ),
    "noise": (None, {}),
}

Source = dict[str, float]


def optimal_snr(source: Source) -> float:
    """With IMRPhenomHM in a year without gaps, by a plain integral of each harmonic."""
    signal, power = catalogue.signal(source, PHENOM_HM), 0.0
    frequencies = np.geomspace(1e-4, min(signal.top_hz, 0.085), 2000)
    weights = 4 * abs(tdi_factor(frequencies, 1.5)) ** 2 / Noise(1.5).psd(frequencies)
    for times, spectra in signal.tracks(frequencies, 0.0, Response()):
        density = (abs(spectra[:2]) ** 2).sum(axis=0) * (times + signal.binary.tc_seconds > 0)
        power += np.trapezoid(density * weights, frequencies)
    return float(np.sqrt(power))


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


def prepare(case: str, options: argparse.Namespace, folder: Path) -> tuple[Path, list[Source]]:
    """The data file and the sources that merge in it."""
    if case not in CASES:
        recording = datafile.read(data := Path(case).resolve())
        start, end = recording.start_seconds, recording.end_seconds
        return data, [s for s in catalogue.read(options.catalogue) if start < s["tc_seconds"] < end]
    if case == "gaps":
        write_random_catalogue(folder / "random.csv", options.seed)
    listed, simulation = CASES[case]
    model = TdiModel(
        model="tdi",
        catalogue=listed and str(listed),
        simulation={**simulation, "noise_seed": options.seed},
    )
    model.simulate(folder, folder / "data.h5")
    return folder / "data.h5", model.injections(folder)


def run(data: Path, options: argparse.Namespace, folder: Path) -> tuple[Result, float, float]:
    """The result, the seconds and the gigabytes."""
    table = {"model": options.model, "waveform": options.waveform, "data": str(data)}
    lines = [f"{key} = {json.dumps(value)}\n" for key, value in table.items() if value]
    (search := folder / "search.toml").write_text("".join(["[problem]\n", *lines]))
    command = ["run", search, "--out", folder / "run", "--seed", options.seed]
    start = time.perf_counter()
    most = peak_gigabytes(*command, "--runtime", options.runtime, every_seconds=1)
    return colony.load(folder / "run"), time.perf_counter() - start, most


def match(result: Result, sources: list[Source]) -> list[tuple[Source, Family | None]]:
    """Each source with the family that merges nearest to it, if one is near and still free."""
    free, pairs = list(result.families), []
    for source in sources:
        merger = source["tc_lisa_seconds"]
        gaps = [abs(each.modes[0].parameters["tc_lisa_seconds"] - merger) for each in free]
        near = min(gaps, default=np.inf) < MATCH_SECONDS
        pairs.append((source, free.pop(int(np.argmin(gaps))) if near else None))
    return pairs


def worst_error(mode: Mode | Description, truth: Source) -> float:
    """In σ, among the masses, the spins, the time and the sky."""
    misses = np.array([mode.parameters[name] - truth[name] for name in NAMES])
    misses[-1] = np.angle(np.exp(1j * misses[-1]))
    return float(abs(misses / [mode.sigma[name] for name in NAMES]).max())


def score(result: Result, sources: list[Source]) -> list[str]:
    """Sources found, measured, invented, flagged and warned of. The exceptions go to stderr."""
    found = measured = 0
    for source, family in match(result, sources):
        worst = min(worst_error(mode, source) for mode in family.modes) if family else np.inf
        found, measured = found + bool(family), measured + (worst < MEASURED_SIGMAS)
        if worst >= MEASURED_SIGMAS:
            snr = family.modes[0].parameters["snr"] if family else 0.0
            print(f"{source['tc_seconds']:.0f} s: SNR {snr:.1f}, {worst:.1f}σ off", file=sys.stderr)
    misfits = result.warning_codes.count("misfit")
    counts = [measured, len(result.families) - found, len(result.flagged), misfits]
    return [f"{found} of {len(sources)}", *map(str, counts)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--model", default="tdi")
    parser.add_argument("--waveform")
    parser.add_argument("--catalogue", type=Path, default=SANGRIA, help="the truth of a data file")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--runtime", default="ray")
    parser.add_argument("--keep", type=Path, help="a folder for the data and the runs")
    options = parser.parse_args()
    headings = ["Case", "Found", "Measured", "Invented", "Flagged", "Misfits", "Stop"]
    headings += ["Evaluations", "Seconds", "GB"]
    print(f"| {' | '.join(headings)} |\n|{' --- |' * len(headings)}")
    for case in options.cases:
        with tempfile.TemporaryDirectory() as scratch:
            folder = (options.keep or Path(scratch)).resolve() / f"{Path(case).stem}-{options.seed}"
            folder.mkdir(parents=True)
            data, sources = prepare(case, options, folder)
            result, seconds, gigabytes = run(data, options, folder)
            cells = [Path(case).name, *score(result, sources), result.stop_reason]
            cells += [f"{result.evaluations:,}", f"{seconds:.0f}", f"{gigabytes:.1f}"]
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
