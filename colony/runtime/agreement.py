"""Whether two sets of values come from one likelihood, which may be noisy or fail at random."""

import numpy as np
from numpy.typing import ArrayLike

from colony.refinement.peak import NOISE_SIGMAS
from likelihood.records import Array
from likelihood.service.evaluator import WALL

REPEATS = 8
"""Values are repeated while they are apart, and the likelihoods differ if they still are at this
many. One that fails in half of its calls is then taken for another once in 30,000 times."""
ROUNDING = 1e-6
"""The relative difference that another machine's arithmetic may make."""


def apart(first: ArrayLike, second: ArrayLike, allowed: float = 0.0) -> Array:
    """At which of k points two sets of repeated values, of shapes (n, k) and (m, k), disagree.

    They do if the gap between them is more than `allowed`, rounding and their own scatter
    explain, or if only one of them has any value that is not dead.
    """
    one, other = (np.ma.masked_where(~np.greater(each, WALL), each) for each in (first, second))
    gap = np.ma.maximum(one.min(axis=0) - other.max(axis=0), other.min(axis=0) - one.max(axis=0))
    scatter = np.ma.maximum(one.std(axis=0), other.std(axis=0))
    explained = allowed + ROUNDING * (1 + abs(one).max(axis=0)) + NOISE_SIGMAS * scatter
    only_one_lives = (one.count(axis=0) > 0) != (other.count(axis=0) > 0)
    return np.ma.filled(gap > explained, False) | only_one_lives
