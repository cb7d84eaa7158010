"""bilby's joint, conditional and far-reaching priors, against posteriors in closed form."""

import math

import numpy as np
import pytest
from scipy import stats

import colony

bilby = pytest.importorskip("bilby")
prior = bilby.core.prior


class Measured(bilby.Likelihood):
    """A normalised Gaussian, which remembers where it was called."""

    def __init__(self, width, **centre):
        super().__init__()
        self.width, self.centre, self.calls = width, centre, []

    def log_likelihood(self, parameters):
        self.calls.append(point := tuple(parameters[key] for key in self.centre))
        offsets = np.subtract(point, [*self.centre.values()]) / self.width
        return -offsets @ offsets / 2 - len(point) * math.log(self.width * math.sqrt(2 * math.pi))


class OnlyRescales(prior.Prior):
    def rescale(self, val):
        return 3 * np.log(val / (1 - val))


class Random(prior.Uniform):
    def rescale(self, val):
        return bilby.core.utils.random.rng.uniform(size=np.shape(val))


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.setattr(bilby.core.sampler, "env_package_list", lambda **_: {})
    monkeypatch.setattr("colony.session.reporting.report_sitting", lambda *_, **__: None)
    options = {"seed": 1, "effective_samples": 400, "patience": 1, "save": False}
    return lambda likelihood, priors: bilby.run_sampler(
        likelihood, priors, "a", str(tmp_path), "cosmic-swarms", use_ratio=False, **options
    )


def joint(order="ab", **shape):
    dist = prior.MultivariateGaussianDist(["a", "b"], **shape)
    each = {key: prior.MultivariateGaussian(dist, key) for key in "ab"} | {"z": prior.Uniform(0, 1)}
    return {key: each[key] for key in order}


def assert_conjugate(result, likelihood, weights, means, covariances):
    """The prior of a and b is this mixture of Gaussians."""
    centre, noise = [likelihood.centre[key] for key in "ab"], likelihood.width**2 * np.eye(2)
    parts = [*zip(np.array(means), np.array(covariances), strict=True)]
    terms = np.log(weights) + [
        stats.multivariate_normal(m, c + noise).logpdf(centre) for m, c in parts
    ]
    evidence = np.logaddexp.reduce(terms)
    centres = [m + c @ np.linalg.solve(c + noise, centre - m) for m, c in parts]
    assert result.log_evidence == pytest.approx(evidence, abs=0.12)
    table = result.posterior[["a", "b"]]
    misses = (table.mean() - np.exp(terms - evidence) @ centres) / table.std()
    assert abs(misses).max() < 0.2


def test_a_joint_prior_in_any_order(run):
    likelihood, covariance = Measured(2, a=12, b=19), [[1, 1.2], [1.2, 4]]
    result = run(
        likelihood, prior.ConditionalPriorDict(joint("bza", mus=[10, 20], covs=covariance))
    )
    assert_conjugate(result, likelihood, [1], [[10, 20]], [covariance])


def test_a_joint_prior_of_two_modes_and_the_samples_that_were_evaluated(run):
    likelihood, means = Measured(2, a=1, b=1), [[-3, -3], [3, 3]]
    covariances = [[[1, 0.5], [0.5, 1]], [[0.5, 0], [0, 2]]]
    result = run(likelihood, joint(nmodes=2, mus=means, covs=covariances, weights=[4, 1]))
    assert_conjugate(result, likelihood, [0.8, 0.2], means, covariances)
    searched = set(likelihood.calls[: -len(result.samples)])
    assert {*map(tuple, result.samples)} <= searched


def test_a_joint_prior_is_normalised_within_its_bounds(run):
    likelihood, bounds = Measured(1, a=0, b=1), [(0, np.inf), (-np.inf, np.inf)]
    result = run(likelihood, joint(mus=[0, 0], covs=np.eye(2), bounds=bounds))
    assert result.log_evidence == pytest.approx(-0.25 - math.log(4 * math.pi), abs=0.1)
    assert result.posterior.a.min() > 0


def about_a(reference_params, a):
    return {"mu": a}


@pytest.mark.parametrize("kind", ["joint", "conditional"])
def test_a_peak_far_in_the_tail_of_dependent_priors(run, kind):
    likelihood, covariance = Measured(0.1, a=2, b=14), [[1, 1], [1, 2]]
    b = prior.ConditionalGaussian(about_a, mu=0, sigma=1)
    conditional = prior.ConditionalPriorDict({"b": b, "a": prior.Gaussian(0, 1)})
    priors = joint(mus=[0, 0], covs=covariance) if kind == "joint" else conditional
    assert_conjugate(run(likelihood, priors), likelihood, [1], [[0, 0]], [covariance])


@pytest.mark.parametrize(
    ("own", "peak", "mean", "log_evidence"),
    [
        (prior.Gaussian(0, 1), -12, -12 / 1.01, stats.norm.logpdf(12, 0, 1.01**0.5)),
        (prior.Gaussian(0, 1), 12, 12 / 1.01, stats.norm.logpdf(12, 0, 1.01**0.5)),
        (prior.HalfGaussian(1), 12, 12 / 1.01, stats.halfnorm.logpdf(12, 0, 1.01**0.5)),
        (prior.Exponential(1), 100, 99.99, -99.995),
        (OnlyRescales(), 1, 1, stats.logistic.logpdf(1, 0, 3)),
    ],
)
def test_a_peak_in_a_tail(run, own, peak, mean, log_evidence):
    result = run(Measured(0.1, a=peak), {"a": own})
    assert result.log_evidence == pytest.approx(log_evidence, abs=0.1)
    assert result.posterior.a.mean() == pytest.approx(mean, abs=0.02)
    assert result.posterior.a.std() == pytest.approx(0.1, rel=0.15)


def test_the_likelihood_is_not_called_beyond_the_end_of_a_far_tail(run):
    likelihood = Measured(1, a=20)
    result = run(likelihood, {"a": prior.TruncatedGaussian(0, 1, -9, 9)})
    inside = stats.norm.logcdf(9, 10, 0.5**0.5)
    assert result.log_evidence == pytest.approx(stats.norm.logpdf(20, 0, 2**0.5) + inside, abs=0.1)
    assert 8.9 < np.max(likelihood.calls) <= 9


def test_a_prior_that_is_random_and_no_mixture_is_refused(run):
    with pytest.raises(colony.InputError, match="the prior of a draws at random"):
        run(Measured(1, a=0), {"a": Random(0, 1)})
