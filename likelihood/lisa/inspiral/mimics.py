"""Binaries elsewhere on the sky whose signals are nearly that of a given fit.

As LISA turns, its antenna adds up to two cycles a year to a signal's phase, or takes them away,
according to the sky and to the sense in which the wave is polarised. A fit at the wrong place makes
up for that with wrong masses, and a climb from the right place with those masses leads back to it.
So each place gets the masses and the time that keep the whole phase, once for each sense.
"""

from functools import partial

import numpy as np

from likelihood.lisa.inspiral import moments
from likelihood.lisa.inspiral.coordinates import ETA
from likelihood.lisa.inspiral.observation import Observation
from likelihood.problem import Space
from likelihood.records import Array

_STEPS = np.array([[1e-6, 0, 0, 0, 0], [-0.6e-5, 1e-5, 0, 0, 0], [0, 0, 2e-8, 0, 0]])
"""In the total mass, in the mass ratio at a fixed chirp mass, and in t_c."""
_RATIO_STEPS = 5e4
"""So many of its steps count as one σ, which steadies a mass ratio that is hardly measured."""
_ROUNDS = 3
_SAME = 0.97
"""Two signals whose phases agree this well lead to one peak."""


def best(
    observation: Observation, weights: Array, space: Space, signal: Array, starts: Array
) -> Array:
    """As many as `starts`, each at the place of one of them, the likest first. It uses no data."""
    sampled = partial(moments.sampled, observation, weights)
    point, amplitudes = signal[:5], signal[5:7] - 1j * signal[7:]
    envelopes, turns = sampled(np.vstack([point, point + _STEPS, starts]))
    own, slopes = envelopes[0] @ amplitudes, turns[1:4] - turns[0]
    plus, cross = np.einsum("smcp,mc->psm", envelopes[4:], own)
    # By moment, for each start in one sense and then for each in the other.
    overlaps = np.vstack([plus - 1j * cross, plus + 1j * cross])
    wanted = turns[0] + np.unwrap(np.angle(overlaps)) / (2 * np.pi)
    stiffness = 1 / ((2 * np.pi * _RATIO_STEPS) ** 2 * np.vdot(own, own).real + 1e-100)
    for_ratio = _least_squares(slopes, abs(overlaps), [0, stiffness, 0])[:, ETA]
    for_others = _least_squares(slopes[::2], abs(overlaps), [0, 0])

    points, reached = np.tile(starts, (2, 1)), np.tile(turns[4:], (2, 1))
    for _ in range(_ROUNDS):
        # The mass ratio may meet a wall, and then the mass and the time do what they can.
        room = np.subtract.outer([space.lower[ETA], space.upper[ETA]], points[:, ETA])
        ratios = (for_ratio * (wanted - reached)).sum(axis=1).clip(*room / _STEPS[ETA, ETA])
        left = wanted - reached - np.outer(ratios, slopes[ETA])
        others = (for_others @ left[..., None])[..., 0]
        points = space.clip(points + np.outer(ratios, _STEPS[ETA]) + others @ _STEPS[::2])
        reached = sampled(np.vstack([point, points]))[1][1:]
    likeness = abs((overlaps * np.exp(-2j * np.pi * (reached - turns[0]))).sum(axis=1)) ** 2
    likeness /= np.tile((envelopes[4:] ** 2).sum(axis=(1, 2, 3)), 2) + 1e-300
    likeness[_doubles(reached, abs(overlaps), likeness)] = -1.0
    return points[np.argsort(-likeness)[: len(starts)]]


def _doubles(turns: Array, weights: Array, likeness: Array) -> Array:
    """Where both senses give one place the same phases, the row of the less like."""
    (one, other), shares = np.split(turns, 2), sum(np.split(weights, 2)) + 1e-300
    agreement = abs(np.average(np.exp(2j * np.pi * (one - other)), axis=1, weights=shares))
    lesser = likeness.reshape(2, -1).argmin(axis=0) * len(one) + np.arange(len(one))
    return lesser[agreement > _SAME]


def _least_squares(slopes: Array, weights: Array, stiffness: list[float]) -> Array:
    """For each row of weights, the matrix from changes of phase to steps. A constant is free."""
    shares = weights / (weights.sum(axis=1, keepdims=True) + 1e-300)
    centred = slopes - (shares @ slopes.T)[..., None]
    weighted = centred * shares[:, None]
    normal = weighted @ centred.mT * (1 + 1e-12 * np.eye(len(slopes)))
    return np.linalg.solve(normal + np.diag(np.add(stiffness, 1e-100)), weighted)
