"""Fisher matrices in search coordinates, with the four amplitudes left free."""

import os
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np

from likelihood.lisa import fisher
from likelihood.lisa.inspiral import moments
from likelihood.lisa.inspiral.fast.statistic import strains
from likelihood.lisa.inspiral.observation import Observation
from likelihood.records import Array

_STEPS = np.array([1e-6, 3e-6, 2e-8, 1e-4, 1e-4])
"""For central differences: each changes the phase by less than a hundredth of a radian.

The mass ratio changes it least. With a smaller step, rounding shrinks the errors by up to 1%.
"""
_STENCIL = np.concatenate([np.zeros((1, 5)), np.diag(_STEPS), -np.diag(_STEPS)])


@cache
def _helpers() -> ThreadPoolExecutor:
    """A report waits for the FFTs while the actors are idle, and they do not hold Python's lock.

    The threads last, since each new one would have to fault in memory of its own.
    """
    return ThreadPoolExecutor(2, "fisher")


os.register_at_fork(after_in_child=_helpers.cache_clear)


def exact(observation: Observation, point: Array, amplitudes: Array, filters: Array) -> Array:
    """By FFTs of the whole signal's derivatives. `filters` are the point's, whitened."""

    def derivative(offset: Array) -> Array:
        above, below = (
            strains(point + sign * offset, amplitudes[None], *observation.grid) for sign in (1, -1)
        )
        return observation.whiten((above[0] - below[0]) / (2 * offset.sum()))

    return fisher.marginalise(_products([*_helpers().map(derivative, np.diag(_STEPS)), *filters]))


def _products(vectors: list[Array]) -> Array:
    """Pair by pair, since stacking such long vectors would cost more than multiplying them."""
    products = np.empty((len(vectors), len(vectors)))
    for i, j in zip(*np.triu_indices(len(vectors)), strict=True):
        products[i, j] = products[j, i] = vectors[i] @ vectors[j]
    return products


def approximate(observation: Observation, weights: Array, point: Array, amplitudes: Array) -> Array:
    """By stationary phase, as a sum over a few moments. `weights` is W's Taylor table."""
    envelopes, turns = moments.sampled(observation, weights, point + _STENCIL)
    # The signal is the real part of (a₁ − i a₃) z₊ + (a₂ − i a₄) z×; its common phase drops out.
    mixing = amplitudes.reshape(2, 2).T * [1, -1]
    signals = (envelopes.reshape(-1, 2) @ mixing).view(complex).reshape(len(_STENCIL), -1)
    turned = (turns[1:6] - turns[6:]).repeat(2, axis=1) * (2j * np.pi * signals[0])
    differences = (signals[1:6] - signals[6:] + turned) * (0.5 / _STEPS[:, None])
    filters = envelopes[0].reshape(-1, 2).T
    vectors = np.concatenate([differences, filters, -1j * filters]).view(float)
    return fisher.marginalise(vectors @ vectors.T)
