"""An event as a glitch of one shape, as a `Problem`.

A point has shape (3,), with the first three fields of a `Transient`.
"""

import copy
import math
from collections.abc import Iterator
from typing import Self

import numpy as np
from cachetools import LRUCache
from msgspec.structs import replace

from likelihood.lisa import fisher
from likelihood.lisa.constants import DAY_SECONDS
from likelihood.lisa.tdi.conditioning.glitches.glitch_model import Glitch, Kick
from likelihood.lisa.tdi.finding import time_scan, tuning
from likelihood.lisa.tdi.instrument.nodes import NODES_HZ
from likelihood.lisa.tdi.products import gap_correction, overlaps
from likelihood.lisa.tdi.products.fast_path import FastPath
from likelihood.lisa.tdi.products.neighbours import Tangents
from likelihood.lisa.tdi.products.template import Template
from likelihood.lisa.tdi.vetting import misfit
from likelihood.lisa.tdi.waveforms.harmonics import AmplitudePhase
from likelihood.lisa.tdi.waveforms.transients import TEST_MASSES, KickSignal, Transient
from likelihood.problem import Description, Problem, Region, Space, Traits
from likelihood.records import Array

NAMES = ("log_duration_seconds", "form", "tc_lisa_seconds")
_STEPS = np.array([1e-5, 1e-5, 1e-3])
_LOG_SNR_RANGE = math.log(1e4)
"""The prior is uniform in the logarithm of a glitch's SNR, over this range."""


