"""Whole searches of TDI data, as a user runs them."""

import subprocess
import sys
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import colony
from likelihood.lisa.tdi.files import catalogue, datafile
from likelihood.lisa.tdi.model import TdiModel
from tests.support.tdi import cases

EXAMPLES = cases.CATALOGUE.parent


def search(folder, data, settings=""):
    text = f'[problem]\nmodel = "tdi-phenomd"\ndata = "{data}"\n{settings}'
    (folder / "search.toml").write_text(text)
    return colony.search(folder / "search.toml", runtime="inline", seed=1)


def test_the_nine_day_example_finds_its_two_mergers_on_ray(tmp_path):
    command = [sys.executable, "-m", "colony", "run", EXAMPLES / "nine_days.toml"]
    subprocess.run([*command, "--out", tmp_path / "run", "--seed", "1"], check=True)
    found = catalogue.read(tmp_path / "run" / "catalogue.csv")
    for source, truth in zip(found, catalogue.read(cases.CATALOGUE)[7:9], strict=True):
        assert source["tc_lisa_seconds"] == pytest.approx(truth["tc_lisa_seconds"], abs=30)
        assert source["mass1"] + source["mass2"] == pytest.approx(
            truth["mass1"] + truth["mass2"], rel=0.03
        )
    assert not search(tmp_path, Path("run", "residual.h5")).families


def test_the_year_example_lists_the_whole_catalogue():
    model = TdiModel(**tomllib.loads((EXAMPLES / "year.toml").read_text())["problem"])
    assert len(model.injections(EXAMPLES)) == 15


def test_the_challenges_merger_is_recovered_in_full_and_leaves_nothing(challenge_data, tmp_path):
    settings = 'noise = "analytic"\ntdi_generation = 1.5'
    result = search(tmp_path, challenge_data / "ldc_one_merger_no_noise.h5", settings)
    (family,) = result.families
    best, truth = family.modes[0].parameters, catalogue.read(cases.CATALOGUE)[0]
    assert best["snr"] > 0.9999 * 2648 and not result.flagged
    assert best["ecliptic_longitude"] == pytest.approx(truth["ecliptic_longitude"], abs=0.03)


def test_a_glitch_is_listed_and_the_merger_beside_it_is_kept(tmp_path):
    merger = 103.2 * cases.DAY
    recording = cases.recording_with([cases.signal_row(cases.point_at(1e6, merger), 40)])
    times = cases.START + 5.0 * np.arange(recording.channels.shape[1]) - 101 * cases.DAY
    glitch = np.outer([2e-20, 0, 0], np.exp(-((times / 100) ** 2) / 2))
    datafile.write(tmp_path / "data.h5", replace(recording, channels=recording.channels + glitch))
    result = search(tmp_path, "data.h5", f"[problem.prior]\ntc_seconds = [0, {cases.END}]")
    (family,) = result.families
    assert family.modes[0].parameters["tc_lisa_seconds"] == pytest.approx(merger, abs=60)
    (listed,) = result.tables["glitches"]
    assert listed["time_seconds"] == pytest.approx(101 * cases.DAY, abs=200) and not result.flagged
    assert any(note.startswith("1 glitch") for note in result.notes)
