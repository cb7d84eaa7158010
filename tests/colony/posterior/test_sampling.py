"""A job as the runtime sees it: pure steps, small states, and a budget."""

import math

import numpy as np
import pytest
from msgspec.structs import replace
from scipy import stats

import colony
from colony import posterior
from colony.posterior import Sampled, Sampling, quotas
from likelihood.records import pack, unpack
from likelihood.service.evaluator import Budget, Evaluator
from tests.support.posteriors import Case, funnel, gaussian_mixture, gaussian_shells, sample


def states(case, effective_samples, restore=False, allowance=None):
    rng = np.random.default_rng(1)
    (job,) = posterior.plan(case.targets(), effective_samples)
    evaluator = Evaluator(case, allowance)
    while isinstance(job, Sampling):
        yield job
        if restore:
            job, evaluator = unpack(pack(job), Sampling | Sampled), Evaluator(case)
        job = posterior.advance(job, evaluator, rng)
    yield job


@pytest.mark.parametrize("case", [gaussian_shells(2, seed=1), gaussian_mixture(7, seed=1)])
def test_a_job_restored_at_every_step_is_bit_identical_and_none_is_changed(case):
    unbroken = [(job, pack(job)) for job in states(case, 400)]
    assert all(pack(job) == packed for job, packed in unbroken)
    assert [pack(job) for job in states(case, 400, restore=True)] == [p for _, p in unbroken]


def test_a_hundred_modes_share_the_effort_and_make_a_small_state():
    def function(points):
        return -(((points % 1 - 0.5) / 0.05) ** 2).sum(axis=1) / 2

    peaks = np.indices((10, 10)).reshape(2, -1).T + 0.5
    case = Case(function, [(0, 10)] * 2, peaks, np.full(100, np.log(2 * np.pi * 0.05**2 / 100)))
    allowance, shown = Budget(), []
    for job in states(case, 2000, allowance=allowance):
        if isinstance(job, Sampling):
            last = job
            shown.append(job.progress)
    assert shown == sorted(shown) and shown[0] == 0 and 0.99 < shown[-1] <= 1
    assert len(pack(last)) < 5e6 and allowance.spent < 300_000
    result = posterior.combine([job], case)
    assert result.log_evidence[0] == pytest.approx(case.log_evidence, abs=0.01)
    assert [mode.weight for mode in result.modes.values()] == pytest.approx(case.weights, rel=0.1)


def test_each_group_is_a_job_and_is_weighed_by_itself():
    case = gaussian_mixture(2, seed=1)
    targets = [replace(target, group=target.mode // 2) for target in case.targets()]
    jobs = posterior.plan(targets, 400)
    assert sorted(sorted(target.mode for target in job.targets) for job in jobs) == [[0, 1], [2, 3]]
    result, _ = sample(case, targets, seed=1, effective_samples=400)
    for group in (0, 1):
        assert sum(m.weight for m in result.modes.values() if m.group == group) == pytest.approx(1)
    assert posterior.plan([], 400) == []


@pytest.mark.parametrize("budget", [0, 500, 1_500])
def test_modes_that_the_budget_never_reached_say_so(budget):
    case = gaussian_mixture(10, seed=1)
    result, evaluations = sample(case, case.targets(), seed=1, budget=budget)
    last = result.modes[3]
    assert evaluations <= budget and not any(mode.converged for mode in result.modes.values())
    assert last.samples.shape == (0, 10) and math.isnan(last.weight) and "omit" in last.warning
    assert not result.log_evidence_error[0] < 0.5 and "never reached" in result.warnings[0].text


def test_a_stop_midway_leaves_every_mode_an_estimate_and_a_warning():
    case = gaussian_mixture(10, seed=1)
    result, _ = sample(case, case.targets(), seed=1, budget=7_000)
    assert result.log_evidence[0] == pytest.approx(case.log_evidence, abs=0.1)
    for index, mode in result.modes.items():
        assert mode.weight == pytest.approx(case.weights[index], abs=0.03)
        assert not mode.converged and "Not converged: sampling was stopped" in mode.warning
    assert "not converged in 4 of its 4 modes" in result.warnings[0].text


def test_a_stop_in_warm_up_claims_no_more_than_it_knows():
    case = funnel(6)
    result, _ = sample(case, case.targets(), seed=1, budget=1500)
    shortfall = case.log_evidence - result.log_evidence[0]
    assert 0.3 < shortfall < result.log_evidence_error[0]
    assert "in warm-up" in result.modes[0].warning and len(result.modes[0].samples)


def test_a_search_cut_short_widens_the_error():
    def function(points):
        return -(((points % 1 - 0.5) / 0.05) ** 2).sum(axis=1) / 2

    options = {"vectorized": True, "runtime": "inline", "seed": 1, "effective_samples": 100}
    result = colony.search(function, [(0, 9)] * 2, posterior=True, max_evaluations=6000, **options)
    assert len(result.modes) < 81 and result.log_evidence_error >= math.log(2)


def test_a_mode_that_nothing_fits_gives_up_and_says_so(monkeypatch):
    monkeypatch.setattr(quotas, "DRAWS_A_SAMPLE", 0)
    noise = np.random.default_rng(1)
    case = Case(lambda x: 30 * noise.standard_normal(len(x)), [(0, 1)], [[0.5]], [0.0])
    mode = sample(case, case.targets(), seed=1, effective_samples=400)[0].modes[0]
    assert not mode.converged and "no proposal that fits" in mode.warning


@pytest.mark.parametrize("guess", [0.0, 1e-14, 1e6, np.nan])
def test_samples_follow_the_posterior_whatever_the_guessed_covariance(guess):
    skewed, heavy = stats.gamma(2), stats.t(4, scale=0.01)

    def function(points):
        return skewed.logpdf(points[:, 0]) + heavy.logpdf(points[:, 1] - points[:, 0])

    case = Case(function, [(0, 30), (-1, 31)], [[1, 1]], [0.0])
    targets = [replace(case.targets()[0], covariance=np.full((2, 2), guess))]
    mode = sample(case, targets, seed=1)[0].modes[0]
    first, second = mode.samples.T
    for values, expected in ((first, skewed), (second - first, heavy)):
        assert stats.kstest(values, expected.cdf).statistic < 1.8 / np.sqrt(mode.effective_samples)
