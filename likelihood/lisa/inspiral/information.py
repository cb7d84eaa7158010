"""Fisher matrices in search coordinates, with the four amplitudes left free."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from likelihood.lisa import fisher
from likelihood.lisa.inspiral import moments
from likelihood.lisa.inspiral.fast.statistic import strains
from likelihood.lisa.inspiral.observation import Observation
from likelihood.records import Array

_STEPS = np.array([1e-6, 1e-6, 2e-8, 1e-4, 1e-4])
"""For central differences: each changes the phase by less than a hundredth of a radian."""
_STENCIL = np.concatenate([np.zeros((1, 5)), np.diag(_STEPS), -np.diag(_STEPS)])


def exact(observation: Observation, point: Array, amplitudes: Array, filters: Array) -> Array:
    """By FFTs of the whole signal's derivatives. `filters` are the point's, whitened."""

    def derivative(offset: Array) -> Array:
        above, below = (
            strains(point + sign * offset, amplitudes[None], *observation.grid) for sign in (1, -1)
        )
        return observation.whiten((above[0] - below[0]) / (2 * offset.sum()))

    # A report waits for this while the actors are idle, and neither step holds Python's lock.
    with ThreadPoolExecutor(2) as pool:
        vectors = [*pool.map(derivative, np.diag(_STEPS)), *filters]
    return fisher.marginalise(_products(vectors))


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
