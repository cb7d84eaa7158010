"""Against a file from the consortium's own packages, and against ESA's orbit files."""

import shutil
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
from astropy.coordinates import SkyCoord

from likelihood.errors import InputError
from likelihood.files.tables import read_table
from likelihood.lisa import equatorial
from likelihood.lisa.constants import AU_SECONDS, SIDEREAL_YEAR_SECONDS
from likelihood.lisa.tdi.conditioning.glitches.arm_scaling import scaled_to_equal_arms
from likelihood.lisa.tdi.files import catalogue, datafile, simulation
from likelihood.lisa.tdi.files.mojito import catalogue as mojito
from likelihood.lisa.tdi.instrument.orbits import Orbits, oem
from likelihood.lisa.tdi.instrument.response import Response
from likelihood.lisa.tdi.instrument.unequal_arms import ARM_SECONDS
from likelihood.lisa.tdi.model import TdiModel
from likelihood.lisa.tdi.waveforms import phenomt
from likelihood.lisa.tdi.waveforms.approximants import PHENOM_THM
from likelihood.problem import Description
from tests.support.tdi.mojito import whole


@pytest.fixture
def one(challenge_data):
    return challenge_data / "mojito_one.h5"


@pytest.fixture
def copy(one, tmp_path):
    return Path(shutil.copyfile(one, tmp_path / "copy.h5"))


def build(path, **settings):
    settings = {"waveform": "IMRPhenomXHM", "remove_glitches": False} | settings
    return TdiModel(model="tdi", data=str(path), **settings).build(Path(), print).merger


def equal_arms(times):
    """The challenge's orbit, written as a table."""
    alpha, beta = 2 * np.pi * times[:, None] / SIDEREAL_YEAR_SECONDS, 2 * np.pi / 3 * np.arange(3)
    size, sine, cosine = ARM_SECONDS / 2 / np.sqrt(3), np.sin(alpha), np.cos(alpha)
    x = sine * cosine * np.sin(beta) - (1 + sine**2) * np.cos(beta)
    y = sine * cosine * np.cos(beta) - (1 + cosine**2) * np.sin(beta)
    offsets = size * np.stack([x, y, -np.sqrt(3) * np.cos(alpha - beta)], axis=2)
    centre = AU_SECONDS * np.hstack([cosine, sine, 0 * sine])
    arms = np.full((len(times), 6), ARM_SECONDS)
    return Orbits(np.column_stack([times, centre, offsets.reshape(-1, 9), arms]))


@pytest.mark.parametrize("generation", [1.5, 2])
def test_a_table_of_the_analytic_orbit_responds_as_that_does(generation):
    frequencies = np.geomspace(1e-4, 0.02, 50)
    times, place = np.linspace(1e6, 9e6, 50), (0.7, 2.0)
    analytic, table = (
        response.filters(frequencies, 0 * times, times, *place) * response.factor(frequencies)
        for response in (
            Response(generation=generation),
            Response(equal_arms(1e3 * np.arange(1e4)), generation),
        )
    )
    assert (abs(table - analytic) < 0.01 * abs(analytic).max(axis=(0, 1))).all()


def test_the_true_merger_leaves_only_noise_in_every_channel(one):
    recording, signals = whole(one)
    frequencies = np.fft.rfftfreq(recording.channels.shape[1], 2.5)[20:14_000]
    data, ours = (
        np.fft.rfft(each * np.hanning(each.shape[1]) ** 0.25)[:, 20:14_000]
        * np.sqrt(4 * frequencies[0] / 20 / recording.annex.noise.psd(frequencies) * 1.5) * 2.5
        for each in (recording.channels, simulation.signals_in(recording, signals, 2))
    )  # fmt: skip
    snrs = np.linalg.norm(ours, axis=1)
    assert snrs.min() > 500
    assert abs((ours.conj() * (data - ours)).sum(axis=1) / snrs).max() < 4
    assert (abs(data - ours) ** 2).mean() < 2.2


def test_the_truth_has_the_simulators_snr_and_its_place_in_the_icrs(one):
    problem = build(one, waveform="IMRPhenomTHM", noise="file")
    (truth,) = catalogue.read(one.with_suffix(".catalogue.hdf5"), problem.coordinates.orbits)
    with h5py.File(one.with_suffix(".catalogue.hdf5")) as file:
        snr, arrival = (file[f"Binaries/{name}"][0] for name in ("EstimatedSNR", "FileTimeAtLISA"))
    (point,) = problem.points({name: np.array([value]) for name, value in truth.items()})
    assert np.sqrt(2 * problem.log_likelihood(point[None])[0]) == pytest.approx(snr, rel=0.01)
    assert point[4] == pytest.approx(arrival, abs=0.01)
    row = dict(zip(problem.marginal_names, problem.marginal_table(point[None])[0, 2:], strict=True))
    assert (row["right_ascension"], row["declination"]) == pytest.approx((2.1, -0.4))
    assert row["distance_mpc"] == pytest.approx(30_000, rel=0.1)


def test_balanced_arms_keep_a_merger_out_of_t(one):
    recording, signals = whole(one)
    recording = replace(recording, channels=simulation.signals_in(recording, signals, 2))

    def share_in_t():
        spectra = np.fft.rfft(recording.channels * np.hanning(recording.channels.shape[1]))[
            :, 20:80
        ]
        return np.linalg.norm(spectra.sum(axis=0)) / np.linalg.norm(spectra)

    before = share_in_t()
    with scaled_to_equal_arms(recording, 2):
        assert share_in_t() < before / 10
    assert share_in_t() == pytest.approx(before)


