"""Every call is kept, with its derived values, and an earlier run's modes are climbed from."""

import time

import h5py
import numpy as np
import pytest
from scipy import stats

import colony
from colony.session import store
from likelihood.function import make_space
from likelihood.problem import Problem, Traits
from tests.support.problems import HIMMELBLAU_PEAKS, SQUARE, assert_peaks, himmelblau, places

USUAL = {"vectorized": True, "runtime": "inline", "seed": 1, "patience": 1}


def in_order(rows):
    return rows[np.lexsort(rows.T)]


@pytest.fixture
def logged():
    def function(points):
        function.calls.append(points.copy())
        return np.where(points[:, 0] > 5.5, np.nan, himmelblau(points[:, :2]))

    function.calls = []
    return function


@pytest.mark.parametrize("schedule", ["asynchronous", "lockstep"])
def test_the_result_has_every_call_as_the_function_saw_it(logged, schedule):
    priors = {"x": (-6, 6), "y": stats.norm(0, 3), "fixed": 7.0}
    options = USUAL | {"posterior": True, "effective_samples": 100, "schedule": schedule}
    result = colony.search(logged, priors=priors, **options)
    kept, calls = result.evaluated, np.concatenate(logged.calls)
    assert kept.names == ("x", "y", "fixed") and len(calls) == result.evaluations
    assert np.array_equal(in_order(kept.points), in_order(calls))
    assert np.array_equal(kept.log_likelihood, logged(kept.points), equal_nan=True)


def test_the_file_has_the_calls_of_all_sittings(logged, tmp_path):
    for budget in 700, 1500, 1500, 3000:
        options = USUAL | {"out": tmp_path, "resume": True, "max_evaluations": budget}
        result = colony.search(logged, SQUARE, **options)
    with h5py.File(tmp_path / "evaluations.h5") as file:
        assert [*file["names"].asstr()] == ["x", "y"] and len(file["points"]) == result.evaluations
    for each in result, colony.load(tmp_path):
        assert {*map(tuple, each.evaluated.points)} == {*map(tuple, np.concatenate(logged.calls))}
    assert not (tmp_path / "evaluations.rows").exists()


def test_a_log_that_a_kill_has_torn_is_taken_up(logged, tmp_path):
    options = USUAL | {"out": tmp_path, "resume": True}
    first = colony.search(logged, SQUARE, max_evaluations=700, **options).evaluated
    rows = np.column_stack([first.log_likelihood, first.points])
    (tmp_path / "evaluations.rows").write_bytes(rows.tobytes() + b"half a row")
    (tmp_path / "evaluations.h5").unlink()
    result = colony.search(logged, SQUARE, max_evaluations=1500, **options)
    assert len(result.evaluated.points) == result.evaluations
    assert np.array_equal(result.evaluated.log_likelihood, logged(result.evaluated.points), True)


def test_the_calls_of_a_changed_likelihood_are_put_aside(tmp_path):
    options = USUAL | {"out": tmp_path, "resume": True}
    first = colony.search(himmelblau, SQUARE, **options)
    result = colony.search(lambda p: himmelblau(p) + 1, SQUARE, accept_changes=True, **options)
    assert result.evaluated.log_likelihood == pytest.approx(himmelblau(result.evaluated.points) + 1)
    with h5py.File(tmp_path / "evaluations.previous.h5") as file:
        assert len(file["points"]) == first.evaluations


def test_a_cheap_likelihood_is_thinned_in_the_end_and_a_costly_one_never(monkeypatch):
    monkeypatch.setattr(store, "WHOLE_NUMBERS", 3 * 1000)
    cheap = colony.search(
        himmelblau, SQUARE, **USUAL | {"patience": None, "max_evaluations": 64_000}
    )
    assert cheap.evaluations > 60_000 and 3000 < len(cheap.evaluated.points) < 8000
    monkeypatch.setattr(store, "WHOLE_NUMBERS", 3)

    def costly(points):
        time.sleep(0.011 * len(points))
        return himmelblau(points)

    result = colony.search(costly, SQUARE, max_evaluations=60, **USUAL)
    assert len(result.evaluated.points) == result.evaluations > 30


def test_a_models_calls_are_kept_too():
    class Plain(Problem):
        traits = Traits(make_space(SQUARE))

        def log_likelihood(self, points):
            return himmelblau(points)

    result = colony.search(Plain(), runtime="inline", seed=1, patience=1)
    assert len(result.evaluated.points) == result.evaluations
    assert np.array_equal(result.evaluated.log_likelihood, himmelblau(result.evaluated.points))


