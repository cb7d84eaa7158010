"""`run`, `simulate` and `evaluate` as a user calls them."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest

from colony.cli import main
from colony.runtime import startup
from tests.support.problems import EXAMPLES

TESTS = Path(__file__).parents[2]
REFERENCE = json.loads(next(TESTS.rglob("inspiral_reference.json")).read_text())
DEMO = (EXAMPLES / "two_binaries.toml").read_text()
FROM_FILE = '[problem]\nmodel = "inspiral-2pn"\ndata = "strain.csv"\n'
FUNCTION = '[problem]\nmodel = "function"\nfunction = "f.py:f"\nbounds = {x = [0, 1]}\n'


@pytest.fixture
def colony(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["colony", *map(str, arguments)])
        with pytest.raises(SystemExit) as exit:
            main()
        return exit.value.code, *capsys.readouterr()

    return call


def write_strain(times, values=0.0):
    table = np.column_stack([times, np.broadcast_to(values, (len(times), 2))])
    np.savetxt("strain.csv", table, delimiter=",", header="t,I,II", comments="")


def test_simulated_data_evaluates_to_the_independent_values(colony):
    Path("truth.toml").write_text(DEMO.replace("noise_seed = 1", "noise = false"))
    Path("search.toml").write_text(FROM_FILE)
    assert colony("simulate", "truth.toml", "--out", "strain.csv")[0] == 0
    assert "already exists" in colony("simulate", "truth.toml", "--out", "strain.csv")[2]
    cases = REFERENCE["fstatistic"]
    rows = [cases[0]["parameters"], *(case["parameters"].values() for case in cases)]
    Path("points.csv").write_text("\n".join(",".join(map(str, row)) for row in rows))
    for options, tolerance in (["--exact"], 1e-3), ([], 0.1):
        code, out, _ = colony("evaluate", "search.toml", "points.csv", *options)
        assert code == 0
        expected = [case["value"] for case in cases]
        assert list(map(float, out.split())) == pytest.approx(expected, abs=tolerance)


@pytest.mark.parametrize(
    ("row", "status", "said"),
    [("-1,1e6,0.9,1,1", 2, "point 1 is impossible"), ("5e6,1.8e6,0.5,1,1", 0, "outside the prior")],
)
def test_a_doubtful_point_is_named(colony, row, status, said):
    Path("search.toml").write_text(DEMO)
    Path("points.csv").write_text(f"chirp_mass,reduced_mass,tc_years,theta,phi\n{row}\n")
    code, out, err = colony("evaluate", "search.toml", "points.csv")
    assert (code, bool(out), err.count("\n")) == (status, not status, 1)
    assert said in err


YEAR = np.arange(65_536) * 481.5


@pytest.mark.parametrize(
    ("search", "prepare", "message"),
    [
        (FROM_FILE + "[search]\npresett = 'paper'", None, "search.presett"),
        (FROM_FILE + "[search]\npreset = 'fast'", None, "adaptive"),
        (FROM_FILE + "[search]\nmigration = ['altruisn']", None, "altruism"),
        (FROM_FILE + "[problem.prior]\nmass_ratio = [15, 1]", None, "reversed"),
        (FROM_FILE.replace("2pn", "3pn"), None, "inspiral-2pn"),
        ("[search]\nseed = 1", None, "problem"),
        (FROM_FILE, None, "strain.csv"),
        (FROM_FILE, lambda: write_strain(YEAR, np.nan), "line 2"),
        (FROM_FILE, lambda: write_strain(YEAR**1.01), "even"),
        (FROM_FILE, lambda: write_strain(YEAR[::16]), "rate"),
        (FUNCTION, None, "f.py does not exist"),
        (FUNCTION, lambda: Path("f.py").write_text("g = 1"), "no function"),
        (FUNCTION, lambda: Path("f.py").write_text("import absent"), "absent"),
    ],
)
def test_a_mistake_gets_one_message_before_ray_starts(
    colony, monkeypatch, search, prepare, message
):
    monkeypatch.setattr(startup, "connection", lambda *_: pytest.fail("Ray was started"))
    Path("search.toml").write_text(search)
    if prepare:
        prepare()
    code, _, err = colony("run", "search.toml", "--out", "out")
    assert (code, err.count("\n")) == (2, 1)
    assert message in err
    assert not Path("out").exists()


def test_an_earlier_run_is_overwritten_only_when_asked(colony):
    Path("search.toml").write_text(FUNCTION + "[search]\nruntime = 'inline'\npatience = 1")
    Path("f.py").write_text("def f(p):\n    return -((p[0] - 0.5) ** 2)")
    assert colony("run", "search.toml", "--out", "out", "--seed", 1)[0] == 0
    Path("out/notes.txt").write_text("mine")
    before = Path("out/result.json").read_text()

    assert "already holds a run" in colony("run", "search.toml", "--out", "out")[2]
    assert colony("run", "missing.toml", "--out", "out", "--overwrite")[0] == 2
    assert Path("out/result.json").read_text() == before
    assert colony("run", "search.toml", "--out", "out", "--overwrite", "--seed", 2)[0] == 0
    assert json.loads(Path("out/result.json").read_text())["seed"] == 2
    assert Path("out/notes.txt").read_text() == "mine"
