"""Polynomials that stand in for a waveform's table, each over a patch of mass ratios and spins.

lisabeta takes longer to make a table than all the rest of a likelihood does. But a table is a
smooth function of only three numbers, the `Binary.shape`. Their range is cut into cells, which
halve from one level to the next. A cell's polynomial is fitted to real tables when it is first
needed, and its errors are kept, so that a louder signal can ask for a finer level.
"""

import itertools
from functools import cache, lru_cache
from typing import NamedTuple, Protocol

import numpy as np

from likelihood.lisa.tdi.waveforms import harmonics, tuning
from likelihood.lisa.tdi.waveforms.approximants import Binary, Waveform
from likelihood.lisa.tdi.waveforms.harmonics import AmplitudePhase, Harmonic
from likelihood.records import Array

FIRST_ROW, END_ROW = harmonics.row_range(5e-6, np.inf, 4)
"""Every patch has these rows, which reach the lowest frequency of the lightest binary."""

_LOWER, _UPPER = np.array([np.log(1 / 21), -1.0, -1.0]), np.array([np.log(0.5), 1.0, 1.0])
_POWERS = np.array(
    [
        powers
        for powers in itertools.product(range(tuning.PATCH_DEGREE + 1), repeat=3)
        if sum(powers) <= tuning.PATCH_DEGREE
    ]
)


class Source(Protocol):
    """A `Waveform`, or what stands in for one."""

    @property
    def rough(self) -> tuple[Harmonic, ...]:
        """The harmonics that are rounded too coarsely for short finite differences."""

    def wave(self, binary: Binary, frequencies: Array) -> AmplitudePhase:
        """Return a binary's harmonics at rising, positive frequencies, shape (n,)."""


class Patch(NamedTuple):
    """A waveform's tables between two corners of `places`."""

    waveform: Waveform
    middle: Array
    halves: Array
    coefficients: Array
    """Shape (terms, rows, columns), of the table with its phases times the symmetric mass ratio."""
    errors: Array
    """The highest squared error of each harmonic over its mean power, shape (rows, harmonics)."""
    rough: tuple[Harmonic, ...] = ()

    def holds(self, places: Array) -> Array:
        """Tell which of n `places` lie within the patch."""
        return (abs(places - self.middle) <= self.halves * (1 + 1e-9)).all(axis=1)

    def terms(self, places: Array) -> Array:
        """Return the factors of the coefficients at n `places`, shape (n, terms)."""
        return _terms((places - self.middle) / self.halves)

    def wave(self, binary: Binary, frequencies: Array) -> AmplitudePhase:
        """Return a binary's harmonics, as `Waveform.wave` does."""
        shape, waveform = np.array([binary.shape]), self.waveform
        table = np.tensordot(self.terms(places(shape))[0], self.coefficients, 1)
        table[:, 2 * len(waveform.harmonics) :] /= shape[0, 0] * (1 - shape[0, 0])
        layout = waveform.harmonic_orders, FIRST_ROW, waveform.oversampling
        wave = harmonics.interpolate(table, *layout, frequencies, binary.mass_seconds)
        return AmplitudePhase(*wave)


def places(shapes: Array) -> Array:
    """Convert n rows of `Binary.shape` to the coordinates in which cells are even."""
    return np.column_stack([np.log(shapes[:, 0]), shapes[:, 1:]])


def cells(places: Array, level: int) -> Array:
    """Return the cell of each of n `places` at a level, as three indices."""
    counts = _counts(level)
    return ((places - _LOWER) / (_UPPER - _LOWER) * counts).astype(int).clip(0, counts - 1)


def _counts(level: int) -> Array:
    """The lighter hole's spin matters least, so its cells are twice as wide."""
    return np.array([2**level, 2**level, 2 ** (level - 1)])


