"""The search for mergers in TDI data, as a `Problem`.

A point has shape (7,), with the axes of `Coordinates`, and `points` has shape (n, 7). The methods
that `Problem` and `LisaProblem` declare are described there.
"""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Self

import numpy as np
from msgspec.structs import replace

from likelihood.errors import InputError
from likelihood.lisa import equatorial, sky
from likelihood.lisa.figures import TDI
from likelihood.lisa.fstatistic import Extrinsic
from likelihood.lisa.posterior import Integral
from likelihood.lisa.problem import LisaProblem, Trace
from likelihood.lisa.tdi.conditioning.glitches.glitch_model import Glitch
from likelihood.lisa.tdi.conditioning.overwhitening import OverwhitenedData
from likelihood.lisa.tdi.finding import rungs, start_points, survey, tuning
from likelihood.lisa.tdi.finding.premerger import ridge, starts
from likelihood.lisa.tdi.finding.premerger.posterior import RidgePosterior
from likelihood.lisa.tdi.products import fisher_matrix, overlaps, traces
from likelihood.lisa.tdi.products.batches import Batches
from likelihood.lisa.tdi.products.fast_path import FastPath
from likelihood.lisa.tdi.products.fits import Fits
from likelihood.lisa.tdi.products.neighbours import Neighbour, Tangents
from likelihood.lisa.tdi.reporting import description, flags, forecast, implied, spread
from likelihood.lisa.tdi.vetting import leftovers, misfit
from likelihood.lisa.tdi.vetting.tuning import INTERFERENCE_SECONDS
from likelihood.lisa.tdi.waveforms import marginalisation, orientation
from likelihood.lisa.tdi.waveforms.approximants import PHENOM_D, PHENOM_THM, Binary, Waveform
from likelihood.lisa.tdi.waveforms.coordinates import (
    LATITUDE,
    LONGITUDE,
    TIME,
    Coordinates,
    ordered,
)
from likelihood.lisa.tdi.waveforms.signals import Signal
from likelihood.problem import Description, Population, Reduced, Region, Traits
from likelihood.records import Array

_GENES = np.array([[1, 1, 1, 1, 0, 0, 0], [0, 0, 0, 0, 1, 0, 0], [0, 0, 0, 0, 0, 1, 1]], bool)


