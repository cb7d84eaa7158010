"""One waveform's likelihood and Fisher matrix at points of the search, in batches."""

import copy
import math
from collections.abc import Sequence
from functools import cached_property
from typing import Self

import numpy as np

from likelihood.lisa import fisher
from likelihood.lisa.tdi.products import fisher_matrix
from likelihood.lisa.tdi.products.fast_path import FastPath
from likelihood.lisa.tdi.products.heterodyne import Anchor
from likelihood.lisa.tdi.products.neighbours import Neighbour, overlapping
from likelihood.lisa.tdi.waveforms import orientation
from likelihood.lisa.tdi.waveforms.coordinates import Coordinates
from likelihood.problem import Problem
from likelihood.records import Array


class Fits(Problem):
    """The likelihood of a fast path, maximised over the amplitudes. Points have shape (7,)."""

    most_snr = math.inf
    """Near an anchor, a louder signal is evaluated only as accurately as one of this SNR."""
    heat = 1.0
    """What the log-likelihood is divided by."""
    neighbours: Sequence[Neighbour] = ()
    """The subtracted signals. Near an anchor, those that overlap it are fitted jointly."""

    def __init__(self, path: FastPath, coordinates: Coordinates) -> None:
        self.path, self.coordinates = path, coordinates
        self._anchor_point: Array | None = None

    def on(self, path: FastPath, anchor: Array | None = None) -> Self:
        """Return the same problem on another fast path, and with another anchor or none."""
        problem = copy.copy(self)
        problem.path, problem._anchor_point = path, anchor
        problem.__dict__.pop("_anchor", None)
        return problem

    def near(self, anchor: Array) -> Self:
        return self.on(self.path, anchor)

    def blurred(self, heat: float) -> Self:
        problem = copy.copy(self)
        problem.heat = heat
        return problem

    @cached_property
    def _anchor(self) -> Anchor | None:
        if self._anchor_point is None:
            return None
        binary = self.coordinates.binary(self._anchor_point)
        near = overlapping(self.neighbours, binary, self.path.data.window)
        return Anchor(self.path, binary, near, self.most_snr)

    def products(self, points: Array) -> tuple[Array, Array]:
        """Return N, shape (n, 4K), and M, shape (n, 4K, 4K)."""
        found, matrices = self._products(points)
        return found / self.heat, matrices / self.heat

    @property
    def offset(self) -> float:
        """What refitting the neighbours adds to the log-likelihood that N and M give."""
        joint = self._anchor and self._anchor.joint
        return joint.found @ joint.found / 2 / self.heat if joint else 0.0

    def _products(self, points: Array) -> tuple[Array, Array]:
        if self._anchor:
            return self._anchor.products(self.coordinates.table(points))
        distinct, places = np.unique(points, axis=0, return_inverse=True)  # Scans repeat points.
        size = 2 * len(self.path.waveform.tracks)
        found, matrices = np.empty((len(distinct), size)), np.empty((len(distinct), size, size))
        for row, binary in enumerate(self.coordinates.binaries(distinct)):
            found[row], matrices[row] = self.path.products(binary)
        return found[places], matrices[places]

    def log_likelihood(self, points: Array) -> Array:
        return self.path.maximise(*self.products(points))[0] + self.offset

    def feasible(self, points: Array) -> Array:
        return self.coordinates.feasible(points)

    def metric(self, point: Array) -> Array:
        path, binary = self.path, self.coordinates.binary(point)
        harmonics, products = path.waveform.harmonics, self.products(point[None])
        if path.loose:
            (amplitudes,) = path.maximise(*products)[1]
            changes = np.eye(len(amplitudes))
        else:
            extrinsic = orientation.best_extrinsic(harmonics, products[0][0], products[1][0])
            amplitudes = orientation.amplitudes(harmonics, extrinsic)
            changes = orientation.jacobian(harmonics, extrinsic)
        source = self._anchor.source(binary) if self._anchor else path.waveform
        tangents = fisher_matrix.tangents(
            path, self.coordinates, point, amplitudes, changes, source
        )
        found = fisher_matrix.information(path.roots, tangents)
        if joint := self._anchor and self._anchor.joint:
            shared = joint.shared(tangents)
            found -= shared @ shared.T
        return fisher.marginalise(found, len(changes)) / self.heat

    def fittest(self, points: Array) -> Array:
        """Return the one of n points with the highest likelihood."""
        return points[self.log_likelihood(points).argmax()]
