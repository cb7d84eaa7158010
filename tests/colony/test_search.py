"""`colony.search` on the kinds of likelihood that hurt."""

import re

import numpy as np
import pytest

import colony
from tests.support.problems import HIMMELBLAU_PEAKS, SQUARE, assert_peaks, himmelblau, places


def search(function, bounds=SQUARE, **options):
    defaults = {"vectorized": True, "seed": 1, "runtime": "inline", "max_evaluations": 25_000}
    return colony.search(function, bounds, **defaults | options)


def bowl(points, centre, sigma):
    return -(((points - centre) / sigma) ** 2).sum(axis=-1) / 2


def test_a_plain_function_gives_every_peak_with_its_errors():
    result = search(himmelblau, vectorized=False, max_evaluations=None, patience=4)
    assert result.stop_reason == "converged"
    assert_peaks(places(result), HIMMELBLAU_PEAKS, 1e-3)
    assert [len(family.modes) for family in result.families] == [1] * 4
    mode = min(result.modes, key=lambda mode: abs(mode.parameters["x"] - 3))
    expected = np.sqrt(np.diag(np.linalg.inv([[74, 20], [20, 34]])))
    assert list(mode.sigma.values()) == pytest.approx(expected, rel=0.01)


def test_low_peaks_are_found_too():
    def camel(points):
        x, y = points.T
        return -((4 - 2.1 * x**2 + x**4 / 3) * x**2 + x * y + (4 * y**2 - 4) * y**2)

    values = [mode.log_likelihood for mode in search(camel, [(-1.9, 1.9), (-1.1, 1.1)]).modes]
    assert values == pytest.approx(np.repeat([1.031628, 0.215464, -2.104250], 2), abs=1e-4)


def test_a_hundred_unequal_peaks():
    def rastrigin(points):
        return (10 * np.cos(2 * np.pi * points) - points**2).sum(axis=1)

    result = search(rastrigin, [(-5.3, 5.3)] * 2, max_evaluations=None, exhaustive=True)
    grid = np.stack(np.meshgrid(np.arange(-5, 6), np.arange(-5, 6)), axis=-1).reshape(-1, 2)
    assert_peaks(places(result), grid, 0.05)


def test_a_curved_valley_gives_no_false_modes():
    def rosenbrock(p):
        return -(100 * (p[:, 1:] - p[:, :-1] ** 2) ** 2 + (1 - p[:, :-1]) ** 2).sum(axis=1)

    values = [
        m.log_likelihood for m in search(rosenbrock, [(-5, 5)] * 5, max_evaluations=200_000).modes
    ]
    assert values == pytest.approx([0, -3.930839], abs=1e-3)


def test_a_named_family_coordinate_groups_the_modes():
    result = search(himmelblau, family=("x", 1.5))
    assert sorted(len(family.modes) for family in result.families) == [2, 2]


@pytest.mark.parametrize("budget", [1, 7, 50, 333, 5000])
@pytest.mark.parametrize("options", [{}, {"preset": "paper"}, {"posterior": True}])
def test_the_budget_is_counted_and_never_exceeded(budget, options):
    calls = []

    def counted(point):
        calls.append(himmelblau(point))
        return calls[-1]

    result = search(counted, vectorized=False, max_evaluations=budget, **options)
    assert 0 < len(calls) == result.evaluations <= budget
    assert result.stop_reason == "max_evaluations"
    assert result.modes[0].log_likelihood in calls


@pytest.mark.parametrize("dead", [np.nan, -np.inf])
def test_a_space_that_is_mostly_dead(dead):
    def island(points):
        values = bowl(points, [4, 4], 0.1)
        return np.where(values > -8, values, dead)

    result = search(island)
    assert_peaks(places(result), [[4, 4]])
    counted = result.nan_evaluations if np.isnan(dead) else result.minus_infinity_evaluations
    assert counted > result.evaluations / 2
    assert f"{counted:,}" in repr(result)


def test_a_space_that_is_all_dead():
    result = search(lambda points: np.full(len(points), np.nan))
    assert result.modes == []
    assert result.nan_evaluations == result.evaluations


@pytest.mark.parametrize("vectorized", [True, False])
def test_an_exception_names_its_point_and_the_run_is_saved(vectorized, tmp_path):
    def brittle(points):
        if (abs(points[..., 0] - 0.5) < 0.002).any():
            raise ZeroDivisionError("too close")
        return himmelblau(points)

    with pytest.raises(colony.LikelihoodError, match="ZeroDivisionError: too close") as failure:
        search(brittle, vectorized=vectorized, out=tmp_path)
    assert float(re.search(r"x=([^,]+),", str(failure.value))[1]) == pytest.approx(0.5, abs=0.002)
    assert colony.load(tmp_path).stop_reason == failure.value.result.stop_reason == "error"
    mended = search(himmelblau, out=tmp_path, resume=True)
    assert_peaks(places(mended), HIMMELBLAU_PEAKS)


