"""A waveform's harmonics, tabulated at about a hundred frequencies each and interpolated.

lisabeta's cost grows with the frequencies asked for. The table's are fixed in units of the total
mass, so the interpolation's error is smooth in every parameter, and one table serves all masses,
times and places on the sky.

Harmonics of one order m share a *track*: the phase and time at each frequency of the first of
them. The little by which the others differ goes into their complex amplitudes.
"""

import math
from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numba import complex128, float64, int64

from likelihood.lisa.constants import LISABETA_SOLAR_MASS_SECONDS
from likelihood.lisa.kernels import inline, kernel, readonly
from likelihood.records import Array

Harmonic = tuple[int, int]
"""Degree l and order m."""

RINGDOWN_END = 0.3
"""The frequency, in units of the total mass, by which the dominant harmonic has died away."""

_INSPIRAL_DENSITY, _MERGER_DENSITY, _MERGER = 6.0, 110.0, 0.15
"""Rows to an e-fold of frequency; and the further rows, of which half lie below `_MERGER`."""

_FIRST_ROW, _ROW_STRIDE = -110, 4
"""The lowest row, far below any band. Tables start and end on multiples, so that they recur."""

_LEAST_IMBALANCE = 1e-7
"""Equal masses would leave the odd harmonics without tracks, which an anchor's neighbours need."""


class Wave(NamedTuple):
    """Harmonics at 1 Gpc that merge at time zero, each as amplitude × exp(−i its track's phase)."""

    amplitudes: Array
    """Complex, shape (harmonics, frequencies)."""
    phases: Array
    """Shape (tracks, frequencies)."""
    times: Array
    """When each frequency is emitted: the phase's slope over 2π."""


def stretch(order: int) -> float:
    """How much higher than the dominant harmonic one of this order rings down, roughly."""
    return max(order, 2) / 2


def _row(frequency: Any) -> Any:
    """The place in the table of a frequency, in units of the total mass and of `stretch`."""
    merger = _MERGER_DENSITY * frequency / (frequency + _MERGER)
    return _INSPIRAL_DENSITY * np.log(frequency) + merger - _FIRST_ROW


@cache
def _rows(fineness: int) -> tuple[Array, Array]:
    """The frequency of each row, and the change of its logarithm from row to row."""
    trials = np.geomspace(1e-9, 2 * RINGDOWN_END, 1000)
    rows = np.arange(fineness * int(_row(trials[-1]))) / fineness
    frequencies = np.interp(rows, _row(trials), trials)
    for _ in range(3):
        merger = _MERGER_DENSITY * _MERGER / (frequencies + _MERGER) ** 2
        rates = 1 / (_INSPIRAL_DENSITY / frequencies + merger)
        frequencies = frequencies + rates * (rows - _row(frequencies))
    return frequencies, rates / frequencies / fineness


