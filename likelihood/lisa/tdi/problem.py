"""The search for mergers in TDI data, as a `Problem`."""

import copy
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Self

import numpy as np
from msgspec.structs import replace

from likelihood.errors import InputError
from likelihood.lisa import equatorial, fisher, posterior, sky
from likelihood.lisa.constants import DAY_SECONDS
from likelihood.lisa.figures import TDI
from likelihood.lisa.fstatistic import Extrinsic
from likelihood.lisa.problem import LisaProblem, Trace
from likelihood.lisa.tdi import (
    alternatives,
    consistency,
    curvature,
    description,
    judgement,
    marginal,
    misfit,
    orientation,
    overlaps,
    summits,
    survey,
    traces,
)
from likelihood.lisa.tdi.coming import refit
from likelihood.lisa.tdi.coming.ridge import is_coming
from likelihood.lisa.tdi.coordinates import LATITUDE, LONGITUDE, TIME, Coordinates
from likelihood.lisa.tdi.fast import Anchor, FastPath
from likelihood.lisa.tdi.glitches.record import Glitch
from likelihood.lisa.tdi.signals import Signal
from likelihood.lisa.tdi.waveform import PHENOM_D, PHENOM_THM, Binary, Waveform
from likelihood.lisa.tdi.weighted import WeightedData
from likelihood.problem import Description, Region, Traits
from likelihood.records import Array

_FAMILY_SECONDS = 600.0
_REACH_SECONDS = 8 * DAY_SECONDS
_ALTERNATIVES_COST = {False: 300, True: 2000}
"""The evaluations that take about as long, without higher harmonics and with them."""

_GENES = np.array([[1, 1, 1, 1, 0, 0, 0], [0, 0, 0, 0, 1, 0, 0], [0, 0, 0, 0, 0, 1, 1]], bool)


