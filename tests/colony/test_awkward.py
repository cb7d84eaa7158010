"""Noise, ridges and walls, each against the answer that it should have."""

import numpy as np
import pytest
from scipy import optimize, stats

import colony
from tests.support.fits import FITS

CUBE = [(-5, 5)] * 3


def search(function, bounds=CUBE, **options):
    defaults = {"vectorized": True, "seed": 1, "runtime": "inline", "patience": 3}
    return colony.search(function, bounds, **defaults | options)


def peak(points):
    return -(((points - 1) / 0.3) ** 2).sum(axis=1) / 2


def sigma(mode):
    return list(mode.sigma.values())


def shaken(scatter):
    rng = np.random.default_rng(0)
    return lambda points: peak(points) + scatter * rng.standard_normal(len(points))


@pytest.mark.parametrize(
    ("function", "scatter"),
    [
        (shaken(1e-5), 1e-5),
        (shaken(0.1), 0.1),
        (lambda points: peak(points) + 1e-4 * np.sin(points @ [1e5, 1.3e5, 7e4]), 7e-5),
        (lambda points: peak(points).round(3), 5e-4),
        (lambda points: (peak(points) - 3e5).astype(np.float32), 2**-6),
    ],
    ids=["faint", "loud", "ripples", "rounded", "large in float32"],
)
def test_a_rough_peak_is_one_mode_and_the_roughness_is_told(function, scatter):
    result = search(function)
    (mode,) = result.modes
    assert mode.polished and sigma(mode) == pytest.approx([0.3] * 3, rel=0.1)
    assert result.roughness == pytest.approx(scatter, rel=0.5)
    assert ["rough" in warning for warning in result.warnings] == [True]


def test_a_fit_in_single_precision_agrees_with_least_squares_in_double():
    t = np.linspace(0, 10, 500)
    y = 2 * np.exp(-0.3 * t) + 0.5 + 0.05 * np.random.default_rng(1).standard_normal(500)
    best, covariance = optimize.curve_fit(
        lambda t, a, k, c: a * np.exp(-k * t) + c,
        t,
        y,
        sigma=np.full(500, 0.05),
        absolute_sigma=True,
    )
    t, y, errors = t.astype(np.float32), y.astype(np.float32), np.sqrt(np.diag(covariance))

    def log_likelihood(points):
        a, k, c = points.astype(np.float32).T[:, :, None]
        return (2.08 - ((a * np.exp(-k * t) + c - y) / 0.05) ** 2 / 2).sum(axis=1)

    (mode,) = search(log_likelihood, [(0, 5), (0, 2), (-2, 2)]).modes
    assert abs(([*mode.parameters.values()] - best) / errors).max() < 0.05
    assert sigma(mode) == pytest.approx(errors, rel=0.05)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_parameter_that_is_rounded_to_a_thousandth_of_its_error(seed):
    epoch = 1_126_259_462.0
    covariance = np.array([[4e-8, 1.9e-5, 0], [1.9e-5, 1e-2, 0], [0, 0, 1e-2]])

    def timed(points):
        offsets = points - [epoch + 0.41, 1, 1]
        return -(offsets @ np.linalg.inv(covariance) * offsets).sum(axis=1) / 2

    (mode,) = search(timed, [(epoch + 0.37, epoch + 0.47), (-5, 5), (-5, 5)], seed=seed).modes
    assert mode.polished and sigma(mode) == pytest.approx(np.sqrt(np.diag(covariance)), rel=0.1)


@pytest.mark.parametrize("tread", [0.003, 0.05, 0.3, 0.5])
@pytest.mark.parametrize("rounded", [[1, 1, 1], [1, 0, 0]], ids=["all", "one"])
def test_a_staircase_is_one_mode_with_the_width_of_its_posterior(tread, rounded):
    covariance = 0.09 * np.array([[1, 0.6, 0], [0.6, 1, 0], [0, 0, 1]])

    def stairs(points):
        offsets = np.where(rounded, np.round(points / tread) * tread, points) - 1.07
        return -(offsets @ np.linalg.inv(covariance) * offsets).sum(axis=1) / 2

    draws = np.random.default_rng(0).uniform(-1, 3, (400_000, 3))
    widths = np.sqrt(np.diag(np.cov(draws.T, aweights=np.exp(stairs(draws)))))
    (mode,) = search(stairs, patience=1).modes
    assert sigma(mode) == pytest.approx(widths, rel=0.1)


