"""Whole searches with `model = "tdi"`, for mergers that none of our code has simulated."""

import numpy as np

import colony
from likelihood.lisa.tdi.files import datafile, simulation
from likelihood.lisa.tdi.files.recording import Recording
from likelihood.lisa.tdi.instrument.noise import Noise
from likelihood.lisa.tdi.instrument.response import AET_FROM_XYZ
from likelihood.lisa.tdi.waveforms.approximants import PHENOM_HM
from tests.support.tdi import cases, mojito

START, END = 1e8, 1e8 + cases.DAY
SOURCE = {
    "mass1": 4.5e6,
    "mass2": 1.5e6,
    "spin1": 0.5,
    "spin2": -0.2,
    "tc_seconds": START + 0.7 * cases.DAY,
    "ecliptic_latitude": 0.6,
    "ecliptic_longitude": 2.0,
    "distance_mpc": 30_000.0,
    "inclination": 1.0,
    "polarization": 0.4,
    "phase_at_coalescence": 1.0,
}
MEASURED = [*SOURCE][:7]
SEARCH = f"""[problem]
model = "tdi"
data = "data.h5"
prior = {{ total_mass = [4e6, 9e6], mass_ratio = [2, 5], tc_seconds = [{START}, {END}] }}
"""


def assert_the_merger_is_measured(folder, waveform):
    (folder / "search.toml").write_text(SEARCH)
    result = colony.search(folder / "search.toml", out=folder / "run", runtime="inline", seed=1)
    assert (result.stop_reason, result.flagged, result.warnings) == ("converged", [], [])
    (family,) = result.families
    assert family.modes[0].hypothesis == waveform and f"source 1: {waveform} 100%" in str(result)
    misses = [
        max(abs(mode.parameters[name] - SOURCE[name]) / mode.sigma[name] for name in MEASURED)
        for mode in family.modes
    ]
    assert min(misses) < 4
    assert family.modes[0].sigma["mass1"] < 0.05 * SOURCE["mass1"]


def test_a_merger_with_harmonics_is_measured(tmp_path):
    step, count = 5.0, 2**18  # The inspiral must not wrap round into the day that is kept.
    frequencies = np.fft.rfftfreq(count, step)
    band = (frequencies > 1e-4) & (frequencies < 0.02)
    spectra = np.zeros((2, len(frequencies)), complex)
    spectra[:, band] = cases.lisabeta_spectra(SOURCE, frequencies[band], 1.5, PHENOM_HM)
    spectra *= (
        np.exp(2j * np.pi * frequencies * START)
        * np.sin(np.pi / 2 * np.clip(frequencies / 5e-5 - 2, 0, 1)) ** 2
    )
    signal = AET_FROM_XYZ[:2].T @ np.fft.irfft(spectra / step)[:, : round(cases.DAY / step)]
    noise = simulation.draw_noise(signal.shape[1], step, Noise(1.5), seed=1)
    datafile.write(tmp_path / "data.h5", Recording(START, step, signal + noise, 1.5))
    assert_the_merger_is_measured(tmp_path, "IMRPhenomHM")


def test_a_merger_in_a_mojito_file_is_measured(tmp_path):
    mojito.write(tmp_path / "data.h5", SOURCE, START, END)
    assert_the_merger_is_measured(tmp_path, "IMRPhenomTHM")
