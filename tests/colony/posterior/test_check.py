"""The second route to the evidence: by itself, and as a check of a whole search."""

import numpy as np
import pytest
from msgspec.structs import replace
from scipy import special, stats

import colony
from colony import posterior
from colony.posterior import Cooled, Sampling, Tempering, tempering
from colony.posterior.diagnostics import pareto_k
from colony.posterior.homes import Homes
from colony.refinement.peak import Known
from likelihood.records import pack, unpack
from likelihood.service.evaluator import Evaluator
from tests.support.posteriors import Case, gaussian_mixture, gaussian_shells

OPTIONS = {"vectorized": True, "posterior": True, "runtime": "inline", "seed": 1}


def cooled(case, ration, restore=False):
    """A population that knows only the first of the case's modes."""
    first, rng = case.targets()[0], np.random.default_rng(1)
    known = Known(np.zeros(1, int), first.point[None], np.array([first.log_likelihood]))
    homes = Homes(known, np.linalg.cholesky(first.covariance)[None])
    job, evaluator = tempering.begin(ration, 10.0, homes), Evaluator(case)
    while isinstance(job, Tempering):
        job = unpack(pack(job), Tempering | Cooled) if restore else job
        job = tempering.advance(job, evaluator, rng)
    return job


@pytest.fixture(scope="module")
def pair():
    case = gaussian_mixture(3, seed=1, weights=(0.6, 0.4))
    return case, cooled(case, 30_000)


def test_a_cooled_population_has_the_evidence_and_leads_to_the_unknown_mode(pair):
    case, population = pair
    assert population.log_evidence - 3 * np.log(20) == pytest.approx(case.log_evidence, abs=0.4)
    assert (population.points[:, 0] > 0).mean() == pytest.approx(0.4, abs=0.12)
    assert len(population.leads) and (population.leads[:, 0] > 0).all()


def test_a_population_restored_at_every_step_is_bit_identical():
    case = gaussian_mixture(2, seed=1)
    assert pack(cooled(case, 3000, restore=True)) == pack(cooled(case, 3000))


@pytest.mark.parametrize("is_missed", [False, True])
def test_a_mode_is_converged_only_if_its_draws_cover_the_population(pair, is_missed):
    case, population = pair
    if is_missed:  # As if the population had found a needle in a corner.
        points, heights = population.points.copy(), population.heights.copy()
        points[::3], heights[::3] = 9.9, 20.0
        population = replace(population, points=points, heights=heights)
    (job,), rng = posterior.plan(case.targets(), 400), np.random.default_rng(1)
    while isinstance(job, Sampling):
        last, job = job, posterior.advance(job, Evaluator(case), rng)
    judged = posterior.conclude(replace(last, cooled=population, space=case.traits.space))
    result = posterior.combine([judged], case)
    assert result.modes[0].converged != is_missed
    assert (result.log_evidence_error[0] > np.log(1.5)) == is_missed


def test_a_mode_goes_back_for_a_needle_that_only_the_population_has_met():
    hill, needle = stats.multivariate_normal(np.zeros(3)), stats.multivariate_normal([6] * 3, 1e-4)

    def function(points):
        return np.atleast_1d(np.logaddexp(hill.logpdf(points), needle.logpdf(points)))

    case = Case(function, [(-9, 9)] * 3, [[0] * 3], [0])
    points, rng = np.vstack([hill.rvs(200, 1), needle.rvs(200, 1)]), np.random.default_rng(1)
    population = Cooled(
        points, case.function(points), np.full(400, 1 / 400), 0.0, 400.0, points[:0]
    )
    (job,) = posterior.plan(case.targets(), 400, cooled={0: population})
    job = replace(job, space=case.traits.space)  # So it is not widened at the start.
    while isinstance(job, Sampling):
        job = posterior.advance(job, Evaluator(case), rng)
    result = posterior.combine([job], case)
    assert result.log_evidence[0] == pytest.approx(np.log(2 / 18**3), abs=0.1)


