"""A user's gradient takes the place of differences, and a wrong one is refused."""

import numpy as np
import pytest
from scipy import optimize, special, stats

import colony
from likelihood.assembly import function_problem
from likelihood.service.evaluator import Evaluator

USUAL = {"runtime": "inline", "seed": 1}
RNG = np.random.default_rng(1)
DESIGN, DATA = RNG.normal(size=(40, 12)), RNG.normal(size=40)


def fit(points):
    return -((DATA - points @ DESIGN.T) ** 2).sum(axis=-1) / 2


def of_fit(points):
    return (DATA - points @ DESIGN.T) @ DESIGN


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_regression_is_solved_in_a_budget_that_differences_would_overrun(vectorized):
    priors = {f"x{axis}": stats.norm(0, 2) for axis in range(12)}
    options = USUAL | {"priors": priors, "vectorized": vectorized, "max_evaluations": 300}
    covariance = np.linalg.inv(DESIGN.T @ DESIGN + np.eye(12) / 4)
    mode = colony.search(fit, gradient=of_fit, **options).modes[0]
    assert [*mode.parameters.values()] == pytest.approx(covariance @ DESIGN.T @ DATA, abs=0.01)
    sigma = np.array([*mode.sigma.values()])
    assert np.outer(sigma, sigma) * mode.correlations == pytest.approx(covariance, abs=1e-3)
    assert [*colony.search(fit, **options).modes[0].sigma.values()] != pytest.approx(sigma, 0.1)


@pytest.mark.parametrize(
    "prior",
    [
        {"priors": {"a": stats.lognorm(1), "fixed": 2.0, "b": stats.beta(2, 3), "c": (-1, 4)}},
        {"prior_transform": lambda u: np.cumsum(special.ndtri(u)), "names": [*"abcd"]},
    ],
)
def test_the_chain_rule_through_a_prior_agrees_with_scipys_differences(prior):
    evaluator = Evaluator(function_problem(optimize.rosen, gradient=optimize.rosen_der, **prior))
    for point in evaluator.traits.space.draw(5, np.random.default_rng(1)):
        slopes = optimize.approx_fprime(point, lambda x: evaluator(x[None])[0], 1e-9)
        assert evaluator.gradient(point[None])[0] == pytest.approx(slopes, rel=2e-3)


def test_a_gradient_in_single_precision_finds_the_peak_of_rosenbrocks_valley():
    result = colony.search(
        lambda x: -np.float32(optimize.rosen(x)),
        [(-2, 2)] * 4,
        gradient=lambda x: -optimize.rosen_der(x).astype(np.float32),
        max_evaluations=5000,
        **USUAL,
    )
    assert [*result.modes[0].parameters.values()] == pytest.approx(np.ones(4), abs=0.01)


@pytest.mark.parametrize(
    ("gradient", "error", "cause"),
    [
        (lambda x: -of_fit(x), colony.LikelihoodError, "does not match the likelihood"),
        (lambda x: of_fit(x) * ([2] + [1] * 11), colony.LikelihoodError, "does not match"),
        (lambda x: of_fit(x)[:3], colony.LikelihoodError, r"returned shape \(3,\), not"),
        (lambda x: x[99], colony.LikelihoodError, "gradient failed with IndexError"),
        ("of_fit", colony.InputError, "gradient must be a function"),
    ],
)
def test_a_wrong_gradient_is_named(gradient, error, cause):
    with pytest.raises(error, match=cause):
        colony.search(fit, [(-3, 3)] * 12, gradient=gradient, max_evaluations=1000, **USUAL)


def test_a_gradient_that_is_zero_on_most_axes_is_not_taken_for_wrong():
    result = colony.search(
        lambda x: -((x[0] - 1) ** 2),
        [(-3, 3)] * 3,
        gradient=lambda x: [2 - 2 * x[0], 0, 0],
        max_evaluations=500,
        **USUAL,
    )
    assert result.modes[0].parameters["x0"] == pytest.approx(1, abs=0.01)
