"""The paper's two binaries, from the command line on an embedded Ray, and inline."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import colony
from tests.support.inspiral_truth import alone, build, demo_model, random_sources, shortfall
from tests.support.problems import EXAMPLES

REFERENCE = json.loads(next(Path(__file__).parent.rglob("inspiral_reference.json")).read_text())


def near(mode, place, radians):
    turn = (mode["phi"] - place["phi"] + np.pi) % (2 * np.pi) - np.pi
    return max(abs(mode["theta"] - place["theta"]), abs(turn)) < radians


def test_the_demo_finds_both_sources_with_their_sky_modes(tmp_path):
    command = ["run", EXAMPLES / "two_binaries.toml", "--out", tmp_path, "--seed", "3"]
    ran = subprocess.run([sys.executable, "-m", "colony", *command], capture_output=True, text=True)
    assert (ran.returncode, ran.stderr) == (0, "")
    assert "antipode of 2" in ran.stdout
    result = json.loads((tmp_path / "result.json").read_text())
    assert (result["format"], result["stop_reason"]) == (1, "converged")
    assert result["evaluations"] < 150_000
    for family, source in zip(result["families"], REFERENCE["sources"], strict=True):
        modes = [mode["parameters"] for mode in family["modes"]]
        for expected in source["modes"]:
            ranked = modes[2:] if expected["kind"] == "secondary" else modes[:2]
            assert sum(near(mode, expected["parameters"], 0.2) for mode in ranked) == 1

    model = demo_model()
    problem, loaded = build(model), colony.load(tmp_path)
    for source in model.sources:
        for start in source.point, problem.jumps(source.point)[0]:
            assert shortfall(alone(problem, model.sources, source), loaded, start) < 1


def test_without_noise_the_true_modes_lie_on_the_injections():
    result = colony.search(build(demo_model(noise=False)), seed=1, runtime="inline")
    for family, source in zip(result.families, REFERENCE["sources"], strict=True):
        mode = next(m for m in family.modes if near(m.parameters, source["parameters"], 0.1))
        for name, value in source["parameters"].items():
            assert abs(mode.parameters[name] - value) < 0.2 * source["sigma"][name]
        assert mode.parameters["snr"] == pytest.approx(source["snr"], rel=1e-3)


def test_noise_alone_gives_no_family():
    result = colony.search(build(demo_model(sources=[])), seed=1, runtime="inline")
    assert (result.families, result.stop_reason) == ([], "converged")


@pytest.mark.parametrize(("number", "seed"), [(19, 1), (2093, 2093)])
def test_entangled_sources_are_told_apart_and_leave_no_ghost(number, seed):
    sources = random_sources(number)
    problem = build(demo_model(sources=sources, noise_seed=1000 + number))
    result = colony.search(problem, seed=seed, runtime="inline")
    found = sorted(family.modes[0].parameters["tc_years"] for family in result.families)
    assert found == pytest.approx(sorted(source.tc_years for source in sources), abs=5e-4)


def test_a_shortened_paper_preset_finds_the_four_modes():
    model = demo_model()
    problem = build(model)
    options = {"preset": "paper", "iterations": 100, "climb_steps": 100, "organisms": 40}
    result = colony.search(problem, seed=1, runtime="inline", **options)
    for source in model.sources:
        for start in source.point, problem.jumps(source.point)[0]:
            assert shortfall(problem, result, start) < 1
