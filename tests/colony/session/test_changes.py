"""A resumed run never mixes two likelihoods or two sets of settings, and never loses a result."""

import json
import sys

import numpy as np
import pytest

import colony
from colony.cli import main
from colony.results.catalogue import Catalogue
from tests.support.problems import (
    HIMMELBLAU_PEAKS,
    SQUARE,
    assert_peaks,
    himmelblau,
    places,
    run_inline,
    vectorized,
)
from tests.support.processes import function_search

USES_A_CONSTANT = (
    "from config import CENTRE\ndef log_likelihood(p): return -((p - CENTRE) ** 2).sum()"
)


def sit(function, out, **options):
    usual = {"vectorized": True, "runtime": "inline", "seed": 1, "patience": 2, "resume": True}
    return colony.search(function, SQUARE, out=out, **usual | options)


def test_a_changed_constant_is_refused_until_it_is_accepted(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path[:])
    search = function_search(
        tmp_path / "search", USES_A_CONSTANT, 'runtime = "inline"\npatience = 1'
    )

    def command(centre, *words):
        (search.parent / "config.py").write_text(f"import numpy\nCENTRE = numpy.array({centre})")
        for name in [
            name for name in sys.modules if name.startswith("_colony_user_") or name == "config"
        ]:
            del sys.modules[name]
        monkeypatch.setattr(sys, "argv", ["colony", *map(str, words)])
        with pytest.raises(SystemExit) as exit:
            main()
        return exit.value.code

    run = tmp_path / "run"
    assert command([3, 2], "run", search, "--out", run, "--max-evaluations", "1e4") == 0
    before = colony.load(run)
    assert command([-1.5, -4], "resume", run) == 2
    assert command([-1.5, -4], "resume", run, "--accept-changes") == 0
    assert_peaks(places(colony.load(run)), [[-1.5, -4]])
    assert colony.load(run).evaluations > before.evaluations
    assert command([-1.5, -4], "resume", run) == 0
    del sys.modules["config"]


def test_accepting_a_change_climbs_from_a_peak_that_no_survey_would_find(tmp_path):
    def needle(height):
        return lambda points: np.maximum(
            himmelblau(points), height - 1e10 * ((points - 5) ** 2).sum(axis=1)
        )

    sit(needle(1), tmp_path, start=[[5, 5]])
    result = sit(needle(2), tmp_path, accept_changes=True)
    assert result.modes[0].log_likelihood == pytest.approx(2, abs=1e-5)
    assert_peaks(places(result), [[5, 5], *HIMMELBLAU_PEAKS])


@pytest.mark.parametrize("budget", [300, 3000])
def test_a_noisy_likelihood_that_fails_at_random_is_not_taken_for_a_changed_one(tmp_path, budget):
    rng = np.random.default_rng(0)

    def noisy(points):
        values = himmelblau(points) + 1e-3 * rng.standard_normal(len(points))
        return np.where(rng.random(len(points)) < 0.2, np.nan, values)

    sit(noisy, tmp_path, max_evaluations=budget)
    assert_peaks(places(sit(noisy, tmp_path)), HIMMELBLAU_PEAKS, 0.03)


def test_a_result_without_checkpoints_is_left_alone(tmp_path):
    sit(himmelblau, tmp_path, max_evaluations=1000)
    before = (tmp_path / "result.json").read_bytes()
    for file in tmp_path.glob("checkpoint*"):
        file.unlink()
    with pytest.raises(colony.InputError, match="a result but no checkpoint"):
        sit(himmelblau, tmp_path)
    assert (tmp_path / "result.json").read_bytes() == before


def test_settings_that_cannot_change_are_named_and_the_record_stays_true(tmp_path):
    sit(himmelblau, tmp_path, max_evaluations=500, max_modes=9)
    other = {"seed": 2, "preset": "paper", "patience": 2, "max_evaluations": 900}
    result = sit(himmelblau, tmp_path, **other)
    assert result.seed == 1
    assert sorted(text.split()[2] for text in result.warnings if "ignored" in text) == [
        "preset",
        "seed",
    ]
    record = json.loads((tmp_path / "run.json").read_text())["search"]
    assert [record[name] for name in (*other, "max_modes")] == [1, "adaptive", 2, 900, 9]


def test_an_interim_description_is_not_kept_for_a_mode_whose_shape_has_changed():
    problem = vectorized(himmelblau)
    search, catalogue = run_inline(problem, patience=1), Catalogue(problem)
    best = search.archive.modes[0]
    search.archive.put(type(best)(best.id, best.point, best.value, 3 * np.eye(2), np.inf))
    assert catalogue.entries(search)[0].best.sigma["x"] == 3
    search.archive.put(best)
    assert catalogue.entries(search)[0].best.sigma["x"] < 0.2
