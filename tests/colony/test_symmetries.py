"""Blocks that may swap places, declared or not, and parameters without a sign."""

import math
from itertools import permutations

import numpy as np
import pytest
from scipy import special, stats

import colony

OPTIONS = {"vectorized": True, "posterior": True, "runtime": "inline", "seed": 1}


def components(centres, sigma):
    """A likelihood of blocks of two, which is a unit Gaussian in each of their orderings."""
    orderings = np.array([np.ravel(each) for each in permutations(centres)])

    def log_likelihood(points):
        terms = -(((points[:, None] - orderings) / sigma) ** 2).sum(axis=2) / 2
        return special.logsumexp(terms, axis=1) - orderings.shape[1] * np.log(sigma * math.tau**0.5)

    blocks = [[f"a{index}", f"b{index}"] for index in range(len(centres))]
    priors = {name: (0, 5 if name[0] == "a" else 2) for block in blocks for name in block}
    return log_likelihood, priors, blocks, math.lgamma(len(blocks) + 1) - len(blocks) * np.log(10)


@pytest.mark.parametrize(
    "centres",
    [[(4, 0.5), (1, 1.5)], [(2, 0.5), (2, 1.5)], [(1, 1), (2, 0.4), (3, 1.6), (4, 1)]],
    ids=["apart", "level in the first", "four"],
)
def test_declared_blocks_are_searched_once_and_count_in_every_order(centres):
    log_likelihood, priors, blocks, log_evidence = components(centres, 0.05)
    result = colony.search(log_likelihood, priors=priors, interchangeable=blocks, **OPTIONS)
    assert result.log_evidence == pytest.approx(log_evidence, abs=0.08)
    assert result.evaluations < 70_000 and not result.warnings
    assert (np.diff(result.samples[:, ::2]) >= 0).all()
    assert result.modes[0].log_likelihood == pytest.approx(log_likelihood(np.ravel(centres)[None]))
    assert sum(mode.weight > 0.01 for mode in result.modes) == 1 + (centres[0][0] == centres[1][0])


def test_undeclared_swaps_are_found_by_the_shortest_search():
    log_likelihood, priors, _, log_evidence = components([(1, 1), (2.5, 0.4), (4, 1.6)], 0.05)
    options = OPTIONS | {"patience": 1, "effective_samples": 400}
    result = colony.search(log_likelihood, priors=priors, **options)
    assert [mode.weight for mode in result.modes] == pytest.approx([1 / 6] * 6, abs=0.02)
    assert result.log_evidence == pytest.approx(log_evidence, abs=0.08)


def test_a_sign_flip_leads_from_one_needle_to_the_other():
    def needles(points):
        offsets = (points * np.sign(points[:, :1]) - [1.0, 2.0, -0.5]) / 1e-4
        return np.maximum(-(offsets**2).sum(axis=1) / 2, -100)

    options = {"vectorized": True, "runtime": "inline", "seed": 1, "max_evaluations": 5000}
    result = colony.search(needles, [(-3, 3)] * 3, start=[[1.0001, 2, -0.5]], **options)
    assert sorted(mode.parameters["x1"] for mode in result.modes[:2]) == pytest.approx([-2, 2])
    assert result.mechanisms["jumps"].modes


def test_blocks_that_the_likelihood_tells_apart_are_refused():
    def lopsided(points):
        return -50 * ((points - [1, 2]) ** 2).sum(axis=1)

    with pytest.raises(colony.LikelihoodError, match="blocks of a and b are not interchangeable"):
        colony.search(
            lopsided, dict.fromkeys("ab", (0, 3)), interchangeable=[["a"], ["b"]], **OPTIONS
        )


@pytest.mark.parametrize(
    ("blocks", "cause"),
    [
        (["a", "b"], "two or more lists of names"),
        ([["a", "b"]], "two or more lists of names"),
        ([["a"], ["z"]], "names 'z', but the parameters are a, b"),
        ([["a"], ["a"]], "names a twice"),
        ([["a", "c"], ["b"]], "of one length"),
        ([["a"], ["fixed"]], "free parameters in the same places"),
        ([["a"], ["c"]], "a and c differ"),
        ([["a"], ["d"]], "a and d differ"),
    ],
)
def test_a_mistake_in_the_blocks_is_named(blocks, cause):
    priors = {"a": (0, 1), "b": (0, 1), "c": (0, 2), "d": stats.beta(2, 2), "fixed": 1.0}
    with pytest.raises(colony.InputError, match=cause):
        colony.search(np.sum, priors=priors, interchangeable=blocks, runtime="inline")
