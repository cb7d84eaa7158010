"""An edited problem is refused by name without a trace, or accepted with what was known."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import special, stats

import colony
from colony.session.directory import RunDirectory
from colony.session.setup import from_directory

NEEDLE_AND_HILL = """
def f(p, height=5):
    return max(-50 * (p[0] - 7) ** 2, height - 1e14 * (p[0] - 1.25) ** 2) - (p[1:] ** 2).sum()

def wide(u):
    return 20 * u - 10
"""
BOUNDS = "bounds = { a = [-5, 5] }"
USUAL = {"runtime": "inline", "seed": 1, "patience": 1, "resume": True}


def sit(folder, table, **options):
    (folder / "fit.py").write_text(NEEDLE_AND_HILL)
    (folder / "search.toml").write_text(
        f'[problem]\nmodel = "function"\nfunction = "fit.py:f"\n{table}\n'
    )
    return colony.search(folder / "search.toml", out=folder / "run", **USUAL | options)


def contents(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def peaks(result):
    return [(mode.parameters["a"], mode.log_likelihood) for mode in result.modes]


@pytest.mark.parametrize(
    ("table", "name", "expected"),
    [
        ("bounds = { a = [-5, 10] }", "bounds", [(1.25, 5), (7, 0)]),
        ("bounds = { a = [-5, 10], b = [-1, 2] }", "bounds", [(1.25, 5), (7, 0)]),
        (
            'priors.a = { distribution = "norm", scale = 4 }',
            "priors",
            [(1.25, 5), (6.996, -0.001)],
        ),
        ('prior_transform = "fit.py:wide"\nnames = ["a"]', "names", [(1.25, 5), (7, 0)]),
        (f"{BOUNDS}\nargs = [9]", "args", [(1.25, 9)]),
    ],
)
def test_an_edit_is_refused_and_then_accepted_with_a_peak_that_no_survey_finds(
    tmp_path, table, name, expected
):
    sit(tmp_path, f"{BOUNDS}\nstart = [[1.25]]")
    before = contents(tmp_path / "run")
    with pytest.raises(colony.InputError, match=rf"problem\.{name} .*changed.*--accept-changes"):
        sit(tmp_path, table)
    assert contents(tmp_path / "run") == before
    result = sit(tmp_path, table, accept_changes=True)
    assert np.array(peaks(result)[: len(expected)]) == pytest.approx(np.array(expected), abs=1e-3)
    assert peaks(sit(tmp_path, table)) == peaks(result)


def test_the_order_of_the_parameters_is_an_edit_but_their_spelling_is_none(tmp_path):
    prior = 'b = { distribution = "truncnorm", a = -1, b = inf }'
    first = sit(tmp_path, f"priors = {{ a = [0, 9], {prior} }}")
    assert peaks(sit(tmp_path, f"[problem.priors]\na = [0.0, 9.0]\n{prior}")) == peaks(first)
    with pytest.raises(colony.InputError, match=r"problem\.priors in"):
        sit(tmp_path, f"priors = {{ {prior}, a = [0, 9] }}")


def test_a_report_and_a_run_without_its_file_use_the_stored_table(tmp_path):
    sit(tmp_path, BOUNDS, max_evaluations=100)
    run = RunDirectory(tmp_path / "run")
    (tmp_path / "search.toml").write_text("[problem")
    with pytest.raises(colony.InputError, match=r"search\.toml"):
        from_directory(run, {}, print)
    assert from_directory(run, {}, print, ignore_edits=True).problem.traits.space.upper == [5]
    (tmp_path / "search.toml").unlink()
    assert from_directory(run, {}, print).problem.traits.space.upper == [5]


def test_a_change_is_not_accepted_without_evaluations_to_search_with(tmp_path):
    sit(tmp_path, BOUNDS, max_evaluations=100)
    before = contents(tmp_path / "run")
    with pytest.raises(colony.InputError, match="raise max_evaluations"):
        sit(tmp_path, "bounds = { a = [-5, 10] }", accept_changes=True)
    assert contents(tmp_path / "run") == before


def test_in_python_a_peak_keeps_its_place_from_prior_to_prior(tmp_path):
    def needle(points):
        return np.maximum(-50 * (points[:, 0] - 3) ** 2, 5 - 1e12 * (points[:, 0] - 1.25) ** 2)

    options = USUAL | {"vectorized": True, "out": tmp_path}
    colony.search(needle, priors={"a": stats.norm(0, 2)}, start=[[1.25]], **options)
    for prior in (
        {"priors": {"a": stats.expon(0, 5)}},
        {"prior_transform": lambda u: 3 * special.ndtri(u), "names": ["a"]},
        {"bounds": {"a": (-9, 9)}},
    ):
        with pytest.raises(colony.InputError, match=r"priors differ.*--accept-changes"):
            colony.search(needle, **prior, **options)
        result = colony.search(needle, **prior, **options, accept_changes=True)
        assert peaks(result)[0] == pytest.approx((1.25, 5), abs=1e-3)


def test_a_released_search_for_binaries_takes_a_narrower_prior(tmp_path):
    stored = Path(__file__).parents[2] / "formats" / "2"
    out = shutil.copytree(stored / "binary", tmp_path / "binary")
    text = (stored / "binary.toml").read_text() + "[problem.prior]\ntc_years = [0.8, 1.0]\n"
    (search := tmp_path / "binary.toml").write_text(text)
    before = colony.load(out).modes[0]
    with pytest.raises(colony.InputError, match=r"problem\.prior in"):
        colony.search(search, out=out, resume=True)
    result = colony.search(search, out=out, resume=True, accept_changes=True, max_evaluations=20000)
    assert result.modes[0].log_likelihood >= before.log_likelihood - 0.1