class TdiProblem(Fits, LisaProblem):
    """One waveform's likelihood in A and E, maximised over distance and orientation."""

    presentation = TDI

    def __init__(
        self, data: OverwhitenedData, coordinates: Coordinates, min_snr: float, folder: Path,
        waveform: Waveform = PHENOM_D, glitches: Sequence[Glitch] = (), in_icrs: bool = False,
    ) -> None:  # fmt: skip
        super().__init__(FastPath(data, overlaps.cell_roots(data.weighting), waveform), coordinates)
        self.glitches = glitches
        """The glitches that were taken out of the data, before the search or by it."""
        self.in_icrs = in_icrs
        """Whether the sky is reported in the ICRS as well as in ecliptic coordinates."""
        self.folder = folder
        """Where the model's files are, for writing the residual after the search."""
        self.libraries: tuple[str, ...] = ("phenomxpy",) if waveform == PHENOM_THM else ()
        """These are imported once for all of a node's actors, which share their memory."""
        space, end = coordinates.space, data.window.end_seconds
        has_harmonics = len(waveform.harmonics) > 1
        self.traits = Traits(
            space=space,
            regions=self._regions(),
            family_axis=TIME,
            family_width=tuning.FAMILY_SECONDS,
            threshold=min_snr**2 / 2,
            promising=tuning.PROMISING_SHARE,
            resolution=tuning.RESOLUTION_GAIN[has_harmonics],
            # All coming mergers have their SNR in the last of the data.
            reach=max(INTERFERENCE_SECONDS, 1.1 * float(space.upper[TIME] - end)),
            scan_cost=tuning.SCAN_COST,
            mode_depth=tuning.MODE_DEPTH,
            sphere=(LATITUDE, LONGITUDE),
            likely_jumps=len(sky.MIRRORS),
            reheated=True,
        )

    def _regions(self) -> tuple[Region, ...]:
        return survey.regions(self.coordinates, self.path.data.window.end_seconds)

    @property
    def merger(self) -> Self:
        """Itself, as an `EventProblem` names the problem that stands for its data."""
        return self

    def exact_log_likelihood(self, points: Array) -> Array:
        fits = map(self.path.fit, self.coordinates.binaries(points))
        return np.array([description.exact_fit(self.path, fit)[0] for fit in fits])

    def signal(self, point: Array) -> Array:
        """Return the point followed by its best amplitudes, four for each harmonic."""
        return np.append(point, self.path.maximise(*self.products(point[None]))[1])

    def misfit(self, point: Array) -> float:
        return misfit.power(self.path, self.unpack(self.signal(point))[0]) / 2

    def is_remnant(self, point: Array) -> bool:
        binary = self.coordinates.binary(point)
        if misfit.is_remnant(
            self.path, point[TIME], lambda p: p.fit(binary).value, self.traits.threshold
        ):
            return True
        if description.is_overestimated(self.path, binary, self.traits.threshold):
            return True
        return leftovers.parent_glitch(self.path, binary, self.glitches) is not None

    @property
    def marginal_names(self) -> tuple[str, ...]:
        return (*super().marginal_names, *equatorial.NAMES * self.in_icrs)

    def marginal_table(self, points: Array) -> Array:
        table = super().marginal_table(points)
        table[:, :2] += self.offset
        table[:, -1] *= np.sqrt(self.heat)
        if not self.in_icrs:
            return table
        found = self.parameters(points)
        place = equatorial.from_ecliptic(found["ecliptic_longitude"], found["ecliptic_latitude"])
        return np.column_stack([table, *place[:2]])

    def integrated(self, data_products: Array, filter_products: Array, seeds: Array) -> Integral:
        harmonics, distances = self.path.waveform.harmonics, self.coordinates.distance_gpc
        return marginalisation.integrate(
            harmonics, data_products, filter_products, distances, seeds
        )

    def log_prior(self, points: Array) -> Array:
        return self.coordinates.log_prior(points)

    def residual(self, signals: Array) -> Self:
        neighbours = self.neighbours_of(signals)
        return self.beside(
            neighbours, self.path.data.without(tuple(each for each, _ in neighbours))
        )

    def beside(self, neighbours: Sequence[Neighbour], data: OverwhitenedData) -> Self:
        """Return the problem on `data` from which these signals have been subtracted."""
        problem = self.on(self.path._replace(data=data))
        problem.neighbours = neighbours
        return problem

    def neighbours_of(self, signals: Array) -> list[Neighbour]:
        """Return rows of `signal` as what can be subtracted, and fitted beside a merger."""
        pairs = zip(self.unpack(signals), np.atleast_2d(signals), strict=False)
        return [(signal, partial(self._tangents, row[:7], row[7:])) for signal, row in pairs]

    def _tangents(self, point: Array, amplitudes: Array) -> Tangents:
        waveform = self.path.waveform
        extrinsic = orientation.extrinsic_of(waveform.harmonics, amplitudes)
        changes = orientation.jacobian(waveform.harmonics, extrinsic)
        return fisher_matrix.tangents(
            self.path, self.coordinates, point, amplitudes, changes, waveform
        )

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
        is_rugged = len(self.path.waveform.harmonics) > 1 and not self.is_premerger(point)
        others = start_points.other_contrasts(point, is_rugged)
        return self.coordinates.space.clip(
            np.vstack([start_points.degenerate_skies(point), others])
        )

    def is_premerger(self, point: Array) -> bool:
        """Whether the data holds only the inspiral of the binary at a point."""
        return ridge.is_premerger(self.path, self.coordinates.binary(point))

    def alternatives(self, point: Array) -> Array:
        """Return an inspiral's places on its ridge, or a merger's clusters for the ladder."""
        if self.is_premerger(point):
            return starts.places(self, point)
        is_faint = 2 * self.log_likelihood(point[None]).item() < tuning.LOOSE_SNR2
        clusters, size = tuning.START_CLUSTERS[is_faint], tuning.START_BINARIES
        others = start_points.binaries(self.coordinates, point, clusters * size)
        return np.vstack([np.tile(point, (size, 1)), others]).reshape(-1, size, 7)

    def ladder(self, point: Array) -> list[rungs.Rung]:
        return rungs.ladder(self.path, self.coordinates, point)

    def reduced(self, point: Array) -> Reduced | None:
        if not ridge.has_ridge(self.path, fit := self.path.fit(self.coordinates.binary(point))):
            return None
        return RidgePosterior(
            ridge.Ridge(self.path, self.coordinates, fit), self.coordinates, point
        )

    def crossover(self, first: Array, second: Array) -> Array:
        """Return three children, shape (3, 7), with `second`'s masses and spins, time, or sky."""
        return np.where(_GENES, second, first)

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return Binary._fields[:7]

    def parameters(self, points: Array) -> dict[str, Array]:
        return dict(zip(self.parameter_names, self.coordinates.table(points).T, strict=False))

    def points(self, parameters: Mapping[str, Array]) -> Array:
        return self.coordinates.points(parameters)

    def extrinsic_parameters(self, extrinsic: Extrinsic) -> dict[str, Array]:
        return orientation.parameters(self.path.waveform.harmonics, extrinsic)

    def implied(self, parameters: Mapping[str, Array]) -> dict[str, Array]:
        arrival = ordered(parameters, self.coordinates.orbits)["tc_lisa_seconds"]
        return {"tc_lisa_seconds": arrival, **implied.of(parameters)}

    def log_likelihood_of(self, parameters: Mapping[str, Array], exact: bool) -> Array:
        return Batches(self.path)(ordered(parameters, self.coordinates.orbits), exact)

    def summarise(self, draws: Mapping[str, Array]) -> dict[str, float]:
        return forecast.sky_areas(draws)

    def describe(self, point: Array, log_likelihood: float, covariance: Array) -> Description:
        described = self.describe_lesser(point, log_likelihood, covariance)
        flag, warnings = flags.flag_and_warnings(
            self.path,
            self.coordinates.binary(point),
            described,
            self.traits.threshold,
            self.glitches,
        )
        return replace(
            described,
            flag=flag,
            warnings=warnings + flags.wall_warnings(self.coordinates, described),
        )

    def describe_lesser(
        self, point: Array, log_likelihood: float, covariance: Array
    ) -> Description:
        described = description.describe(self.path, self.coordinates, point)
        if not self.coordinates.allows(
            described.parameters["tc_seconds"], described.sigma["tc_seconds"]
        ):
            described = replace(described, log_tilt=-tuning.MODE_DEPTH)
        return equatorial.added_to(described) if self.in_icrs else described

    def describe_population(
        self, modes: Sequence[Description], population: Population
    ) -> list[Description]:
        """Widen the modes' errors. Those of a merger after the data's end become its forecast."""
        if population.is_draw.any():
            best, *others = self._with_population(modes, population)
        else:
            best, *others = spread.with_fisher_draws(modes)
        distances = np.concatenate([each.draws["distance_mpc"] for each in (best, *others)])
        walls = flags.distance_warnings(self.coordinates, best, distances)
        return [replace(best, warnings=best.warnings + walls), *others]

    def _with_population(
        self, modes: Sequence[Description], population: Population
    ) -> list[Description]:
        columns = population.parameters | self.implied(population.parameters)
        population = replace(population, parameters=columns)
        drawn, best = population[population.is_draw], modes[0].parameters
        if ridge.is_premerger(self.path, Binary(*(best[name] for name in Binary._fields))):
            found = [
                forecast.describe(mode, drawn.parameters, self.path.data.window) for mode in modes
            ]
        else:
            found = spread.widened(self.path, modes, population)
        return [replace(m, draws=drawn[drawn.owners == i].parameters) for i, m in enumerate(found)]

    def traces(self, signal: Array) -> list[Trace]:
        return traces.around_merger(self.path.data, self.unpack(signal)[0])
