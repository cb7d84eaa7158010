"""No evaluation is lost to a stop, or made twice, however short the sittings are."""

import time

import numpy as np
import pytest

import colony
from colony.session import checkpoint
from colony.session.directory import RunDirectory
from tests.support.background import Background
from tests.support.problems import SQUARE, himmelblau, places


@pytest.fixture(autouse=True)
def no_report(monkeypatch):
    monkeypatch.setattr("colony.session.reporting.report_sitting", lambda *_, **__: None)


def logged(file, seconds):
    def log_likelihood(point):
        time.sleep(seconds)
        with file.open("a") as log:
            log.write(f"{point.tolist()}\n")
        return himmelblau(point)

    return log_likelihood


@pytest.mark.parametrize(
    "options",
    [
        {"runtime": "inline"},
        {"runtime": "inline", "schedule": "lockstep"},
        {"placement": "caller"},
        {"placement": "pool"},
    ],
    ids=str,
)
def test_sittings_shorter_than_a_step_add_up(tmp_path, options):
    calls, counts = tmp_path / "calls", [0]
    checks = 0 if options.get("runtime") else 2  # Each sitting on Ray begins with one point twice.
    for _ in range(2):
        with Background(
            logged(calls, 0.1), SQUARE, out=tmp_path / "run", resume=True, seed=1, **options
        ) as search:
            search.go_on(counts[-1] + checks + 2 - search.status.evaluations)
            counts.append(search.stop().evaluations)
    made = calls.read_text().splitlines()
    assert counts[1] < counts[2] == len(made) < 96  # The first step has 96 points.
    made = [point for point in made if point not in made[:checks]]
    # In a pool, what is under way at a stop, or has overtaken that, is done again.
    assert len(made) - len(set(made)) <= 4 * (options.get("placement") == "pool")


def test_a_checkpoint_in_mid_step_holds_its_values(tmp_path):
    options = {"out": tmp_path / "run", "runtime": "inline", "checkpoint_seconds": 0.1, "seed": 1}
    with Background(logged(tmp_path / "calls", 0.1), SQUARE, **options) as search:
        search.go_on(10)
        (paid,) = (
            checkpoint.load(RunDirectory(tmp_path / "run"), print).search.posts[0].reported.journal
        )
    assert 5 <= len(paid.values) < len(paid.points)
    assert paid.values == pytest.approx(himmelblau(paid.points[: len(paid.values)]))


@pytest.mark.parametrize("schedule", ["asynchronous", "lockstep"])
def test_breaks_change_no_bit(monkeypatch, schedule):
    def search():
        options = {
            "runtime": "inline",
            "seed": 1,
            "patience": 2,
            "migration": ["islands", "prior-sharing"],
        }
        result = colony.search(himmelblau, SQUARE, schedule=schedule, **options)
        return result.evaluations, result.mechanisms, places(result).tolist()

    whole = search()
    for name, value in {"BREAK_SECONDS": 0, "PIECE_SECONDS": 1e-5, "OVERHEADS": 0}.items():
        monkeypatch.setattr(f"likelihood.service.pace.{name}", value)
    assert search() == whole and np.shape(whole[2]) == (4, 2)
