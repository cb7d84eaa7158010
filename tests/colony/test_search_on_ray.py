"""Every kind of callable reaches Ray's workers."""

import os
import threading

import numpy as np
import pytest

import colony
from colony.runtime import startup
from tests.support.problems import HIMMELBLAU_PEAKS, SQUARE, assert_peaks, himmelblau, places


@pytest.fixture(scope="module", autouse=True)
def one_ray():
    with startup.connection():
        yield


def search(function, **options):
    return colony.search(function, SQUARE, vectorized=True, seed=1, patience=2, **options)


def test_a_lambda_over_a_closure_and_a_module_of_the_users():
    height = 7.0
    result = search(lambda points: height + himmelblau(points))
    assert_peaks(places(result), HIMMELBLAU_PEAKS)
    assert result.modes[0].log_likelihood == pytest.approx(height)


def test_a_function_with_no_file_as_in_a_notebook():
    cell = {"__name__": "__main__"}
    exec("import numpy\ndef f(points):\n    return -numpy.square(points - 1).sum(axis=1)", cell)
    assert_peaks(places(search(cell["f"])), [[1, 1]])


def test_what_cannot_be_pickled_is_built_by_a_factory_once_a_worker(tmp_path):
    def factory():
        with (tmp_path / "builders").open("a") as log:
            log.write(f"{os.getpid()}\n")
        lock = threading.Lock()
        return lambda points: lock and himmelblau(points)

    with pytest.raises(colony.InputError, match="Pass a factory"):
        search(factory())
    assert_peaks(places(search(factory, factory=True)), HIMMELBLAU_PEAKS)
    builders = (tmp_path / "builders").read_text().split()[1:]  # The first was this test.
    assert len(set(builders)) == len(builders) > 1


def test_an_exception_in_a_worker_comes_back_with_its_point():
    def brittle(points):
        if (points[:, 0] > 5.5).any():
            raise OverflowError("too far")
        return himmelblau(points)

    with pytest.raises(colony.LikelihoodError, match=r"OverflowError: too far.* at x=5\.[5-9]"):
        search(brittle)


def test_blocks_and_a_discrete_prior_are_checked_and_sampled_on_the_actors():
    def pair(points):
        offsets = np.column_stack([np.sort(points[:, :2]) - [1, 2], points[:, 2] - 3]) / 0.1
        return -(offsets**2).sum(axis=1) / 2

    priors = {"a": (0, 4), "b": (0, 4), "n": range(5)}
    options = {"vectorized": True, "posterior": True, "seed": 1, "patience": 1}
    result = colony.search(pair, priors=priors, interchangeable=[["a"], ["b"]], **options)
    assert result.log_evidence == pytest.approx(np.log(2 * 2 * np.pi * 0.01 / 80), abs=0.08)
    assert result.check_uncovered < 0.1 and result.modes[0].converged
