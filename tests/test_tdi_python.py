"""An analyst's job in Python: from arrays to a catalogue, a map and a refit."""

import csv
import subprocess
import sys

import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from ligo.skymap.io import read_sky_map
from ligo.skymap.postprocess import crossmatch

import colony
from likelihood.lisa import tdi
from likelihood.lisa.tdi.conditioning import preparation
from likelihood.lisa.tdi.files import catalogue, datafile, simulation
from likelihood.lisa.tdi.files.recording import Recording
from likelihood.lisa.tdi.instrument.noise import Noise, analytic_psd
from likelihood.lisa.tdi.instrument.response import AET_FROM_XYZ
from likelihood.lisa.tdi.waveforms.approximants import PHENOM_D, PHENOM_XHM
from likelihood.problem import Description
from tests.support.tdi import cases

START, STEP, COUNT = 1e7, 10.0, 12_000
TIMES = START + STEP * np.arange(COUNT)
LOUD = {"mass1": 3e6, "mass2": 1e6, "spin1": 0.5, "spin2": -0.2, "tc_seconds": START + 9e4}
LOUD |= {"ecliptic_latitude": 0.6, "ecliptic_longitude": 6.28, "distance_mpc": 50_000.0}
LOUD |= {"inclination": 1.0, "polarization": 0.4, "phase_at_coalescence": 1.0}
FAINT = LOUD | {"mass1": 5e6, "tc_seconds": START + 4e4, "distance_mpc": 6e5}
FAINT |= {"ecliptic_longitude": 2.0}
ABSENT = LOUD | {"tc_seconds": START + 2e4}
KNOWN = {"noise": "analytic", "tdi_generation": 1.5}


def signal_of(source, waveform):
    """A and E by lisabeta alone."""
    frequencies = np.fft.rfftfreq(2**17, STEP)
    band = (frequencies > 5e-5) & (frequencies < 0.03)
    spectra = np.zeros((2, len(frequencies)), complex)
    spectra[:, band] = cases.lisabeta_spectra(source, frequencies[band], 1.5, waveform)
    fade = np.sin(np.pi / 2 * np.clip(frequencies / 2e-5 - 2.5, 0, 1)) ** 2
    return np.fft.irfft(spectra * fade * np.exp(2j * np.pi * frequencies * START) / STEP)[:, :COUNT]


def arrays_of(sources, waveform):
    signal = AET_FROM_XYZ[:2].T @ sum(signal_of(each, waveform) for each in sources)
    channels = signal + simulation.draw_noise(COUNT, STEP, Noise(1.5), seed=2)
    return {"t": TIMES, **dict(zip("XYZ", channels, strict=True))}


def product(one, other, band=(1e-4, 0.04)):
    frequencies = np.fft.rfftfreq(COUNT, STEP)
    used = (frequencies > band[0]) & (frequencies < band[1])
    taper = np.sin(np.pi / 2 * np.clip(np.minimum(TIMES - START, TIMES[-1] - TIMES) / 600, 0, 1))
    one, other = (
        np.fft.rfft(np.diff(x, prepend=x[:, :1]) * taper**2)[:, used] for x in (one, other)
    )
    psd = analytic_psd(frequencies[used], 1.5) * 4 * np.sin(np.pi * STEP * frequencies[used]) ** 2
    return 4 * STEP / COUNT * (one * other.conj() / psd).real.sum()


def command(*words):
    return subprocess.run(
        [sys.executable, "-m", "colony", *map(str, words)], capture_output=True, text=True
    )


@pytest.fixture(scope="module")
def arrays():
    return arrays_of([LOUD], PHENOM_XHM)


@pytest.fixture(scope="module")
def data(arrays):
    return tdi.load(arrays, waveform="IMRPhenomXHM", **KNOWN)


def test_the_channels_are_lisabetas(data):
    ours, theirs = data.channels(LOUD), signal_of(LOUD, PHENOM_XHM)
    np.testing.assert_array_equal(data.times, TIMES)
    assert product(ours - theirs, ours - theirs) < 1e-5 * product(theirs, theirs)
    pair = data.channels(LOUD | {"distance_mpc": np.array([1, 2]) * LOUD["distance_mpc"]})
    np.testing.assert_allclose(pair, [ours, ours / 2], atol=1e-30)


@pytest.mark.parametrize("band", [None, (1e-3, 3e-3)])
def test_the_likelihood_is_a_plain_sum_over_the_band(arrays, band):
    data = tdi.load(arrays, waveform="IMRPhenomXHM", band_hz=band, **KNOWN)
    found = AET_FROM_XYZ[:2] @ [arrays[name] for name in "XYZ"]
    edges = (1.049e-3, 2.86e-3) if band else (9e-5, 0.04)  # Halfway up the tapers.
    for source in LOUD, LOUD | {"inclination": 1.2, "distance_mpc": 7e4}:
        signal = signal_of(source, PHENOM_XHM)
        expected = product(found - signal / 2, signal, edges)
        assert data.log_likelihood_ratio(source) == pytest.approx(
            expected, rel=0.01 if band else 1e-3
        )