class GlitchProblem(Problem):
    """The likelihood of a kick on any one test mass, or of a pulse in any one direction."""

    def __init__(self, kind: type[Transient], path: FastPath, merger: Traits) -> None:
        """It shares the range of times and the threshold with the `merger`'s traits."""
        self.kind, self.path, axis = kind, path, merger.family_axis
        times = merger.space.lower[axis], merger.space.upper[axis]
        lower, upper = np.array([*kind.ranges, times]).T.copy()
        space = Space(NAMES, lower, upper, np.zeros(3, bool))
        self.traits = Traits(space, threshold=merger.threshold)
        self._frequencies = NODES_HZ[: len(path.roots) + 3]
        self._summaries: LRUCache = LRUCache(64)

    def on(self, path: FastPath) -> Self:
        """Return the same problem on another fast path."""
        problem = copy.copy(self)
        problem.path, problem._summaries = path, LRUCache(64)
        return problem

    def log_likelihood(self, points: Array) -> Array:
        return self._maximised(*self._products(points))[0]

    def feasible(self, points: Array) -> Array:
        return points[:, 2] < self.path.data.window.end_seconds

    def marginal_table(self, points: Array) -> Array:
        """Integrate over the amplitudes by Laplace's method: one for a kick, three for a pulse."""
        values = self.log_likelihood(points)
        count, angles = (1, 12) if self.kind is KickSignal else (3, 2 * np.pi**2)
        occam = count / 2 * np.log(np.pi / (values + 1)) - math.log(angles * _LOG_SNR_RANGE)
        return np.column_stack([values + occam - np.log(self.traits.space.widths).sum(), values])

    def metric(self, point: Array) -> Array:
        (rows,) = self.tangents(point).envelopes.swapaxes(0, 1)
        base = self._template(point[0], point[2])
        tracks = np.zeros(len(rows), int)
        products = base.gram(
            self.path.roots, base.gained(rows, tracks), tracks, np.ones_like(base.live)
        )
        return fisher.marginalise(products.real, len(rows) - len(point))

    def signal(self, point: Array) -> Array:
        """Return the point followed by the real and imaginary part of each pattern's amplitude."""
        return np.append(point, self._maximised(*self._products(point[None]))[1].view(float))

    def unpack(self, row: Array) -> Transient:
        """Return a row of `signal`, which may go on with zeros, as what can be subtracted."""
        count = len(self.kind.patterns(NODES_HZ[:1], row[2], self.path.data.weighting.response))
        amplitudes = row[3 : 3 + 2 * count].copy().view(complex)
        return self.kind(row.item(0), row.item(1), row.item(2), tuple(amplitudes.tolist()))

    def tangents(self, point: Array, glitch: Transient | None = None) -> Tangents:
        """Return the derivatives by a point, then by amplitudes, of a glitch or else the best."""
        glitch, base = glitch or self.unpack(self.signal(point)), self._template(point[0], point[2])
        patterns = self._patterns(point[2])
        own = np.tensordot(glitch.amplitudes, patterns, 1)
        shape, *moved = self._shapes(point + np.vstack([0 * _STEPS, np.diag(_STEPS)]), point[2])
        rows = [own * (each - shape) / step for each, step in zip(moved, _STEPS, strict=True)]
        rows += [own * shape] if self.kind is KickSignal else [own * shape, 1j * own * shape]
        widths = np.append(self.traits.space.widths[:2], [math.exp(point[0]) + 100, 3, 3])
        return Tangents(base, np.array(rows)[:, None], widths[: len(rows)])

    def scan(self, points: Array, region: Region) -> Array:
        """Move each point to the region's loudest event of its shape, and fit it roughly there."""
        times = float(region.lower[2]), float(region.upper[2])
        shapes = self._shapes(points, points[:, 2]) * np.linalg.norm(
            self._patterns(times[0])[0], axis=0
        )
        still, found = np.zeros((1, len(self._frequencies))), points.copy()
        for point, shape in zip(found, shapes, strict=True):
            wave = AmplitudePhase(shape[None] / self._frequencies, still, still)
            point[2], power = time_scan.best_time_of(self.path, wave, *times)
            point[:] = self.fitted_near(point[2]) if power > tuning.TRIGGER_SNR2 else point
        return found

    def fitted_near(self, time_seconds: float) -> Array:
        """Return the best point on a grid of durations, and of times within a few of each."""
        space = self.traits.space
        durations = np.linspace(space.lower[0], space.upper[0], tuning.GLITCH_DURATIONS)[:, None]
        times = time_seconds + (np.exp(durations) + 60) * np.linspace(-2, 2, 33)
        grid = np.stack(np.broadcast_arrays(durations, space.at(np.full(3, 0.7))[1], times), axis=2)
        grid = space.clip(grid.reshape(-1, 3))
        grid = grid[self.feasible(grid)] if self.feasible(grid).any() else grid
        values = self._maximised(*self._open_products(grid, 0.0, time_seconds))[0]
        return grid[values.argmax()]

    def listed(self, glitch: Transient) -> Glitch:
        """Return a glitch of this shape as the user's table has it."""
        point = np.array([glitch.log_seconds, glitch.form, glitch.time_seconds])
        _, norms = self._products(point[None])
        snr = math.sqrt(norms[0] @ np.abs(glitch.amplitudes) ** 2)
        if not isinstance(glitch, KickSignal):
            return Glitch(glitch.time_seconds, snr)
        times = (
            math.exp(glitch.log_seconds) / 2 * (1 + np.array([-1, 1]) * (1 - glitch.form) ** 0.5)
        )
        mass = int(np.abs(glitch.amplitudes).argmax())
        (rise, decay), (own, facing) = times.tolist(), TEST_MASSES[mass]
        kick = Kick(glitch.time_seconds, rise, decay, own, facing, glitch.amplitudes[mass].real)
        return Glitch(glitch.time_seconds, snr, kick)

    def misfit(self, point: Array) -> float:
        return 0.0

    def is_remnant(self, point: Array) -> bool:
        def value(path: FastPath) -> float:
            return float(self.on(path).log_likelihood(point[None])[0])

        return misfit.is_remnant(self.path, point[2], value, self.traits.threshold)

    def describe(self, point: Array, log_likelihood: float, covariance: Array) -> Description:
        value = float(self.log_likelihood(point[None])[0])
        parameters = dict(zip(NAMES, point.tolist(), strict=True)) | {"snr": math.sqrt(2 * value)}
        described = fisher.describe(value, parameters, NAMES, covariance)
        return replace(described, flag=f"glitch: a {self.kind.name} fits best")

    def _template(self, log_seconds: float, time_seconds: float) -> Template:
        """A template of one track, all of whose frequencies pass at a time."""
        binary = self.kind(log_seconds, 0.0, time_seconds, ()).binary
        still = np.zeros((1, len(self._frequencies)))
        wave = AmplitudePhase(still + 1 + 0j, still, still)
        return Template.of(binary, np.zeros(2, int), wave, self.path.data)

    def _patterns(self, time_seconds: float) -> Array:
        """Those in A and E on the nodes. The arms hardly change in a day."""
        day, data = DAY_SECONDS * round(time_seconds / DAY_SECONDS), self.path.data
        arguments = self._frequencies, day, data.weighting.response
        return data.cache.get((self.kind, day), self.kind.patterns, *arguments)[:, :2]

    def _shapes(self, points: Array, origins: Array | float) -> Array:
        shapes = self.kind.shape(points[:, :1], points[:, 1:2], self._frequencies)
        return shapes * np.exp(-2j * np.pi * np.outer(points[:, 2] - origins, self._frequencies))

    def _products(self, points: Array) -> tuple[Array, Array]:
        """Return the patterns' complex products with the data, and their norms: (n, patterns)."""
        count = len(self._patterns(points[0, 2]))
        found, norms = np.empty((len(points), count), complex), np.empty((len(points), count))
        for rows, scale, origin in self._groups(points):
            found[rows], norms[rows] = self._open_products(points[rows], scale, origin)
            reach = 2000 + 5 * math.exp(scale)
            if not self.path.data.window.is_open(origin - reach, origin + reach):
                base = self._template(scale, origin)
                for row, shape in zip(rows, self._shapes(points[rows], origin), strict=True):
                    norms[row] = self._windowed_norms(base, self._patterns(origin) * shape)
        return found, norms

    def _groups(self, points: Array) -> Iterator[tuple[Array, float, float]]:
        """Yield the rows that share summary data, with its log duration and time from a lattice."""
        scales = np.maximum(np.ceil(points[:, 0]), 5.0)
        spacings = np.exp(scales) / 4
        keys = np.column_stack([scales, spacings * np.rint(points[:, 2] / spacings)])
        for scale, origin in set(map(tuple, keys.tolist())):
            yield np.flatnonzero((keys == (scale, origin)).all(axis=1)), scale, origin

    def _open_products(self, points: Array, scale: float, origin: float) -> tuple[Array, Array]:
        if (scale, origin) not in self._summaries:
            base, patterns = self._template(scale, origin), self._patterns(origin)
            powers = (abs(base.gained(patterns, slice(1))) ** 2).sum(axis=1)
            weights = powers * overlaps.node_weights(self.path.roots)
            self._summaries[scale, origin] = (
                (self.path.summarise(base) * patterns).sum(axis=1),
                weights,
            )
        (sums, weights), shapes = self._summaries[scale, origin], self._shapes(points, origin)
        return np.einsum("pn,kn->kp", sums, shapes), np.einsum(
            "pn,kn->kp", weights, abs(shapes) ** 2
        )

    def _windowed_norms(self, base: Template, envelopes: Array) -> Array:
        """Return the norms beside a gap, at the phase that is least hidden."""
        mass, tracks = base.binary.mass_seconds, np.zeros(len(envelopes), int)
        segment = gap_correction.Segment(
            max(3000 * mass, 4e4), min(mass, 60), 1 + base.times, tracks
        )
        arguments = self.path.data, self.path.roots, base, base.gained(envelopes, tracks), tracks
        in_phase, quadrature = np.diag(gap_correction.both_ways(*arguments, segment)[0]).reshape(
            2, -1
        )
        return in_phase if self.kind is KickSignal else np.maximum(in_phase, quadrature)

    def _maximised(self, found: Array, norms: Array) -> tuple[Array, Array]:
        """Return the log-likelihoods, and the amplitudes of the patterns."""
        roots = np.sqrt(norms + 1e-300)
        snrs, rows = found / roots, np.arange(len(found))
        if self.kind is KickSignal:
            best = abs(snrs.real).argmax(axis=1)
            fitted = np.zeros_like(snrs)
            fitted[rows, best] = snrs.real[rows, best]
        else:  # One phase for both channels, which makes their SNRs most nearly real.
            turn = np.exp(-0.5j * np.angle((snrs**2).sum(axis=1, keepdims=True)))
            fitted = (snrs * turn).real * turn
        return (abs(fitted) ** 2).sum(axis=1) / 2, fitted / roots