def test_a_change_point_gets_no_sigma_beyond_its_bounds():
    rng = np.random.default_rng(1)
    counts = np.cumsum([0, *rng.poisson(3, 40), *rng.poisson(1, 60)])

    def log_likelihood(points):
        k, early, late = points[:, 0].astype(int), points[:, 1], points[:, 2]
        before = counts[k] * np.log(early) - k * early
        return before + (counts[-1] - counts[k]) * np.log(late) - (100 - k) * late

    priors = {"k": (0, 100), "early": stats.expon(), "late": stats.expon()}
    result = search(log_likelihood, None, priors=priors, patience=1)
    assert max(mode.sigma["k"] for mode in result.modes) < 100 / 12**0.5 * 1.05
    assert 0.3 < result.modes[0].sigma["k"] < 3


@pytest.mark.parametrize("failure", [np.nan, -np.inf])
def test_stray_failures_make_no_valleys_and_no_roughness(failure):
    rng = np.random.default_rng(0)
    result = search(lambda points: np.where(rng.random(len(points)) < 0.1, failure, peak(points)))
    (mode,) = result.modes
    assert sigma(mode) == pytest.approx([0.3] * 3, rel=0.02) and not result.warnings


def test_a_thin_curved_ridge_gives_one_summit_with_its_curvature():
    fit = FITS["Bennett5"]
    best, errors = fit.reference(seed=2)
    result = search(fit.log_likelihood(seed=2), fit.bounds, patience=1, clusters=1)
    (mode,) = (mode for mode in result.modes if mode.polished or mode.log_likelihood > best - 5)
    assert mode.polished and mode.log_likelihood == pytest.approx(best, abs=1e-5)
    assert sigma(mode) == pytest.approx(errors, rel=0.15)


def test_a_level_curved_ridge_is_one_mode_that_claims_no_precision_along_it():
    def product(points):
        return -(((points[:, 0] * points[:, 1] - 2) / 1e-3) ** 2) / 2

    (mode,) = search(product, [(0.1, 10)] * 2, patience=2).modes
    assert max(sigma(mode)) > 1


@pytest.mark.parametrize("wall", [-np.inf, -1e10, -1e30, np.float32(-1e30), -1e300])
@pytest.mark.parametrize("push", [0.0, 0.3])
def test_a_peak_on_a_constraint(wall, push):
    result = search(lambda points: np.where(points.sum(axis=1) > 3 - push, wall, peak(points)))
    (mode,) = result.modes
    assert mode.polished and mode.log_likelihood == pytest.approx(
        -((push / 0.3) ** 2) / 6, abs=1e-5
    )
    assert sigma(mode) == pytest.approx([0.29] * 3, abs=0.011)


def test_a_very_low_number_gives_the_same_run_and_evidence_as_minus_infinity():
    def walled(wall):
        return search(lambda p: np.where(p.sum(axis=1) > 2.7, wall, peak(p)), posterior=True)

    plain, marked = walled(-np.inf), walled(-1e300)
    truth = 3 * np.log(0.3 * np.sqrt(2 * np.pi) / 10) + stats.norm.logcdf(-(3**-0.5))
    assert marked.log_evidence == plain.log_evidence == pytest.approx(truth, abs=0.1)
    assert marked.minus_infinity_evaluations == plain.minus_infinity_evaluations > 0


def test_a_tilted_peak_in_a_corner_of_the_box():
    def tilted(points):
        return peak(points) + 0.3 * (points[:, 0] - 1) * (points[:, 1] - 1) / 0.09

    (mode,) = search(tilted, [(1.1, 5), (1.1, 5), (-5, 5)], seed=2).modes
    assert sigma(mode) == pytest.approx([0.3] * 3, rel=0.1)


def test_parameters_in_order_are_found_though_no_plain_draw_meets_them():
    centre = np.linspace(-4, 4, 10)

    def ordered(points):
        return np.where((np.diff(points) > 0).all(axis=1), peak(points - centre + 1), -np.inf)

    result = search(ordered, [(-5, 5)] * 10, patience=None)
    assert [mode.log_likelihood for mode in result.modes] == pytest.approx([0], abs=1e-5)
    assert result.missed_basin == 1 and "little of the prior is finite" in result.warnings[0]


@pytest.mark.parametrize("options", [{}, {"preset": "paper"}, {"posterior": True}])
def test_nothing_finite_is_not_called_converged(options):
    result = search(lambda points: np.full(len(points), -1e30), patience=None, **options)
    assert (result.modes, result.stop_reason) == ([], "no_finite_value")
    assert "No finite value" in result.warnings[0]
    assert "no finite value" in str(result).splitlines()[0]
