"""The amplitudes' integral against brute force in distance and angles."""

import numpy as np
import pytest
from scipy import special, stats

from colony.posterior import Target
from likelihood.lisa import fstatistic
from likelihood.lisa.fstatistic import Extrinsic
from likelihood.lisa.problem import LisaProblem
from likelihood.problem import Space, Traits
from likelihood.service.evaluator import Evaluator
from tests.support.posteriors import sample

FILTER_PRODUCTS = 30 * np.array(
    [[1, 0.3, 0, 0], [0.3, 0.5, 0, 0], [0, 0, 1, 0.3], [0, 0, 0.3, 0.5]]
)
SIGMA = 0.05


class Toy(LisaProblem):
    """The data's amplitudes are fixed; the one axis has a Gaussian prior on [0, 10]."""

    distance_prior_gpc = (0.3, 10.0)
    traits = Traits(Space(("x",), np.zeros(1), np.full(1, 10.0), np.zeros(1, bool)))

    def __init__(self, inclination, distance_gpc):
        self.truth = fstatistic.amplitudes(Extrinsic(distance_gpc, inclination, 0.4, 1.0))

    def products(self, points):
        filter_products = np.tile(FILTER_PRODUCTS, (len(points), 1, 1))
        return filter_products @ self.truth, filter_products

    def log_prior(self, points):
        return stats.norm.logpdf(points[:, 0], 5, SIGMA)

    def extrinsic_parameters(self, extrinsic):
        return extrinsic._asdict()

    def traces(self, signal):
        return []


def brute_force(problem):
    """ln Z, and draws from the prior with their posterior weights."""
    units = stats.qmc.Sobol(4, seed=1).random_base2(20).T
    nearest, furthest = problem.distance_prior_gpc
    distances = nearest * (furthest / nearest) ** units[0]
    drawn = Extrinsic(
        distances, np.arccos(2 * units[1] - 1), np.pi * units[2], 2 * np.pi * units[3]
    )
    amplitudes = fstatistic.amplitudes(drawn)
    logs = ((problem.truth - amplitudes / 2) @ FILTER_PRODUCTS * amplitudes).sum(axis=1)
    folded = fstatistic.recover(amplitudes)._asdict()
    return special.logsumexp(logs) - np.log(len(logs)), folded, special.softmax(logs)


@pytest.mark.parametrize(
    ("inclination", "distance_gpc"),
    [(0.0, 1.0), (np.pi - 0.4, 1.0), (1.1, 0.8), (np.pi / 2, 0.4)],
    ids=["face-on", "nearly face-off", "inclined", "edge-on"],
)
def test_evidence_and_extrinsic_samples_match_brute_force(inclination, distance_gpc):
    problem = Toy(inclination, distance_gpc)
    log_evidence, expected, weights = brute_force(problem)
    target = Target(0, 0, np.array([5.0]), 0.0, np.array([[SIGMA**2]]))
    posterior, _ = sample(problem, [target], seed=1, effective_samples=4000)
    mode = posterior.modes[0]
    assert mode.converged and mode.names == ("x", *expected, "snr")
    assert mode.log_evidence == pytest.approx(log_evidence, abs=0.04)
    for name, values in expected.items():
        quartiles = np.quantile(
            mode.samples[:, mode.names.index(name)], [0.1, 0.25, 0.5, 0.75, 0.9]
        )
        levels = (values < quartiles[:, None]) @ weights
        assert levels == pytest.approx([0.1, 0.25, 0.5, 0.75, 0.9], abs=0.03)


@pytest.mark.parametrize("inclination", [0.0, 0.2, 1.0, np.pi])
def test_the_estimate_is_steady_even_where_the_prior_diverges(inclination):
    problem = Toy(inclination, distance_gpc=0.5)
    points = 5 + 1e-9 * np.arange(3000)[:, None]
    logs = problem.marginal_table(points)[:, 0]
    assert 0 < logs.std() < 0.4 and logs.max() < logs.mean() + 1.5


def test_rows_are_pure_and_counted_and_void_outside_the_prior():
    evaluator = Evaluator(Toy(1.0, 1.0))
    points = np.array([[5.01], [-1.0], [4.99]])
    table = evaluator.marginal_table(points)
    assert evaluator.tally.evaluations == 2 and (table[1] == -np.inf).all()
    assert np.array_equal(table[2], evaluator.marginal_table(points[2:])[0])
