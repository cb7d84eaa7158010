"""The Fisher matrix, from differences of templates on the nodes, and the errors that it gives."""

from typing import NamedTuple

import numpy as np

from likelihood.lisa import fisher
from likelihood.lisa.fstatistic import Extrinsic
from likelihood.lisa.tdi import orientation
from likelihood.lisa.tdi.coordinates import SPIN, TIME, Coordinates
from likelihood.lisa.tdi.fast import FastPath, Fit
from likelihood.lisa.tdi.harmonics import Wave
from likelihood.lisa.tdi.nodes import NODES_HZ
from likelihood.lisa.tdi.template import Template
from likelihood.lisa.tdi.waveform import Binary, Waveform
from likelihood.records import Array

_STEPS = np.array([1e-6, 1e-6, 1e-5, 1e-4, 1e-2, 1e-5, 1e-5])
"""Long enough for lisabeta's rounding, and short enough to turn no phase by much."""

_COARSE_STEPS = np.array([1e-3, 1e-3, 1e-2, 5e-2])
"""For a rough harmonic, whose rounding is up to a part in a thousand."""

EXTRINSIC_NAMES = ("distance_mpc", "inclination", "polarization", "phase_at_coalescence")
_EXTRINSIC_WIDTHS = np.array([3.0, np.pi, np.pi, 4 * np.pi])
"""Of the log distance and the angles: no error is larger than that of a draw from these."""


class Derivatives(NamedTuple):
    """A signal's derivatives by the first few search coordinates, then by its amplitudes."""

    envelopes: Array
    """Of the former, shape (tracks, coordinates, 2, nodes), over the template's carriers."""
    products: Array
    """The inner products of them all."""

    def along(self, tangents: Array) -> Array:
        """The products if the amplitudes can change only along the rows of `tangents`."""
        axes = self.envelopes.shape[1]
        change = np.zeros((axes + len(tangents), len(self.products)))
        change[:axes, :axes], change[axes:, axes:] = np.eye(axes), tangents
        return change @ self.products @ change.T


def derivatives(
    path: FastPath, coordinates: Coordinates, point: Array, base: Template, amplitudes: Array,
    axes: int = 7,
) -> Derivatives:  # fmt: skip
    """At a point whose template is `base`, for a signal of these amplitudes, along so many axes."""
    space, waveform, frequencies = coordinates.space, path.waveform, NODES_HZ[: base.size]
    steps = np.where(point + _STEPS < space.upper, _STEPS, -_STEPS)
    ahead = coordinates.binaries(point + np.diag(steps)[:axes])
    behind = coordinates.binaries(point - np.diag(steps)[TIME:axes])
    centre, changes = waveform.wave(base.binary, frequencies), []
    rough = [waveform.harmonics.index(each) for each in waveform.rough]
    # Amplitude and phase are differenced apart, so that a step to one side is enough.
    for axis, binary in enumerate(ahead[:TIME]):
        wave = waveform.wave(binary, frequencies)
        if rough:
            slopes = _coarse_slopes(waveform, coordinates, point, axis, centre)
            wave.amplitudes[rough] = (centre.amplitudes + slopes * steps[axis])[rough]
        turns = (wave.phases - centre.phases + np.pi) % (2 * np.pi) - np.pi
        change = wave.amplitudes - centre.amplitudes * (1 + 1j * turns[base.tracks[::2]])
        changes.append(
            base._replace(amplitudes=change * base.fades[base.tracks[::2]]).envelopes(base)
        )
    for later, earlier in zip(ahead[TIME:], behind, strict=True):
        one, other = (base._replace(binary=each).envelopes(base) for each in (later, earlier))
        changes.append((one - other) / 2)
    envelopes = np.stack(
        [base.combine(each, amplitudes / step) for each, step in zip(changes, steps, strict=False)],
        axis=1,
    )
    tracks = np.append(np.arange(len(envelopes)).repeat(axes), base.tracks)
    rows = np.concatenate([*envelopes, base.envelopes(base)])
    gram = base.gram(path.roots, base.gained(rows, tracks), tracks, base.live)
    # Each derivative is a sum over the tracks, and each filter counts in phase and in quadrature.
    filters = np.eye(len(base.tracks))
    mixing = np.zeros((axes + len(amplitudes), len(rows)), complex)
    mixing[:axes, : -len(filters)] = np.tile(np.eye(axes), len(envelopes))
    mixing[axes:, -len(filters) :] = np.vstack([filters, -1j * filters])
    return Derivatives(envelopes, (mixing.conj() @ gram @ mixing.T).real)


def _coarse_slopes(
    waveform: Waveform, coordinates: Coordinates, point: Array, axis: int, centre: Wave
) -> Array:
    """Of the harmonics' amplitudes along an axis, by a long step into the prior."""
    space, moved = coordinates.space, point.copy()
    step = min(_COARSE_STEPS[axis], space.widths[axis] / 2)
    step = step if point[axis] + step < space.upper[axis] else -step
    moved[axis] += step
    wave = waveform.wave(coordinates.binary(moved), NODES_HZ[: centre.times.shape[1]])
    return (wave.amplitudes - centre.amplitudes) / step


def entering_power(path: FastPath, coordinates: Coordinates, point: Array, fit: Fit) -> Array:
    """The slope of the SNR² that the data holds, along the axes up to time, at fixed amplitudes.

    A merger after the end loses more of its signal the later that passes each frequency.
    """
    steps = np.where(point + _STEPS < coordinates.space.upper, _STEPS, -_STEPS)[: TIME + 1]
    ahead = coordinates.binaries(point + steps[:, None] * np.eye(TIME + 1, len(point)))
    lives = np.array([path.template(binary, fit.template.size).live for binary in ahead])
    return ((lives - fit.template.live) * fit.powers).sum(axis=(1, 2)) / steps


def information(
    path: FastPath, coordinates: Coordinates, point: Array, base: Template, extrinsic: Extrinsic
) -> Array:
    """The Fisher matrix of the search coordinates, and then of distance and orientation."""
    harmonics = path.waveform.harmonics
    found = derivatives(
        path, coordinates, point, base, orientation.amplitudes(harmonics, extrinsic)
    )
    return found.along(orientation.tangents(harmonics, extrinsic))


def covariances(
    matrix: Array, coordinates: Coordinates, point: Array, distance_mpc: float | None
) -> tuple[Array, Array]:
    """From `information`, the covariance of the search coordinates and of the fields of `Binary`.

    The latter goes by steps of one σ that stay inside the prior. Derivatives would not do:
    those of the masses diverge where the two are equal. Given the distance, which is for
    higher harmonics, `EXTRINSIC_NAMES` follow.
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
    moves = changes(coordinates, point, space.clip(point + steps[:, :7]))
    if distance_mpc is not None:
        moves = np.hstack([moves, steps[:, 7:] * [distance_mpc, 1, 1, -0.5]])
    spread = moves.T @ moves / 2
    for spin in map(Binary._fields.index, ("spin1", "spin2")):
        # In a corner of the prior a spin cannot move, but it is not known better than their sum.
        spread[spin, spin] = max(spread[spin, spin], sigma[SPIN] ** 2 / 2)
    return covariance, spread


def changes(coordinates: Coordinates, origin: Array, points: Array) -> Array:
    """In the fields of `Binary` from an origin to each point, the short way in longitude."""
    found = coordinates.table(points) - coordinates.table(origin[None])
    turned = found[:, Binary._fields.index("ecliptic_longitude")]
    turned -= 2 * np.pi * np.rint(turned / (2 * np.pi))
    return found
