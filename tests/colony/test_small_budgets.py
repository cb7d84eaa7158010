"""A few thousand evaluations, or a few hundred, still give what they have paid for."""

import numpy as np
import pytest

import colony
from tests.support.fits import FITS
from tests.support.posteriors import gaussian_mixture
from tests.support.random_posteriors import problem, skewed_pair

USUAL = {"vectorized": True, "runtime": "inline", "seed": 1}


def test_two_skewed_modes_are_mostly_weighed_in_1500_evaluations():
    right = 0
    for seed in range(6):
        drawn = skewed_pair(5, np.random.default_rng(seed))
        options = USUAL | {"posterior": True, "max_evaluations": 1500, "priors": drawn.priors}
        result = colony.search(drawn.log_likelihood, **options)
        miss = abs(result.log_evidence - drawn.log_evidence)
        assert miss < 2 * result.log_evidence_error and result.evaluations > 1400
        right += miss < 0.2 and abs(max(mode.weight or 0 for mode in result.modes) - 0.7) < 0.15
    assert right >= 4


def test_a_fits_posterior_in_1500_evaluations_agrees_with_least_squares():
    fit = FITS["Chwirut2"]
    best, sigma = fit.reference(seed=1)
    options = USUAL | {"posterior": True, "max_evaluations": 1500}
    result = colony.search(fit.log_likelihood(seed=1), fit.bounds, **options)
    assert result.modes[0].log_likelihood == pytest.approx(best, abs=0.05)
    assert result.samples.std(axis=0) == pytest.approx(sigma, rel=0.2)


@pytest.mark.parametrize("budget", [40, 150, 500, 1200])
def test_the_best_call_of_a_search_is_reported(budget):
    case = gaussian_mixture(6, seed=1)
    result = colony.search(case.function, case.bounds, max_evaluations=budget, **USUAL)
    best = result.evaluated.log_likelihood.max()
    assert result.modes[0].log_likelihood > best - 0.1 - 0.02 * abs(best)


def test_exact_starts_are_both_listed_within_500_evaluations():
    case = gaussian_mixture(5, seed=1, weights=(0.7, 0.3))
    options = USUAL | {"start": case.peaks, "max_evaluations": 500}
    result = colony.search(case.function, case.bounds, **options)
    found = sorted(mode.log_likelihood for mode in result.modes)
    assert found == pytest.approx(sorted(case.function(case.peaks)), abs=1e-3)


def test_a_check_of_few_particles_in_many_dimensions_comes_to_its_end():
    drawn = problem(2)[1]
    options = USUAL | {"posterior": True, "max_evaluations": 9000, "priors": drawn.priors}
    result = colony.search(drawn.log_likelihood, **options)
    assert abs(result.log_evidence - drawn.log_evidence) < 2 * result.log_evidence_error
