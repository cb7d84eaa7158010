import h5py
import numpy as np
import pytest

from colony.results.result import Family, Mode, Result, encode, read_result
from colony.results.samples import attach_samples, write_samples
from likelihood.errors import InputError

NAMES = ("<b>x</b>", "a/b", ".", "θ $\\alpha", "")


def mode(identifier, log_likelihood, rows):
    samples = np.random.default_rng(identifier).random((rows, len(NAMES)))
    values = dict.fromkeys(NAMES, 0.0)
    return Mode(
        id=identifier,
        log_likelihood=log_likelihood,
        parameters=values,
        sigma=values,
        weight=0.25 if rows else None,
        converged=bool(rows),
        warning=None if rows else "Not converged",
        sample_names=NAMES,
        samples=samples,
    )


@pytest.fixture
def result(tmp_path):
    families = [Family(modes=[mode(7, 9.0, 64), mode(2, 1.0, 0)]), Family(modes=[mode(4, 5.0, 32)])]
    result = Result(evaluations=1, stop_reason="converged", families=families)
    with (tmp_path / "samples.h5").open("w+b") as file:
        write_samples(result, file)
    (tmp_path / "result.json").write_bytes(encode(result))
    return result


def test_the_layout_is_as_documented(result, tmp_path):
    with h5py.File(tmp_path / "samples.h5") as file:
        assert file.attrs["format"] == 1
        assert tuple(file["names"].asstr()) == NAMES
        assert [modes.attrs["family"] for modes in file["modes"].values()] == [0, 1, 0]
        second, last = file["modes/1"], file["modes/2"]
        assert np.array_equal(second, result.modes[1].samples)
        assert [second.attrs[key] for key in ("id", "chains", "weight")] == [4, 16, 0.25]
        assert np.isnan(last.attrs["weight"]) and last.attrs["warning"] == "Not converged"


def test_a_result_read_from_disk_gets_its_samples_back(result, tmp_path):
    read = read_result(tmp_path / "result.json")
    attach_samples(read, tmp_path / "samples.h5")
    for found, expected in zip(read.modes, result.modes, strict=True):
        assert np.array_equal(found.samples, expected.samples)


def test_without_samples_there_is_no_file(result, tmp_path):
    read = read_result(tmp_path / "result.json")
    attach_samples(read, tmp_path / "absent.h5")
    assert all(mode.samples is None for mode in read.modes)


def test_a_later_or_damaged_file_is_refused(result, tmp_path):
    path = tmp_path / "samples.h5"
    with h5py.File(path, "r+") as file:
        file.attrs["format"] = 2
    with pytest.raises(InputError, match="later release"):
        attach_samples(result, path)
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(InputError, match="damaged"):
        attach_samples(result, path)
