"""Reading a discrete prior: a SciPy distribution, or a collection of equally probable values."""

from collections.abc import Sequence, Set
from typing import Any

import numpy as np

from likelihood.priors.steps import Steps
from likelihood.priors.warp import SIDES
from likelihood.records import Array

MOST_VALUES = 1_000_000
LEAST_LOG_MASS = -700.0
"""Values that are less probable than this are left out."""


def is_collection(prior: Any) -> bool:
    """Whether it lists values. A list or a tuple of two is a pair of bounds."""
    is_list = isinstance(prior, Sequence | np.ndarray) and not isinstance(prior, str)
    return isinstance(prior, Set | range) or (is_list and np.size(prior) > 2)


def is_discrete(distribution: Any) -> bool:
    median = distribution.median()
    nearest = np.array([np.floor(median), np.ceil(median), median])
    return hasattr(distribution, "pmf") and bool(distribution.pmf(nearest).any())


def of_collection(values: Any, share: float) -> Steps:
    """A value that is listed twice is twice as probable."""
    if len(values) > MOST_VALUES:
        raise ValueError(f"it has more than {MOST_VALUES:,} values; give bounds, and round")
    distinct, counts = np.unique(np.array([*map(float, values)]), return_counts=True)
    if len(distinct) < 2 or not np.isfinite(distinct).all():
        raise ValueError("it needs at least two different values, all finite")
    return Steps(distinct, np.log(counts), share, np.zeros(2, bool))


def of_distribution(distribution: Any, share: float) -> Steps:
    """Its values lie a whole number apart, unless `rv_discrete` was given a list of them."""
    support = np.array(distribution.support(), float)
    listed = getattr(getattr(distribution, "dist", distribution), "xk", None)
    values = _lattice(distribution, support) if listed is None else listed - listed[0] + support[0]
    masses = distribution.logpmf(values)
    values, masses = values[masses > LEAST_LOG_MASS], masses[masses > LEAST_LOG_MASS]
    if np.exp(masses).sum() < 1 - 1e-4:
        raise ValueError(f"it has more than {MOST_VALUES:,} values; give bounds, and round")
    if len(values) < 2:
        raise ValueError("it has only one value; give that as a number")
    return Steps(values, masses, share, (values[[0, -1]] != support) & (listed is None))


def _lattice(distribution: Any, support: Array) -> Array:
    """The values around the median, out to where they are negligible or too many."""
    origin = next(iter(support[np.isfinite(support)]), distribution.median())
    middle = origin + np.floor(distribution.median() - origin)
    reaches = np.append(2.0 ** np.arange(np.log2(MOST_VALUES)), MOST_VALUES)
    ends = (middle + SIDES[:, None] * reaches).clip(*support)
    is_far = (distribution.logpmf(ends) < LEAST_LOG_MASS) | (reaches == MOST_VALUES)
    first, last = ends[[0, 1], is_far.argmax(axis=1)]
    return first + np.arange(last - first + 1)
