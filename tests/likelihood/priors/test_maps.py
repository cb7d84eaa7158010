"""Each prior's map from the search coordinates, against SciPy's own distributions."""

import numpy as np
import pytest
from scipy import special, stats

from likelihood.assembly import function_problem, with_starts
from likelihood.errors import InputError, LikelihoodError
from likelihood.fingerprint import fingerprint

GRID = (np.arange(50_000)[:, None] + 0.5) / 50_000
DISTRIBUTIONS = [
    stats.norm(1e9, 1e-2),
    stats.cauchy(),
    stats.lognorm(2),
    stats.loguniform(1e-8, 1e8),
    stats.beta(0.5, 3),
    stats.expon(scale=1e-22),
    stats.truncnorm(-1e6, 1),
    stats.uniform(2, 3),
]


def assert_follows(problem, distribution):
    """The density has the distribution's mass below each value, and the draws nearly do."""
    (values,) = problem.parameters(GRID).values()
    assert np.isfinite(values).all() and (np.diff(values) >= 0).all()
    mass = np.cumsum(np.exp(problem.log_prior_density(GRID))) / len(GRID)
    assert abs(mass - distribution.cdf(values)).max() < 1e-3
    assert abs(problem.traits.space.shares(GRID)[:, 0] - distribution.cdf(values)).max() < 0.1


@pytest.mark.filterwarnings("ignore:Error in function boost")
@pytest.mark.parametrize("distribution", DISTRIBUTIONS, ids=lambda each: each.dist.name)
def test_a_distribution_is_followed_by_name_and_as_a_transform(distribution):
    assert_follows(function_problem(sum, priors={"a": distribution}), distribution)
    options = {"prior_transform": distribution.ppf, "names": ["a"], "vectorized": True}
    assert_follows(function_problem(sum, **options), distribution)


@pytest.mark.parametrize(
    "distribution",
    [
        stats.loguniform(1e-30, 1),
        stats.gamma(0.01, scale=100),
        stats.invgamma(0.01, scale=0.01),
        stats.lognorm(50),
        stats.vonmises(2, loc=1),
    ],
    ids=lambda each: each.dist.name,
)
def test_vague_and_circular_priors_are_followed(distribution):
    problem = function_problem(sum, priors={"a": distribution})
    (values,) = problem.parameters(GRID).values()
    mass = np.cumsum(np.exp(problem.log_prior_density(GRID))) / len(GRID)
    resolved = (values > values[0]) & (values < values[-1])
    assert abs(mass - distribution.cdf(values))[resolved].max() < 1e-3
    assert mass[-1] == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(
    "distribution", [stats.halfcauchy(), stats.beta(0.5, 0.5), stats.gamma(2, loc=3)]
)
def test_the_function_is_never_called_on_an_end_of_the_support(distribution):
    (values,) = (
        function_problem(sum, priors={"a": distribution}).parameters(np.c_[[0.0, 1]]).values()
    )
    lower, upper = distribution.support()
    assert lower < values[0] < values[1] < upper and values[0] ** 4 > 0


def test_a_start_may_lie_on_the_end_of_a_support():
    problem = with_starts(function_problem(sum, priors={"a": stats.expon()}), [0.0])
    assert problem.traits.starts == pytest.approx(0)


class SpikeAndSlab(stats.rv_continuous):
    def _cdf(self, x):
        return 0.8 * special.ndtr(x) + 0.2 * (x >= 0)

    def _ppf(self, q):
        return np.where(abs(q - 0.5) <= 0.1, 0, special.ndtri((q - 0.2 * (q > 0.5)) / 0.8))


def test_scipys_newer_distributions_serve_too():
    problem = function_problem(sum, priors={"a": stats.Normal(mu=3, sigma=2)})
    assert_follows(problem, stats.norm(3, 2))


@pytest.mark.parametrize(
    "prior",
    [
        {"priors": {"a": stats.norm(), "b": stats.norm()}},
        {"prior_transform": lambda u: special.ndtri(u) @ [[1, 0.6], [0, 0.8]], "names": ["a", "b"]},
    ],
)
def test_a_start_is_placed_exactly_even_in_a_tail(prior):
    problem = with_starts(function_problem(sum, **prior), [[0.3, -1.0], {"b": -8.0, "a": -9.0}])
    values = problem.parameters(problem.traits.starts)
    assert [*values["a"], *values["b"]] == pytest.approx([0.3, -9, -1, -8], abs=1e-6)


