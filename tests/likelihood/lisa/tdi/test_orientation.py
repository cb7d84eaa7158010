import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import logsumexp

from likelihood.lisa import fstatistic
from likelihood.lisa.fstatistic import Extrinsic
from likelihood.lisa.tdi.waveforms import marginalisation, orientation
from likelihood.lisa.tdi.waveforms.approximants import PHENOM_HM
from tests.support.tdi import cases

HARMONICS = PHENOM_HM.harmonics


def noisy_products(seed, snr, inclination):
    """N and M of a random binary's signal in noise, and its true distance and orientation."""
    rng, point = np.random.default_rng(seed), cases.draw_points(1, seed)[0]
    point[4] = 103.2 * cases.DAY
    matrix = cases.empty_problem(waveform=PHENOM_HM).products(point[None])[1][0]
    truth = Extrinsic(1.0, inclination, *rng.uniform(0, [np.pi, 4 * np.pi]))
    amplitudes = orientation.amplitudes(HARMONICS, truth)
    matrix *= snr**2 / (amplitudes @ matrix @ amplitudes)
    noise = rng.multivariate_normal(0 * amplitudes, matrix, method="eigh")
    return matrix @ amplitudes + noise, matrix, truth


def log_likelihood(extrinsic, found, matrix):
    amplitudes = orientation.amplitudes(HARMONICS, extrinsic)
    return found @ amplitudes - amplitudes @ matrix @ amplitudes / 2


@pytest.mark.parametrize("inclination", [0.0, 0.7, 2.0, np.pi])
def test_the_dominant_harmonics_amplitudes_are_the_f_statistics(inclination):
    extrinsic = Extrinsic(2.0, inclination, 0.4, 7.0)
    found = orientation.amplitudes(HARMONICS, extrinsic).reshape(2, -1)[:, :2].ravel()
    np.testing.assert_allclose(found, fstatistic.amplitudes(extrinsic), atol=1e-12)


@pytest.mark.parametrize("seed", range(24))
def test_no_general_optimiser_beats_the_maximum_even_from_the_truth(seed):
    snr, inclination = (12, 100, 3000)[seed % 3], (0.05, 0.6, 1.57, 2.3)[seed % 4]
    found, matrix, truth = noisy_products(seed, snr, inclination)
    (value,), _ = orientation.maximise(HARMONICS, found[None], matrix[None])
    best = orientation.best_extrinsic(HARMONICS, found, matrix)
    assert log_likelihood(best, found, matrix) == pytest.approx(value, rel=1e-9)
    for start in (truth, best):
        other = minimize(lambda x: -log_likelihood(Extrinsic(*x), found, matrix) / snr**2, start)
        assert -other.fun * snr**2 < value + 0.01


def test_the_integral_and_its_draws_agree_with_a_plain_sum_over_the_prior():
    found, matrix, _ = noisy_products(3, snr=5, inclination=1.0)
    rng, distances, places = np.random.default_rng(0), (0.2, 20.0), np.arange(800) + 0.5
    inclinations, phases = np.arccos(places / 400 - 1), places * np.pi * (5**0.5 + 1) * 2
    pairs = [
        [
            orientation.amplitudes(HARMONICS, Extrinsic(1, one, turn, phase))
            for turn in (0, np.pi / 4)
        ]
        for one, phase in zip(inclinations, phases, strict=True)
    ]
    turns = np.arange(24) * np.pi / 12
    rows = (np.column_stack([np.cos(turns), np.sin(turns)]) @ pairs).reshape(-1, len(found))
    sizes = 1 / np.geomspace(*distances, 100)[:, None]
    values = sizes * (rows @ found) - sizes**2 * np.einsum("ni,ij,nj->n", rows, matrix, rows) / 2
    weights = np.exp(values - logsumexp(values))

    repeated = np.tile(found, (600, 1)), np.tile(matrix, (600, 1, 1))
    uniforms = rng.random((600, 1))
    estimates, _, drawn, _ = marginalisation.integrate(HARMONICS, *repeated, distances, uniforms)
    assert estimates.std() < 0.5
    assert logsumexp(estimates, b=1 / 600) == pytest.approx(
        logsumexp(values, b=1 / values.size), abs=0.05
    )
    for ours, plain in [
        (1 / drawn.distance_gpc, sizes),
        (drawn.inclination, inclinations.repeat(24)),
    ]:
        mean = np.average(ours, weights=np.exp(estimates - estimates.max()))
        assert mean == pytest.approx((weights * plain).sum(), rel=0.05)
