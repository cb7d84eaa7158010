"""The Fisher matrix, from differences of templates on the nodes, and the errors that it gives."""

import numpy as np

from likelihood.lisa import fisher
from likelihood.lisa.tdi import nodes, pieces
from likelihood.lisa.tdi.coordinates import SPIN, Coordinates
from likelihood.lisa.tdi.fast import FastPath
from likelihood.lisa.tdi.template import Template
from likelihood.lisa.tdi.waveform import Binary, chirp
from likelihood.records import Array

_STEPS = np.diag([1e-7, 1e-7, 1e-5, 1e-4, 1e-2, 1e-5, 1e-5])


def fisher_matrix(
    path: FastPath, coordinates: Coordinates, point: Array, amplitudes: Array
) -> Array:
    """In search coordinates, for a signal of these amplitudes, which are left free."""
    space, base = coordinates.space, path.template(coordinates.binary(point))
    sides = space.clip(np.concatenate([point + _STEPS, point - _STEPS]))
    frequencies = nodes.NODES_HZ[: len(base.times)]
    chirps, signals = {}, []
    for binary in coordinates.binaries(sides):
        if binary[:4] not in chirps:
            chirps[binary[:4]] = chirp(binary, frequencies)
        template = Template.from_chirp(binary, chirps[binary[:4]], path.data)
        signals.append(pieces.combine(template.envelopes(base), amplitudes))
    distances = np.diag(space.difference(sides[:7], sides[7:]))
    derivatives = np.subtract(signals[:7], signals[7:]) / distances[:, None, None]
    filters = base.envelopes(base).swapaxes(0, 1)
    rows = np.concatenate([derivatives, filters, -1j * filters])
    whitened = nodes.whiten(path.roots, rows.reshape(-1, len(frequencies)))
    whitened = (whitened * np.sqrt(base.live)[:, None]).reshape(len(rows), -1).view(float)
    return fisher.marginalise(whitened @ whitened.T)


def parameter_covariance(matrix: Array, coordinates: Coordinates, point: Array) -> Array:
    """The covariance of the fields of `Binary`, from steps of one σ that stay inside the prior.

    Derivatives would not do: those of the masses diverge where the two are equal.
    """
    space = coordinates.space
    covariance = fisher.covariance(matrix, space.widths / np.sqrt(12))
    sigma = np.sqrt(np.diag(covariance))
    values, vectors = np.linalg.eigh(covariance / np.outer(sigma, sigma))
    steps = (vectors * np.sqrt(np.maximum(values, 0))).T * sigma
    sides = space.clip(np.concatenate([point + steps, point - steps]))
    changes = coordinates.table(sides) - coordinates.table(point[None])
    turned = changes[:, Binary._fields.index("ecliptic_longitude")]
    turned -= 2 * np.pi * np.rint(turned / (2 * np.pi))
    spread = changes.T @ changes / 2
    for spin in map(Binary._fields.index, ("spin1", "spin2")):
        # In a corner of the prior a spin cannot move, but it is not known better than their sum.
        spread[spin, spin] = max(spread[spin, spin], sigma[SPIN] ** 2 / 2)
    return spread
