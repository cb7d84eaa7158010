"""From a template that catches part of a signal to the one that follows all of it.

The likelihood has side peaks where the early inspiral is a whole cycle off, and climbs end on
them. But band by band the data shows by how much a template's phase is wrong. Unwrapped outwards
from the best band, that error has no such ambiguity, and least squares takes it away.
"""

import numpy as np

from likelihood.lisa.tdi import nodes
from likelihood.lisa.tdi.consistency import band_powers
from likelihood.lisa.tdi.coordinates import TIME, Coordinates
from likelihood.lisa.tdi.fast import FastPath
from likelihood.lisa.tdi.template import Template
from likelihood.records import Array

_MOST_ROUNDS, _PATIENCE, _CLEAR_GAIN = 10, 2, 1.002
_BAND_POWER, _SIGNIFICANT_POWER = 9.0, 4.0
"""The SNR² that the template must have in a band, and the data, for its phase to count."""

_LARGEST_TURN = 2.0
"""In radians from band to band; beyond it, unwrapping could slip."""

_MOST_POWER = 1e4
"""Louder signals count as this loud, since the sky is not fitted and leaves errors of its own."""

_CROSSING_BANDS, _CROSSING = 16, 3.0
"""If one such band alone finds this many times the SNR² of the whole, the rest fits nothing."""

_STEP = 1e-6


def follow(path: FastPath, coordinates: Coordinates, point: Array) -> Array | None:
    """The best point met while fitting masses, spins and time to the data's phase.

    The path's waveform has one harmonic.
    None if even that one only crosses something loud, such as another merger or a glitch.
    """
    best, best_value, idle = None, 0.0, 0
    for _ in range(_MOST_ROUNDS):
        fit = path.fit(coordinates.binary(point))
        idle = 0 if fit.value > _CLEAR_GAIN * best_value else idle + 1
        if fit.value > best_value:
            crossing = band_powers(fit, _CROSSING_BANDS).max() > _CROSSING * 2 * fit.value
            best, best_value = None if crossing else point, fit.value
        (powers,) = fit.powers * fit.template.live
        bands, errors = _phase_errors(fit.overlaps, powers)
        if idle >= _PATIENCE or len(errors) < 3:
            break
        weights = bands * powers
        slopes = weights @ _phase_slopes(path, coordinates, point, fit.template)
        slopes /= weights.sum(axis=1)[:, None]
        weights = weights.sum(axis=1) * min(1.0, _MOST_POWER / powers.sum())
        point = coordinates.nearest_feasible(_fit(coordinates, point, slopes, errors, weights))
    return best


def _phase_errors(overlaps: Array, powers: Array) -> tuple[Array, Array]:
    """Which cells are in each band of the run that can be unwrapped, and the bands' phases."""
    _, labels = np.unique(np.cumsum(powers) // _BAND_POWER, return_inverse=True)
    sums = np.bincount(labels, overlaps.real) + 1j * np.bincount(labels, overlaps.imag)
    heard = abs(sums) ** 2 / np.maximum(np.bincount(labels, powers), 1.0)
    clear = (heard > _SIGNIFICANT_POWER) & (np.bincount(labels, powers) > 0)
    linked = clear[1:] & clear[:-1] & (abs(np.angle(sums[1:] * sums[:-1].conj())) < _LARGEST_TURN)
    runs = np.concatenate([[0], np.cumsum(~linked)])
    kept = np.flatnonzero(runs == np.bincount(runs, heard).argmax())
    return labels == kept[:, None], np.unwrap(np.angle(sums[kept]))


def _phase_slopes(
    path: FastPath, coordinates: Coordinates, point: Array, template: Template
) -> Array:
    """The phase's derivatives in each cell: along the axes up to time, and for a constant."""
    space, frequencies = coordinates.space, nodes.NODES_HZ[1 : template.size - 2]
    steps = np.where(point + _STEP < space.upper, _STEP, -_STEP)
    slopes = [
        (path.waveform.wave(binary, frequencies).phases[0] - template.phases[0, 1:-2]) / step
        for binary, step in zip(
            coordinates.binaries(point + np.diag(steps)[:TIME]), steps, strict=False
        )
    ]
    return np.column_stack([*slopes, 2 * np.pi * frequencies, np.ones(len(frequencies))])


def _fit(
    coordinates: Coordinates, point: Array, slopes: Array, errors: Array, weights: Array
) -> Array:
    """Weighted least squares, damped on the scale of the prior and held at its walls."""
    space, axes = coordinates.space, slice(TIME + 1)
    normal, target = slopes.T @ (weights[:, None] * slopes), slopes.T @ (weights * errors)
    normal += np.diag([*(30 / space.widths[axes] ** 2), 1e-9])
    least = np.append((space.lower - point)[axes], -np.inf)
    most = np.append((space.upper - point)[axes], np.inf)
    step = bounded_step(normal, target, least, most, np.append(space.widths[axes], 1.0))
    return space.clip(point + np.pad(step[axes], (0, len(point) - TIME - 1)))


def bounded_step(normal: Array, target: Array, least: Array, most: Array, widths: Array) -> Array:
    """Solve normal equations, holding at its bound each axis that passes it, the worst first."""
    step, free = np.zeros(len(target)), np.ones(len(target), bool)
    while True:
        rest = target[free] - normal[free][:, ~free] @ step[~free]
        step[free] = np.linalg.solve(normal[free][:, free], rest)
        inside = np.clip(step, least, most)
        if not (excess := abs(inside - step) / widths).max() > 0:
            return step
        worst = excess.argmax()
        step[worst], free[worst] = inside[worst], False
