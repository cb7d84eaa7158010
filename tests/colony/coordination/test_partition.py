import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from colony.coordination.families import families
from colony.coordination.partition import match
from colony.coordination.xmeans import bic, xmeans
from likelihood.function import make_space
from likelihood.problem import Traits

PLANE = make_space([(0, 10), (0, 10)])
CYLINDER = make_space([(0, 10), (0, 10)], periodic=[0])


def blobs(centres, sigma, seed=1):
    rng = np.random.default_rng(seed)
    return np.vstack([rng.normal(centre, sigma, (25, 2)) for centre in centres])


def partition(points, space=PLANE, scale=(1, 1), fewest=1, most=8):
    return xmeans(points, space, np.array(scale, float), fewest, most, np.random.default_rng(2))


@pytest.mark.parametrize("count", [1, 2, 3, 5])
def test_the_bic_picks_the_number_of_clusters(count):
    centres, labels = partition(blobs([(1, 1), (5, 2), (9, 9), (2, 8), (6, 6)][:count], 0.1))
    assert len(centres) == count
    assert all(len(set(row)) == 1 for row in labels.reshape(count, 25).tolist())


def test_the_limits_on_the_number_hold():
    assert len(partition(blobs([(5, 5)], 0.1), fewest=2)[0]) >= 2
    assert len(partition(blobs([(1, 1), (5, 2), (9, 9), (2, 8)], 0.1), most=3)[0]) <= 3


def test_the_bic_is_a_penalised_gaussian_likelihood():
    points, labels = blobs([(2, 2), (7, 7)], 0.3), np.repeat([0, 1], 25)
    centres = points.reshape(2, 25, 2).mean(axis=1)
    sigma = np.sqrt(((points - centres[labels]) ** 2).sum() / (2 * 48))
    expected = norm.logpdf(points, centres[labels], sigma).sum() + 50 * np.log(0.5)
    assert bic(points, centres, labels, PLANE) == pytest.approx(expected - 6 / 2 * np.log(50))


@given(st.floats(0, 10))
def test_a_cluster_on_the_seam_is_one_cluster(shift):
    points = CYLINDER.wrap(blobs([(shift, 5), (shift + 5, 5)], 0.2))
    centres, _ = partition(points, CYLINDER)
    assert len(centres) == 2
    assert abs(CYLINDER.difference(centres, np.array([shift, 5]))).sum(axis=1).min() < 0.2


def test_fisher_scaling_parts_what_plain_distance_cannot():
    points, truth = blobs([(5, 5), (5, 5.001)], (1, 1e-5)), np.repeat([0, 1], 25)
    assert abs(np.corrcoef(partition(points, scale=(1, 1e-5))[1], truth)[0, 1]) == pytest.approx(1)
    assert abs(np.corrcoef(partition(points, fewest=2, most=2)[1], truth)[0, 1]) < 0.5


def test_a_cluster_that_persists_keeps_its_identity():
    old, new = np.array([7, 7, 7, 7, 9, 9]), np.array([1, 1, 1, 2, 0, 0])
    assert match(old, new) == {1: 7, 0: 9}


def test_families_go_by_their_leaders_coordinate():
    points = np.array([[1, 0.9], [9, 1.02], [5, 0.9009], [1, 0.9011]])
    assert families(points, Traits(PLANE, family_axis=1, family_width=1e-3)) == [[0, 2], [1], [3]]
    assert families(points, Traits(PLANE)) == [[0], [1], [2], [3]]
