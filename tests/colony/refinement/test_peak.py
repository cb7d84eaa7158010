import numpy as np
import pytest

from colony.evolution.purpose import Purpose
from colony.refinement import curvature, polish
from colony.refinement.identity import identify
from colony.refinement.peak import Known, Peak, Probe
from likelihood.service.evaluator import Evaluator
from likelihood.service.views import View
from tests.support.problems import vectorized


def same_as(function, point, other):
    evaluator = Evaluator(vectorized(function))
    point, other = np.array(point, float), np.array([other], float)
    peak = Peak(
        purpose=Purpose(),
        population=1,
        point=point,
        value=float(function(point[None])[0]),
        gain=0.0,
        tolerance=1e-6,
        axes=1e-4 * np.eye(2),
    )
    return identify(
        Probe(peak, Known(np.array([5]), other, function(other)), View()), evaluator
    ).same_as


def ring(points, centre=0.0):
    return -50 * (np.hypot(points[:, 0] - centre, points[:, 1]) - 2) ** 2


def test_a_valley_parts_two_peaks():
    assert same_as(lambda p: np.cos(2 * np.pi * p).sum(axis=1), [0, 0], [1, 0]) is None


def test_a_narrow_valley_beside_a_small_peak_is_seen():
    def spike_on_a_slope(p):
        return np.maximum(-((p - [4, 0]) ** 2).sum(axis=1), -15 - 1e4 * (p**2).sum(axis=1))

    assert same_as(spike_on_a_slope, [0, 0], [4, 0]) is None


def test_a_plateau_is_one_mode():
    assert same_as(lambda p: np.minimum(0, 2 - np.hypot(*p.T)), [1, 1], [-1, 0]) == 5


@pytest.mark.parametrize("angle", [0.3, 1.5, 2.5, 3.1])
def test_a_ring_is_one_mode(angle):
    assert same_as(ring, [2, 0], [2 * np.cos(angle), 2 * np.sin(angle)]) == 5


def test_two_rings_are_two_modes():
    def rings(points):
        return np.maximum(ring(points, -3.5), ring(points, 3.5))

    assert same_as(rings, [3.5, 2], [-3.5, 2]) is None


def test_curvature_gives_a_gaussians_covariance_and_summit():
    covariance = np.array([[1e-8, 9e-7], [9e-7, 1e-4]])
    metric = np.linalg.inv(covariance)
    evaluator = Evaluator(vectorized(lambda p: -np.einsum("ni,ij,nj->n", p, metric, p) / 2))
    start = np.array([1e-5, 0.0])
    guess = curvature.Shape(start, evaluator(start[None])[0], np.eye(2), None)
    point, value, axes, remaining = curvature.measure(guess, 0.0, 1e-6, evaluator)
    assert axes @ axes.T == pytest.approx(covariance, rel=1e-3)
    assert abs(value) < 1e-9
    assert abs(point).max() < 1e-7
    assert remaining < 1e-6
    assert evaluator.tally.evaluations <= 80


def test_the_polish_learns_a_rotated_valley_of_condition_1e8(rng):
    rotation = np.linalg.qr(rng.normal(size=(6, 6)))[0] * np.logspace(0, 4, 6)
    evaluator = Evaluator(vectorized(lambda p: -((p @ rotation) ** 2).sum(axis=1), [(-6, 6)] * 6))
    state = polish.start(np.ones(6), np.eye(6))
    while not polish.finished(state, 1e-8):
        state = polish.generation(state, evaluator, rng)[0]
    assert state.bests[-1] > -1e-7
    assert evaluator.tally.evaluations < 6000
