"""Our templates, weights and reader beside files in Mojito's layout.

    python -m ops.benchmarks.tdi.mojito mismatch FILE ...   # one merger each, without noise
    python -m ops.benchmarks.tdi.mojito weights FILE        # with a noise estimate
    python -m ops.benchmarks.tdi.mojito reading [--days 3]

Each FILE has its truth beside it, as NAME.catalogue.hdf5. `tdi.search` measures whole searches.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import h5py
import numpy as np
from scipy.signal.windows import tukey

from likelihood.lisa.constants import DAY_SECONDS
from likelihood.lisa.tdi.files import catalogue, datafile, simulation
from likelihood.lisa.tdi.instrument.response import Response
from likelihood.lisa.tdi.instrument.tuning import BAND_START_HZ
from likelihood.lisa.tdi.waveforms.approximants import PHENOM_THM
from tests.support.tdi.mojito import whole

BAND_HZ = BAND_START_HZ[1], 0.085
RATES = (2.5, 0.25)
MEMORY = """
import re, sys, pathlib, scipy.signal
from likelihood.lisa.tdi.files import datafile
from likelihood.lisa.tdi.files.mojito import reading
def peak():  # getrusage's would start at that of the parent.
    return int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1e3
before = peak()
kept = datafile.read(pathlib.Path(sys.argv[1])).channels.nbytes
print(kept / 1e6, peak() - before)
"""


def mismatches(path: Path) -> np.ndarray:
    """Of X, Y and Z over the band that is searched, with nothing maximised."""
    recording, signals = whole(path)
    ours, count = simulation.signals_in(recording, signals, 2), recording.channels.shape[1]
    frequencies = np.fft.rfftfreq(count, recording.step_seconds)
    band = (frequencies > BAND_HZ[0]) & (frequencies < BAND_HZ[1])
    roots = np.sqrt(recording.annex.noise.psd(frequencies[band]))
    one, other = (
        np.fft.rfft(each * tukey(count, 0.05))[:, band] / roots
        for each in (ours, recording.channels)
    )
    norms = np.linalg.norm(one, axis=1) * np.linalg.norm(other, axis=1)
    return 1 - (one.conj() * other).real.sum(axis=1) / norms


def mismatch(paths: list[Path]) -> None:
    worst = [mismatches(path).max() for path in paths]
    print("| Mergers | Mismatch of the worst channel: median | Worst |\n| --- | --- | --- |")
    print(f"| {len(paths)} | {np.median(worst):.1e} | {max(worst):.1e} |")


def weights(path: Path) -> None:
    """What it costs to take A and E as independent, with one spectrum, and to leave T out."""
    first, rows = next(datafile.parts(path)), []
    orbits = first.annex.ephemeris.tabulate(first.start_seconds, first.end_seconds, str(path))
    with h5py.File(path) as file:
        grid = file["noise_estimates/log_frequency_sampling"].attrs
        epochs = file["noise_estimates/sampling"].attrs
        matrices = file["noise_estimates/AET"][:] / file.attrs["laser_frequency"] ** 2
        times = epochs["t0"] + epochs["dt"] * np.arange(epochs["size"])
        frequencies = np.geomspace(grid["fmin"], grid["fmax"], grid["size"])
    band = (frequencies > BAND_HZ[0]) & (frequencies < BAND_HZ[1])
    frequencies, response = frequencies[band], Response(orbits, 2)
    weight = np.outer([1, 1, 0], 1 / first.annex.noise.psd(frequencies)).T
    for source in catalogue.read(path.with_suffix(".catalogue.hdf5"), orbits):
        epoch = abs(times - source["tc_seconds"]).argmin()
        signal = catalogue.signal(source | {"tc_seconds": times[epoch]}, PHENOM_THM)
        covariance, sums = matrices[epoch, band], np.zeros(3)
        for _, spectra in signal.tracks(frequencies, 0.0, response):
            h = (spectra * response.factor(frequencies)).T
            best = np.linalg.solve(covariance, h[..., None])[..., 0]
            spread = np.einsum("fij,fj->fi", covariance, weight * h)
            terms = [h.conj() * weight * h, h.conj() * weight * spread, h.conj() * best]
            sums += np.real(terms).sum(axis=2) @ frequencies
        claimed, variance, optimal = sums
        rows.append([np.sqrt(variance / claimed), claimed / np.sqrt(variance * optimal)])
    (low, least), (high, most) = np.min(rows, axis=0), np.max(rows, axis=0)
    print("| Mergers | True σ over ours | Our SNR over the best possible |\n| --- | --- | --- |")
    print(f"| {len(rows)} | {low:.3f} to {high:.3f} | {least:.3f} to {most:.3f} |")


def write_noise(path: Path, days: float, step_seconds: float) -> None:
    size, rng = round(days * DAY_SECONDS / step_seconds), np.random.default_rng(1)
    with h5py.File(path, "w") as file:
        file.attrs["laser_frequency"] = 2.816e14
        file.create_group("tdis/sampling").attrs.update(t0=1e8, dt=step_seconds, size=size)
        for name in "XYZ":
            file[f"tdis/{name}2"] = rng.standard_normal(size)


def reading(days: float) -> None:
    print("| Days | Step, s | File, MB | Kept, MB | Growth of the peak memory, MB |")
    print("| --- " * 5 + "|")
    with tempfile.TemporaryDirectory() as folder:
        for span in days, 10 * days:
            for step in RATES:
                write_noise(path := Path(folder) / "noise.h5", span, step)
                said = subprocess.check_output([sys.executable, "-c", MEMORY, path])
                sizes = [path.stat().st_size / 1e6, *map(float, said.split())]
                print(f"| {span:g} | {step} |", " | ".join(f"{mb:.0f}" for mb in sizes), "|")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["mismatch", "weights", "reading"])
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--days", type=float, default=3)
    options = parser.parse_args()
    if options.study == "mismatch":
        mismatch(options.files)
    elif options.study == "weights":
        weights(options.files[0])
    else:
        reading(options.days)


if __name__ == "__main__":
    main()
