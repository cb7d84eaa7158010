"""A user's own move and heat schedule, and the numbers of the rules, in whole searches."""

import json

import numpy as np
import pytest

import colony
from colony.annealing import Organisms
from tests.support.problems import HIMMELBLAU_PEAKS, SQUARE, assert_peaks, himmelblau, places


def search(**options):
    usual = {"vectorized": True, "runtime": "inline", "seed": 1, "patience": 2, "iterations": 10}
    return colony.search(himmelblau, SQUARE, **usual | options)


def stride(organisms, habitat, rng, tries=3):
    """Each call costs `tries` evaluations, if there is no local prior."""
    points = habitat.space.clip(organisms.best_point + habitat.steps(tries, rng))
    return organisms.improve(organisms.weakest, points, habitat.fitness(points))


@pytest.mark.parametrize(
    "where", [{}, {"runtime": "ray"}, {"runtime": "ray", "schedule": "lockstep"}], ids=str
)
def test_both_reach_the_clusters(where):
    own = {"moves": {"move": stride, "tries": 7}, "heat_schedule": lambda progress, fitness: 1.0}
    result = search(**own, local_priors=False, own_heat=False, **where)
    assert_peaks(places(result), HIMMELBLAU_PEAKS)
    competition = result.mechanisms["competition"]
    assert competition.acts and competition.evaluations % 7 == 0
    assert result.mechanisms["heat"].acts == 0 < search(own_heat=False).mechanisms["heat"].acts


def test_a_search_file_names_them_and_a_resume_finds_them_again(tmp_path):
    (tmp_path / "own.py").write_text(
        "def bowl(point): return -(point**2).sum()\n"
        "def idle(organisms, habitat, rng): return organisms\n"
        "def steady(progress, fitness, heat): return heat\n"
    )
    (file := tmp_path / "search.toml").write_text(
        '[problem]\nmodel = "function"\nfunction = "own.py:bowl"\nbounds = {x = [-1, 2]}\n'
        '[search]\nruntime = "inline"\nmoves = ["own.py:idle"]\npatience = 2\niterations = 10\n'
        'heat_schedule = {schedule = "own.py:steady", heat = 1}\nown_heat = false\nseed = 1\n'
    )
    colony.search(file, out=tmp_path / "run", max_evaluations=100)
    result = colony.search(file, out=tmp_path / "run", resume=True, max_evaluations=10_000)
    assert result.mechanisms["competition"].evaluations == 0 < result.mechanisms["elitism"].acts
    assert result.mechanisms["heat"].acts == 0  # The built-in schedule starts at 100.


def test_a_resume_in_python_needs_the_move_again(tmp_path):
    search(moves=[stride, "nested"], out=tmp_path, max_evaluations=500)
    assert json.loads((tmp_path / "run.json").read_text())["search"]["moves"] == [
        "stride",
        "nested",
    ]
    with pytest.raises(colony.InputError, match=r"code that it began with.*'stride' is no move"):
        search(out=tmp_path, resume=True)
    assert len(search(moves=[stride, "nested"], out=tmp_path, resume=True).modes) == 4


def test_a_budget_that_ends_inside_a_move_is_not_its_failure():
    def careless(organisms, habitat, rng):
        try:
            return stride(organisms, habitat, rng, tries=400)
        except Exception:
            raise RuntimeError("the budget's end was caught") from None

    assert search(moves=careless, max_evaluations=700).stop_reason == "max_evaluations"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"moves": lambda o, h, r: None}, "returned None, not Organisms"),
        ({"moves": lambda o, h, r: o[1:]}, "keep the organisms' ids"),
        ({"moves": lambda o, h, r: Organisms(o.ids, o.points, o.fitness + 1)}, "does not have"),
        ({"moves": lambda o, h, r: Organisms(o.ids, o.points, o.fitness - 1)}, "lowered"),
        ({"moves": lambda o, h, r: h.fitness(o.best_point)}, r"shape \(n, 2\).*test_operators.py"),
        ({"moves": lambda organisms: None}, r"cannot be called as \(organisms, habitat, rng\)"),
        ({"moves": "nestled"}, "no move; name one of hypercube, nested, ellipsoid"),
        ({"heat_schedule": lambda progress, fitness: np.nan}, "not a positive number"),
        ({"heat_schedule": lambda progress, fitness: 1 / 0}, r"ZeroDivision.*test_operators.py"),
    ],
)
def test_a_fault_is_named(options, cause):
    with pytest.raises(colony.SearchError, match=cause):
        search(**options)


def test_a_shorter_round_calls_a_policy_more_often():
    def rounds(length):
        seen = []
        search(migration=lambda view, rng: seen.append(view.round), round_length=length)
        return len(seen)

    assert rounds(5) > 2.5 * rounds(20) > 0
