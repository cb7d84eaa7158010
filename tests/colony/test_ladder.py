"""A user's own problem with a ladder of easier likelihoods, or with several hypotheses."""

import numpy as np
import pytest
from scipy.stats import norm

import colony
from likelihood.hypotheses import Hypotheses, Hypothesis, log_odds
from likelihood.problem import Problem, Space, Traits

TIMES = np.linspace(0, 1, 4000)
TRUTH = np.array([211.3, 143.9])
SPACE = Space(("frequency", "drift"), np.array([100.0, 0.0]), np.full(2, 300.0), np.zeros(2, bool))


def waves(points):
    return np.exp(2j * np.pi * (points[:, :1] * TIMES + points[:, 1:] * TIMES**2))


class Chirp(Problem):
    """A chirp of SNR 30. Its peak fills a ten-thousandth of the box, and less data widens it."""

    def __init__(self, share=1.0):
        self.traits, self.share = Traits(SPACE), share

    def log_likelihood(self, points):
        products = (waves(points) * waves(TRUTH[None]).conj())[:, self.share >= TIMES]
        return 450 * self.share * abs(products.mean(axis=1)) ** 2

    def ladder(self, point):
        return [Chirp(share) for share in (0.01, 0.03, 0.08, 0.2, 0.45)]


def test_clusters_climb_a_users_ladder_to_a_needle():
    result = colony.search(Chirp(), runtime="inline", seed=1, max_evaluations=6000)
    np.testing.assert_allclose(list(result.modes[0].parameters.values()), TRUTH, atol=0.05)
    assert result.mechanisms["ladder"].evaluations > 0


class Bump(Problem):
    def __init__(self, centre, width, height):
        self.traits = Traits(Space(("x",), np.zeros(1), np.ones(1), np.zeros(1, bool)))
        self.shape, self.height = norm(centre, width), height

    def log_likelihood(self, points):
        return self.height + self.shape.logpdf(points[:, 0])


def test_hypotheses_are_weighed_by_their_evidence_times_their_prior_odds():
    first, second = log_odds(1, 3)
    members = [
        Hypothesis("narrow", Bump(0.3, 0.01, np.log(12)), first),
        Hypothesis("wide", Bump(0.6, 0.05, 0.0), second),
    ]
    result = colony.search(Hypotheses(members), runtime="inline", seed=1, posterior=True)
    weights = {mode.hypothesis: mode.weight for mode in result.modes}
    assert weights == pytest.approx({"narrow": 0.8, "wide": 0.2}, abs=0.02)
