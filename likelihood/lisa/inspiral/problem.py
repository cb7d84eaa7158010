"""Two channels of strain, as a problem for the search."""

import copy
import itertools
from collections.abc import Mapping
from typing import Self

import numpy as np

from likelihood.lisa import fisher, fstatistic, sky
from likelihood.lisa.figures import INSPIRAL
from likelihood.lisa.fstatistic import Extrinsic
from likelihood.lisa.inspiral import coordinates, information, mimics, scan
from likelihood.lisa.inspiral.coordinates import ETA, PARAMETERS, TC
from likelihood.lisa.inspiral.fast import data_term, interior, statistic, weighting
from likelihood.lisa.inspiral.fast.antenna import tensor_components
from likelihood.lisa.inspiral.observation import Observation
from likelihood.lisa.inspiral.waveform import CHANNELS
from likelihood.lisa.problem import LisaProblem, Trace
from likelihood.problem import Description, Region, Space, Traits
from likelihood.records import Array

THRESHOLD = 33.0
"""SNR 8.1. In noise 2F is χ² with four degrees of freedom, and exceeds this once in 6 × 10¹²."""
FAMILY_WIDTH_YEARS = 1e-3
COALESCING_GATE_SNR, NON_COALESCING_GATE_SNR = 30, 20

_GENES = np.array(list(itertools.product([False, True], repeat=3))[1:])
"""Every mixture of chirp mass, reduced mass and t_c."""

_MIMICS_OF_A_MERGER = 16
"""Its SNR comes within days, in which LISA hardly turns, so likeness ranks its mimics well."""

_RIDGE_SHARES, _RIDGE_SIGMAS = np.linspace(0.05, 0.95, 6), 30.0
"""The mass ratios that are jumped to, as shares of their range, if they are this near."""


