"""The search for mergers in TDI data, as a `Problem`."""

import copy
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Self

import numpy as np

from likelihood.lisa import fisher, fstatistic, sky
from likelihood.lisa.constants import DAY_SECONDS
from likelihood.lisa.figures import TDI
from likelihood.lisa.fstatistic import Extrinsic
from likelihood.lisa.problem import LisaProblem, Trace
from likelihood.lisa.tdi import catalogue, consistency, curvature, exact, nodes, survey, traces
from likelihood.lisa.tdi.coordinates import CONTRAST, LATITUDE, LONGITUDE, TIME, Coordinates
from likelihood.lisa.tdi.fast import Anchor, FastPath
from likelihood.lisa.tdi.glitches.record import Glitch
from likelihood.lisa.tdi.waveform import Binary
from likelihood.lisa.tdi.weighted import Signal, WeightedData
from likelihood.problem import Description, Region, Traits
from likelihood.records import Array

_FAMILY_SECONDS = 600.0
_REACH_SECONDS = 8 * DAY_SECONDS
_GENES = np.array([[1, 1, 1, 1, 0, 0, 0], [0, 0, 0, 0, 1, 0, 0], [0, 0, 0, 0, 0, 1, 1]], bool)


class TdiProblem(LisaProblem):
    """The F-statistic of IMRPhenomD in channels A and E, over seven parameters."""

    presentation = TDI

    def __init__(
        self, data: WeightedData, coordinates: Coordinates, min_snr: float, folder: Path,
        glitches: Sequence[Glitch] = (),
    ) -> None:  # fmt: skip
        self.coordinates = coordinates
        self.glitches = glitches
        """Those that were taken out of the data."""
        self.folder = folder
        """Where the model's files are, for writing the residual after the search."""
        self.path = FastPath(data, nodes.cell_roots(data.weighting))
        self._anchor: Anchor | None = None
        self.traits = Traits(
            space=coordinates.space,
            regions=survey.regions(coordinates.space, data.window.end_seconds),
            family_axis=TIME,
            family_width=_FAMILY_SECONDS,
            threshold=min_snr**2 / 2,
            resolution=0.1,
            subtracts=True,
            reach=_REACH_SECONDS,
            anchored=True,
            scan_cost=8,
            sphere=(LATITUDE, LONGITUDE),
        )

    def products(self, points: Array) -> tuple[Array, Array]:
        data_products, filter_products = np.empty((len(points), 4)), np.empty((len(points), 4, 4))
        for i, binary in enumerate(self.coordinates.binaries(points)):
            data_products[i], filter_products[i] = self.path.products(binary, self._anchor)
        return data_products, filter_products

    def exact_log_likelihood(self, points: Array) -> Array:
        return np.array([self._exact(binary)[0] for binary in self.coordinates.binaries(points)])

    def _exact(self, binary: Binary) -> tuple[float, Array]:
        value, amplitudes = fstatistic.maximise(*exact.products(self.path.data, binary))
        return float(value), amplitudes

    def feasible(self, points: Array) -> Array:
        return self.coordinates.feasible(points)

    def log_prior(self, points: Array) -> Array:
        return self.coordinates.log_prior(points)

    def near(self, anchor: Array) -> Self:
        problem = copy.copy(self)
        problem._anchor = self.path.anchor(self.coordinates.binary(anchor))
        return problem

    def residual(self, signals: Array) -> Self:
        problem = copy.copy(self)
        problem.path = FastPath(self.path.data.without(self.unpack(signals)), self.path.roots)
        problem._anchor = None
        return problem

    def unpack(self, signals: Array) -> tuple[Signal, ...]:
        """Rows of `signal` as binaries and amplitudes."""
        rows = np.reshape(signals, (-1, 11))
        binaries = self.coordinates.binaries(rows[:, :7])
        return tuple(map(Signal, binaries, map(tuple, rows[:, 7:].tolist())))

    def scan(self, points: Array, region: Region) -> Array:
        return np.array(
            [survey.scan(self.path, self.coordinates, each, region) for each in points]
        ).reshape(points.shape)

    def jumps(self, point: Array) -> Array:
        """The seven places on the sky that a motionless LISA could not tell from this one.

        The last jump exchanges the spins. At equal masses that is the same binary, so the way
        uphill may lead through that wall of the prior. A glitch is not worth any jump.
        """
        if consistency.is_hopeless(self.path, self.coordinates.binary(point)):
            return np.empty((0, 7))
        places = np.tile(point, (8, 1))
        places[7, CONTRAST] *= -1
        places[:7, LATITUDE] *= sky.MIRRORS
        places[:7, LONGITUDE] = (point[LONGITUDE] + sky.QUARTER_TURNS * np.pi / 2) % (2 * np.pi)
        return places

    def crossover(self, first: Array, second: Array) -> Array:
        """The genes are the masses with the spins, the time, and the sky."""
        return np.where(_GENES, second, first)

    def metric(self, point: Array) -> Array:
        return curvature.fisher_matrix(self.path, self.coordinates, point, self.signal(point)[7:])

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return Binary._fields[:7]

    def parameters(self, points: Array) -> dict[str, Array]:
        return dict(zip(self.parameter_names, self.coordinates.table(points).T, strict=False))

    def points(self, parameters: Mapping[str, Array]) -> Array:
        return self.coordinates.points(parameters)

    def extrinsic_parameters(self, extrinsic: Extrinsic) -> dict[str, Array]:
        return catalogue.extrinsic_parameters(extrinsic)

    def describe(self, point: Array, log_likelihood: float, covariance: Array) -> Description:
        binary = self.coordinates.binary(point)
        value, amplitudes = self._exact(binary)
        snr = math.sqrt(2 * max(value, 0.0))
        parameters = {**binary._asdict(), "snr": snr}
        parameters |= self.extrinsic_parameters(fstatistic.recover(amplitudes))
        matrix = curvature.fisher_matrix(self.path, self.coordinates, point, amplitudes)
        spread = curvature.parameter_covariance(matrix, self.coordinates, point)
        flag = consistency.objection(self.path, Signal(binary, tuple(amplitudes.tolist())), snr)
        return fisher.describe(value, parameters, Binary._fields, spread, flag)

    def traces(self, signal: Array) -> list[Trace]:
        return traces.around_merger(self.path.data, self.unpack(signal)[0])