def with_radius(point):
    x, y = point.T
    return -(x**2 + y**2) / 2, np.hypot(x, y), np.where(x > 0, x, np.nan)


@pytest.mark.parametrize("vectorized", [False, True])
def test_derived_values_reach_the_samples_and_the_store(vectorized, tmp_path):
    options = USUAL | {"vectorized": vectorized, "posterior": True, "effective_samples": 500}
    priors = {"x": (-6, 6), "y": stats.norm(0, 100)}
    colony.search(with_radius, priors=priors, derived=["r", "right"], out=tmp_path, **options)
    result = colony.load(tmp_path)
    assert result.sample_names == ("x", "y", "r", "right") and result.modes[0].converged
    for points, derived in [
        (result.samples[:, :2], result.samples.T[2:]),
        (result.evaluated.points, [*result.evaluated.derived.values()]),
    ]:
        assert np.allclose(derived, with_radius(points)[1:], equal_nan=True)
    assert result.sample_log_likelihood == pytest.approx(-(result.samples[:, 2] ** 2) / 2)
    assert result.samples[:, 2].mean() == pytest.approx(stats.rayleigh.mean(), abs=0.1)


def test_a_forbidden_point_needs_no_derived_values():
    def walled(point):
        return -np.inf if point[0] < 0 else (-((point - 1) ** 2).sum(), point[0])

    result = colony.search(walled, SQUARE, derived=["copy"], **USUAL | {"vectorized": False})
    assert_peaks(places(result), [[1, 1]])
    assert np.array_equal(
        np.isnan(result.evaluated.derived["copy"]), result.evaluated.points[:, 0] < 0
    )


@pytest.mark.parametrize(
    ("derived", "error", "cause"),
    [
        (["r"], colony.LikelihoodError, "must return a tuple of ln L, r"),
        (["x", "r"], colony.InputError, "derived names x, which is already"),
        ([1, 2], colony.InputError, "derived takes a list of names"),
    ],
)
def test_a_mistake_in_derived_is_named(derived, error, cause):
    with pytest.raises(error, match=cause):
        colony.search(with_radius, SQUARE, derived=derived, **USUAL)


def test_an_earlier_runs_modes_lead_to_needles(tmp_path):
    def needles(points):
        return np.maximum(1e8 * himmelblau(points[:, :2]), -1e4) - (points[:, 2:] ** 2).sum(axis=1)

    earlier = colony.search(himmelblau, SQUARE, out=tmp_path, **USUAL | {"patience": 3})
    assert_peaks(
        places(colony.search(needles, SQUARE, start=earlier, **USUAL))[:4], HIMMELBLAU_PEAKS
    )
    wider = colony.search(needles, SQUARE | {"x": (0, 6), "z": (-1, 2)}, start=tmp_path, **USUAL)
    assert_peaks(places(wider)[:2], [[*peak, 0] for peak in HIMMELBLAU_PEAKS if peak[0] > 0])
    with pytest.raises(colony.InputError, match="has none of a"):
        colony.search(needles, {"a": (0, 1)}, start=earlier, **USUAL)
    with pytest.raises(colony.InputError, match="holds no result"):
        colony.search(needles, SQUARE, start=tmp_path / "nowhere", **USUAL)


def test_a_search_file_starts_from_an_earlier_run_that_a_resume_no_longer_needs(tmp_path):
    (tmp_path / "needle.py").write_text("def f(p):\n    return -min(1e12 * (p[0] - 0.3) ** 2, 9)\n")
    problem = '[problem]\nmodel = "function"\nfunction = "needle.py:f"\nbounds = { x = [0, 1] }\n'
    (tmp_path / "a.toml").write_text(f"{problem}start = [[0.3]]\n")
    (tmp_path / "b.toml").write_text(f'{problem}start = "first"\n')
    options = {"runtime": "inline", "seed": 1, "max_evaluations": 600}
    colony.search(tmp_path / "a.toml", out=tmp_path / "first", **options)
    for _ in range(2):
        result = colony.search(tmp_path / "b.toml", out=tmp_path / "next", resume=True, **options)
        assert result.modes[0].parameters["x"] == pytest.approx(0.3, abs=1e-6)
        (tmp_path / "first" / "result.json").unlink(missing_ok=True)
    with pytest.raises(colony.InputError, match="first"):
        colony.search(tmp_path / "b.toml", **options)