class TdiProblem(LisaProblem):
    """A waveform's likelihood in A and E, at the best distance and orientation."""

    presentation = TDI

    def __init__(
        self, data: WeightedData, coordinates: Coordinates, min_snr: float, folder: Path,
        waveform: Waveform = PHENOM_D, glitches: Sequence[Glitch] = (), in_icrs: bool = False,
    ) -> None:  # fmt: skip
        self.coordinates = coordinates
        self.glitches = glitches
        """Those that were taken out of the data."""
        self.in_icrs = in_icrs
        """Whether the sky is reported in that frame too."""
        self.folder = folder
        """Where the model's files are, for writing the residual after the search."""
        self.path = FastPath(data, overlaps.cell_roots(data.weighting), waveform)
        self.libraries: tuple[str, ...] = ("phenomxpy",) if waveform == PHENOM_THM else ()
        """Imported once for all of a node's actors, which then share their memory."""
        self._anchor: Anchor | None = None
        space, end = coordinates.space, data.window.end_seconds
        rugged = len(waveform.harmonics) > 1
        self.traits = Traits(
            space=space,
            regions=self._regions(),
            family_axis=TIME,
            family_width=_FAMILY_SECONDS,
            threshold=min_snr**2 / 2,
            resolution=0.3 if rugged else 0.1,
            subtracts=True,
            # All coming mergers have their SNR in the last of the data.
            reach=max(_REACH_SECONDS, 1.1 * float(space.upper[TIME] - end)),
            anchored=True,
            scan_cost=8,
            alternatives_cost=_ALTERNATIVES_COST[rugged],
            mode_depth=summits.DEPTH if rugged else np.inf,
            sphere=(LATITUDE, LONGITUDE),
            exclusive=True,
            likely_jumps=len(sky.MIRRORS),
        )

    def _regions(self) -> tuple[Region, ...]:
        return survey.regions(self.coordinates.space, self.path.data.window.end_seconds)

    def products(self, points: Array) -> tuple[Array, Array]:
        """N and M, of four filters for each harmonic."""
        binaries, size = self.coordinates.binaries(points), 2 * len(self.path.waveform.tracks)
        found = [self.path.products(binary, self._anchor) for binary in binaries]
        return (
            np.array([pair[0] for pair in found]).reshape(-1, size),
            np.array([pair[1] for pair in found]).reshape(-1, size, size),
        )

    def log_likelihood(self, points: Array) -> Array:
        distinct, places = np.unique(points, axis=0, return_inverse=True)  # Scans give many twins.
        if len(harmonics := self.path.waveform.harmonics) == 1:
            return super().log_likelihood(distinct)[places]
        pairs = zip(*self.products(distinct), strict=True)
        return np.array([orientation.maximise(harmonics, *pair)[0] for pair in pairs])[places]

    def exact_log_likelihood(self, points: Array) -> Array:
        fits = map(self.path.fit, self.coordinates.binaries(points))
        return np.array([description.exact_fit(self.path, fit)[0] for fit in fits])

    def signal(self, point: Array) -> Array:
        """The point, followed by the best amplitudes: four for each harmonic."""
        products = self.path.products(self.coordinates.binary(point), self._anchor)
        return np.append(point, orientation.maximise(self.path.waveform.harmonics, *products)[1])

    def misfit(self, point: Array) -> float:
        return misfit.power(self.path, self.unpack(self.signal(point))[0]) / 2

    def is_remnant(self, point: Array) -> bool:
        binary = self.coordinates.binary(point)
        if misfit.is_remnant(self.path, binary, self.traits.threshold):
            return True
        if description.is_overrated(self.path, binary, self.traits.threshold):
            return True
        return consistency.glitch_beneath(self.path, binary, self.glitches) is not None

    @property
    def marginal_names(self) -> tuple[str, ...]:
        return (*super().marginal_names, *equatorial.NAMES * self.in_icrs)

    def marginal_table(self, points: Array) -> Array:
        table = self._integrated(points)
        if not self.in_icrs:
            return table
        found = self.parameters(points)
        place = equatorial.from_ecliptic(found["ecliptic_longitude"], found["ecliptic_latitude"])
        return np.column_stack([table, *place[:2]])

    def _integrated(self, points: Array) -> Array:
        if len(harmonics := self.path.waveform.harmonics) == 1:
            return super().marginal_table(points)
        uniforms = posterior.hashed_uniforms(points, marginal.UNIFORMS)
        log_integral, highest, drawn, snr = marginal.integrate(
            harmonics, *self.products(points), self.distance_prior_gpc, uniforms
        )
        extrinsic = self.extrinsic_parameters(drawn).values()
        return np.column_stack([self.log_prior(points) + log_integral, highest, *extrinsic, snr])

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
        problem.path = self.path.without(self.unpack(signals))
        problem._anchor = None
        return problem

    def fits(self, signals: Array) -> bool:
        """Whether these rows are of this waveform, as far as their length shows."""
        return not signals.size or signals.shape[1] == 7 + 2 * len(self.path.waveform.tracks)

    def unpack(self, signals: Array) -> tuple[Signal, ...]:
        """Rows of `signal` as binaries and amplitudes."""
        waveform, rows = self.path.waveform, np.atleast_2d(signals)
        if not self.fits(rows):
            raise InputError(
                f"these sources were fitted with another waveform than {waveform.name}: "
                "start a new run, and name the waveform under [problem]"
            )
        rows = rows.reshape(-1, 7 + 2 * len(waveform.tracks))
        pairs = zip(self.coordinates.binaries(rows[:, :7]), rows[:, 7:].tolist(), strict=True)
        return tuple(Signal(binary, tuple(amplitudes), waveform) for binary, amplitudes in pairs)

    def scan(self, points: Array, region: Region) -> Array:
        return survey.scan(self.path, self.coordinates, points, region)

    def jumps(self, point: Array) -> Array:
        return summits.jumps(point)

    def _is_coming(self, point: Array) -> bool:
        return is_coming(self.path, self.coordinates.binary(point))

    def alternatives(self, point: Array) -> Array:
        """The best of `alternatives.modes`. The dominant harmonic alone seldom needs any."""
        path, coordinates = self.path, self.coordinates
        if self._is_coming(point):
            found = refit.modes(path, coordinates, point)
        elif len(path.waveform.harmonics) == 1 and not self.misfit(point):
            found = []
        else:
            found = alternatives.modes(path, coordinates, point)
        listed = summits.shortlist(found, coordinates.space)
        return np.array([each.point for each in listed]).reshape(-1, 7)

    def crossover(self, first: Array, second: Array) -> Array:
        """The genes are the masses with the spins, the time, and the sky."""
        return np.where(_GENES, second, first)

    def metric(self, point: Array) -> Array:
        path, binary = self.path, self.coordinates.binary(point)
        extrinsic = orientation.best(path.waveform.harmonics, *path.products(binary, self._anchor))
        found = curvature.information(
            path, self.coordinates, point, path.template(binary), extrinsic
        )
        return fisher.marginalise(found)

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return Binary._fields[:7]

    def parameters(self, points: Array) -> dict[str, Array]:
        return dict(zip(self.parameter_names, self.coordinates.table(points).T, strict=False))

    def points(self, parameters: Mapping[str, Array]) -> Array:
        return self.coordinates.points(parameters)

    def extrinsic_parameters(self, extrinsic: Extrinsic) -> dict[str, Array]:
        return orientation.parameters(self.path.waveform.harmonics, extrinsic)

    def describe(self, point: Array, log_likelihood: float, covariance: Array) -> Description:
        described = self._described(point, is_best=True)
        flag, warnings = judgement.verdict(
            self.path, self.coordinates, point, described, self.traits.threshold, self.glitches
        )
        return replace(described, flag=flag, warnings=warnings)

    def describe_lesser(
        self, point: Array, log_likelihood: float, covariance: Array
    ) -> Description:
        return self._described(point, is_best=False)

    def _described(self, point: Array, is_best: bool) -> Description:
        described = description.describe(self.path, self.coordinates, point, is_best)
        return equatorial.added_to(described) if self.in_icrs else described

    def traces(self, signal: Array) -> list[Trace]:
        return traces.around_merger(self.path.data, self.unpack(signal)[0])
