from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import welch

from likelihood.errors import InputError
from likelihood.lisa.tdi.conditioning import preparation
from likelihood.lisa.tdi.files import simulation, spectrumfile
from likelihood.lisa.tdi.files.settings import Simulation
from likelihood.lisa.tdi.instrument.noise import Noise, analytic_psd
from tests.support.tdi import cases
from tests.support.tdi.cases import DAY, END, START

BAND = np.geomspace(1e-3, 0.025, 30)


def estimated(recording):
    noise = Noise(recording.generation)
    return preparation.overwhiten(recording, noise, True, print).weighting.noise


@pytest.mark.parametrize("generation", [1.5, 2])
def test_simulated_noise_has_the_analytic_spectrum(generation):
    frequencies, psd = welch(cases.noise_alone(generation).a_and_e(), 0.2, nperseg=4096)
    for low, high in [(1e-3, 4e-3), (4e-3, 0.025), (0.035, 0.055)]:
        band = (frequencies > low) & (frequencies < high)
        ratio = psd[:, band] / analytic_psd(frequencies[band], generation)
        assert ratio.mean() == pytest.approx(1, abs=0.06)


def test_the_challenges_noise_has_it_too(challenge_data):
    from likelihood.lisa.tdi.files import datafile

    recording = replace(datafile.read(challenge_data / "ldc_four_mergers.h5"), generation=1.5)
    np.testing.assert_allclose(estimated(recording).ratio(BAND), 1, atol=0.06)


@pytest.mark.parametrize("gaps", [False, True])
def test_a_loud_merger_does_not_bias_the_estimate(gaps):
    row = cases.signal_row(cases.point_at(2e6, 103.2 * DAY), 3000)
    with_merger = estimated(cases.recording_with([row], gaps=gaps)).ratio(BAND[5:])
    assert with_merger.mean() == pytest.approx(1, abs=0.03)
    np.testing.assert_allclose(with_merger, 1, atol=0.1)


def test_the_estimate_follows_noise_that_departs_from_the_model():
    logs = np.log(np.geomspace(1e-5, 0.1, 200))
    truth = Noise(1.5, logs, 0.7 + 1.5 * np.exp(-(((logs - np.log(4e-3)) / 0.3) ** 2)))
    found = estimated(simulation.simulate([], (0, 10 * DAY), truth, Simulation()))
    np.testing.assert_allclose(found.ratio(BAND), truth.ratio(BAND), rtol=0.15)


@pytest.mark.parametrize("generation", [1.5, 2])
def test_the_generation_is_inferred_from_noise_of_any_level(generation):
    row = cases.signal_row(cases.point_at(2e6, 103.2 * DAY), 3000)
    recording, told = cases.recording_with([row], generation, gaps=True), []
    recording = replace(recording, channels=3 * recording.channels)
    assert preparation.infer_generation(recording, "data", told.append) == generation
    assert f"TDI {generation:g}" in told[0]


def test_without_noise_the_generation_is_asked_for_and_the_model_is_used():
    signals = cases.empty_problem().unpack(cases.signal_row(cases.point_at(2e6, END - DAY), 3000))
    recording = simulation.simulate(signals, (START, END), Noise(1.5), Simulation(add_noise=False))
    with pytest.raises(InputError, match="set tdi_generation"):
        preparation.infer_generation(recording, "data", print)
    assert (estimated(recording).ratio(BAND) == 1).all()


def test_a_spectrum_file_is_followed_but_its_zeros_are_not(tmp_path):
    frequencies = np.linspace(0, 0.1, 20_001)
    psd = np.concatenate([[np.inf], 2 * analytic_psd(frequencies[1:], 2)])
    psd[6000] = 0.0
    np.savetxt(tmp_path / "psd.txt", np.column_stack([frequencies, psd]))
    noise = spectrumfile.read(tmp_path / "psd.txt", 2, 0.1)
    np.testing.assert_allclose(noise.psd(BAND), 2 * analytic_psd(BAND, 2), rtol=1e-6)
    assert noise.psd(np.array([0.03])) > 1e-3 * noise.psd(np.array([0.02]))


@pytest.mark.parametrize(
    ("text", "cause"),
    [("1e-3,1e-42\n2e-3,1e-42", "must cover"), ("1e-4,1e-42\n1e-3,-1\n0.1,1e-40", "positive")],
)
def test_a_bad_spectrum_file_is_refused(tmp_path, text, cause):
    (tmp_path / "psd.csv").write_text("f,psd\n" + text)
    with pytest.raises(InputError, match=cause):
        spectrumfile.read(tmp_path / "psd.csv", 1.5, 0.1)