@lru_cache(maxsize=48)
def patch(waveform: Waveform, level: int, cell: tuple[int, ...]) -> Patch:
    """Fit the polynomial of a cell."""
    widths = (_UPPER - _LOWER) / _counts(level)
    centre, reach = _LOWER + widths * (np.array(cell) + 0.5), tuning.PATCH_OVERLAP * widths / 2
    low, high = np.maximum(centre - reach, _LOWER), np.minimum(centre + reach, _UPPER)
    middle, halves, (offsets, solver, misser) = (high + low) / 2, (high - low) / 2, _design()
    shapes = middle + halves * offsets
    shapes[:, 0] = np.exp(shapes[:, 0])
    tables = np.array([waveform.table(tuple(row), FIRST_ROW, END_ROW) for row in shapes.tolist()])
    _unwrap(tables, waveform, misser)
    split, ratios = 2 * len(waveform.harmonics), (shapes[:, 0] * (1 - shapes[:, 0]))[:, None, None]
    tables[..., split:] *= ratios
    misses = np.tensordot(misser, tables, 1)
    turns = (misses[..., split:] / ratios / _flattening(waveform)[:, None])[
        ..., waveform.tracks[::2]
    ]
    amplitudes = tables[..., :split].view(complex)
    errors = abs(misses[..., :split].view(complex) - 1j * turns.clip(-2, 2) * amplitudes) ** 2
    errors = errors.max(axis=0) / ((abs(amplitudes) ** 2).mean(axis=0) + 1e-300)
    return Patch(waveform, middle, halves, np.tensordot(solver, tables, 1), errors)


@cache
def _design() -> tuple[Array, Array, Array]:
    """Return the samples' offsets, and the maps from their values to coefficients and errors.

    The samples lie on Roberts's even lattice, drawn towards the walls as Chebyshev's points are.
    Their errors are the residuals, each scaled to the noise that would leave so much.
    """
    steps = np.outer(np.arange(tuning.PATCH_SAMPLES), 1.2207440846057595 ** -np.arange(1.0, 4.0))
    offsets = np.cos(np.pi * ((0.5 + steps) % 1))
    solver = np.linalg.pinv(terms := _terms(offsets))
    residuals = np.eye(len(offsets)) - terms @ solver
    return offsets, solver, residuals / np.sqrt(np.diag(residuals))[:, None]


def _terms(offsets: Array) -> Array:
    powers = np.polynomial.polynomial.polyvander(offsets, tuning.PATCH_DEGREE)
    return np.ascontiguousarray(powers[:, np.arange(3), _POWERS].prod(axis=2))


def _flattening(waveform: Waveform) -> Array:
    part = slice(waveform.oversampling * FIRST_ROW, waveform.oversampling * END_ROW)
    return harmonics.rows(waveform.oversampling)[0][part] ** (5 / 3)


def _unwrap(tables: Array, waveform: Waveform, misser: Array) -> None:
    """Take out the half turns by which a track's phase jumps from one table to another.

    In the inspiral, a track of order m has m/2 times the dominant one's phase, but for a constant.
    """
    flattening, step = _flattening(waveform), waveform.oversampling
    count, split = len(waveform.orders), 2 * len(waveform.harmonics)
    row, logs = step * int(harmonics.row_of(0.003) - FIRST_ROW), np.log(flattening)
    growth = 5 / 3 * harmonics.rows(step)[1][step * FIRST_ROW : step * END_ROW] * flattening
    for track, order in list(enumerate(waveform.orders))[1:]:
        there = logs[row] + 5 / 3 * np.log(harmonics.ringdown_scale(order) * 2 / order)
        dominant = np.array([np.interp(there, logs, each[:, split]) for each in tables])
        offsets = tables[:, row, split + track] / flattening[row]
        offsets -= order / 2 * dominant / np.exp(there)
        halves = np.rint((offsets - offsets[0]) / np.pi)[:, None]
        if abs(misser @ offsets).max() <= abs(misser @ (offsets - np.pi * halves[:, 0])).max():
            continue  # The constant has merely changed by that much across the patch.
        tables[..., split + track] -= np.pi * halves * flattening
        tables[..., split + count + track] -= np.pi * halves * growth
        tables[..., np.flatnonzero(waveform.tracks == track)] *= 1 - 2 * (halves[..., None] % 2)
