import importlib.util

import h5py
import numpy as np
import pytest
from pydantic import ValidationError

from likelihood.errors import InputError
from likelihood.files.tables import read_table, write_table
from likelihood.lisa.tdi.files import catalogue, datafile
from likelihood.lisa.tdi.model import TdiModel
from likelihood.lisa.tdi.reporting import spread
from likelihood.problem import Description
from tests.support.problems import EXAMPLES
from tests.support.tdi import cases
from tests.support.tdi.cases import CATALOGUE, DAY, START

TIMES = 1e7 + 5.0 * np.arange(1000)
X, Y, Z = XYZ = np.random.default_rng(0).normal(size=(3, 1000)) * 1e-21
A, E = (Z - X) / 2**0.5, (X - 2 * Y + Z) / 6**0.5
FIRST_MERGER = {"catalogue": str(CATALOGUE), "span_seconds": (4.7e6, 4.83e6)}


def save(path, name, rows):
    with h5py.File(path, "w") as file:
        file[name] = rows
    return path


def sangria(path, times=TIMES, channels=XYZ):
    return save(path, "obs/tdi", np.rec.fromarrays([times, *channels], names="t,X,Y,Z")[:, None])


def radler(path):
    return save(path, "H5LISA/PreProcess/TDIdata", np.column_stack([TIMES, X, Y, Z]))


def table_of_xyz(path):
    np.savetxt(path.with_suffix(".txt"), np.column_stack([TIMES, X, Y, Z]))
    return path.with_suffix(".txt")


def table_of_ae(path):
    write_table(path.with_suffix(".csv"), {"e": E, "Time": TIMES, "a": A})
    return path.with_suffix(".csv")


@pytest.mark.parametrize("layout", [sangria, radler, table_of_xyz, table_of_ae])
def test_every_layout_gives_the_same_channels_in_a_span(tmp_path, layout):
    recording = datafile.read(layout(tmp_path / "data.h5"), (TIMES[100] - 1, TIMES[300]))
    assert (recording.start_seconds, recording.step_seconds) == (TIMES[100], 5.0)
    np.testing.assert_allclose(recording.a_and_e(), [A[100:300], E[100:300]], rtol=0, atol=1e-35)


def test_missing_rows_are_gaps_like_nan(tmp_path):
    kept = (np.arange(1000) < 400) | (np.arange(1000) >= 520)
    rows = datafile.read(sangria(tmp_path / "rows.h5", TIMES[kept], XYZ[:, kept]))
    marked = datafile.read(sangria(tmp_path / "nan.h5", TIMES, np.where(kept, XYZ, np.nan)))
    np.testing.assert_array_equal(rows.channels, marked.channels)


def test_a_span_of_a_file_beyond_the_size_limit_is_read_alone(tmp_path):
    with h5py.File(tmp_path / "huge.h5", "w") as file:
        rows = file.create_dataset("obs/tdi", (10**10, 4), float, chunks=(1000, 4), fillvalue=1e12)
        rows[:1000] = np.column_stack([TIMES, X, Y, Z])
    with pytest.raises(InputError, match="limit is 50,000,000"):
        datafile.read(tmp_path / "huge.h5")
    assert datafile.read(tmp_path / "huge.h5", (0, TIMES[500])).channels.shape == (3, 500)


@pytest.mark.parametrize(
    ("make", "settings", "cause"),
    [
        (lambda path: save(path, "tdis/X2", X), {}, "laser_frequency"),
        (lambda path: save(path, "other", X), {}, "neither obs/tdi"),
        (lambda path: save(path, "obs/tdi", X), {}, "should have rows"),
        (lambda path: path.write_text("t,X"), {}, "not an HDF5 file"),
        (lambda path: path.write_bytes(sangria(path).read_bytes()[:9000]), {}, "complete"),
        (lambda path: None, {}, "data.h5"),
        (sangria, {"span_seconds": (0, 1e6)}, "selects no data"),
        (sangria, {}, "hours of data"),
        (lambda path: sangria(path, 30 * TIMES), {}, "too slow"),
        (lambda path: sangria(path, 10 * TIMES, XYZ * np.nan), {}, "hours of data"),
        (lambda path: sangria(path, TIMES, XYZ * np.inf), {}, "infinite sample"),
        (lambda path: sangria(path, 10 * TIMES, 0 * XYZ), {}, "only zeros"),
    ],
)
def test_bad_data_is_refused_with_its_cause(tmp_path, make, settings, cause):
    make(tmp_path / "data.h5")
    with pytest.raises(InputError, match=cause):
        TdiModel(data="data.h5", **settings).build(tmp_path, print)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({}, "name a data file"),
        ({"data": "d", "simulation": {}}, "nothing for simulation"),
        ({"data": "d", "tdi_generation": 1}, "1.5 or 2"),
        ({"data": "d", "prior": {"total_mass": [1e7, 1e6]}}, "must be below"),
        ({"data": "d", "prior": {"mass_ratio": [0.1, 1]}}, "between 1 and 20"),
        ({"simulation": {"gaps": {"every_seconds": 5, "length_seconds": 9}}}, "less than"),
    ],
)
def test_bad_settings_are_refused(settings, cause):
    with pytest.raises(ValidationError, match=cause):
        TdiModel(**settings)


