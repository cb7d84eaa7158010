"""Proposals and weights are exact whatever the fit, and the diagnostics agree with ArviZ's."""

import numpy as np
import pytest
from scipy import signal, stats

from colony.posterior.chart import Chart, fit_chart
from colony.posterior.diagnostics import convergence
from colony.posterior.mixture import Mixture
from colony.posterior.pool import Pool
from colony.posterior.proposal import Proposal, fit_proposal
from colony.posterior.regression import evaluate, monomials, stepwise
from colony.posterior.surrogate import Screen, fit_surrogate
from colony.posterior.trace import CHAINS, Trace, round_off

BOX = Chart(np.array([0.0, -4.0]), np.array([1.0, 8.0]))


def horn(rng, count=2000):
    """Against a wall on the first axis; curved, widening and skewed on the second."""
    first = rng.beta(1, 2, count)
    return np.column_stack(
        [first, 3 * first**2 + 0.02 * np.exp(2 * first) * rng.gumbel(size=count)]
    )


def test_a_chart_is_invertible_and_makes_a_horn_gaussian():
    offsets = horn(np.random.default_rng(1))
    chart = fit_chart(BOX, offsets, len(offsets), reorder=True)
    coordinates = chart.coordinates(offsets)[0]
    assert chart.offsets(coordinates) == pytest.approx(offsets, abs=1e-9)
    assert stats.kstest((coordinates**2).sum(axis=1), stats.chi2(2).cdf).statistic < 0.04


def test_a_chart_finds_the_axis_that_rules_a_funnel():
    normals = np.random.default_rng(1).standard_normal((1000, 5))
    offsets = normals * np.exp(normals[:, 3:4] * (np.arange(5) != 3))
    chart = fit_chart(Chart(np.full(5, -1e3), np.full(5, 2e3)), offsets, 1000, reorder=True)
    assert chart.conditionals[0].axis == 3


def test_a_fitted_proposal_draws_what_its_density_says():
    rng = np.random.default_rng(1)
    proposal = fit_proposal(BOX, np.eye(2), horn(rng), 2000, rng, reorder=True).probing(0.3)
    first, second = proposal.draw(100_000, rng).T
    inside = (first > 0.1) & (first < 0.7) & (abs(second - 3 * first**2) < 0.04)
    weights = np.exp(-proposal.log_density(np.column_stack([first, second])[inside]))
    assert proposal.chart.conditionals
    assert weights.sum() / len(first) == pytest.approx(0.6 * 0.08, rel=0.02)


def test_regression_keeps_only_the_terms_that_are_there():
    rng = np.random.default_rng(1)
    columns = np.vstack([np.ones(500), rng.standard_normal((3, 500))])
    terms = monomials([1, 2, 3])
    values = 1 + 2 * columns[1] * columns[3] ** 2 + 0.1 * rng.standard_normal(500)
    found = stepwise(evaluate(terms, columns), values, np.ones(500), 250, first=4)
    assert terms[found != 0].tolist() == [[0, 0, 0, 0], [0, 1, 3, 3]]
    assert found[found != 0] == pytest.approx([1, 2], abs=0.02)


def test_a_pool_weighs_draws_of_poor_proposals_together():
    rng, pool = np.random.default_rng(1), Pool.empty(3)
    for centre in (-1.5, 0.0, 1.5):
        ellipsoid = Mixture.single(np.diag([0.5, 1.0]), np.array([centre, 0.0]))
        pool = pool.offered(Proposal.plain(BOX, ellipsoid, 5))
        counts = np.where(pool.counts, 0, 3000)
        offsets = pool.draw(counts, rng)
        rows = np.column_stack([offsets, stats.norm.logpdf(offsets).sum(axis=1)])
        pool = pool.extended(counts, rows, offsets[:, 1] > 0)
    assert np.exp(pool.weighed().log_weights()).sum() == pytest.approx(0.5, abs=0.02)


def test_a_trace_repeats_rows_as_their_weights_ask():
    rng, trace = np.random.default_rng(1), Trace()
    for _ in range(20):
        values = rng.random(1000)
        rows = np.column_stack([values, np.zeros(1000)])
        trace = trace.extended(rows, 1, round_off(3 * values, rng.random()))
    samples = np.concatenate(list(trace.segments()))[:, 0]
    assert len(samples) == len(trace) == pytest.approx(30_000, rel=0.02)
    assert len(trace) % CHAINS == 0
    assert stats.kstest(samples, stats.beta(2, 1).cdf).statistic < 0.015


def test_effective_samples_and_r_hat_agree_with_arviz():
    arviz = pytest.importorskip("arviz")
    noise = np.random.default_rng(1).standard_normal((400, CHAINS, 2))
    chains = signal.lfilter([1], [1, -0.7], noise, axis=0)
    chains[:, :4, 1] += 2
    effective, r_hat = convergence(chains)
    for column in (0, 1):
        draws = chains[..., column].T
        assert effective[column] == pytest.approx(arviz.ess(draws), rel=0.05)
        assert r_hat[column] == pytest.approx(arviz.rhat(draws, method="z_scale"), abs=1e-3)
    assert r_hat[0] < 1.05 < r_hat[1]


def test_a_screen_saves_calls_and_biases_nothing_even_if_its_surrogate_is_wrong():
    rng, law = np.random.default_rng(1), stats.skewnorm(4)
    chart = Chart(np.full(2, -50.0), np.full(2, 100.0))
    wide = Proposal.plain(chart, Mixture.single(1.5 * np.eye(2)), 10.0)
    points, draws = wide.draw(500, rng), wide.draw(40_000, rng)
    logs = wide.log_density(draws)
    weights = np.exp(law.logpdf(draws).sum(axis=1) - logs)
    worths = []
    for taught in law, stats.skewnorm(-1):
        values = taught.logpdf(points).sum(axis=1)
        rows, stored = np.column_stack([points, values]), np.empty((0, 3))
        surrogate = fit_surrogate(rows, values - wide.log_density(points), stored, wide, rng)
        chances = np.exp(Screen(surrogate, 0.0, 6.0).log_chances(draws, logs))
        kept = (weights / chances)[rng.random(len(draws)) < chances]
        assert kept.sum() / len(draws) == pytest.approx(
            1, abs=4 * kept.sum() ** -1 * np.linalg.norm(kept)
        )
        worths.append(kept.sum() ** 2 / (kept @ kept) / len(kept))
    assert worths[0] > 3 * weights.mean() ** 2 / (weights**2).mean()
