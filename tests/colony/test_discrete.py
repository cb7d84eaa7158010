"""Searches under discrete priors, against sums over their values."""

import numpy as np
import pytest
from scipy import special, stats

import colony

OPTIONS = {"vectorized": True, "posterior": True, "runtime": "inline", "seed": 1}
WIDTHS = [0.5, 2.0, 3.5, 3.5, 40.0]


def shares(result, values, column=0):
    return (result.samples[:, column, None] == values).mean(axis=0)


@pytest.mark.parametrize(
    ("prior", "values", "masses", "centre", "sigma"),
    [
        (stats.randint(0, 9), np.arange(9), np.full(9, 1 / 9), 3.3, 0.8),
        (range(9), np.arange(9), np.full(9, 1 / 9), 7.9, 0.1),
        (stats.poisson(3), np.arange(60), stats.poisson.pmf(np.arange(60), 3), 6.2, 1.5),
        (stats.poisson(3), np.arange(60), stats.poisson.pmf(np.arange(60), 3), 40.0, 0.7),
        (stats.Binomial(n=10, p=0.3), np.arange(11), stats.binom.pmf(range(11), 10, 0.3), 1, 2),
        (WIDTHS, np.unique(WIDTHS), [0.2, 0.2, 0.4, 0.2], 2.5, 1.0),
        ({0, 1}, np.arange(2), [0.5, 0.5], 0.8, 0.5),
    ],
    ids=["randint", "range", "poisson", "far tail", "binomial", "list", "set"],
)
def test_each_value_gets_its_probability(prior, values, masses, centre, sigma):
    def log_likelihood(points):
        count, x = points.T
        assert np.isin(count, values).all() or count.max() > values.max() > 50
        return -(((count - centre) / sigma) ** 2) / 2 + stats.norm.logpdf(x, 0.1 * count, 0.2)

    result = colony.search(log_likelihood, priors={"n": prior, "x": (-10, 10)}, **OPTIONS)
    logs = np.log(masses) - ((values - centre) / sigma) ** 2 / 2
    assert result.log_evidence == pytest.approx(special.logsumexp(logs) - np.log(20), abs=0.08)
    assert shares(result, values) == pytest.approx(special.softmax(logs), abs=0.04)
    best = result.modes[0]
    assert best.parameters["n"] == values[logs.argmax()]
    assert best.parameters["x"] == pytest.approx(0.1 * best.parameters["n"], abs=0.01)
    assert best.converged and not result.warnings and best.sigma["n"] < np.ptp(values)


def test_a_change_point_and_its_two_rates():
    counts = np.random.default_rng(3).poisson(np.where(np.arange(100) < 40, 3.0, 1.2))
    sums, days = np.append(0, counts.cumsum()), np.arange(1, 100)

    def log_likelihood(points):
        day, early, late = points.T
        before = sums[day.astype(int)]
        logs = before * np.log(early) + (sums[-1] - before) * np.log(late)
        return logs - day * early - (100 - day) * late

    def log_integral(events, length):
        return special.gammaln(events + 1) - (events + 1) * np.log(length + 1)

    priors = {"day": stats.randint(1, 100), "early": stats.expon(), "late": stats.expon()}
    result = colony.search(log_likelihood, priors=priors, **OPTIONS)
    logs = log_integral(sums[days], days) + log_integral(sums[-1] - sums[days], 100 - days)
    assert result.log_evidence == pytest.approx(special.logsumexp(logs) - np.log(99), abs=0.08)
    assert shares(result, days) == pytest.approx(special.softmax(logs), abs=0.04)


def test_values_without_an_order_are_all_weighed():
    table = np.random.default_rng(1).normal(0, 2, (6, 5))

    def log_likelihood(points):
        return table[tuple(points.T.astype(int))]

    result = colony.search(log_likelihood, priors={"a": range(6), "b": range(5)}, **OPTIONS)
    assert result.log_evidence == pytest.approx(special.logsumexp(table) - np.log(30), abs=0.08)
    assert shares(result, np.arange(6)) == pytest.approx(special.softmax(table).sum(1), abs=0.04)
    assert result.modes[0].log_likelihood == table.max()


@pytest.mark.parametrize(
    "entry", ["{ values = [2, 5] }", '{ distribution = "randint", low = 2, high = 4 }']
)
def test_a_search_file_gives_a_discrete_prior(tmp_path, entry):
    (tmp_path / "fit.py").write_text("def fit(point):\n    return -point[0]\n")
    path = tmp_path / "search.toml"
    path.write_text(f'[problem]\nmodel = "function"\nfunction = "fit.py:fit"\npriors.n = {entry}')
    result = colony.search(path, runtime="inline", seed=1, posterior=True)
    other = 5 if "values" in entry else 3
    assert result.log_evidence == pytest.approx(np.logaddexp(-2, -other) - np.log(2), abs=0.05)


def test_a_count_that_the_data_hardly_tell_is_no_wider_than_its_prior():
    result = colony.search(lambda p: -0.01 * (p[:, 0] - 2) ** 2, priors={"n": range(5)}, **OPTIONS)
    assert result.modes[0].sigma["n"] == pytest.approx(np.std(range(5)), rel=0.1)