@pytest.mark.parametrize(
    ("function", "vectorized", "message"),
    [
        (lambda points: points, True, r"shape \(\d+, 2\)"),
        (lambda points: 1.0, True, r"shape \(\)"),
        (lambda point: point, False, "one number"),
        (lambda point: None, False, "None, not real numbers"),
        (lambda point: 1j, False, "not real numbers"),
        (lambda point: np.inf, False, r"\+inf at x="),
    ],
)
def test_a_wrong_return_is_explained(function, vectorized, message):
    with pytest.raises(colony.LikelihoodError, match=message):
        search(function, vectorized=vectorized)


def test_a_function_that_changes_its_argument_does_no_harm():
    def careless(points):
        values = himmelblau(points)
        points[:] = 0
        return values

    assert_peaks(places(search(careless)), HIMMELBLAU_PEAKS)


def test_a_constant_is_one_mode():
    assert [mode.log_likelihood for mode in search(lambda p: np.full(len(p), 3)).modes] == [3]


def test_stairs_lead_to_their_top():
    result = search(lambda points: np.ceil(bowl(points, [2, 2], 1)))
    assert [mode.log_likelihood for mode in result.modes] == [0]


def test_two_mesas_are_two_modes():
    def mesas(points):
        return np.minimum(-1, np.maximum(bowl(points, [3, 3], 1), bowl(points, [-3, -3], 1)))

    assert_peaks(places(search(mesas)), [[3, 3], [-3, -3]], tolerance=1.5)


def test_a_peak_that_wraps_two_axes_is_one_mode():
    def corner(points):
        return 10 * np.cos(points).sum(axis=1)

    bounds = {"a": (0, 2 * np.pi), "b": (0, 2 * np.pi)}
    assert len(search(corner, bounds).modes) == 4
    (mode,) = search(corner, bounds, periodic=["a", "b"]).modes
    assert mode.log_likelihood == pytest.approx(20)
    assert mode.sigma["a"] == pytest.approx(10**-0.5, rel=0.02)


@pytest.mark.parametrize("centre", [[7, 1], [6, 1], [5.999, 1], [7, -9]])
def test_a_peak_on_a_boundary(centre):
    result = search(lambda points: bowl(points, centre, 0.1))
    assert_peaks(places(result), [np.clip(centre, -6, 6)], 5e-4)


def test_axes_that_differ_by_twelve_decades():
    def pair(points):
        return np.logaddexp(*(bowl(points, [c * 1e-7, c * 1e5], [1e-9, 1e3]) for c in (3, 7)))

    result = search(pair, [(0, 1e-6), (0, 1e6)])
    assert_peaks(places(result) / [1e-7, 1e5], [[3, 3], [7, 7]], 1e-3)
    assert list(result.modes[0].sigma.values()) == pytest.approx([1e-9, 1e3], rel=0.01)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_small_second_mode_in_fifteen_dimensions(seed):
    def mixture(points):
        return np.logaddexp(bowl(points, 0.35, 0.1), bowl(points, 0.75, 0.05) - 5)

    result = search(mixture, [(0, 1)] * 15, max_evaluations=200_000, seed=seed)
    assert_peaks(places(result), [[0.35] * 15, [0.75] * 15])


def test_one_dimension():
    result = search(lambda points: 5 * np.sin(points[:, 0]), [(0, 19)][:1])
    assert_peaks(places(result), [[np.pi / 2], [2.5 * np.pi], [4.5 * np.pi], [19]], 1e-3)


def test_fifty_dimensions():
    def pair(points):
        return np.logaddexp(bowl(points, 0.3, 0.05), bowl(points, 0.7, 0.05))

    result = search(pair, [(0, 1)] * 50, max_evaluations=150_000)
    assert_peaks(places(result), [[0.3] * 50, [0.7] * 50])


def test_a_factory_is_called_once():
    built = []

    def factory():
        built.append(True)
        return himmelblau

    assert len(search(factory, factory=True).modes) == 4
    assert built == [True]


def test_a_seed_repeats_exactly():
    first, again, other = (places(search(himmelblau, seed=seed)) for seed in (5, 5, 6))
    assert first.tobytes() == again.tobytes() != other.tobytes()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bounds": {"x": (1, 0)}}, "x are reversed"),
        ({"bounds": {"x": (0, np.inf)}}, "x must be finite"),
        ({"bounds": [0, 1]}, "x0 must be two numbers"),
        ({"bounds": {}}, "at least one parameter"),
        ({"bounds": None}, "give bounds"),
        ({"periodic": ["z"]}, "'z', but the parameters are x, y"),
        ({"max_evaluations": 0}, "max_evaluations"),
        ({"max_evaluation": 10}, "max_evaluations"),
        ({"runtime": "dask"}, "runtime"),
        ({"resume": True}, "needs out"),
    ],
)
def test_a_wrong_argument_is_named(options, message):
    with pytest.raises(colony.InputError, match=message):
        search(himmelblau, **options)
