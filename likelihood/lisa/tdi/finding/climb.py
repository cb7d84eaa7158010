"""Local maximisation by Levenberg–Marquardt steps, with the Fisher matrix as the curvature."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from likelihood.gaussian import principal_axes
from likelihood.lisa import fisher
from likelihood.lisa.tdi.finding import phase_tracking, tuning
from likelihood.lisa.tdi.instrument.nodes import NODES_HZ
from likelihood.lisa.tdi.products import fisher_matrix, gap_correction
from likelihood.lisa.tdi.products.fast_path import FastPath, Fit
from likelihood.lisa.tdi.waveforms import orientation
from likelihood.lisa.tdi.waveforms.coordinates import TIME, Coordinates
from likelihood.records import Array


class Peak(NamedTuple):
    """The log-likelihood that a climb reached, and the point at which it did."""

    value: float
    point: Array


def ranked(peaks: Iterable[Peak]) -> list[Peak]:
    """Return the peaks from the highest to the lowest."""
    return sorted(peaks, key=lambda peak: -peak.value)


class Climber(NamedTuple):
    """One form of the likelihood within a prior, and the ways to go uphill on it."""

    path: FastPath
    coordinates: Coordinates
    loose: bool = False
    """Whether each harmonic has free amplitudes. The sky then hardly matters, and is held fixed."""
    fades: Array | None = None
    """Factors of shape (tracks, nodes) that leave out the signal's start; see `Template.faded`."""
    pinned: int | None = None
    """The index of an axis that is held fixed."""

    def fit(self, point: Array) -> Fit:
        """Return the fit at a point, maximised over the amplitudes."""
        return self.path.fit(self.coordinates.binary(point), self.loose, self.fades)

    def fittest(self, points: Iterable[Array]) -> Array:
        """Return the point with the highest likelihood."""
        return max(points, key=lambda point: self.fit(point).value)

    def by_likelihood(self, points: Iterable[Array]) -> list[Array]:
        """Return the points from the highest likelihood to the lowest."""
        return sorted(points, key=lambda point: -self.fit(point).value)

    def retimed(self, point: Array) -> Array:
        """Return the point at the nearby time of merger at which its loose fit is best."""
        fit = self.fit(point)
        template, shifts = fit.template, tuning.RETIMING_MASSES * fit.template.binary.mass_seconds
        terms = (fit.sums[template.tracks] * template.envelopes(template)).sum(axis=1)
        found = terms @ np.exp(-2j * np.pi * np.outer(NODES_HZ[: template.size], shifts))
        found, matrix = np.vstack([found.real, found.imag]), fit.products[1]
        matrix = matrix + (1e-9 * matrix.trace() + 1e-300) * np.eye(len(matrix))
        best = (found * np.linalg.solve(matrix, found)).sum(axis=0).argmax()
        return self.coordinates.space.clip(point + shifts[best] * (np.arange(len(point)) == TIME))

    def climb(self, point: Array, most_steps: int, wanted: float = -np.inf) -> Peak:
        """Go uphill from a point, and give up early if the `wanted` value is out of reach."""
        space, fit, damping = self.coordinates.space, self.fit(point), tuning.PRIOR_PRECISION
        room, free = np.where(space.periodic, np.inf, 0.0), np.arange(len(point)) != self.pinned
        for steps in range(most_steps):
            gradient, matrix = self._gradient_and_fisher(point, fit)
            bounds = space.lower - point - room, space.upper - point + room
            least, most = (np.where(free, each, 0.0)[: len(gradient)] for each in bounds)
            widths = space.widths[: len(gradient)]
            for _ in range(tuning.DAMPING_TRIES):
                normal = matrix + np.diag(damping / widths**2)
                step = phase_tracking.bounded_step(normal, gradient, least, most, widths)
                there, reached = self._line_search(point, fit, step, gradient @ step)
                if reached is not fit:
                    break
                stiffness = gradient @ step / ((step / widths) ** 2 + 1e-300).sum()
                damping = max(damping * tuning.DAMPING_FACTOR, stiffness / tuning.DAMPING_FACTOR)
            gain, point, fit = reached.value - fit.value, there, reached
            is_hopeless = steps and fit.value + tuning.REMAINING_GAIN_FACTOR * gain < wanted
            if gain < tuning.CONVERGED_GAIN or is_hopeless:
                break
            damping = max(damping / tuning.DAMPING_FACTOR, tuning.PRIOR_PRECISION)
        return Peak(fit.value, point)

    def axes(self, point: Array) -> Array:
        """Return the Fisher matrix's principal axes as columns of 1σ, shape (7, free axes)."""
        matrix = self._gradient_and_fisher(point, self.fit(point))[1]
        widths = self.coordinates.space.widths[: len(matrix)]
        root = principal_axes(matrix, tuning.PRIOR_PRECISION / widths**2)
        return np.pad(root, [(0, len(point) - len(root)), (0, 0)])

    def one_sigma(self, point: Array, axis: int) -> Array:
        """Return a step, shape (7,), of 1σ along an axis, which the correlated others follow."""
        axes = self.axes(point)
        return axes @ axes[axis] / np.linalg.norm(axes[axis])

    def _gradient_and_fisher(self, point: Array, fit: Fit) -> tuple[Array, Array]:
        """Return the log-likelihood's gradient, and the Fisher matrix with amplitudes refitted."""
        axes, harmonics = TIME + 1 if self.loose else len(point), self.path.waveform.harmonics
        amplitudes = np.array(fit.signal.amplitudes)
        path, coordinates = self.path, self.coordinates
        found = fisher_matrix.derivatives(path, coordinates, point, fit.template, amplitudes, axes)
        tangents = np.eye(len(amplitudes))
        if not self.loose:
            tangents = orientation.jacobian(
                harmonics, orientation.best_extrinsic(harmonics, *fit.products)
            )
        matrix = fisher.marginalise(found.along(tangents), len(tangents))
        gradient = np.einsum("tcn,ticn->i", fit.sums, found.envelopes).real
        gradient -= found.products[:axes, axes:] @ amplitudes
        if point[TIME] > (end := self.path.data.window.end_seconds):
            if not gap_correction.ends_early(fit.template, end):
                return self._numerical_gradient(point, fit, matrix), matrix
            gradient[: TIME + 1] -= (
                fisher_matrix.observed_power_gradient(path, coordinates, point, fit) / 2
            )
        return gradient, matrix

    def _numerical_gradient(self, point: Array, fit: Fit, matrix: Array) -> Array:
        """Return the gradient by finite differences, for a signal that the data's end cuts short.

        Its norm is then windowed in time, which the derivatives on the nodes leave out.
        """
        space, count = self.coordinates.space, len(matrix)
        widths = space.widths[:count]
        steps = tuning.PROBE_SIGMAS * principal_axes(matrix, tuning.PROBE_PRECISION / widths**2).T
        moves, gains = np.empty_like(steps), np.empty(count)
        for row, step in enumerate(np.pad(steps, [(0, 0), (0, len(point) - count)])):
            sides = [(self.coordinates.inside(each), each) for each in (point + step, point - step)]
            there, _ = min(sides, key=lambda s: abs(space.difference(*s) / space.widths).sum())
            moves[row] = move = space.difference(there, point)[:count]
            gains[row] = self.fit(there).value - fit.value + move @ matrix @ move / 2
        return np.linalg.lstsq(moves / widths, gains)[0] / widths

    def _line_search(
        self, point: Array, fit: Fit, step: Array, linear_gain: float
    ) -> tuple[Array, Fit]:
        """Return the best point and fit along a step, which is stretched while it keeps gaining."""
        best, step = (point, fit), np.pad(step, (0, len(point) - len(step)))
        for length in tuning.STEP_LENGTHS:
            there = self.coordinates.inside(point + length * step)
            if not (reached := self.fit(there)).value > best[1].value:
                break
            best = there, reached
            if reached.value - fit.value < tuning.LINEAR_SHARE * length * linear_gain:
                break
        return best