class InspiralProblem(LisaProblem):
    """The F-statistic of a 2PN inspiral. `strain` has shape (2, count), and no window yet."""

    presentation = INSPIRAL

    def __init__(self, observation: Observation, strain: Array, space: Space) -> None:
        self.observation = observation
        self.traits = Traits(
            space=space,
            regions=_regions(space, observation),
            family_axis=TC,
            family_width=FAMILY_WIDTH_YEARS,
            threshold=THRESHOLD,
            resolution=0.1,
            scan_cost=scan.COST,
            sphere=coordinates.SPHERE,
            likely_jumps=len(sky.MIRRORS),
        )
        self._original = strain
        self._tensors = tensor_components(observation.orbit_angles)
        self._offsets = data_term.level_offsets(observation)
        self._taylor = weighting.taylor_table()
        self._periodic = weighting.periodic_table(observation)
        self._take(strain)
        self._tabulated()  # Now, so that all actors share it.

    def _take(self, strain: Array) -> None:
        """Derive all that depends on the data."""
        observation = self.observation
        self._strain = strain
        spectra = np.fft.rfft(strain * observation.window) * observation.weights
        self._weighted = np.fft.irfft(spectra, observation.count)
        self._weighted *= 2 * observation.step_seconds * observation.window
        self._table: Array | None = None

    def _tabulated(self) -> Array:
        """The data as the kernels read it. A report does without."""
        if self._table is None:
            first, second = self._weighted
            streams = (one * first + two * second for one, two in zip(*self._tensors, strict=True))
            self._table = data_term.tabulate(streams, len(first), self._offsets)
        return self._table

    def _evaluate(self, points: Array) -> tuple[Array, Array, Array]:
        """F, N and M for each point."""
        points, count = np.ascontiguousarray(points, dtype=float), len(points)
        grid, taylor, periodic = self.observation.grid, self._taylor, self._periodic
        plans, values = np.zeros((count, 2, 8)), np.zeros(count)
        found = values, np.zeros((count, 4)), np.zeros((count, 4, 4))
        interior.begin(points, *grid, self._tabulated(), self._offsets, taylor, plans, *found)
        if not statistic.finish(points, *grid, periodic, plans, *found):
            _, correlations, products = found
            for index in np.flatnonzero(np.isnan(values)):
                correlations[index], products[index], _ = self._products_by_fft(points[index])
                values[index] = fstatistic.maximise(correlations[index], products[index])[0]
        return found

    def _products_by_fft(self, point: Array) -> tuple[Array, Array, Array]:
        """N, M and the whitened filters: for reports, and for a template that is all ends."""
        if point[1] < self.traits.space.lower[1]:  # the kernels need a taper that ends
            filters = self.observation.filters(point)
        else:
            filters = statistic.strains(point, np.eye(4), *self.observation.grid)
        whitened = self.observation.whiten(filters)
        return filters.reshape(4, -1) @ self._weighted.ravel(), whitened @ whitened.T, whitened

    def log_likelihood(self, points: Array) -> Array:
        return self._evaluate(points)[0]

    def products(self, points: Array) -> tuple[Array, Array]:
        return self._evaluate(points)[1:]

    def exact_log_likelihood(self, points: Array) -> Array:
        data = self.observation.whiten(self._strain)
        products = (self.observation.products(point, data) for point in points)
        return np.array([fstatistic.maximise(*pair)[0] for pair in products])

    def log_prior(self, points: Array) -> Array:
        """Uniform in ln total mass, ln η and t_c, and over the sky."""
        volume = 4 * np.pi * self.traits.space.widths[:3].prod()
        return np.log(np.maximum(np.sin(points[:, 3]), 1e-300) / volume)

    def metric(self, point: Array) -> Array:
        amplitudes = self.signal(point)[-4:]
        matrix = information.approximate(self.observation, self._taylor, point, amplitudes)
        return matrix + np.diag(self.traits.space.widths**-2.0)

    def jumps(self, point: Array) -> Array:
        """The seven related sky positions, then mimics all over the sky, then other mass ratios."""
        space = self.traits.space
        seen_years = min(point[TC], self.observation.end_years)
        places = sky.related_positions(point[3], point[4], 2 * np.pi * seen_years)
        related = space.clip(coordinates.moved_on_the_sky(point, *places, seen_years))
        places = sky.scattered_positions(2 * np.pi * seen_years)
        scattered = space.clip(coordinates.moved_on_the_sky(point, *places, seen_years))
        alike = mimics.best(self.observation, self._taylor, space, self.signal(point), scattered)
        alike = alike[: _MIMICS_OF_A_MERGER if seen_years == point[TC] else None]
        return np.vstack([related, alike, space.clip(self._along_ridge(point))])

    def _along_ridge(self, point: Array) -> Array:
        """Without its merger, a faint binary has a long ridge of masses with several peaks."""
        space = self.traits.space
        matrix = self.metric(point)[: TC + 1, : TC + 1]
        ridge = fisher.covariance(matrix, space.widths[: TC + 1])[ETA]
        steps = space.lower[ETA] + _RIDGE_SHARES * space.widths[ETA] - point[ETA]
        steps = steps[abs(steps) < _RIDGE_SIGMAS * np.sqrt(ridge[ETA])]
        return point + np.outer(steps, np.pad(ridge / ridge[ETA], (0, len(point) - len(ridge))))

    def scan(self, points: Array, region: Region) -> Array:
        return scan.scan(self.observation, self._weighted, points, region)

    def crossover(self, first: Array, second: Array) -> Array:
        """The first parent with each mixture of the second's chirp mass, reduced mass and t_c."""
        genes = [np.append(coordinates.TO_LOG_MASSES @ p[:2], p[TC]) for p in (first, second)]
        children = np.tile(first, (len(_GENES), 1))
        children[:, :3] = np.where(_GENES, genes[1], genes[0])
        children[:, :2] = children[:, :2] @ coordinates.FROM_LOG_MASSES.T
        return self.traits.space.clip(children)

    def residual(self, signals: Array) -> Self:
        problem = copy.copy(self)
        problem._take(self._original - sum(map(self._strain_of, signals)))
        return problem

    def _strain_of(self, signal: Array) -> Array:
        signal = np.ascontiguousarray(signal, dtype=float)
        return statistic.strains(signal[:5], signal[None, 5:], *self.observation.grid)[0]

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return PARAMETERS

    def parameters(self, points: Array) -> dict[str, Array]:
        return coordinates.to_parameters(points)

    def points(self, parameters: Mapping[str, Array]) -> Array:
        """Points that rounding alone has put outside the prior are put back on its edge."""
        space = self.traits.space
        points = space.wrap(coordinates.to_points(parameters))
        inside = space.clip(points)
        return np.where(abs(points - inside) < 1e-9, inside, points)

    def extrinsic_parameters(self, extrinsic: Extrinsic) -> dict[str, Array]:
        return extrinsic._asdict()

    def describe(self, point: Array, log_likelihood: float, covariance: Array) -> Description:
        """Reports the value and the Fisher errors by plain FFTs, not the search's estimates."""
        correlations, norms, filters = self._products_by_fft(point)
        value, amplitudes = fstatistic.maximise(correlations, norms)
        matrix = information.exact(self.observation, point, amplitudes, filters)
        jacobian = coordinates.jacobian(point)
        parameters = {
            **self.parameters(point),
            "tc_lisa_years": point[TC] + coordinates.delay_years(point, point[TC]),
            "snr": np.sqrt(2 * value),
            **self.extrinsic_parameters(fstatistic.recover(amplitudes)),
        }
        errors = jacobian @ fisher.covariance(matrix, self.traits.space.widths) @ jacobian.T
        return fisher.describe(float(value), parameters, PARAMETERS, errors)

    def traces(self, signal: Array) -> list[Trace]:
        """Over the last stretch that holds four fifths of the fit's power, and a little after."""
        observation = self.observation
        spectra = np.fft.rfft([self._strain, self._strain_of(signal)] * observation.window)
        scale = np.sqrt(2 * observation.step_seconds * observation.weights)
        data, fit = np.fft.irfft(spectra * scale, observation.count)
        power = np.cumsum((fit**2).sum(axis=0))
        first, last = np.searchsorted(power, np.array([0.2, 0.9999]) * power[-1])
        length = max(last - first, 100)
        shown = slice(max(last - length, 0), last + length // 5)
        return [
            Trace(channel, observation.times_seconds[shown], data[i, shown], fit[i, shown])
            for i, channel in enumerate(CHANNELS)
        ]


def _regions(space: Space, observation: Observation) -> tuple[Region, ...]:
    """The prior, split at the end of the data."""
    start, end = observation.start_years, observation.end_years
    regions = []
    for name, first, last, gate_snr in (
        ("coalescing", start, end, COALESCING_GATE_SNR),
        ("non-coalescing", end, np.inf, NON_COALESCING_GATE_SNR),
    ):
        lower, upper = space.lower.copy(), space.upper.copy()
        lower[TC], upper[TC] = max(lower[TC], first), min(upper[TC], last)
        if upper[TC] - lower[TC] > 1e-9:
            draws = scan.draws_needed(lower, coalescing=last == end)
            regions.append(Region(name, lower, upper, gate_snr**2 / 2, draws))
    return tuple(regions)
