"""Experiments on an embedded Ray."""

import shutil

import pytest
from typer.testing import CliRunner

from colony import InputError, SearchError
from colony.cli import app
from colony.compare.conduct import conduct
from colony.compare.store import Store
from colony.compare.trial import run_trial
from colony.runtime import startup
from tests.colony.compare.experiments import EXPERIMENT, design, edit, lay_out, rows
from tests.support.problems import EXAMPLES

FAULTY = """
import os, time

def raises(colony, rng):
    raise ValueError("no idea")

def crashes(colony, rng):
    os._exit(1)

def hangs(colony, rng):
    time.sleep(600)

def poison(points):
    raise OSError("no data")
"""


@pytest.fixture(scope="module", autouse=True)
def one_ray_for_all():
    with startup.connection(cores=2):
        yield


def compare(*arguments):
    return CliRunner().invoke(app, ["compare", *map(str, arguments)])


def test_the_tutorials_experiment(tmp_path):
    folder = shutil.copytree(EXAMPLES / "migration", tmp_path / "tutorial")
    edit(folder / "experiment.toml", "seeds = 20", "seeds = 2\nsearch.max_evaluations = 25_000")
    outcome = compare(folder / "experiment.toml")
    assert outcome.exit_code == 0, outcome.output
    out = folder / "experiment-results"
    assert (out / "summary.md").read_text() in outcome.output
    assert (out / "modes.png").read_bytes().startswith(b"\x89PNG")
    assert (out / "diversity.png").read_bytes().startswith(b"\x89PNG")
    assert len((out / "summary.csv").read_text().splitlines()) == 1 + 5
    trials = rows(out)
    assert [(row["policy"], row["seed"], int(row["migrants"]) > 0) for row in trials[:6]] == [
        (policy, seed, policy != "none") for policy in ("none", "ring", "rescue") for seed in "12"
    ]
    logged = (out / "migrations.csv").read_text().count("\nrastrigin,ring,even,1,")
    assert logged == int(trials[2]["migrants"])
    assert "rastrigin,ring,even,1,competition," in (out / "tallies.csv").read_text()
    assert float(trials[-1]["time"]) > 5 * float(trials[-3]["time"])


def test_only_missing_trials_are_run_and_none_of_an_older_definition_is_used(tmp_path):
    path, store = lay_out(tmp_path), Store(tmp_path / "out")

    def trials_run():
        counts = []
        conduct(design(path), store, cores=1, progress=lambda done, total: counts.append(done))
        return counts[-1] - counts[0]

    assert trials_run() == 4
    first = rows(store.path)
    assert (trials_run(), rows(store.path)) == (0, first)

    edit(path, "seeds = 2", "seeds = 3")
    edit(path, "ring =", 'even = "balance"\nsame = "islands"\nring =')
    edit(
        tmp_path / "policy.py",
        "[]",
        "__import__('colony.migration').migration.Islands()(colony, rng)",
    )
    ring = design(path).cases[0].arms[-1]
    (store.path / "records" / f"{ring.fingerprint}-1.msgpack").write_bytes(b"damaged")
    assert trials_run() == 3 + 3 + 2

    (case,) = design(path).cases
    fresh = [run_trial(case.problem, arm.recipe, seed) for arm in case.arms for seed in case.seeds]
    assert [(int(row["evaluations"]), int(row["migrants"])) for row in rows(store.path)] == [
        (trial.evaluations, trial.migrants) for trial in fresh
    ]
    assert first[0]["migrants"] == "0" != rows(store.path)[0]["migrants"]


def test_failing_trials_are_reported_and_the_rest_are_kept(tmp_path):
    (tmp_path / "faulty.py").write_text(FAULTY)
    faults = "".join(f'{name} = "faulty.py:{name}"\n' for name in ("crashes", "raises"))
    poisoned = """
        [problems.poisoned.problem]
        model = "function"
        function = "faulty.py:poison"
        bounds.x = [0, 1]
    """
    path = lay_out(tmp_path, EXPERIMENT.replace("seeds = 2", "seeds = 1") + faults + poisoned)
    outcome = compare(path, "--out", tmp_path / "out")
    assert isinstance(outcome.exception, SearchError)
    assert str(outcome.exception).startswith("6 trials failed")
    assert "Failed: raises, seed 1: Migration policy raises raised ValueError" in outcome.output
    errors = [row["error"] for row in rows(tmp_path / "out")]
    assert errors[:2] == ["", ""] and "process died" in errors[2] and "no idea" in errors[3]
    assert all("OSError: no data" in error for error in errors[4:])
    assert len(list((tmp_path / "out/records").iterdir())) == 2


def test_a_hung_trial_times_out(tmp_path):
    (tmp_path / "faulty.py").write_text(FAULTY)
    path = lay_out(tmp_path, 'seeds = 1\ntimeout_seconds = 0.5\nproblems.hills = "search.toml"')
    edit(tmp_path / "search.toml", "4000", '4000\nmigration = "faulty.py:hangs"')
    assert conduct(design(path), Store(tmp_path / "out")).failed == 1
    assert "longer than timeout_seconds = 0.5" in rows(tmp_path / "out")[0]["error"]


def test_a_directory_in_use_or_with_other_files_is_refused(tmp_path):
    plan, store = design(lay_out(tmp_path)), Store(tmp_path / "out")
    with store.locked(), pytest.raises(InputError, match="another run is using"):
        conduct(plan, store)
    (tmp_path / "summary.md").write_text("my notes")
    with pytest.raises(InputError, match="is not from an experiment"):
        conduct(plan, Store(tmp_path))
    assert (tmp_path / "summary.md").read_text() == "my notes"


def test_trials_under_simulated_asynchrony_repeat_exactly(tmp_path):
    settings = (
        "[settings]\nturns = {}\nfaulty = { asynchrony = { latency = 50, crashes = 0.05 } }\n"
    )
    for out in "first", "second":
        assert (
            compare(lay_out(tmp_path, EXPERIMENT + settings), "--out", tmp_path / out).exit_code
            == 0
        )
    trials = rows(tmp_path / "first")
    assert trials == rows(tmp_path / "second")
    costs = {
        name: [t["evaluations_to_target"] for t in trials if t["setting"] == name]
        for name in ("turns", "faulty")
    }
    assert costs["turns"] != costs["faulty"] and any(costs["faulty"])
