import numpy as np
import pytest
from scipy import stats

from colony.compare import statistics


def sample(costs, hits=1, modes=0):
    return np.column_stack(np.broadcast_arrays(costs, hits, modes)).astype(float)


def test_success_has_wilsons_interval():
    eight_of_ten = sample(1, [1] * 8 + [0] * 2)
    assert statistics.success_rate(eight_of_ten) == pytest.approx((0.8, 0.4902, 0.9433), abs=1e-4)


def test_misses_are_paid_for_and_not_dropped():
    two_of_three = sample([100, 300, 1000], [1, 1, 0])
    assert statistics.cost_to_target(two_of_three).value == pytest.approx(700)
    assert statistics.cost_to_target(sample([5, 5], 0)) == (np.inf,) * 3
    # Its only success is the quickest of all, and yet it is the worse arm.
    lucky, steady = sample([10] + [1000] * 11, [1] + [0] * 11), sample(np.full(12, 500))
    ratio, p = statistics.cost_ratio(lucky, steady)
    assert ratio.value == pytest.approx(11_010 / 500) and ratio.low > 1 and p < 0.01


def test_arms_that_never_succeed():
    never, always = sample(np.full(8, 900), 0), sample(np.full(8, 100))
    assert statistics.cost_ratio(always, never) == ((0, 0, 0), 2 / 2**8)
    ratio, p = statistics.cost_ratio(never, never * [2, 1, 1])
    assert np.isnan(ratio).all() and p == 1


def test_the_bootstrap_agrees_with_scipy():
    modes = np.random.default_rng(1).exponential(5, 40)
    theirs = stats.bootstrap([modes], np.mean, method="percentile", rng=1).confidence_interval
    ours = statistics.modes_found(sample(1, 1, modes))
    assert ours == pytest.approx((modes.mean(), *theirs), rel=0.03)


@pytest.mark.parametrize(("pairs", "error"), [(9, 1e-12), (30, 0.02)])
def test_the_paired_test_agrees_with_scipy(pairs, error):
    first, second = np.random.default_rng(2).integers(10, size=(2, pairs)) + np.array([[1], [0]])
    theirs = stats.permutation_test(
        [first - second], np.mean, permutation_type="samples", n_resamples=50_000, rng=1
    )
    _, p = statistics.modes_gained(sample(1, 1, first), sample(1, 1, second))
    assert p == pytest.approx(theirs.pvalue, abs=error)


def test_pairing_shows_a_small_gain_among_seeds_that_differ_greatly():
    costs = np.random.default_rng(3).uniform(1e3, 1e5, 12)
    ratio, p = statistics.cost_ratio(sample(0.98 * costs), sample(costs))
    assert ratio == pytest.approx((0.98,) * 3) and p == 2 / 2**12


def test_alike_arms_with_misses_are_seldom_told_apart():
    costs = np.random.default_rng(4).exponential(1000, (200, 2, 8))
    arms = np.stack([costs.clip(max=1200), costs < 1200, 0 * costs], axis=-1)
    p_values = np.array([statistics.cost_ratio(*pair)[1] for pair in arms])
    assert (p_values < 0.05).mean() < 0.08 and 0.4 < (p_values < 0.5).mean() < 0.6


def test_one_seed_proves_nothing():
    ratio, p = statistics.cost_ratio(sample([10]), sample([1000]))
    assert ratio.value == 0.01 and np.isnan(ratio.low) and p == 1


def test_holm():
    assert statistics.holm([0.04, 0.01, 0.03, 0.6]) == pytest.approx([0.09, 0.04, 0.09, 0.6])
    assert statistics.holm([0.7, 0.8]) == [1, 1] and statistics.holm([]) == []
