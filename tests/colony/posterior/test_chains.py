"""The moves leave the posterior as it is, and the diagnostics agree with ArviZ's."""

import numpy as np
import pytest
from scipy import signal, stats

from colony.posterior.chains import WALKERS, Chains, Kernel
from colony.posterior.diagnostics import convergence
from colony.posterior.mixture import Mixture
from colony.posterior.proposal import Chart, Proposal


def lopsided(stretched):
    """A proposal on [−4, 6] that is far from any target here."""
    chart = Chart(np.array([-4.0]), np.array([10.0]), np.array([stretched]))
    parts = Mixture(np.log([0.8, 0.2]), np.array([[-1.0], [1.0]]), np.array([[[0.3]], [[1.0]]]))
    return Proposal(chart, parts, Mixture.single(np.array([[2.0]])))


def test_a_stretched_proposal_is_normalised_in_search_coordinates():
    proposal = lopsided(stretched=True)
    coordinates = np.linspace(-6, 6, 20_001)[:, None]
    density = np.exp(proposal.log_density(coordinates))
    inside = (abs(proposal.draw(100_000, np.random.default_rng(1))) < 6).mean()
    offsets = proposal.chart.offsets(coordinates)[:, 0]
    assert np.trapezoid(density, offsets) == pytest.approx(inside, abs=1e-3)


def test_the_local_move_is_reversible_with_respect_to_the_proposal():
    proposal, rng = lopsided(stretched=False), np.random.default_rng(1)
    before = proposal.draw(200_000, rng)
    after = proposal.nudge(before, 0.5, rng)
    edges = [-99, -1.3, -1, -0.5, 0.5, 1.5, 99]
    flow = np.histogram2d(before[:, 0], after[:, 0], [edges, edges])[0]
    assert np.trace(flow) < 0.8 * flow.sum()
    assert (abs(flow - flow.T) <= 4 * np.sqrt(flow + flow.T)).all()


@pytest.mark.parametrize(("stretched", "local_moves"), [(False, 0), (True, 1)])
def test_chains_sample_the_target_even_with_a_poor_proposal(stretched, local_moves):
    def density(offsets):
        return np.tile(stats.norm.logpdf(offsets, 1, 0.8), 2)

    kernel = Kernel(density, lopsided(stretched), local_moves, np.random.default_rng(1))
    chains = kernel.run(Chains.start(kernel.draw(WALKERS), step=0.5), sweeps=1500, kept=200)
    assert chains.thinning == 8
    assert stats.kstest(chains.trace[10:, :, 0].ravel(), stats.norm(1, 0.8).cdf).statistic < 0.035


def test_effective_samples_and_r_hat_agree_with_arviz():
    arviz = pytest.importorskip("arviz")
    noise = np.random.default_rng(1).standard_normal((400, WALKERS, 2))
    chains = signal.lfilter([1], [1, -0.7], noise, axis=0)
    chains[:, :4, 1] += 2
    effective, r_hat = convergence(chains)
    for column in (0, 1):
        draws = chains[..., column].T
        assert effective[column] == pytest.approx(arviz.ess(draws), rel=0.05)
        assert r_hat[column] == pytest.approx(arviz.rhat(draws, method="z_scale"), abs=1e-3)
    assert r_hat[0] < 1.05 < r_hat[1]
