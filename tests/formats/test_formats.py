"""Runs stored by each released format still open, and go on to their end.

Each folder here is one format, with runs that a small budget cut short. Never rewrite one.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import colony
from colony.cli.report import report
from likelihood.lisa.tdi.files import datafile
from tests.support.problems import assert_peaks, places
from tests.support.tdi import cases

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


@pytest.mark.parametrize("stored", FORMATS[1:], indirect=True, ids=lambda path: path.name)
async def test_a_followed_run_goes_on_alerting_its_source(stored):
    row = cases.signal_row(cases.point_at(1e6, cases.START + 3.6 * cases.DAY), 700)
    (stored / "data").mkdir()
    for first, last in (0, 2), (2, 4):
        part = cases.recording_with([row]).between(*cases.START + cases.DAY * np.r_[first, last])
        datafile.write(stored / "data" / f"{first}-{last}.h5", part)
    out = stored / "followed"
    before = (out / "alerts.jsonl").read_text()
    async with await colony.start(out.with_suffix(".toml"), out=out, resume=True) as search:
        async for event in search.events():
            if isinstance(event, colony.Alert):
                search.stop()
    after = (out / "alerts.jsonl").read_text()
    assert after.startswith(before)
    alerts = [(each["source"], each["status"]) for each in map(json.loads, after.splitlines())]
    assert alerts == [(1, "coming"), (1, "merged")]


@pytest.mark.parametrize("stored", FORMATS[1:2], indirect=True, ids=lambda path: path.name)
@pytest.mark.parametrize("accept_changes", [False, True])
def test_a_run_under_priors_keeps_to_the_likelihoods_peaks_unless_told(stored, accept_changes):
    options = {"out": stored / "priors", "resume": True}
    search = stored / "priors.toml"
    colony.search(search, max_evaluations=4000, accept_changes=accept_changes, **options)
    result = colony.search(search, max_evaluations=100_000, **options)
    peaks = [[41 / 21, -1 / 20], [-39 / 21, -1 / 20]] if accept_changes else [[-2, 0], [2, 0]]
    assert places(result) == pytest.approx(np.array(peaks), abs=1e-3)
    masses = np.exp([-1, 0]) * stats.norm.pdf([2, -2], 1, 1.05**0.5) * np.exp(1 / 40 - 1)
    assert result.log_evidence == pytest.approx(np.log(masses.sum() * np.pi / 10), abs=0.1)