def test_a_reduced_file_asks_for_orbits_and_takes_esas(one, copy, challenge_data):
    with h5py.File(copy, "r+") as file:
        for name in ("orbits", "ltts", "noise_estimates", "tdis/X2"):
            del file[name]
    with pytest.raises(InputError, match=r'holds no orbits.*orbits = "esa_orbits"'):
        build(copy)
    folder = str(challenge_data / "esa_orbits")
    with pytest.raises(InputError, match="sound noise_estimates/AET"):
        build(copy, orbits=folder, noise="file")
    point = np.array([[13.5, 0.19, 0.5, 0.0, 97_858_729.0, 0.5, 1.0]])
    own, esas = (p.log_likelihood(point) for p in (build(one), build(copy, orbits=folder)))
    assert own > 1e4 and esas == pytest.approx(own, rel=1e-4)


def test_flagged_samples_are_gaps_whatever_they_hold(copy):
    with h5py.File(copy, "r+") as file:
        file["tdis/tdi_flags"][1000:2000] = 1
        file["tdis/X2"][1000:2000] = np.inf
    channels = datafile.read(copy).channels
    assert 500 < np.isnan(channels[0]).sum() < 570 and np.nanmax(abs(channels)) < 1e-17


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda file: file.attrs.pop("laser_frequency"), "attribute laser_frequency"),
        (lambda file: file["tdis/sampling"].attrs.modify("size", 5), r"X2 should be .* \(5,\)"),
        (lambda file: file.pop("orbits/sc_velocity_2"), "sc_velocity_2 .* missing"),
        (lambda file: file["orbits/sampling"].attrs.modify("t0", 0.0), "TCB seconds"),
        (lambda file: file["orbits/sc_position_1"].write_direct(np.ones((17, 3))), "their units"),
    ],
)
def test_a_spoilt_file_is_explained(copy, spoil, cause):
    with h5py.File(copy, "r+") as file:
        spoil(file)
    with pytest.raises(InputError, match=cause):
        build(copy)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [("= TCB", "= UTC", "TIME_SYSTEM is UTC"), (" 80831155.7", " x", "line 21 should be")],
)
def test_a_spoilt_orbit_file_is_explained(challenge_data, tmp_path, old, new, cause):
    first, *others = oem.files_in("esa_orbits", challenge_data)
    (tmp_path / "1.oem").write_text(first.read_text().replace(old, new))
    with pytest.raises(InputError, match=cause):
        oem.read([tmp_path / "1.oem", *others])


def test_the_catalogue_is_written_back_in_mojitos_columns(challenge_data, tmp_path):
    (source,) = catalogue.read(given := challenge_data / "mojito_one.csv")
    mojito.write(tmp_path / "out.csv", [Description(0.0, source | {"snr": 1.0}, {}, [])], True)
    before, after = (read_table(path, mojito.COLUMNS) for path in (given, tmp_path / "out.csv"))
    for name, values in before.items():
        assert after[name] == pytest.approx(values, rel=1e-6)


def test_the_icrs_is_astropys_and_errors_turn_with_it():
    sky = {"ecliptic_latitude": -0.9, "ecliptic_longitude": 4.0}
    sigma = dict(zip(sky, (1e-3, 4e-3), strict=True))
    mode = equatorial.added_to(Description(0.0, sky, sigma, [[1, 0.6], [0.6, 1]]))
    covariance = [[1e-6, 2.4e-6], [2.4e-6, 16e-6]]
    latitudes, longitudes = (
        np.random.default_rng(0).multivariate_normal([*sky.values()], covariance, 4000).T
    )
    icrs = SkyCoord(longitudes, latitudes, unit="rad", frame="barycentricmeanecliptic").icrs
    for name, values in zip(equatorial.NAMES, (icrs.ra.rad, icrs.dec.rad), strict=True):
        assert mode.parameters[name] == pytest.approx(values.mean(), abs=2e-4)
        assert mode.sigma[name] == pytest.approx(values.std(), rel=0.05)


@pytest.mark.parametrize(
    "shape", [(1.0, 1.0, 0.3, 0.3), (9.0, 1.0, 0.9, -0.8), (4.0, 1.0, -0.9, 0.5)]
)
def test_each_harmonic_is_the_plain_transform_of_phenomxpys(shape):
    from phenomxpy import IMRPhenomTHM

    mass1, mass2, *spins = shape
    binary = catalogue.Binary(1e6 * mass1, 1e6 * mass2, *spins, 0, 0, 0, 0)
    mass, times = binary.mass_seconds, np.arange(-1e5, 400.0)
    series = IMRPhenomTHM(
        eta=mass1 * mass2 / (mass1 + mass2) ** 2, s1=[0, 0, spins[0]], s2=[0, 0, spins[1]],
        f_min=1e-3, tmin=-1.0, tref=0.0, delta_t=1.0, numba_ansatze=False,
    ).compute_hlms(times)[0]  # fmt: skip
    fade = np.sin(np.pi / 2 * np.minimum(1 + times / 1e5, 0.4) / 0.4) ** 4
    dominant = None
    for index, (degree, m) in enumerate(phenomt.HARMONICS):
        scaled = m / 2 * np.array([0.005, 0.009, 0.02, 0.04, 0.06])
        plain = np.exp(2j * np.pi * np.outer(scaled, times)) @ (
            series.get(f"{degree}{m}", 0) * fade
        )
        wave = PHENOM_THM.wave(binary, scaled / mass)
        ours = wave.amplitudes[index].conj() * np.exp(1j * wave.phases[index]) / mass**2 * 1.0293e17
        dominant = abs(plain) if index == 0 else dominant
        assert (abs(ours - plain) < np.sqrt(2e-5) * dominant).all()  # a mismatch of 1e-5
