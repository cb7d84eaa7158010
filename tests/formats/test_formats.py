"""Runs stored by each released format still open, and go on to their end.

Each folder here is one format, with runs that a small budget cut short. Never rewrite one.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest

import colony
from colony.cli.report import report
from tests.support.problems import assert_peaks, places

FORMATS = sorted(path for path in Path(__file__).parent.iterdir() if path.name.isdigit())


@pytest.fixture(params=FORMATS, ids=lambda path: path.name)
def stored(request, tmp_path):
    return Path(shutil.copytree(request.param, tmp_path / "moved"))


def resume(stored, name, budget):
    search, out = stored / f"{name}.toml", stored / name
    assert colony.load(out).stop_reason == "max_evaluations"
    return colony.search(search, out=out, resume=True, max_evaluations=budget)


def test_a_search_for_sources_goes_on(stored):
    before = colony.load(stored / "binary")
    assert before.modes[0].parameters["tc_years"] == pytest.approx(0.9, abs=1e-4)
    result = resume(stored, "binary", 100_000)
    assert (result.stop_reason, len(result.families)) == ("converged", 1)
    assert result.modes[0].log_likelihood >= before.modes[0].log_likelihood - 0.1


def test_a_search_for_mergers_goes_on_with_the_signal_that_it_has_subtracted(stored):
    before = colony.load(stored / "merger")
    result = resume(stored, "merger", 100_000)
    assert (result.stop_reason, len(result.families), result.flagged) == ("converged", 1, [])
    assert result.modes[0].parameters["snr"] == pytest.approx(
        before.modes[0].parameters["snr"], rel=0.02
    )


def test_a_search_by_the_papers_preset_goes_on(stored):
    assert_peaks(places(resume(stored, "paper", 100_000)), [[-2, 0], [2, 0]])


def test_a_posterior_opens_and_goes_on(stored):
    before = colony.load(stored / "posterior")
    assert all(mode.samples.shape[1] == 2 for mode in before.modes)
    result = resume(stored, "posterior", 100_000)
    assert [mode.weight for mode in result.modes] == pytest.approx([0.731, 0.269], abs=0.03)
    assert result.log_evidence == pytest.approx(np.log((1 + 1 / np.e) * np.pi / 10 / 64), abs=0.1)


def test_a_stored_run_is_reported_with_its_models_columns_and_figures(stored):
    report(stored / "binary")
    page = (stored / "binary" / "report.html").read_text(encoding="utf-8")
    assert "Left out" not in page and ">SNR</th>" in page and "1 source with" in page
    assert "figures/sky.svg" in page and "figures/merger-1.svg" in page


def test_a_posterior_keeps_its_samples_while_nothing_replaces_them(stored):
    before = colony.load(stored / "posterior")
    result = resume(stored, "posterior", before.evaluations)
    for old, new in zip(before.modes, result.modes, strict=True):
        assert len(old.samples) and new.samples == pytest.approx(old.samples)
        assert new.weight == pytest.approx(old.weight, abs=0.03)
