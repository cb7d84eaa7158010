import numpy as np
import pytest

from likelihood.errors import InputError
from likelihood.files.toml import validate
from likelihood.lisa.inspiral.model import InspiralModel

SHORT = {"span_years": 0.05, "samples": 4000, "prior": {"tc_years": [0.02, 0.06]}}


def build(folder, **table):
    return validate(InspiralModel, table, "search.toml", "problem").build(folder, print)


def write(folder, times, value=1e-18):
    rows = np.column_stack([times, np.full((len(times), 2), value)])
    np.savetxt(folder / "strain.csv", rows, delimiter=",", header="t,I,II", comments="")


@pytest.fixture
def source(quiet_model):
    return quiet_model.sources[0].model_dump() | {"tc_years": 0.04}


def test_a_simulated_file_gives_the_same_likelihood_as_its_sources(source, tmp_path):
    model = InspiralModel(sources=[source], **SHORT)
    model.simulate(tmp_path, tmp_path / "strain.csv")
    point = model.sources[0].point[None]
    expected = model.build(tmp_path, print).log_likelihood(point)
    assert expected > 10_000

    # Beside data, a source is only the truth to compare with.
    other = InspiralModel(data="strain.csv", sources=[source | {"phi": 1.0}], **SHORT)
    assert other.build(tmp_path, print).log_likelihood(point) == pytest.approx(expected)
    assert other.injections(tmp_path)[0]["phi"] == 1
    assert (other.files(tmp_path), model.files(tmp_path)) == ([tmp_path / "strain.csv"], [])


def test_the_noise_follows_its_seed(tmp_path):
    point = np.array([[16, -2, 0.04, 1, 1]])
    first, again, other = (
        build(tmp_path, sources=[], noise_seed=seed, **SHORT).log_likelihood(point)[0]
        for seed in (1, 1, 2)
    )
    assert first == again != other


def test_data_that_starts_whole_years_later_gives_the_same_likelihood(source, tmp_path):
    model = InspiralModel(sources=[source], **SHORT)
    model.simulate(tmp_path, tmp_path / "strain.csv")
    write_back = np.loadtxt(tmp_path / "strain.csv", delimiter=",", skiprows=1)
    write_back[:, 0] += 2 * 31_557_600
    np.savetxt(tmp_path / "late.csv", write_back, delimiter=",", header="t,I,II", comments="")
    late = build(tmp_path, data="late.csv", prior={"tc_years": [2.02, 2.06]})
    point = model.sources[0].point[None]
    expected = model.build(tmp_path, print).log_likelihood(point)
    assert late.log_likelihood(point + np.array([0, 0, 2, 0, 0])) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"sources": None}, "give data"),
        ({"data": "absent.csv"}, "absent.csv"),
        ({"prior": {"mass_ratio": [15, 1]}}, "mass_ratio.*reversed"),
        ({"prior": {"mass_ratio": [0.1, 1]}}, "at least 1"),
        ({"prior": {"mass_ratio": [1, 50]}}, "never reaches 1/6.5"),
        ({"prior": {"total_mass": [1e6, 1e7]}}, "rate is too low for the prior"),
        ({"prior": {"tc_years": [-2, -1]}}, "the data covers 0 to 1 years"),
        ({"samples": 32_768}, "rate is too low for the prior"),
        ({"span_years": 0.005}, "four days"),
    ],
)
def test_bad_settings_are_named(table, message, tmp_path):
    with pytest.raises(InputError, match=message):
        build(tmp_path, **({"sources": []} | table))


def test_a_source_that_would_alias_is_refused(source, tmp_path):
    with pytest.raises(InputError, match="too low for source 1"):
        build(tmp_path, sources=[source | {"mass1": 1e5, "mass2": 1e5}])


@pytest.mark.parametrize(
    ("times", "value", "message"),
    [
        (np.arange(2000) * 400.0, np.nan, "(?i)nan"),
        (np.delete(np.arange(2000), 700) * 400.0, 1e-18, "uneven"),
        (np.arange(2000) * 400.0, 3.0, "cannot be strain"),
        (np.arange(20) * 400.0, 1e-18, "20 samples"),
        (np.arange(2000) / 2000, 1e-18, "t is in seconds"),
    ],
)
def test_bad_data_is_named(times, value, message, tmp_path):
    write(tmp_path, times, value)
    with pytest.raises(InputError, match=message):
        build(tmp_path, data="strain.csv")
