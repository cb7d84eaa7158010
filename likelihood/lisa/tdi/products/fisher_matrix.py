"""The Fisher matrix, from finite differences of templates on the nodes, and its errors.

A point has shape (7,), in the coordinates of the search.
"""

import numpy as np

from likelihood.lisa import fisher
from likelihood.lisa.tdi.instrument.nodes import NODES_HZ
from likelihood.lisa.tdi.products import tuning
from likelihood.lisa.tdi.products.fast_path import FastPath
from likelihood.lisa.tdi.products.neighbours import Tangents
from likelihood.lisa.tdi.waveforms.approximants import Binary
from likelihood.lisa.tdi.waveforms.coordinates import SPIN, TIME, Coordinates
from likelihood.lisa.tdi.waveforms.harmonics import AmplitudePhase
from likelihood.lisa.tdi.waveforms.patches import Source
from likelihood.records import Array

_EXTRINSIC_WIDTHS = np.array([3.0, np.pi, np.pi, 4 * np.pi])
"""The ranges of ln distance and the three angles. No error exceeds that of a draw from them."""


def tangents(
    path: FastPath, coordinates: Coordinates, point: Array, amplitudes: Array, changes: Array,
    source: Source,
) -> Tangents:  # fmt: skip
    """Differentiate the signal that has these 4K amplitudes at a point.

    The parameters are the search coordinates, and then the k `changes` of the amplitudes, shape
    (k, 4K). The harmonics come from `source`.
    """
    base, steps = path.template(coordinates.binary(point), source), _steps(coordinates, point)
    frequencies = NODES_HZ[: base.size]
    ahead = coordinates.binaries(point + np.diag(steps))
    behind = coordinates.binaries(point - np.diag(steps)[TIME:])
    centre, differences = source.wave(base.binary, frequencies), []
    rough = [path.waveform.harmonics.index(each) for each in source.rough]
    # Amplitude and phase are differenced apart, so that a step to one side is enough.
    for axis, binary in enumerate(ahead[:TIME]):
        wave = source.wave(binary, frequencies)
        if rough:
            slopes = _coarse_slopes(source, coordinates, point, axis, centre)
            wave.amplitudes[rough] = (centre.amplitudes + slopes * steps[axis])[rough]
        turns = (wave.phases - centre.phases + np.pi) % (2 * np.pi) - np.pi
        change = wave.amplitudes - centre.amplitudes * (1 + 1j * turns[base.tracks[::2]])
        change *= base.fades[base.tracks[::2]]
        differences.append(base._replace(amplitudes=change).envelopes(base))
    for later, earlier in zip(ahead[TIME:], behind, strict=True):
        one, other = (base._replace(binary=each).envelopes(base) for each in (later, earlier))
        differences.append((one - other) / 2)
    filters, by_axis = base.envelopes(base), zip(differences, steps, strict=True)
    rows = [base.combine(each, amplitudes / step) for each, step in by_axis]
    rows += list(base.combine(filters, changes))
    sizes = np.linalg.norm(changes, axis=1) / np.linalg.norm(amplitudes).clip(1e-300)
    return Tangents(base, np.array(rows), np.append(coordinates.space.widths, 3 / sizes.clip(0.3)))


def information(roots: Array, found: Tangents) -> Array:
    """Return the Fisher matrix, which is the inner products of a signal's derivatives."""
    base, (count, tracks, *rest) = found.base, found.envelopes.shape
    rows, on = base.gained(found.envelopes).reshape(-1, *rest), np.tile(np.arange(tracks), count)
    used = np.flatnonzero(rows[:, 0].any(axis=1))  # A free amplitude moves only its own track.
    owners = np.eye(count)[used // tracks]
    return owners.T @ base.gram(roots, rows[used], on[used], base.live).real @ owners


def _steps(coordinates: Coordinates, point: Array) -> Array:
    """Return the step along each axis, reversed where it would leave the prior's box."""
    steps = np.array(tuning.DIFFERENCE_STEPS)
    return np.where(point + steps < coordinates.space.upper, steps, -steps)


def _coarse_slopes(
    source: Source, coordinates: Coordinates, point: Array, axis: int, centre: AmplitudePhase
) -> Array:
    """Differentiate the harmonics' amplitudes along an axis, by a long step into the prior."""
    space, moved = coordinates.space, point.copy()
    step = min(tuning.COARSE_DIFFERENCE_STEPS[axis], space.widths[axis] / 2)
    step = step if point[axis] + step < space.upper[axis] else -step
    moved[axis] += step
    wave = source.wave(coordinates.binary(moved), NODES_HZ[: centre.times.shape[1]])
    return (wave.amplitudes - centre.amplitudes) / step


def covariance(
    matrix: Array, coordinates: Coordinates, point: Array, distance_mpc: float | None
) -> Array:
    """Convert a Fisher matrix to the covariance of `Binary`'s fields, shape (8, 8).

    Given the distance, as it is for higher harmonics, it gains the axes `orientation.NAMES`. It is
    found by steps of one σ that stay inside the prior, because the masses' derivatives diverge
    where the two are equal.
    """
    space = coordinates.space
    if distance_mpc is None:
        covariance = fisher.covariance(fisher.marginalise(matrix), space.widths / np.sqrt(12))
    else:
        widths = np.append(space.widths, _EXTRINSIC_WIDTHS)
        covariance = fisher.covariance(matrix, widths / np.sqrt(12))
    sigma = np.sqrt(np.diag(covariance))
    values, vectors = np.linalg.eigh(covariance / np.outer(sigma, sigma))
    steps = (vectors * np.sqrt(np.maximum(values, 0))).T * sigma
    steps = np.concatenate([steps, -steps])
    moves = _parameter_offsets(coordinates, point, space.clip(point + steps[:, :7]))
    if distance_mpc is not None:
        moves = np.hstack([moves, steps[:, 7:] * [distance_mpc, 1, 1, -0.5]])
    spread = moves.T @ moves / 2
    for spin in map(Binary._fields.index, ("spin1", "spin2")):
        # In a corner of the prior a spin cannot move, but it is not known better than their sum.
        spread[spin, spin] = max(spread[spin, spin], sigma[SPIN] ** 2 / 2)
    return spread


def _parameter_offsets(coordinates: Coordinates, origin: Array, points: Array) -> Array:
    """Return the offsets in `Binary`'s fields, shape (n, 8), from an origin to n points.

    The longitude's is taken the short way round.
    """
    found = coordinates.table(points) - coordinates.table(origin[None])
    turned = found[:, Binary._fields.index("ecliptic_longitude")]
    turned -= 2 * np.pi * np.rint(turned / (2 * np.pi))
    return found