def test_the_base_under_a_spike_gets_its_half():
    def spike_on_slab(points):
        terms = [stats.norm.logpdf(points, 0, width).sum(axis=1) for width in (0.1, 0.1 / 30)]
        return np.logaddexp(*terms) - np.log(2)

    result = colony.search(spike_on_slab, [(-1, 1)] * 10, patience=1, **OPTIONS)
    assert result.log_evidence == pytest.approx(-10 * np.log(2), abs=0.1)
    assert (np.linalg.norm(result.samples, axis=1) > 0.05).mean() == pytest.approx(0.5, abs=0.05)
    assert result.modes[0].converged and result.check_uncovered < 0.1


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_each_of_two_shells_keeps_its_own_far_side(seed):
    case = gaussian_shells(3, seed)
    options = OPTIONS | {"seed": seed, "effective_samples": 300}
    result = colony.search(case.function, case.bounds, **options)
    assert [mode.weight for mode in result.modes] == pytest.approx([0.5, 0.5], abs=0.05)


@pytest.mark.filterwarnings("error", "ignore:::scipy.stats._continuous_distns")
def test_a_hierarchy_whose_density_has_no_peak_gets_its_samples_and_evidence():
    data, prior = np.array([1.2, -0.4, 0.3, 2.0]), stats.halfnorm(0, 2)

    def centred(points):
        effects, spread = points[:, 1:], points[:, :1]
        logs = stats.norm.logpdf(data, effects) + stats.norm.logpdf(effects, 0, spread)
        return logs.sum(axis=1)

    priors = {"spread": prior} | dict.fromkeys("abcd", (-10, 10))
    result = colony.search(centred, priors=priors, effective_samples=1000, **OPTIONS)
    spreads = prior.ppf((np.arange(1000) + 0.5) / 1000)
    logs = stats.norm.logpdf(data, 0, np.hypot(1, spreads[:, None])).sum(axis=1)
    log_evidence = special.logsumexp(logs) - np.log(1000 * 20.0**4)
    assert result.log_evidence == pytest.approx(log_evidence, abs=0.12)
    assert result.samples[:, 0].mean() == pytest.approx(special.softmax(logs) @ spreads, abs=0.1)


@pytest.mark.parametrize("prior", [(-4, 4), stats.norm(1, 2), stats.lognorm(1), range(-3, 4)])
def test_samples_carry_their_likelihood_and_prior_through_the_files(prior, tmp_path):
    def log_likelihood(points):
        return -(((abs(points) - 2) / 0.5) ** 2).sum(axis=1) / 2

    options = OPTIONS | {"patience": 1, "effective_samples": 100, "out": tmp_path}
    colony.search(log_likelihood, priors={"a": prior, "b": (-5, 5)}, **options)
    result = colony.load(tmp_path)
    flat = {tuple: 1 / 8, range: 1 / 7}.get(type(prior))
    density = flat or prior.pdf(result.samples[:, 0])
    assert result.sample_log_likelihood == pytest.approx(log_likelihood(result.samples), abs=1e-9)
    assert result.sample_log_prior == pytest.approx(np.log(density / 10), abs=1e-9)


@pytest.mark.parametrize("shape", [-0.3, 0.3, 0.9])
def test_pareto_k_is_the_shape_of_the_weights_tail(shape):
    tail = np.sort(stats.genpareto.rvs(shape, size=300, random_state=1))
    fitted = stats.genpareto.fit(tail[1:] - tail[0], floc=0)[0]
    assert pareto_k(tail) == pytest.approx(fitted, abs=0.04) and abs(fitted - shape) < 0.25


def test_a_check_that_a_small_budget_has_starved_is_made_again(tmp_path):
    case, options = gaussian_mixture(4, seed=1), OPTIONS | {"out": tmp_path, "resume": True}
    for budget in 600, 150_000:
        result = colony.search(case.function, case.bounds, max_evaluations=budget, **options)
    assert result.log_evidence == pytest.approx(case.log_evidence, abs=0.05)
    assert result.log_evidence_error < 0.05 and not result.warnings
