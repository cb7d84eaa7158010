"""Estimates and paired tests in which a trial that misses its target still counts.

A sample has a row for each seed. A miss is censored at what it spent.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from likelihood.records import Array

COST, HIT, MODES = range(3)
"""The columns of a sample: evaluations or time to the target, or else to the end; 1 or 0; modes."""
CONFIDENCE = 0.95
RESAMPLES = 4000
EXACT_PAIRS = 15
"""A test of more pairs than this draws as many swaps at random."""

Measure = Callable[[Array], Array]
"""From the mean row of each of many samples, shape (..., columns), to a number for each."""


class Estimate(NamedTuple):
    value: float
    low: float
    high: float


def success_rate(sample: Array) -> Estimate:
    """With Wilson's interval: a bootstrap would be certain whenever all trials agree."""
    test = stats.binomtest(int(sample[:, HIT].sum()), len(sample))
    return Estimate(test.statistic, *test.proportion_ci(CONFIDENCE, "wilson"))


def cost_to_target(sample: Array) -> Estimate:
    """The expected cost of a success, for one who starts again after each miss."""
    return _bootstrap(sample, _cost_of_success)


def modes_found(sample: Array) -> Estimate:
    return _bootstrap(sample, _modes)


def cost_ratio(sample: Array, baseline: Array) -> tuple[Estimate, float]:
    """The ratio of the costs to target, and the p-value of there being no difference."""
    ratio = _paired_bootstrap(sample, baseline, _cost_of_success, np.divide)
    # The reciprocal stays finite for an arm that never succeeds.
    return ratio, _paired_test(sample, baseline, lambda mean: 1 / _cost_of_success(mean))


def modes_gained(sample: Array, baseline: Array) -> tuple[Estimate, float]:
    """The difference in modes found, and the p-value of there being none."""
    gain = _paired_bootstrap(sample, baseline, _modes, np.subtract)
    return gain, _paired_test(sample, baseline, _modes)


def holm(p_values: Sequence[float]) -> list[float]:
    """Holm's correction, which bounds the chance of any false finding among the tests."""
    order, corrected = np.argsort(p_values), np.empty(len(p_values))
    scaled = np.asarray(p_values)[order] * np.arange(len(order), 0, -1)
    corrected[order] = np.minimum(1, np.maximum.accumulate(scaled))
    return corrected.tolist()


def _cost_of_success(mean: Array) -> Array:
    with np.errstate(divide="ignore"):
        return np.maximum(mean[..., COST], 1) / mean[..., HIT]


def _modes(mean: Array) -> Array:
    return mean[..., MODES]


def _bootstrap(sample: Array, measure: Measure) -> Estimate:
    """A percentile interval. SciPy's would not take the infinite cost of never succeeding."""
    rng, count = np.random.default_rng(0), len(sample)
    value = float(measure(sample.mean(axis=0)))
    if count < 2 or np.isnan(value):
        return Estimate(value, np.nan, np.nan)
    weights = rng.multinomial(count, np.full(count, 1 / count), RESAMPLES)
    draws, tail = measure(weights @ sample / count), (1 - CONFIDENCE) / 2
    # A ratio of two infinite costs could be anything, so it counts against both ends.
    low = np.quantile(np.where(np.isnan(draws), 0, draws), tail, method="lower")
    high = np.quantile(np.where(np.isnan(draws), np.inf, draws), 1 - tail, method="higher")
    return Estimate(value, float(low), float(high))


def _paired_bootstrap(
    sample: Array, baseline: Array, measure: Measure, versus: np.ufunc
) -> Estimate:
    def contrast(means: Array) -> Array:
        with np.errstate(invalid="ignore"):
            return versus(*map(measure, np.split(means, 2, axis=-1)))

    return _bootstrap(np.hstack([sample, baseline]), contrast)


def _paired_test(sample: Array, baseline: Array, measure: Measure) -> float:
    """Two-sided, by swapping the two trials of a seed: were the arms alike, that would not show."""
    trials, count = np.vstack([sample, baseline]), len(sample)

    def difference(first: Array, second: Array, axis: int) -> Array:
        """Of sums, not means, so that ties stay exact."""
        return abs(measure(trials[first].sum(axis=-2)) - measure(trials[second].sum(axis=-2)))

    if count < 2:
        return 1.0
    test = stats.permutation_test(
        np.arange(2 * count).reshape(2, count),
        difference,
        permutation_type="samples",
        n_resamples=2**EXACT_PAIRS,
        batch=1024,
        alternative="greater",
        rng=np.random.default_rng(0),
    )
    return float(test.pvalue)
