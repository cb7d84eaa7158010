"""The Fisher matrix, from differences of templates on the nodes."""

import numpy as np

from likelihood.lisa import fisher
from likelihood.lisa.tdi import nodes, pieces
from likelihood.lisa.tdi.fast import FastPath
from likelihood.lisa.tdi.template import Template
from likelihood.lisa.tdi.waveform import Binary, chirp
from likelihood.records import Array


def fisher_matrix(
    path: FastPath, binary: Binary, amplitudes: Array, neighbours: list[Binary], distances: Array
) -> Array:
    """Over the directions in which successive pairs of neighbours lie `distances` apart."""
    base = path.template(binary)
    frequencies = nodes.NODES_HZ[: len(base.times)]
    chirps, signals = {}, []
    for neighbour in neighbours:
        if neighbour[:4] not in chirps:
            chirps[neighbour[:4]] = chirp(neighbour, frequencies)
        template = Template.from_chirp(neighbour, chirps[neighbour[:4]], path.data)
        signals.append(pieces.combine(template.envelopes(base), amplitudes))
    derivatives = (np.array(signals[1::2]) - signals[::2]) / distances[:, None, None]
    filters = base.envelopes(base).swapaxes(0, 1)
    rows = np.concatenate([derivatives, filters, -1j * filters])
    whitened = nodes.whiten(path.roots, rows.reshape(-1, len(frequencies)))
    whitened = (whitened * np.sqrt(base.live)[:, None]).reshape(len(rows), -1).view(float)
    return fisher.marginalise(whitened @ whitened.T)