def test_a_batch_gives_what_single_points_do(arrays, data):
    rng = np.random.default_rng(0)
    near = {name: value * (1 + 2e-4 * rng.standard_normal(300)) for name, value in LOUD.items()}
    near |= {"tc_seconds": LOUD["tc_seconds"] + rng.standard_normal(300)}
    near["spin1"][:2] = 1.5, np.nan
    values = data.log_likelihood_ratio(near)
    fresh = tdi.load(arrays, waveform="IMRPhenomXHM", **KNOWN)
    for row in range(0, 300, 30):
        one = {name: each[row] for name, each in near.items()}
        assert values[row] == pytest.approx(fresh.log_likelihood_ratio(one), rel=2e-6)
    assert values[1] == -np.inf and np.isfinite(values[2:]).all()


@pytest.mark.parametrize(
    ("change", "keys", "cause"),
    [
        ({"t": TIMES[1:]}, {}, "series of one length"),
        ({"X": np.full(COUNT, "a")}, {}, "real numbers"),
        ({"X": np.full(COUNT, 1j)}, {}, "real numbers"),
        ({"t": TIMES[::-1]}, {}, "time runs backwards"),
        ({}, {"wavefrom": "IMRPhenomD"}, 'unknown key "wavefrom"'),
        ({}, {"band_hz": (1e-6, 1e-5)}, "band_hz must span"),
        ({}, {"band_hz": (0.03, 1.0)}, "must begin below 0.025 Hz"),
        ({}, {"prior": {"distance_mpc": (0, 10)}}, "distance_mpc must lie between"),
    ],
)
def test_bad_arrays_and_keys_are_refused(arrays, change, keys, cause):
    with pytest.raises(colony.InputError, match=cause):
        tdi.load(arrays | change, **keys)


def test_bad_parameters_are_refused(data):
    with pytest.raises(colony.InputError, match="t, X, Y, Z or t, A, E; not t, X"):
        tdi.load({"t": TIMES, "X": TIMES})
    with pytest.raises(colony.InputError, match="lack distance_mpc"):
        data.log_likelihood_ratio({k: v for k, v in LOUD.items() if k != "distance_mpc"})
    with pytest.raises(colony.InputError, match="Distance must be positive"):
        data.channels(LOUD | {"distance_mpc": -1})


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    """Two mergers, searched with a truth that lacks the fainter and has one that is not there."""
    folder, arrays = tmp_path_factory.mktemp("job"), arrays_of([LOUD, FAINT], PHENOM_D)
    recording = Recording(START, STEP, np.array([arrays[name] for name in "XYZ"]), 1.5)
    datafile.write(folder / "data.h5", recording)
    catalogue.write(folder / "truth.csv", [Description(0, each, {}, []) for each in (LOUD, ABSENT)])
    keys = {"waveform": "IMRPhenomD", "catalogue": folder / "truth.csv"}
    data = tdi.load(folder / "data.h5", prior={"tc_lisa_seconds": TIMES[[0, -1]]}, **keys)
    return folder, data, colony.search(data, out=folder / "run", runtime="inline", seed=1)


def rows_of(folder):
    with (folder / "run" / "catalogue.csv").open() as file:
        return list(csv.DictReader(file))


def test_the_catalogue_has_intervals_and_a_typical_distance_without_sampling(job):
    folder, _, result = job
    rows = rows_of(folder)
    assert [row["Source"] for row in rows] == ["2", "1"] and len(result.families) == 2
    for row, truth in zip(rows, (FAINT, LOUD), strict=True):
        for name in "Distance", "ChirpMass", "Redshift", "SourceMass1", "EffectiveSpin":
            assert float(row[f"{name}_05"]) < float(row[name]) < float(row[f"{name}_95"])
        assert float(row["Distance"]) == pytest.approx(truth["distance_mpc"], rel=0.6)
        assert float(row["Odds_IMRPhenomD"]) > 0.99 and row["Warnings"] == ""
        source_mass = float(row["SourceMass1"]) * (1 + float(row["Redshift"]))
        assert source_mass == pytest.approx(float(row["Mass1"]))
    for family, truth in zip(result.families, (LOUD, FAINT), strict=True):
        best = family.modes[0]
        assert (
            abs(best.parameters["distance_mpc"] - truth["distance_mpc"])
            < 3 * best.sigma["distance_mpc"]
        )


