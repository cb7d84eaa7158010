"""Fisher matrices in search coordinates, with the four amplitudes left free."""

from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np

from likelihood.lisa import fisher
from likelihood.lisa.inspiral.fast.antenna import pattern_series, patterns, polarisations
from likelihood.lisa.inspiral.fast.chirp import (
    frequency_of,
    make_chirp,
    orbit,
    taper_of,
    turns_of,
    u_at,
    u_when,
    x_of,
)
from likelihood.lisa.inspiral.fast.lanes import store
from likelihood.lisa.inspiral.fast.statistic import strains
from likelihood.lisa.inspiral.fast.weighting import weight_at
from likelihood.lisa.inspiral.observation import EDGE_SECONDS, Observation
from likelihood.lisa.kernels import kernel, readonly
from likelihood.records import Array

_STEPS = np.array([1e-6, 1e-6, 2e-8, 1e-4, 1e-4])
"""For central differences: each changes the phase by less than a hundredth of a radian."""
_STENCIL = np.concatenate([np.zeros((1, 5)), np.diag(_STEPS), -np.diag(_STEPS)])
_NODES = 64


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
    first = observation.start_seconds + EDGE_SECONDS / 2
    last = observation.end_seconds - EDGE_SECONDS / 2
    envelopes, turns = _moments(point + _STENCIL, first, last, weights)
    # The signal is the real part of (a₁ − i a₃) z₊ + (a₂ − i a₄) z×; its common phase drops out.
    signals = envelopes @ (amplitudes[:2] - 1j * amplitudes[2:])
    differences = signals[1:6] - signals[6:]
    differences += 2j * np.pi * (turns[1:6] - turns[6:])[..., None] * signals[0]
    filters = np.moveaxis(envelopes[0], -1, 0)
    vectors = np.concatenate([differences / (2 * _STEPS[:, None, None]), filters, -1j * filters])
    vectors = vectors.reshape(9, -1)
    return fisher.marginalise((vectors @ vectors.conj().T).real)


@kernel(readonly(2), numba.float64, numba.float64, readonly(2))
def _moments(points: Array, first: float, last: float, weights: Array) -> tuple[Array, Array]:
    """Whitened amplitudes (point, moment, channel, polarisation) and phases in turns.

    The moments are even in the first point's u, and so crowd towards the merger.
    """
    chirp = make_chirp(points[0])
    u_first = u_when(chirp, first)
    spacing = (u_when(chirp, last) - u_first) / _NODES
    times, scales = np.empty(_NODES), np.empty(_NODES)
    for node in range(_NODES):
        u = u_first + (node + 0.5) * spacing
        lead = 1 / (chirp.theta_rate * u**8)
        weight = weight_at(weights, frequency_of(chirp, u))[0]
        times[node], scales[node] = chirp.tc - lead, np.sqrt(weight * 8 * lead / u * spacing)
        sine, cosine = orbit(times[node])
        times[node] += chirp.delay_cos * cosine + chirp.delay_sin * sine

    envelopes, turns = np.empty((len(points), _NODES, 2, 2)), np.empty((len(points), _NODES))
    for index in range(len(points)):
        chirp, series = make_chirp(points[index]), pattern_series(polarisations(points[index]))
        for node in range(_NODES):
            sine, cosine = orbit(times[node])
            u = u_at(chirp, times[node], sine, cosine)
            x, turns[index, node] = x_of(chirp, u), turns_of(chirp, u)
            amplitude = scales[node] * chirp.strain * x * taper_of(x)
            store(envelopes[index], 4 * node, amplitude * patterns(series, sine, cosine))
    return envelopes, turns
