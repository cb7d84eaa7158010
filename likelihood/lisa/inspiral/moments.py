"""Signals at a few moments, whose sums are inner products by stationary phase."""

import numba
import numpy as np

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
from likelihood.lisa.inspiral.fast.weighting import weight_at
from likelihood.lisa.inspiral.observation import EDGE_SECONDS, Observation
from likelihood.lisa.kernels import kernel, readonly
from likelihood.lisa.lanes import store
from likelihood.records import Array

_NODES = 64


def sampled(observation: Observation, weights: Array, points: Array) -> tuple[Array, Array]:
    """Whitened amplitudes (point, moment, channel, polarisation) and phases in turns.

    The moments are even in the first point's u, and so crowd towards the merger. `weights` is W's
    Taylor table.
    """
    first = observation.start_seconds + EDGE_SECONDS / 2
    return _sampled(points, first, observation.end_seconds - EDGE_SECONDS / 2, weights)


@kernel(readonly(2), numba.float64, numba.float64, readonly(2))
def _sampled(points: Array, first: float, last: float, weights: Array) -> tuple[Array, Array]:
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