def test_each_source_has_a_map_with_the_catalogues_areas(job):
    for row, truth in zip(rows_of(job[0]), (FAINT, LOUD), strict=True):
        sky = read_sky_map(job[0] / "run" / "skymaps" / f"source-{row['Source']}.fits", moc=True)
        angles = truth["ecliptic_longitude"], truth["ecliptic_latitude"]
        place = SkyCoord(*angles, unit="rad", frame="barycentricmeanecliptic").icrs
        found = crossmatch(sky, place, contours=(0.5, 0.9))
        areas = [float(row["SkyArea50"]), float(row["SkyArea90"])]
        assert found.searched_prob < 0.995 and found.contour_areas == pytest.approx(areas, rel=0.1)


def test_a_missed_injection_and_an_unmatched_source_are_named(job):
    result = colony.load(job[0] / "run")
    assert (list(result.missed), result.unmatched) == ([1], [2])
    assert "Injection 1 was missed" in str(result) and "Source 2 matches no" in str(result)
    (true,) = [mode for mode in result.modes if mode.truth == "injection 2"]
    assert max(map(abs, true.errors_sigma.values())) < 4


def test_evaluate_reads_the_catalogue_and_never_drops_a_distance_in_silence(job):
    folder, data, result = job
    (folder / "s.toml").write_text('[problem]\nmodel = "tdi-phenomd"\ndata = "data.h5"\n')
    said = command("evaluate", folder / "s.toml", folder / "run" / "catalogue.csv")
    expected = [data.log_likelihood_ratio(each.parameters) for each in result.families[::-1]]
    assert list(map(float, said.stdout.split())) == pytest.approx(expected, abs=0.3)
    assert expected[1] == pytest.approx(result.modes[0].log_likelihood, rel=0.005)
    given = dict([*LOUD.items()][:8])
    (folder / "p.csv").write_text(f"{','.join(given)}\n{','.join(map(str, given.values()))}\n")
    assert "distance_mpc in" in command("evaluate", folder / "s.toml", folder / "p.csv").stderr


def test_one_source_is_refitted_alone_under_a_prior_on_distance(job):
    _, data, result = job
    alone = data.alone(result, 2, prior={"distance_mpc": (1e5, 4e5)})
    assert alone.log_likelihood_ratio(LOUD) < 0
    (family,) = colony.search(alone, runtime="inline", seed=1).families
    assert family.modes[0].log_likelihood == pytest.approx(
        result.families[1].modes[0].log_likelihood, abs=2
    )
    assert family.intervals["distance_mpc"][2] <= 4e5 and "prior.distance_mpc" in family.warnings[0]
    with pytest.raises(colony.InputError, match="no source 3"):
        data.alone(result, 3)


def test_a_start_is_climbed_from_at_once(job):
    _, data, result = job
    found = colony.search(data, start=LOUD, max_evaluations=300, runtime="inline", seed=1)
    assert found.modes[0].log_likelihood == pytest.approx(result.modes[0].log_likelihood, rel=0.01)
    assert found.families[0].intervals["distance_mpc"][0] > 0


def test_a_report_does_not_prepare_the_data_again(job, monkeypatch):
    from colony.session import reporting
    from colony.session.directory import RunDirectory

    monkeypatch.setattr(preparation, "overwhiten", None)
    run = reporting.read(RunDirectory(job[0] / "run"))
    point = job[1].problem.points({name: np.array([value]) for name, value in LOUD.items()})
    assert run.problem.log_likelihood(point) == job[1].problem.log_likelihood(point)
    assert run.notes == job[2].notes and all(run.findings.draws)


def test_one_source_is_sampled_alone(job):
    run = job[0] / "run"
    options = "--runtime", "inline", "--effective-samples", 100
    assert "there is no source 3" in command("sample", run, "--source", 3, *options).stderr
    said = command("sample", run, "--source", 1, *options)
    result = colony.load(run)
    loud, faint = result.families
    assert (
        faint.samples is None and result.log_evidence is None and "never reached" not in said.stdout
    )
    samples = dict(zip(loud.sample_names, loud.samples.T, strict=True))
    ends = [float(rows_of(job[0])[1][f"ChirpMass_{end}"]) for end in ("05", "95")]
    assert ends == pytest.approx(np.quantile(samples["chirp_mass"], [0.05, 0.95]))
    assert float(rows_of(job[0])[1]["LogBayesFactor"]) == loud.log_evidence
    rest = colony.search(
        job[1], out=run, resume=True, posterior=True, runtime="inline", effective_samples=100
    )
    assert (
        rest.families[0].log_evidence == loud.log_evidence and rest.log_evidence > loud.log_evidence
    )