def interpolate(
    generator: Callable, harmonics: tuple[Harmonic, ...], masses_and_spins: tuple[float, ...],
    frequencies: Array, fineness: int,
) -> Wave:  # fmt: skip
    """The `harmonics` of one of lisabeta's generators, at rising `frequencies` in Hz.

    The table has `fineness` rows for each ordinary one.
    """
    mass1, mass2, spin1, spin2 = masses_and_spins
    mass = (mass1 + mass2) * LISABETA_SOLAR_MASS_SECONDS
    lowest = min(frequencies.item(0) * mass, RINGDOWN_END)
    highest = min(frequencies.item(-1) * mass, RINGDOWN_END * stretch(harmonics[-1][1]))
    first = int(_row(lowest / stretch(harmonics[-1][1])) - 2) // _ROW_STRIDE * _ROW_STRIDE
    end = (int(_row(min(highest, RINGDOWN_END)) + 3) // _ROW_STRIDE + 1) * _ROW_STRIDE
    # Rounding lets binaries that differ in total mass alone share a table.
    shape = round(mass2 / (mass1 + mass2), 14), spin1, spin2
    if abs(shape[0] - 0.5) < _LEAST_IMBALANCE:
        shape = 0.5 - _LEAST_IMBALANCE, spin1, spin2
    table = _table(generator, harmonics, shape, first, end, fineness)
    return Wave(*_interpolate(*table, first, fineness, frequencies, mass))


@lru_cache(maxsize=32)
def _table(
    generator: Callable, harmonics: tuple[Harmonic, ...], shape: tuple[float, float, float],
    first: int, end: int, fineness: int,
) -> tuple[Array, Array, Array, Array]:  # fmt: skip
    """For a total mass of one second: amplitudes, each track's flattened phase and its slope from
    row to row, and the harmonics' orders."""
    share, spin1, spin2 = shape
    rows, log_rates = (each[fineness * first : fineness * end] for each in _rows(fineness))
    flattening = rows ** (5 / 3)  # The phase times this is nearly constant in the inspiral.
    masses = (1 - share) / LISABETA_SOLAR_MASS_SECONDS, share / LISABETA_SOLAR_MASS_SECONDS
    frequencies = {each: rows * stretch(each[1]) for each in harmonics}
    # lisabeta frees the arrays with the object, so only the copies of get_waveform are safe.
    found = generator(frequencies, *masses, spin1, spin2, 1000.0).get_waveform()
    amplitudes, leaders = np.empty((len(harmonics), len(rows)), complex), dict[int, dict]()
    for row, harmonic in zip(amplitudes, harmonics, strict=True):
        row[:] = (own := found[harmonic])["amp"].conj()
        if (leader := leaders.setdefault(harmonic[1], own)) is not own:
            row *= np.exp(1j * (leader["phase"] - own["phase"]))
    values = np.array([each["phase"] for each in leaders.values()]) * flattening
    slopes = np.array([each["tf"] * each["freq"] for each in leaders.values()])
    slopes = (2 * np.pi * flattening * slopes + 5 / 3 * values) * log_rates
    return amplitudes, values, slopes, np.array([m for _, m in harmonics])


@inline
def _quintic(x: float) -> tuple[float, float, float, float, float, float]:
    """Lagrange's weights for the rows at −2 to 3."""
    outer, middle, inner = (x + 2) * (x - 3), (x + 1) * (x - 2), x * (x - 1)
    ends, next_, centre = middle * inner / 120, outer * inner / 24, outer * middle / 12
    return (
        -ends * (x - 3), next_ * (x - 2), -centre * (x - 1),
        centre * x, -next_ * (x + 1), ends * (x + 2),
    )  # fmt: skip


@kernel(
    readonly(2, complex128), readonly(2), readonly(2), readonly(1, int64), int64, int64,
    readonly(1), float64,
)  # fmt: skip
def _interpolate(
    amplitudes: Array, values: Array, slopes: Array, orders: Array, first: int, fineness: int,
    frequencies: Array, mass: float,
) -> tuple[Array, Array, Array]:  # fmt: skip
    """The table at these frequencies. Beyond its end amplitudes vanish and times stand still."""
    count, rows, tracks = len(frequencies), amplitudes.shape[1], len(values)
    found = np.empty((len(orders), count), np.complex128)
    phases, times, logs = np.empty((tracks, count)), np.empty((tracks, count)), np.empty((2, count))
    for i in range(count):
        logs[0, i] = math.log(frequencies[i] * mass)
        logs[1, i] = math.exp(-5 / 3 * logs[0, i])
    end = 0
    for track in range(tracks):
        leader, scale = end, max(orders[end], 2) / 2
        while end < len(orders) and orders[end] == orders[leader]:
            end += 1
        log_scale, power_scale = math.log(scale), scale ** (5 / 3)
        for i in range(count):
            wanted = here = frequencies[i] * mass / scale
            log, power, size = logs[0, i] - log_scale, logs[1, i] * power_scale, mass * mass
            if wanted > RINGDOWN_END:
                here, size = RINGDOWN_END, 0.0
                log, power = math.log(RINGDOWN_END), RINGDOWN_END ** (-5 / 3)
            near = 1 / (here + _MERGER)
            place = _INSPIRAL_DENSITY * log + _MERGER_DENSITY * here * near - _FIRST_ROW - first
            density = _INSPIRAL_DENSITY + _MERGER_DENSITY * _MERGER * here * near * near
            place, density = fineness * place, fineness * density
            row = min(max(int(place), 2), rows - 4)
            x, left, right = place - row, slopes[track, row], slopes[track, row + 1]
            change = values[track, row + 1] - values[track, row]
            square, cube = 3 * change - 2 * left - right, left + right - 2 * change  # Hermite's
            value = values[track, row] + x * (left + x * (square + x * cube))
            slope = (left + x * (2 * square + 3 * x * cube)) * density - 5 / 3 * value
            slope *= power / here
            phases[track, i] = power * value + slope * (wanted - here)
            times[track, i] = slope * mass / (2 * np.pi * scale)
            weights = _quintic(x)
            for harmonic in range(leader, end):
                real = imag = 0.0
                for step in range(6):
                    amplitude = amplitudes[harmonic, np.uint64(row - 2 + step)]
                    real += weights[step] * amplitude.real
                    imag += weights[step] * amplitude.imag
                found[harmonic, i] = complex(size * real, size * imag)
    return found, phases, times
