"""The search for mergers in TDI data, as a `Problem`.

A point has shape (7,), with the axes of `Coordinates`, and `points` has shape (n, 7). The methods
that `Problem` and `LisaProblem` declare are described there.
"""

import copy
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Self

import numpy as np
from msgspec.structs import replace

from likelihood.caveat import Caveat
from likelihood.errors import InputError
from likelihood.lisa import equatorial, fisher, posterior, sky
from likelihood.lisa.figures import TDI
from likelihood.lisa.fstatistic import Extrinsic
from likelihood.lisa.problem import LisaProblem, Trace
from likelihood.lisa.tdi.conditioning.glitches.glitch_model import Glitch
from likelihood.lisa.tdi.conditioning.overwhitening import OverwhitenedData
from likelihood.lisa.tdi.finding import mode_search, peak_list, survey, tuning
from likelihood.lisa.tdi.finding.premerger import refit
from likelihood.lisa.tdi.finding.premerger.ridge import is_premerger
from likelihood.lisa.tdi.products import fisher_matrix, overlaps, traces
from likelihood.lisa.tdi.products.fast_path import Anchor, FastPath
from likelihood.lisa.tdi.reporting import description, flags
from likelihood.lisa.tdi.vetting import consistency, misfit
from likelihood.lisa.tdi.vetting.tuning import INTERFERENCE_SECONDS
from likelihood.lisa.tdi.waveforms import marginalisation, orientation
from likelihood.lisa.tdi.waveforms.approximants import PHENOM_D, PHENOM_THM, Binary, Waveform
from likelihood.lisa.tdi.waveforms.coordinates import LATITUDE, LONGITUDE, TIME, Coordinates
from likelihood.lisa.tdi.waveforms.signals import Signal
from likelihood.problem import Description, Region, Traits
from likelihood.records import Array

_GENES = np.array([[1, 1, 1, 1, 0, 0, 0], [0, 0, 0, 0, 1, 0, 0], [0, 0, 0, 0, 0, 1, 1]], bool)


