"""Quick climbs by the likelihood's slope and the Fisher matrix, after Levenberg and Marquardt."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from likelihood.gaussian import principal_axes
from likelihood.lisa import fisher
from likelihood.lisa.tdi import curvature, gaps, orientation, tracking
from likelihood.lisa.tdi.coordinates import TIME, Coordinates
from likelihood.lisa.tdi.fast import FastPath, Fit
from likelihood.lisa.tdi.nodes import NODES_HZ
from likelihood.records import Array

_TOLERANCE = 0.2
"""A climb ends with a step that gains less log-likelihood than this."""

_HOPE = 4.0
"""It is given up once this many times its last gain would not bring it where it is wanted."""

_LEAST_DAMPING, _DAMPING_FACTOR, _TRIES = 12.0, 8.0, 4
"""The damping is a precision in units of the prior's widths; the least is the prior's own."""

_LENGTHS = (1.0, 2.5, 6.0)
"""Far from a peak the Fisher matrix overrates the curvature, so good steps are stretched."""

_PROBE_SIGMAS, _PROBE_PRECISION = 0.1, 1e4
"""A difference is taken over this share of a σ, of which none is over a hundredth of the prior."""

_SHIFTS_MASSES = np.linspace(-45, 45, 61)
"""The changes of time that are scanned: as far as the waveforms' times of merger differ."""


class Summit(NamedTuple):
    """The log-likelihood that a climb reached, and where."""

    value: float
    point: Array


class Climber(NamedTuple):
    """One form of the likelihood, within a prior."""

    path: FastPath
    coordinates: Coordinates
    loose: bool = False
    """Whether each harmonic has amplitudes of its own. The sky then hardly matters, and stays."""
    fades: Array | None = None
    """To leave out the earlier part of the signal, as `Template.faded` does."""
    pinned: int | None = None
    """An axis along which it may not move."""

    def fit(self, point: Array) -> Fit:
        """The fit at a point."""
        return self.path.fit(self.coordinates.binary(point), self.loose, self.fades)

    def fittest(self, points: Iterable[Array]) -> Array:
        return max(points, key=lambda point: self.fit(point).value)

    def retime(self, point: Array) -> Array:
        """The point at the nearby time at which its loose fit is best."""
        fit = self.fit(point)
        template, shifts = fit.template, _SHIFTS_MASSES * fit.template.binary.mass_seconds
        terms = (fit.sums[template.tracks] * template.envelopes(template)).sum(axis=1)
        found = terms @ np.exp(-2j * np.pi * np.outer(NODES_HZ[: template.size], shifts))
        found, matrix = np.vstack([found.real, found.imag]), fit.products[1]
        matrix = matrix + (1e-9 * matrix.trace() + 1e-300) * np.eye(len(matrix))
        best = (found * np.linalg.solve(matrix, found)).sum(axis=0).argmax()
        return self.coordinates.space.clip(point + shifts[best] * (np.arange(len(point)) == TIME))

    def climb(self, point: Array, most_steps: int, wanted: float = -np.inf) -> Summit:
        """Go uphill from a point, for as long as there is hope of the `wanted` value."""
        space, fit, damping = self.coordinates.space, self.fit(point), _LEAST_DAMPING
        room, free = np.where(space.periodic, np.inf, 0.0), np.arange(len(point)) != self.pinned
        for steps in range(most_steps):
            slope, matrix = self._slope_and_curvature(point, fit)
            bounds = space.lower - point - room, space.upper - point + room
            least, most = (np.where(free, each, 0.0)[: len(slope)] for each in bounds)
            widths = space.widths[: len(slope)]
            for _ in range(_TRIES):
                normal = matrix + np.diag(damping / widths**2)
                step = tracking.bounded_step(normal, slope, least, most, widths)
                there, reached = self._along(point, fit, step, slope @ step)
                if reached is not fit:
                    break
                stiffness = slope @ step / ((step / widths) ** 2 + 1e-300).sum()
                damping = max(damping * _DAMPING_FACTOR, stiffness / _DAMPING_FACTOR)
            gain, point, fit = reached.value - fit.value, there, reached
            if gain < _TOLERANCE or (steps and fit.value + _HOPE * gain < wanted):
                break
            damping = max(damping / _DAMPING_FACTOR, _LEAST_DAMPING)
        return Summit(fit.value, point)

    def axes(self, point: Array) -> Array:
        """Columns of one σ, by the Fisher matrix and the prior. A loose fit's spare the sky."""
        matrix = self._slope_and_curvature(point, self.fit(point))[1]
        widths = self.coordinates.space.widths[: len(matrix)]
        root = principal_axes(matrix, _LEAST_DAMPING / widths**2)
        return np.pad(root, [(0, len(point) - len(root)), (0, 0)])

    def one_sigma(self, point: Array, axis: int) -> Array:
        """A step of one σ along an axis, which the others follow."""
        axes = self.axes(point)
        return axes @ axes[axis] / np.linalg.norm(axes[axis])

    def _slope_and_curvature(self, point: Array, fit: Fit) -> tuple[Array, Array]:
        axes, harmonics = TIME + 1 if self.loose else len(point), self.path.waveform.harmonics
        amplitudes = np.array(fit.signal.amplitudes)
        found = curvature.derivatives(
            self.path, self.coordinates, point, fit.template, amplitudes, axes
        )
        tangents = np.eye(len(amplitudes))
        if not self.loose:
            tangents = orientation.tangents(harmonics, orientation.best(harmonics, *fit.products))
        matrix = fisher.marginalise(found.along(tangents), len(tangents))
        slope = np.einsum("tcn,ticn->i", fit.sums, found.envelopes).real
        slope -= found.products[:axes, axes:] @ amplitudes
        if point[TIME] > (end := self.path.data.window.end_seconds):
            if not gaps.ends_early(fit.template, end):
                return self._probed_slope(point, fit, matrix), matrix
            slope[: TIME + 1] -= (
                curvature.entering_power(self.path, self.coordinates, point, fit) / 2
            )
        return slope, matrix

    def _probed_slope(self, point: Array, fit: Fit, matrix: Array) -> Array:
        """By differences along the principal axes, for a signal that the data's end cuts short.

        Its norm is then windowed in time, which the derivatives on the nodes know nothing of.
        """
        space, count = self.coordinates.space, len(matrix)
        widths = space.widths[:count]
        steps = _PROBE_SIGMAS * principal_axes(matrix, _PROBE_PRECISION / widths**2).T
        moves, gains = np.empty_like(steps), np.empty(count)
        for row, step in enumerate(np.pad(steps, [(0, 0), (0, len(point) - count)])):
            sides = [(self.coordinates.inside(each), each) for each in (point + step, point - step)]
            there, _ = min(sides, key=lambda s: abs(space.difference(*s) / space.widths).sum())
            moves[row] = move = space.difference(there, point)[:count]
            gains[row] = self.fit(there).value - fit.value + move @ matrix @ move / 2
        return np.linalg.lstsq(moves / widths, gains)[0] / widths

    def _along(self, point: Array, fit: Fit, step: Array, rise: float) -> tuple[Array, Fit]:
        """The best place along a step, over which the slope alone would gain `rise`."""
        best, step = (point, fit), np.pad(step, (0, len(point) - len(step)))
        for length in _LENGTHS:
            there = self.coordinates.inside(point + length * step)
            if not (reached := self.fit(there)).value > best[1].value:
                break
            best = there, reached
            if reached.value - fit.value < 0.75 * length * rise:
                break
        return best
