"""A mode's distance and orientation, from the integral over them.

The best fit of a faint merger is often edge-on and far too near. So few orientations give that fit
that it holds next to none of the probability.
"""

import numpy as np

from likelihood.lisa.figures import TDI
from likelihood.lisa.fstatistic import Extrinsic
from likelihood.lisa.tdi.waveforms import marginalisation, orientation
from likelihood.lisa.tdi.waveforms.harmonics import Harmonic
from likelihood.records import Array

DRAWS = 100
TYPICAL = (0.4, 0.6)
"""A best fit's distance stands if it lies between these quantiles, and otherwise moves to one."""


def typical(
    harmonics: tuple[Harmonic, ...], products: tuple[Array, Array], best: Extrinsic,
    distances_gpc: tuple[float, float],
) -> tuple[Extrinsic, Array]:  # fmt: skip
    """Return a typical distance with the orientation that fits best there, given N and M.

    With them come the mean squared offsets of the draws, in the order of `orientation.parameters`.
    If the prior on distance excludes all draws, the `best` fit stands.
    """
    found, matrices = (np.repeat(each[None], DRAWS, axis=0) for each in products)
    seeds = np.arange(DRAWS, dtype=float)[:, None]
    logs, _, drawn, _ = marginalisation.integrate(harmonics, found, matrices, distances_gpc, seeds)
    if not (logs > -np.inf).any():
        return best, np.zeros(len(best))
    weights, order = np.exp(logs - logs.max()), drawn.distance_gpc.argsort()
    quantiles = order[(weights[order].cumsum() / weights.sum()).searchsorted(TYPICAL)]
    distance = np.clip(best.distance_gpc, *drawn.distance_gpc[quantiles])
    if distance != best.distance_gpc:
        best = _best_at(harmonics, products, distance, np.vstack([best, np.transpose(drawn)]))
    own, squares = orientation.parameters(harmonics, best), []
    for name, values in orientation.parameters(harmonics, drawn).items():
        squares.append(np.average(TDI.offsets(name, values, own[name]) ** 2, weights=weights))
    return best, np.array(squares)


def _best_at(
    harmonics: tuple[Harmonic, ...], products: tuple[Array, Array], distance_gpc: float,
    starts: Array,
) -> Extrinsic:  # fmt: skip
    """Return the best orientation at a distance, from the best of some rows of `Extrinsic`."""
    from scipy.optimize import minimize

    def amplitudes(angles: Array) -> Array:
        return orientation.amplitudes(harmonics, Extrinsic(np.array(distance_gpc), *angles.T))

    def loss(angles: Array) -> Array:
        found = amplitudes(angles)
        return ((found @ products[1] / 2 - products[0]) * found).sum(axis=-1)

    start = starts[loss(starts[:, 1:]).argmin(), 1:]
    simplex = start + np.vstack([np.zeros(3), 0.01 * np.eye(3)])
    options = {"initial_simplex": simplex, "fatol": 0.01, "xatol": 1.0}
    found = amplitudes(minimize(loss, start, method="Nelder-Mead", options=options).x)
    return orientation.extrinsic_of(harmonics, found)
