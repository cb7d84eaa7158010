"""A mode's distance and orientation, from the integral over them.

The best fit of a faint merger is often edge-on and far too near. So few orientations give that fit
that it holds next to none of the probability.
"""

from collections.abc import Mapping

import numpy as np
from msgspec.structs import replace

from likelihood.lisa.figures import TDI
from likelihood.lisa.fstatistic import Extrinsic
from likelihood.lisa.tdi.products.fast_path import FastPath
from likelihood.lisa.tdi.reporting import implied
from likelihood.lisa.tdi.waveforms import marginalisation, orientation
from likelihood.lisa.tdi.waveforms.approximants import WAVEFORMS, Binary
from likelihood.lisa.tdi.waveforms.harmonics import Harmonic
from likelihood.problem import Description
from likelihood.records import Array

DRAWS = 100
TYPICAL = (0.4, 0.6)
"""A best fit's distance stands if it lies between these quantiles, and otherwise moves to one."""
MOST_LOSS = 30.0
"""Of a mode's log-likelihood, for the sake of a distance that is typical of its source."""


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


def among(path: FastPath, mode: Description, draws: Mapping[str, Array]) -> Description:
    """Move a mode to the median distance of some draws from the posterior, if it is far from them.

    A peak may lie on the very sky from which LISA is nearly blind to one orientation, so that even
    the integral there is no guide. The mode stays if no orientation at that distance fits it.
    """
    nearest, median, furthest = np.quantile(draws["distance_mpc"], [0.05, 0.5, 0.95])
    if nearest <= mode.parameters["distance_mpc"] <= furthest:
        return mode
    path = path._replace(waveform=WAVEFORMS.get(mode.hypothesis or "", path.waveform))
    harmonics, own = path.waveform.harmonics, orientation.from_parameters(mode.parameters)
    _, matrix = path.products(Binary(*(mode.parameters[name] for name in Binary._fields)))
    signal, starts = orientation.amplitudes(harmonics, own), orientation.from_parameters(draws)
    moved = _best_at(harmonics, (matrix @ signal, matrix), median / 1000, np.transpose(starts))
    change = orientation.amplitudes(harmonics, moved) - signal
    if change @ matrix @ change / 2 > MOST_LOSS:
        return mode
    found = mode.parameters | {
        k: float(v) for k, v in orientation.parameters(harmonics, moved).items()
    }
    return replace(mode, parameters=found | {k: float(v) for k, v in implied.of(found).items()})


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