def test_a_missing_lisabeta_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"lisabeta.*\[tdi\]"):
        TdiModel(data="data.h5").build(tmp_path, print)


@pytest.mark.parametrize("name", ["data.h5", "data.csv"])
def test_a_simulated_file_gives_the_likelihood_of_the_simulation(tmp_path, name):
    gaps = {"every_seconds": DAY, "length_seconds": 600}
    simulated = TdiModel(**FIRST_MERGER, tdi_generation=2, simulation={"gaps": gaps})
    simulated.simulate(tmp_path, tmp_path / name)
    told, (truth,) = [], simulated.injections(tmp_path)
    problems = simulated.build(tmp_path, print), TdiModel(data=name).build(tmp_path, told.append)
    point = problems[0].points({name: np.array([value]) for name, value in truth.items()})
    assert problems[0].log_likelihood(point) == problems[1].log_likelihood(point) > 3e6
    assert told[0].startswith("2 gaps") and "4743200 to 4743800 s" in told[0]


@pytest.mark.parametrize("step", [1.0, 15.0])
def test_the_sample_rate_does_not_matter(tmp_path, step):
    settings = {"add_noise": False, "step_seconds": step}
    model = TdiModel(**FIRST_MERGER, simulation=settings, noise="analytic")
    problem, (truth,) = model.build(tmp_path, print), model.injections(tmp_path)
    point = problem.points({name: np.array([value]) for name, value in truth.items()})
    assert np.sqrt(2 * problem.log_likelihood(point)) == pytest.approx(2648, abs=2)


def test_simulated_signals_are_the_challenges(challenge_data, tmp_path):
    theirs = datafile.read(challenge_data / "ldc_one_merger_no_noise.h5")
    lines = CATALOGUE.read_text().splitlines()[:3]
    (tmp_path / "one.csv").write_text("\n".join(lines))
    model = TdiModel(
        catalogue="one.csv", span_seconds=(4.65e6, 4.85e6), simulation={"add_noise": False}
    )
    model.simulate(tmp_path, tmp_path / "ours.h5")
    errors = (datafile.read(tmp_path / "ours.h5").channels - theirs.channels)[:, 100:]
    assert (errors**2).sum() < 1e-4 * (theirs.channels**2).sum()


def test_a_catalogue_is_read_back_and_either_form_of_orientation_will_do(tmp_path):
    sources = catalogue.read(CATALOGUE)
    found = [Description(0.0, source | {"snr": 1.0}, {}, []) for source in sources]
    catalogue.write(tmp_path / "out.csv", found)
    axis = ["InitialPolarAngleL", "InitialAzimuthalAngleL"]
    written, published = (read_table(path, axis) for path in (tmp_path / "out.csv", CATALOGUE))
    for name in axis:
        np.testing.assert_allclose(written[name], published[name], atol=2e-5)
    text = (tmp_path / "out.csv").read_text()
    (tmp_path / "axis.csv").write_text(text.replace("Inclination", "Unknown"))
    for name in ("out.csv", "axis.csv"):
        for again, source in zip(catalogue.read(tmp_path / name), sources, strict=True):
            assert again == pytest.approx(source | {"polarization": again["polarization"]})
            assert np.sin(again["polarization"] - source["polarization"]) == pytest.approx(
                0, abs=1e-9
            )


def test_a_catalogue_with_an_impossible_source_is_refused(tmp_path):
    (tmp_path / "bad.csv").write_text(CATALOGUE.read_text().replace("0.742128", "1.742128"))
    with pytest.raises(InputError, match="source 2: Spin1"):
        catalogue.read(tmp_path / "bad.csv")


def test_the_exported_residual_is_the_noise(tmp_path):
    row = cases.signal_row(cases.point_at(2e6, START + 2 * DAY), 3000)
    datafile.write(tmp_path / "data.h5", cases.recording_with([row], gaps=True))
    model = TdiModel(data="data.h5", write_residual=True)
    problem = model.build(tmp_path, print).merger
    sources = spread.with_fisher_draws([problem.describe(row[:7], 0.0, np.eye(7))])
    model.export(problem, sources, row[None], tmp_path)
    assert len(catalogue.read(tmp_path / "catalogue.csv")) == 1
    residual, noise = datafile.read(tmp_path / "residual.h5"), cases.noise_alone(gaps=True)
    np.testing.assert_allclose(residual.channels, noise.channels, rtol=0, atol=5e-22)


def test_distances_in_gpc_are_told_by_the_redshift(tmp_path):
    source = EXAMPLES / "sangria" / "catalogue.csv"
    comment, header, *rows = source.read_text().splitlines()
    place, cells = header.split(",").index("Distance"), [row.split(",") for row in rows]
    for row in cells:
        row[place] = str(float(row[place]) / 1000)
    (radler := tmp_path / "radler.csv").write_text(
        "\n".join([comment, header, *map(",".join, cells)])
    )
    distances = [
        [each["distance_mpc"] for each in catalogue.read(file)] for file in (radler, source)
    ]
    assert distances[0] == pytest.approx(distances[1]) and min(distances[0]) > 1000
