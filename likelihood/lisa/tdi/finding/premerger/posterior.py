"""An inspiral's posterior on its ridge, in the five coordinates in which it is broad.

They are the log mass ratio, the search's two axes for the spins, and the ecliptic sky, and the
prior is uniform in the first three. Days before a merger that choice matters. The logarithm does
not depend on which way up the ratio is written. The leading spin shifts the time of merger, and
spins that were each uniform would make it so seldom extreme that such a binary's forecast would be
several σ off.
"""

from functools import cached_property

import numpy as np

from likelihood.lisa import posterior
from likelihood.lisa.tdi.finding.premerger import tuning
from likelihood.lisa.tdi.finding.premerger.ridge import Ridge, Solution
from likelihood.lisa.tdi.waveforms.coordinates import RATIO, SPIN, TIME, Coordinates
from likelihood.problem import Reduced, Space, Traits
from likelihood.records import Array

_NAMES = ("log_mass_ratio", "leading_spin", "spin_contrast", "latitude", "longitude")


class RidgePosterior(Reduced):
    """The chirp mass and the time are Gaussian about the ridge, and are integrated out."""

    def __init__(self, ridge: Ridge, coordinates: Coordinates, point: Array) -> None:
        """The ridge has been laid through `point`, which has shape (7,)."""
        self._ridge, self._coordinates, base = ridge, coordinates, ridge.base
        sky = (-np.pi / 2, np.pi / 2), (0, 2 * np.pi)
        bounds = np.array([np.log(coordinates.core.mass_ratio), coordinates.spin, (-1, 1), *sky])
        lower, upper = bounds.T.copy()
        space = Space(_NAMES, lower, upper, np.arange(len(_NAMES)) == 4)
        start = [np.log(base.mass1 / base.mass2), *point[SPIN:TIME], *base[5:7]]
        self.traits = Traits(space, starts=space.clip(np.array([start])))

    def log_likelihood(self, points: Array) -> Array:
        rows = self._rows(points)
        solution = self._ridge.solve(rows)
        signs, logs = np.linalg.slogdet(solution.precisions)
        values = (
            solution.values
            - logs / 2
            + _log_volumes(solution, rows, self._coordinates.distance_gpc)
        )
        values += np.polyval(self._other_tracks, np.tanh(points[:, 0] / 2))
        values += np.log(np.cos(points[:, 3]))
        return np.where((signs > 0) & np.isfinite(values), values, -np.inf)

    def lifted(self, points: Array) -> Array:
        rows = self._rows(points)
        solution = self._ridge.solve(rows)
        radii, turns = posterior.hashed_uniforms(np.c_[points, range(len(points))], 2).T
        normals = np.sqrt(-2 * np.log(radii)) * np.exp(2j * np.pi * turns)
        roots = np.linalg.cholesky(np.linalg.inv(solution.precisions))
        scatter = roots @ normals.view(float).reshape(-1, 2, 1)
        return self._ridge.points(self._ridge.binaries(rows, solution.shifts + scatter[..., 0]))

    def _rows(self, points: Array) -> Array:
        ratios, others = (
            np.exp(points[:, 0]),
            np.tile(self._coordinates.space.lower, (len(points), 1)),
        )
        others[:, RATIO], others[:, SPIN:TIME] = ratios / (1 + ratios) ** 2, points[:, 1:3]
        return np.column_stack([ratios, self._coordinates.table(others)[:, 2:4], points[:, 3:]])

    @cached_property
    def _other_tracks(self) -> Array:
        """What the other harmonics add, as a polynomial in the masses' relative difference.

        Along the ridge their phases stay, and the odd ones' amplitudes go with that difference. So
        their gain is a parabola, which the whole waveform measures at a few mass ratios.
        """
        space, starts = self.traits.space, self.traits.starts
        assert starts is not None
        if not self._ridge.has_other_tracks:
            return np.zeros(1)
        spins = np.linspace(space.lower[1], space.upper[1], tuning.HARMONIC_PROBES)
        grid = np.tile(starts, (len(spins), len(spins), 1))
        grid[..., 0], grid[..., 1] = (
            np.linspace(space.lower[0], space.upper[0], len(spins))[:, None],
            spins,
        )
        values = self._ridge.solve(self._rows(grid.reshape(-1, 5))).values.reshape(len(spins), -1)
        probes = grid[np.arange(len(spins)), values.argmax(axis=1)]
        probes = probes[values.max(axis=1) > values.max() - tuning.BETTER_FIT_GAIN]
        if len(probes) < 4:
            return np.zeros(1)
        gains = np.nan_to_num(self._ridge.gains_of_other_tracks(self._rows(probes)))
        return np.polyfit(np.tanh(probes[:, 0] / 2), gains, 2)


def _log_volumes(solution: Solution, rows: Array, distances_gpc: tuple[float, float]) -> Array:
    """Return what integrating over distance and orientation adds to each log-likelihood."""
    best = np.hstack([solution.amplitudes.real, -solution.amplitudes.imag])
    real, imaginary = solution.products.real, solution.products.imag
    products = np.block([[real, imaginary], [-imaginary, real]])
    uniforms = posterior.hashed_uniforms(rows, 4 * posterior.DRAWS + 1)
    volumes, _ = posterior.integrate(best, products, distances_gpc, uniforms)
    return np.fmax(volumes, tuning.MIN_LOG_VOLUME)
