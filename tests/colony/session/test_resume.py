import json
import sys

import numpy as np
import pytest

import colony
from colony.api import open_session
from colony.session import checkpoint
from colony.session.directory import RunDirectory
from tests.support.background import Background
from tests.support.problems import HIMMELBLAU_PEAKS, SQUARE, assert_peaks, himmelblau, places
from tests.support.processes import Run, function_search

SOURCE = """
import os, time
import helper

def log_likelihood(point):
    if "SLOW" in os.environ:
        time.sleep(0.0005)
    return helper.himmelblau(*point)
"""
HELPER = "def himmelblau(x, y):\n    return -((x * x + y - 11) ** 2) - (x + y * y - 7) ** 2\n"


@pytest.fixture
def search(tmp_path, monkeypatch):
    monkeypatch.delitem(sys.modules, "helper", raising=False)
    monkeypatch.setattr(sys, "path", sys.path[:])
    settings = 'runtime = "inline"\ncheckpoint_seconds = 0.2\nmigration = "islands"\npatience = 3'
    search = function_search(tmp_path / "search", SOURCE, settings)
    (search.parent / "helper.py").write_text(HELPER)
    (search.parent / "data.txt").write_text("1 2 3")
    search.write_text(search.read_text().replace("[problem]", '[problem]\ndata = ["data.txt"]'))
    return search


def outcome(out):
    """All that a run leaves, but for its wall time."""
    result = json.loads((out / "result.json").read_text())
    return result | {"seconds": 0, "migrations": (out / "migrations.csv").read_text()}


def sit_briefly(search, **options):
    """Resume, and stop at the first tick after 700 more evaluations."""

    def listen(progress):
        if progress.evaluations > start + 700:
            session.stop()

    with open_session(listen, search, resume=True, **options) as session:
        start = session.driver.state.evaluations
        return session.run().stop_reason, session.driver.state.sampling is not None


@pytest.mark.parametrize("posterior", [False, True])
def test_stops_and_a_raised_budget_change_no_bit(tmp_path, search, monkeypatch, posterior):
    options = {"posterior": posterior, "effective_samples": 1000}
    whole = colony.search(search, out=tmp_path / "whole", **options)
    options["out"] = tmp_path / "broken"
    if not posterior:
        assert colony.search(search, max_evaluations=900, **options).evaluations <= 900
        options["max_evaluations"] = 10**7
    monkeypatch.setattr("colony.session.driver.TICK_SECONDS", 0.005)
    sittings = [sit_briefly(search, **options)]
    while sittings[-1][0] == "stopped":
        sittings.append(sit_briefly(search, **options))
    assert ("stopped", False) in sittings and ("stopped", posterior) in sittings
    assert outcome(tmp_path / "broken") == outcome(tmp_path / "whole")
    if posterior:
        for mode, twin in zip(whole.modes, colony.load(tmp_path / "broken").modes, strict=True):
            np.testing.assert_array_equal(mode.samples, twin.samples)


def test_sigkill_changes_no_bit_and_loses_no_mode(tmp_path, search):
    whole = colony.search(search, out=tmp_path / "whole")
    with Run(search, tmp_path / "killed", environment={"SLOW": "1"}) as run:
        run.reach(lambda status: status.modes)
    shown = run.status
    assert shown.stop_reason == "interrupted" and shown.evaluations < whole.evaluations
    assert len(checkpoint.load(run.directory, print).search.archive.modes) >= shown.modes
    colony.search(search, out=tmp_path / "killed", resume=True)
    assert outcome(tmp_path / "killed") == outcome(tmp_path / "whole")
    assert outcome(tmp_path / "whole")["migrations"].count("\n") > 1


def test_a_run_goes_on_with_other_cores_and_another_runtime(tmp_path):
    options = {"vectorized": True, "seed": 1, "out": tmp_path, "resume": True, "patience": 3}
    first = colony.search(himmelblau, SQUARE, runtime="inline", max_evaluations=600, **options)
    second = colony.search(himmelblau, SQUARE, cores=6, max_evaluations=1500, **options)
    last = colony.search(himmelblau, SQUARE, cores=2, **options)
    assert first.evaluations < second.evaluations <= 1500 < last.evaluations
    assert_peaks(places(last), HIMMELBLAU_PEAKS)


@pytest.mark.parametrize("name", ["model.py", "helper.py", "data.txt"])
def test_a_changed_file_is_refused_by_name(tmp_path, search, name):
    colony.search(search, out=tmp_path / "run", max_evaluations=500)
    before = outcome(tmp_path / "run")
    with (search.parent / name).open("a") as file:
        file.write("\n")
    with pytest.raises(colony.InputError, match=f"{name} has changed"):
        colony.search(search, out=tmp_path / "run", resume=True)
    assert outcome(tmp_path / "run") == before


def test_another_function_or_other_bounds_are_refused(tmp_path):
    options = {"runtime": "inline", "out": tmp_path, "resume": True, "max_evaluations": 1500}
    colony.search(himmelblau, SQUARE, **options)
    with pytest.raises(colony.InputError, match="likelihood has changed"):
        colony.search(lambda point: himmelblau(point) - 1, SQUARE, **options)
    with pytest.raises(colony.InputError, match="bounds differ"):
        colony.search(himmelblau, {"x": (-6, 6), "y": (-6, 7)}, **options)


@pytest.mark.parametrize("damage", ["cut short", "one bit", "empty"])
def test_a_damaged_checkpoint_falls_back_to_the_one_before(tmp_path, search, damage):
    colony.search(search, out=tmp_path / "whole")
    run = RunDirectory(tmp_path / "run")
    for budget in 800, 1600:
        colony.search(search, out=run.path, resume=True, max_evaluations=budget)
    data = bytearray(run.checkpoint.read_bytes())
    data[len(data) // 2] ^= 1
    run.checkpoint.write_bytes({"cut short": data[:500], "one bit": data, "empty": b""}[damage])
    with Background(search, out=run.path, resume=True, max_evaluations=10**7) as resumed:
        resumed.result()
    assert resumed.times_said("checkpoint.msgpack is damaged") == 1
    assert outcome(run.path) == outcome(tmp_path / "whole")


def test_two_damaged_checkpoints_are_an_error_and_are_kept(tmp_path, search):
    run = RunDirectory(tmp_path / "run")
    colony.search(search, out=run.path, max_evaluations=500)
    for file in run.checkpoint, run.previous_checkpoint:
        file.write_text("rubbish")
    with pytest.raises(
        colony.InputError, match=r"msgpack is damaged.*previous\.msgpack is damaged"
    ):
        colony.search(search, out=run.path, resume=True)
    assert run.checkpoint.read_text() == "rubbish"


def test_the_wall_time_limit_holds_for_one_sitting(tmp_path, search, monkeypatch):
    monkeypatch.setenv("SLOW", "1")
    assert colony.search(search, out=tmp_path / "run", max_seconds=0.1).stop_reason == "max_seconds"
    monkeypatch.delenv("SLOW")
    assert colony.search(search, out=tmp_path / "run", resume=True).stop_reason == "converged"
