"""Policies in whole searches, on each runtime, and the log that they leave."""

import csv

import pytest

import colony
from colony.migration import Islands, Transfer
from colony.runtime import startup
from tests.support.problems import EXAMPLES, SQUARE, himmelblau

SHORT = {"vectorized": True, "seed": 1, "iterations": 100, "max_evaluations": 15_000}


@pytest.fixture(scope="module", autouse=True)
def one_ray_for_all():
    with startup.connection(cores=2):
        yield


@pytest.fixture(autouse=True)
def without_figures(monkeypatch):
    """Drawing them would take longer than these searches."""
    monkeypatch.setattr("colony.session.reporting.report_sitting", lambda *_, **__: None)


def log(directory):
    with (directory / "migrations.csv").open() as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("runtime", ["inline", "ray"])
def test_a_policy_from_a_file_acts_and_is_logged(runtime, tmp_path):
    search = EXAMPLES / "migration" / "search.toml"
    result = colony.search(search, seed=1, runtime=runtime, out=tmp_path, max_evaluations=30_000)
    rows = [row for row in log(tmp_path) if row["policy"] == "rescue"]
    assert rows and not any("policy" in warning for warning in result.warnings)
    assert ",".join(rows[0]) == (
        "evaluations,organism,origin,destination,fitness,policy,copy,new_best"
    )
    times = [int(row["evaluations"]) for row in rows]
    assert times == sorted(times) and 0 < times[0] <= times[-1] <= result.evaluations
    assert len({row["organism"] for row in rows}) == len(rows)
    assert all(row["origin"] != row["destination"] and float(row["fitness"]) < 0 for row in rows)
    assert "True" in {row["new_best"] for row in rows}


@pytest.mark.parametrize("runtime", ["inline", "ray"])
def test_policies_from_python_compose_around_one_that_fails(runtime, tmp_path):
    count = 1

    def gift(view, rng):
        first, last = view.clusters[0], view.clusters[-1]
        if first is not last and len(first.organisms) > count:
            yield Transfer(first.id, last.id, first.organisms[-count:])

    def culprit(view, rng):
        raise KeyError("lost")

    migration = [gift, culprit, Islands(rate=1)]
    result = colony.search(
        himmelblau, SQUARE, runtime=runtime, out=tmp_path, migration=migration, **SHORT
    )
    assert {row["policy"] for row in log(tmp_path)} - {"recluster"} == {"gift", "islands"}
    (warning,) = (text for text in result.warnings if "culprit" in text)
    assert warning.startswith("Migration policy culprit raised KeyError: 'lost'")
    assert result.modes[0].log_likelihood == pytest.approx(0, abs=1e-3)


def test_lockstep_migrates_alike_on_any_number_of_workers(tmp_path):
    runs = []
    for runtime, cores in ("inline", None), ("ray", 1), ("ray", 3):
        out = tmp_path / f"{runtime}-{cores}"
        options = {"runtime": runtime, "cores": cores, "out": out, "schedule": "lockstep"}
        result = colony.search(himmelblau, SQUARE, migration="islands", **options, **SHORT)
        runs.append((result.evaluations, [mode.parameters for mode in result.modes], log(out)))
    assert runs[0] == runs[1] == runs[2]
    assert any(row["policy"] == "islands" for row in runs[0][2])


def test_a_resumed_run_leaves_the_log_of_an_unbroken_one(tmp_path):
    options = SHORT | {"runtime": "inline", "migration": Islands(selection="random")}
    colony.search(himmelblau, SQUARE, out=tmp_path / "whole", **options)
    colony.search(himmelblau, SQUARE, out=tmp_path / "cut", **options | {"max_evaluations": 7000})
    assert 0 < len(log(tmp_path / "cut")) < len(log(tmp_path / "whole"))
    colony.search(himmelblau, SQUARE, out=tmp_path / "cut", resume=True, **options)
    assert log(tmp_path / "cut") == log(tmp_path / "whole")
