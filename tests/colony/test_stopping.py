"""When a search for plain peaks ends, what it then claims, and how it shares its budgets."""

import time

import numpy as np
import pytest

import colony
from tests.support import landscapes
from tests.support.fits import FITS


def search(function, bounds, **options):
    return colony.search(
        function, bounds, **{"vectorized": True, "seed": 1, "runtime": "inline"} | options
    )


def bowl(points, centre=1.0, sigma=0.3):
    return -(((points - centre) / sigma) ** 2).sum(axis=1) / 2


@pytest.mark.parametrize(("size", "most"), [(2, 15_000), (5, 25_000), (10, 40_000)])
def test_a_gaussian_ends_by_itself(size, most):
    result = search(bowl, [(-5, 5)] * size)
    assert (result.stop_reason, len(result.modes), result.warnings) == ("converged", 1, [])
    assert result.evaluations <= most and 0 < result.missed_basin < 0.05


def test_low_ridges_are_listed_and_do_not_keep_a_line_fit_going():
    fit = FITS["Eckerle4"]
    result = search(fit.log_likelihood(seed=0), fit.bounds)
    assert result.stop_reason == "converged" and result.evaluations < 60_000
    best, *low = result.modes
    assert best.log_likelihood == pytest.approx(fit.reference(seed=0)[0], abs=1e-5)
    assert low and all(mode.log_likelihood < best.log_likelihood - 1000 for mode in low)


@pytest.mark.parametrize("exhaustive", [False, True])
def test_a_peak_far_down_is_listed_and_polished_only_on_request(exhaustive):
    def pair(points):
        return np.maximum(bowl(points, 2.0, 0.1), bowl(points, -3.0, 0.15) - 500)

    _, low = search(pair, [(-5, 5)] * 2, exhaustive=exhaustive, seed=3).modes
    assert low.log_likelihood == pytest.approx(-500, abs=1e-5 if exhaustive else 5)
    assert low.polished or not exhaustive


def test_a_low_peak_that_is_wide_enough_to_weigh_matters():
    def pair(points):
        return np.maximum(bowl(points, 2.0, 1e-3), bowl(points, -2.0, 1.0) - 30)

    result = search(pair, [(-5, 5)] * 5, start=[[2.001] * 5])
    assert [(round(mode.log_likelihood, 4), mode.polished) for mode in result.modes] == [
        (0, True),
        (-30, True),
    ]


def test_scouts_find_a_higher_peak_that_differs_in_two_of_twenty_axes():
    def pair(points):
        broad, narrow = bowl(points[:, :2], 0.0, 0.5), bowl(points[:, :2], 2.0, 0.15) + 0.2
        return np.logaddexp(broad, narrow) + bowl(points[:, 2:], 0.0, 0.5)

    modes = search(pair, [(-5, 5)] * 20).modes
    assert [mode.log_likelihood for mode in modes] == pytest.approx([0.2, 0], abs=1e-4)


def test_no_basin_larger_than_the_claim_is_missed():
    peaks = [peak for seed in range(1000, 1003) for peak in landscapes.peaks(seed)]
    large = [found for basin, claim, found in peaks if basin > claim]
    assert len(large) >= 6 and all(large)


def test_a_budget_is_used_beyond_the_rule_and_finds_more():
    def needle(points):
        return np.maximum(bowl(points), bowl(points, -3.0, 1e-3) + 5)

    assert len(search(needle, [(-5, 5)] * 2).modes) == 1
    result = search(needle, [(-5, 5)] * 2, max_evaluations=200_000)
    assert len(result.modes) == 2 and 198_000 < result.evaluations <= 200_000


def test_a_search_that_only_used_up_a_spare_budget_has_converged():
    result = search(bowl, [(-5, 5)] * 2, max_evaluations=25_000)
    assert result.evaluations > 24_000 and (result.stop_reason, result.warnings) == (
        "converged",
        [],
    )


def test_a_search_cut_short_says_so_though_its_posterior_converges():
    result = search(
        bowl, [(-5, 5)] * 2, max_evaluations=12_000, posterior=True, effective_samples=300
    )
    assert result.modes[0].converged and result.missed_basin is None
    assert result.stop_reason == "max_evaluations"
    assert "cut short" in result.warnings[0] and "cut short" in str(result).splitlines()[0]


def test_what_the_posterior_leaves_goes_back_to_the_search():
    options = {"posterior": True, "effective_samples": 300}
    alone = search(bowl, [(-5, 5)] * 5).evaluations
    result = search(bowl, [(-5, 5)] * 5, max_evaluations=round(1.8 * alone), **options)
    assert result.stop_reason == "converged" and result.modes[0].converged


def test_a_search_that_would_use_all_the_time_leaves_some_for_the_posterior(monkeypatch):
    clock = [time.monotonic()]
    monkeypatch.setattr(time, "monotonic", lambda: clock[0])

    def timed(points):
        clock[0] += 1e-3 * len(points)
        return bowl(points)

    result = search(
        timed, [(-5, 5)] * 2, patience=1000, max_seconds=16, posterior=True, effective_samples=300
    )
    assert result.stop_reason == "max_seconds" and result.modes[0].converged