class TdiProblem(LisaProblem):
    """One waveform's likelihood in A and E, maximised over distance and orientation."""

    presentation = TDI

    def __init__(
        self, data: OverwhitenedData, coordinates: Coordinates, min_snr: float, folder: Path,
        waveform: Waveform = PHENOM_D, glitches: Sequence[Glitch] = (), in_icrs: bool = False,
    ) -> None:  # fmt: skip
        self.coordinates = coordinates
        self.glitches = glitches
        """The glitches that were taken out of the data."""
        self.in_icrs = in_icrs
        """Whether the sky is reported in the ICRS as well as in ecliptic coordinates."""
        self.folder = folder
        """Where the model's files are, for writing the residual after the search."""
        self.path = FastPath(data, overlaps.cell_roots(data.weighting), waveform)
        self.libraries: tuple[str, ...] = ("phenomxpy",) if waveform == PHENOM_THM else ()
        """These are imported once for all of a node's actors, which share their memory."""
        self._anchor: Anchor | None = None
        space, end = coordinates.space, data.window.end_seconds
        has_harmonics = len(waveform.harmonics) > 1
        self.traits = Traits(
            space=space,
            regions=self._regions(),
            family_axis=TIME,
            family_width=tuning.FAMILY_SECONDS,
            threshold=min_snr**2 / 2,
            resolution=tuning.RESOLUTION_GAIN[has_harmonics],
            # All coming mergers have their SNR in the last of the data.
            reach=max(INTERFERENCE_SECONDS, 1.1 * float(space.upper[TIME] - end)),
            scan_cost=tuning.SCAN_COST,
            alternatives_cost=tuning.ALTERNATIVES_COST[has_harmonics],
            mode_depth=tuning.MODE_DEPTH if has_harmonics else np.inf,
            sphere=(LATITUDE, LONGITUDE),
            exclusive=True,
            likely_jumps=len(sky.MIRRORS),
        )

    def _regions(self) -> tuple[Region, ...]:
        return survey.regions(self.coordinates.space, self.path.data.window.end_seconds)

    def products(self, points: Array) -> tuple[Array, Array]:
        """Return N, shape (n, k), and M, shape (n, k, k), of four filters for each harmonic."""
        binaries, size = self.coordinates.binaries(points), 2 * len(self.path.waveform.tracks)
        found = [self.path.products(binary, self._anchor) for binary in binaries]
        with_data = np.array([pair[0] for pair in found]).reshape(-1, size)
        return with_data, np.array([pair[1] for pair in found]).reshape(-1, size, size)

    def log_likelihood(self, points: Array) -> Array:
        distinct, places = np.unique(points, axis=0, return_inverse=True)  # Scans repeat points.
        if len(harmonics := self.path.waveform.harmonics) == 1:
            return super().log_likelihood(distinct)[places]
        pairs = zip(*self.products(distinct), strict=True)
        return np.array([orientation.maximise(harmonics, *pair)[0] for pair in pairs])[places]

    def exact_log_likelihood(self, points: Array) -> Array:
        fits = map(self.path.fit, self.coordinates.binaries(points))
        return np.array([description.exact_fit(self.path, fit)[0] for fit in fits])

    def signal(self, point: Array) -> Array:
        """Return the point followed by its best amplitudes, four for each harmonic."""
        products = self.path.products(self.coordinates.binary(point), self._anchor)
        return np.append(point, orientation.maximise(self.path.waveform.harmonics, *products)[1])

    def misfit(self, point: Array) -> float:
        return misfit.power(self.path, self.unpack(self.signal(point))[0]) / 2

    def is_remnant(self, point: Array) -> bool:
        binary = self.coordinates.binary(point)
        if misfit.is_remnant(self.path, binary, self.traits.threshold):
            return True
        if description.is_overestimated(self.path, binary, self.traits.threshold):
            return True
        return consistency.parent_glitch(self.path, binary, self.glitches) is not None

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
        uniforms = posterior.hashed_uniforms(points, marginalisation.UNIFORMS)
        log_integral, highest, drawn, snr = marginalisation.integrate(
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
        """Whether rows of `signal` are of this waveform, as far as their length shows."""
        return not signals.size or signals.shape[1] == 7 + 2 * len(self.path.waveform.tracks)

    def unpack(self, signals: Array) -> tuple[Signal, ...]:
        """Return rows of `signal` as binaries with their amplitudes."""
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
        return peak_list.jumps(point)

    def _is_premerger(self, point: Array) -> bool:
        return is_premerger(self.path, self.coordinates.binary(point))

    def alternatives(self, point: Array) -> Array:
        """Return the merger's best peaks, shape (n, 7). A good fit of one harmonic needs none."""
        path, coordinates = self.path, self.coordinates
        if self._is_premerger(point):
            found = refit.modes(path, coordinates, point)
        elif len(path.waveform.harmonics) == 1 and not self.misfit(point):
            found = []
        else:
            found = mode_search.modes(path, coordinates, point)
        listed = peak_list.shortlist(found, coordinates.space)
        return np.array([each.point for each in listed]).reshape(-1, 7)

    def crossover(self, first: Array, second: Array) -> Array:
        """Return three children, shape (3, 7), with `second`'s masses and spins, time, or sky."""
        return np.where(_GENES, second, first)

    def metric(self, point: Array) -> Array:
        path, binary = self.path, self.coordinates.binary(point)
        extrinsic = orientation.best_extrinsic(
            path.waveform.harmonics, *path.products(binary, self._anchor)
        )
        template = path.template(binary)
        found = fisher_matrix.information(path, self.coordinates, point, template, extrinsic)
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
        flag, warnings = flags.flag_and_warnings(
            self.path, self.coordinates, point, described, self.traits.threshold, self.glitches
        )
        return replace(described, flag=flag, warnings=warnings)

    def describe_lesser(
        self, point: Array, log_likelihood: float, covariance: Array
    ) -> Description:
        return self._described(point, is_best=False)

    def caveats(self, sources: Sequence[Sequence[Description]]) -> list[Caveat]:
        return flags.crowd_warnings(sources)

    def _described(self, point: Array, is_best: bool) -> Description:
        described = description.describe(self.path, self.coordinates, point, is_best)
        return equatorial.added_to(described) if self.in_icrs else described

    def traces(self, signal: Array) -> list[Trace]:
        return traces.around_merger(self.path.data, self.unpack(signal)[0])