def test_the_function_takes_fixed_values_in_their_places_and_then_its_args():
    priors = {"a": (0, 1), "c": 7, "b": (0, 1)}
    problem = function_problem(np.dot, priors=priors, args=([1, 10, 100],))
    assert problem.log_likelihood(np.array([[0.5, 0.25]])) == [95.5]
    for start in [0.5, 0.25], [[0.5, 7, 0.25]], {"a": 0.5, "b": 0.25}:
        assert with_starts(problem, start).traits.starts.tolist() == [[0.5, 0.25]]


def test_only_a_failure_where_the_prior_is_remote_is_forgiven():
    def logarithm(point):
        if point[0] < 0:
            raise ValueError("no logarithm")
        return np.log(point[0])

    remote = function_problem(logarithm, priors={"c": stats.norm(1, 0.1)})
    values = remote.log_likelihood(remote.points({"c": np.array([-0.5, 2.0])}))
    assert values == pytest.approx([np.nan, np.log(2)], nan_ok=True)
    near = function_problem(logarithm, priors={"c": stats.norm(1, 1)})
    with pytest.raises(LikelihoodError, match=r"no logarithm .* at c=-0\.[45]"):
        near.log_likelihood(near.points({"c": np.array([-0.5, -15.0])}))


def cube(transform, names=("a", "b"), **options):
    return {"prior_transform": transform, "names": names, **options}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "give bounds"),
        ({"bounds": [(0, 1)], "priors": {"a": (0, 1)}}, "only one of bounds and priors"),
        ({"bounds": [(0, 1)], "names": ["a"]}, "names belongs to a prior_transform"),
        ({"priors": [stats.norm()]}, "priors must be a dict"),
        ({"priors": {"a": 1.0}}, "at least one parameter free"),
        ({"priors": {"a": (0, 1), "b": np.nan}}, "fixed value of b must be finite"),
        ({"priors": {"a": (1, 0)}}, "bounds of a are reversed"),
        ({"priors": {"a": "norm"}}, "prior of a must be a SciPy distribution"),
        ({"priors": {"a": stats.randint(0, 10**7)}}, "more than 1,000,000 values"),
        ({"priors": {"a": range(10**12)}}, "more than 1,000,000 values"),
        ({"priors": {"a": stats.randint(3, 4)}}, "only one value"),
        ({"priors": {"a": [1, 1, 1]}}, "at least two different values"),
        ({"priors": {"a": ["x", "y", "z"]}}, "prior of a cannot be used"),
        ({"priors": {"a": range(3)}, "start": [1.5]}, "lies outside"),
        ({"priors": {"a": SpikeAndSlab()}}, "neither continuous nor discrete"),
        ({"priors": {"a": stats.norm(0, -1)}}, "prior of a cannot be used: SciPy gives it no"),
        ({"priors": {"a": stats.norm([0, 1])}}, "an array of distributions"),
        ({"priors": {"a": stats.gamma}}, "prior of a cannot be used"),
        ({"priors": {"a": stats.multivariate_normal([0, 0])}}, "prior of a must be"),
        ({"priors": {"a": stats.norm()}, "periodic": ["a"]}, "a is periodic, so its prior needs"),
        ({"priors": {"a": stats.norm()}, "family": ("a", 1)}, "family needs a parameter with"),
        (cube(np.sqrt, None), "prior_transform needs names"),
        (cube(np.sqrt, ["a", "a"]), "names must all differ"),
        (cube(lambda u: u[:1]), r"returned shape \(1,\) for an argument of shape \(2,\)"),
        (cube(lambda u: None), "returned None"),
        (cube(lambda u: u[5]), "prior_transform raised IndexError"),
        (cube(lambda u: u * np.nan), "no finite values"),
        (cube(np.sqrt, start=[[0.5, 2]]), "lies outside the bounds or the prior"),
        ({"priors": {"a": stats.expon()}, "start": [-1]}, "lies outside"),
        ({"bounds": [(0, 1)], "start": [[0.5, 0.5]]}, "a start needs a number for each of x0"),
        ({"bounds": [(0, 1)], "start": {"x0": 0.5, "y": 1}}, "a start needs a number"),
        ({"bounds": [(0, 1)], "start": 0.5}, "start must be a list of points"),
    ],
)
def test_a_mistake_is_named(options, cause):
    start = options.pop("start", None)
    with pytest.raises(InputError, match=cause):
        with_starts(function_problem(sum, **options), start)


def test_a_fingerprint_follows_values_and_not_addresses():
    def data(value):
        return np.arange(10_000.0), {"deep": [np.array([1, value]), object()], "name": "x"}

    assert fingerprint(data(2.0)) == fingerprint(data(2.0)) != fingerprint(data(2.0 + 1e-15))
    assert fingerprint([[1], 2]) != fingerprint([[1, 2]])
