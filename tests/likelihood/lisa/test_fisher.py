import numpy as np
import pytest

from likelihood.lisa import fisher


def test_marginalising_gives_a_block_of_the_whole_inverse():
    vectors = np.random.default_rng(0).normal(size=(9, 30))
    products = vectors @ vectors.T
    assert np.linalg.inv(fisher.marginalise(products)) == pytest.approx(
        np.linalg.inv(products)[:5, :5]
    )


def test_axes_of_very_different_scale_are_inverted_accurately():
    sigma = np.array([1e-9, 1e3])
    truth = np.array([[1, 0.999], [0.999, 1]]) * np.outer(sigma, sigma)
    matrix = np.linalg.inv([[1, 0.999], [0.999, 1]]) / np.outer(sigma, sigma)
    assert fisher.covariance(matrix, 1e6 * sigma) == pytest.approx(truth, rel=1e-6, abs=0)


@pytest.mark.parametrize("matrix", [np.zeros((2, 2)), np.full((2, 2), 1e30)])
def test_no_error_exceeds_the_prior(matrix):
    sigma = np.sqrt(np.diag(fisher.covariance(matrix, np.array([2.0, 3.0]))))
    assert (sigma > 0).all() and (sigma <= np.array([2.0, 3.0]) + 1e-9).all()


def test_a_description_holds_errors_and_correlations():
    description = fisher.describe(5, {"a": 1, "b": 2}, "ab", np.array([[4.0, -3], [-3, 9]]))
    assert description.sigma == {"a": 2, "b": 3}
    assert description.correlations == [[1, -0.5], [-0.5, 1]]
