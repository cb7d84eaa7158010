"""The phase along one track, for any mass ratio and spins at one chirp mass.

A forecast asks for thousands of them, and lisabeta takes a tenth of a millisecond for each. But an
inspiral's phase is nearly a polynomial in the spins and the log mass ratio, so a table serves.
"""

import itertools
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev

from likelihood.lisa.tdi.finding.premerger import tuning
from likelihood.lisa.tdi.waveforms.approximants import Binary, Waveform
from likelihood.lisa.tdi.waveforms.coordinates import Coordinates
from likelihood.records import Array


def total_mass(chirp_mass: float, ratios: Array) -> Array:
    """Return the total mass for each mass ratio, in the unit of the chirp mass."""
    return chirp_mass * ((1 + ratios) ** 2 / ratios) ** 0.6


class PhaseTable:
    """A Chebyshev interpolant of one harmonic's phase, at a chirp mass in solar masses."""

    def __init__(
        self, waveform: Waveform, coordinates: Coordinates, chirp_mass: float, order: int,
        frequencies: Array, powers: Array,
    ) -> None:  # fmt: skip
        """`powers` holds the SNR² at each of the frequencies, and weights the phases."""
        self._waveform, self._chirp_mass, self._order = waveform.dominant, chirp_mass, order
        self._frequencies, self._powers = frequencies, powers
        bounds = np.array([np.log(coordinates.core.mass_ratio), coordinates.spin, coordinates.spin])
        self._middles, self._halves = bounds.mean(axis=1), np.diff(bounds).ravel() / 2

    def __call__(self, shapes: Array) -> Array:
        """Return the phases less their mean, and the times, shape (shapes, 2, frequencies)."""
        distinct, places = np.unique(shapes, axis=0, return_inverse=True)
        if len(distinct) <= tuning.MAX_UNTABULATED or self._table is None:
            return self._exact(distinct)[places]
        scaled = (np.c_[np.log(shapes[:, 0]), shapes[:, 1:]] - self._middles) / self._halves
        return np.tensordot(_basis(scaled), self._table, 1)

    @cached_property
    def _table(self) -> Array | None:
        """The Chebyshev coefficients, or None if the last cycles are too loud for their error."""
        grid = np.array([*itertools.product(*map(chebyshev.chebpts1, tuning.TABLE_POINTS))])
        table = np.tensordot(np.linalg.inv(_basis(grid)), self._exact(self._shapes(grid)), 1)
        probes = tuning.TABLE_PROBES
        errors = _basis(probes) @ table[:, 0] - self._exact(self._shapes(probes))[:, 0]
        return table if (errors**2 @ self._powers).max() / 2 < tuning.TABLE_TOLERANCE_GAIN else None

    def _shapes(self, scaled: Array) -> Array:
        shapes = self._middles + self._halves * scaled
        return np.c_[np.exp(shapes[:, 0]), shapes[:, 1:]]

    def _exact(self, shapes: Array) -> Array:
        found, order = np.empty((len(shapes), 2, len(self._frequencies))), self._order
        lighter = total_mass(self._chirp_mass, shapes[:, 0]) / (1 + shapes[:, 0])
        for row, mass, (ratio, spin1, spin2) in zip(found, lighter, shapes.tolist(), strict=True):
            binary = Binary(ratio * mass, mass, spin1, spin2, 0, 0, 0, 0)
            _, (phases,), (times,) = self._waveform.wave(binary, self._frequencies * (2 / order))
            row[:] = order / 2 * phases, times
        found[:, 0] -= np.average(found[:, 0], axis=1, weights=self._powers)[:, None]
        return found


def _basis(scaled: Array) -> Array:
    ratios, spins1, spins2 = scaled.T
    return chebyshev.chebvander3d(ratios, spins1, spins2, [n - 1 for n in tuning.TABLE_POINTS])
