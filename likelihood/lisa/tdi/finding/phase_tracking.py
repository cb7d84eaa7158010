"""Phase tracking: from a template that matches part of a signal to one that matches all of it.

The likelihood has side peaks where the early inspiral is a whole cycle off, and climbs end on them.
But band by band the data shows by how much a template's phase is wrong. Unwrapped outwards from the
best band, that error has no such ambiguity, and least squares takes it away.
"""

import numpy as np

from likelihood.lisa.tdi.finding import tuning
from likelihood.lisa.tdi.instrument import nodes
from likelihood.lisa.tdi.products.fast_path import FastPath, Fit
from likelihood.lisa.tdi.products.template import Template
from likelihood.lisa.tdi.waveforms.coordinates import TIME, Coordinates
from likelihood.records import Array

_DIFFERENCE_STEP = 1e-6


def fit_phase(path: FastPath, coordinates: Coordinates, point: Array) -> Array | None:
    """Fit masses, spins and time to the data's phase, and return the best point on the way.

    The path's waveform must have one harmonic. The result is None if even the best template only
    crosses something loud, such as another merger or a glitch.
    """
    best, best_value, idle = None, 0.0, 0
    for _ in range(tuning.TRACKING_ROUNDS):
        fit = path.fit(coordinates.binary(point))
        idle = 0 if fit.value > tuning.TRACKING_PROGRESS_FACTOR * best_value else idle + 1
        if fit.value > best_value:
            loudest = _band_powers(fit, tuning.CROSSING_BANDS).max()
            crossing = loudest > tuning.CROSSING_FACTOR * 2 * fit.value
            best, best_value = None if crossing else point, fit.value
        (powers,) = fit.powers * fit.template.live
        bands, errors = _phase_errors(fit.overlaps, powers)
        if idle >= tuning.TRACKING_PATIENCE or len(errors) < 3:
            break
        weights = bands * powers
        slopes = weights @ _phase_slopes(path, coordinates, point, fit.template)
        slopes /= weights.sum(axis=1)[:, None]
        weights = weights.sum(axis=1) * min(1.0, tuning.MAX_TRACKED_SNR2 / powers.sum())
        point = _least_squares(coordinates, point, slopes, errors, weights)
    return best


def _band_powers(fit: Fit, bands: int) -> Array:
    """Return the SNR² that each band finds on its own, shape (bands,). All expect equal shares."""
    seen = np.cumsum((fit.powers * fit.template.live).sum(axis=0))
    band = np.minimum(bands * seen / (seen[-1] + 1e-300), bands - 1).astype(int)
    overlaps = fit.overlaps
    squares = np.bincount(band, overlaps.real) ** 2 + np.bincount(band, overlaps.imag) ** 2
    # Sharp edges in frequency spread a band out of any gap, so all its power counts as variance.
    return squares / (np.bincount(band, fit.powers.sum(axis=0)) + 1e-300)


def _phase_errors(overlaps: Array, powers: Array) -> tuple[Array, Array]:
    """Return the bands that can be unwrapped, as a mask (bands, cells), and their phases."""
    _, labels = np.unique(np.cumsum(powers) // tuning.BAND_TEMPLATE_SNR2, return_inverse=True)
    sums = np.bincount(labels, overlaps.real) + 1j * np.bincount(labels, overlaps.imag)
    found = abs(sums) ** 2 / np.maximum(np.bincount(labels, powers), 1.0)
    clear = (found > tuning.BAND_DATA_SNR2) & (np.bincount(labels, powers) > 0)
    turns = abs(np.angle(sums[1:] * sums[:-1].conj()))
    linked = clear[1:] & clear[:-1] & (turns < tuning.MAX_TURN_RADIANS)
    runs = np.concatenate([[0], np.cumsum(~linked)])
    kept = np.flatnonzero(runs == np.bincount(runs, found).argmax())
    return labels == kept[:, None], np.unwrap(np.angle(sums[kept]))


def _phase_slopes(
    path: FastPath, coordinates: Coordinates, point: Array, template: Template
) -> Array:
    """Return the phase's derivatives, shape (cells, 6): by the first five axes and an offset."""
    space, frequencies = coordinates.space, nodes.NODES_HZ[1 : template.size - 2]
    steps = np.where(point + _DIFFERENCE_STEP < space.upper, _DIFFERENCE_STEP, -_DIFFERENCE_STEP)
    binaries = coordinates.binaries(point + np.diag(steps)[:TIME])
    phases = np.array([path.waveform.wave(binary, frequencies).phases[0] for binary in binaries])
    slopes = (phases - template.phases[0, 1:-2]) / steps[:TIME, None]
    return np.column_stack([*slopes, 2 * np.pi * frequencies, np.ones(len(frequencies))])


def _least_squares(
    coordinates: Coordinates, point: Array, slopes: Array, errors: Array, weights: Array
) -> Array:
    """Return the point after a weighted least-squares step, damped and bounded by the prior."""
    space, axes = coordinates.space, slice(TIME + 1)
    normal, target = slopes.T @ (weights[:, None] * slopes), slopes.T @ (weights * errors)
    normal += np.diag([*(tuning.TRACKING_PRECISION / space.widths[axes] ** 2), 1e-9])
    least = np.append((space.lower - point)[axes], -np.inf)
    most = np.append((space.upper - point)[axes], np.inf)
    step = _bounded_step(normal, target, least, most, np.append(space.widths[axes], 1.0))
    return coordinates.inside(point + np.pad(step[axes], (0, len(point) - TIME - 1)))


def _bounded_step(normal: Array, target: Array, least: Array, most: Array, widths: Array) -> Array:
    """Solve `normal @ step = target` for a step of shape (d,) between `least` and `most`.

    Axes that pass a bound are held at it, starting with the furthest in units of `widths`.
    """
    step, free = np.zeros(len(target)), np.ones(len(target), bool)
    while True:
        rest = target[free] - normal[free][:, ~free] @ step[~free]
        step[free] = np.linalg.solve(normal[free][:, free], rest)
        inside = np.clip(step, least, most)
        if not (excess := abs(inside - step) / widths).max() > 0:
            return step
        worst = excess.argmax()
        step[worst], free[worst] = inside[worst], False
