"""A waveform's harmonics, tabulated at about a hundred frequencies each and interpolated.

lisabeta's cost grows with the number of frequencies. The table's frequencies are fixed in units of
the total mass, so the interpolation's error is smooth in every parameter, and one table serves all
total masses, times and sky positions.
"""

import math
from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numba import complex128, float64, int64

from likelihood.lisa.constants import LISABETA_SOLAR_MASS_SECONDS
from likelihood.lisa.kernels import inline, kernel, readonly
from likelihood.lisa.tdi.waveforms import tuning
from likelihood.records import Array

Harmonic = tuple[int, int]
"""Degree l and order m."""

_FIRST_ROW = -110
"""Rows are counted from here, which is far below any band."""


class AmplitudePhase(NamedTuple):
    """Harmonics at 1 Gpc that merge at time zero. Each is amplitude × exp(−i its track's phase)."""

    amplitudes: Array
    """Complex strain in 1/Hz, shape (harmonics, n)."""
    phases: Array
    """In radians, shape (tracks, n)."""
    times: Array
    """When each frequency is emitted, which is the phase's slope over 2π; shape (tracks, n)."""


def ringdown_scale(order: int) -> float:
    """Return the rough ratio of the ringdown frequency of an order m to the dominant one's."""
    return max(order, 2) / 2


def _row(frequency: Any) -> Any:
    """Return the fractional row of a frequency Mf that has been divided by `ringdown_scale`."""
    merger = tuning.MERGER_ROWS * frequency / (frequency + tuning.MERGER_MF)
    return tuning.INSPIRAL_ROWS_PER_EFOLD * np.log(frequency) + merger - _FIRST_ROW


@cache
def _rows(oversampling: int) -> tuple[Array, Array]:
    """Invert `_row` by Newton's method, and return each row's Mf and d(ln f)/d(row)."""
    trials = np.geomspace(1e-9, 2 * tuning.RINGDOWN_END_MF, 1000)
    rows = np.arange(oversampling * int(_row(trials[-1]))) / oversampling
    frequencies = np.interp(rows, _row(trials), trials)
    for _ in range(3):
        merger = tuning.MERGER_ROWS * tuning.MERGER_MF / (frequencies + tuning.MERGER_MF) ** 2
        rates = 1 / (tuning.INSPIRAL_ROWS_PER_EFOLD / frequencies + merger)
        frequencies = frequencies + rates * (rows - _row(frequencies))
    return frequencies, rates / frequencies / oversampling


def interpolate(
    generator: Callable, harmonics: tuple[Harmonic, ...], masses_and_spins: tuple[float, ...],
    frequencies: Array, oversampling: int,
) -> AmplitudePhase:  # fmt: skip
    """Interpolate the `harmonics` of one of lisabeta's generators to n rising frequencies."""
    mass1, mass2, spin1, spin2 = masses_and_spins
    mass = (mass1 + mass2) * LISABETA_SOLAR_MASS_SECONDS
    lowest, highest = (min(frequencies.item(i) * mass, tuning.RINGDOWN_END_MF) for i in (0, -1))
    stride = tuning.ROW_STRIDE
    first = int(_row(lowest / ringdown_scale(harmonics[-1][1])) - 2) // stride * stride
    end = (int(_row(highest) + 3) // stride + 1) * stride
    # Rounding lets binaries that differ in total mass alone share a table.
    shape = round(mass2 / (mass1 + mass2), 14), spin1, spin2
    if abs(shape[0] - 0.5) < tuning.MIN_MASS_IMBALANCE:
        shape = 0.5 - tuning.MIN_MASS_IMBALANCE, spin1, spin2
    table = _table(generator, harmonics, shape, first, end, oversampling)
    return AmplitudePhase(*_interpolate(*table, first, oversampling, frequencies, mass))


@lru_cache(maxsize=32)
def _table(
    generator: Callable, harmonics: tuple[Harmonic, ...], shape: tuple[float, float, float],
    first: int, end: int, oversampling: int,
) -> tuple[Array, Array, Array, Array]:  # fmt: skip
    """Tabulate a binary with a total mass of one second, from row `first` up to row `end`.

    `shape` is the second mass's share and both spins. The result is the harmonics' amplitudes, each
    track's phase times f^(5/3), the slope of that from row to row, and the harmonics' orders.
    """
    share, spin1, spin2 = shape
    part = slice(oversampling * first, oversampling * end)
    rows, log_rates = (each[part] for each in _rows(oversampling))
    flattening = rows ** (5 / 3)  # The phase times this is nearly constant in the inspiral.
    masses = (1 - share) / LISABETA_SOLAR_MASS_SECONDS, share / LISABETA_SOLAR_MASS_SECONDS
    frequencies = {each: rows * ringdown_scale(each[1]) for each in harmonics}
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
def _quintic_weights(x: float) -> tuple[float, float, float, float, float, float]:
    """Return the Lagrange weights at x of the rows at −2 to 3."""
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
    amplitudes: Array, values: Array, slopes: Array, orders: Array, first: int, oversampling: int,
    frequencies: Array, mass: float,
) -> tuple[Array, Array, Array]:  # fmt: skip
    """Interpolate a table. Beyond its end, amplitudes vanish and times stand still."""
    count, rows, tracks = len(frequencies), amplitudes.shape[1], len(values)
    found = np.empty((len(orders), count), np.complex128)
    phases, times, logs = np.empty((tracks, count)), np.empty((tracks, count)), np.empty((2, count))
    for i in range(count):
        logs[0, i] = math.log(frequencies[i] * mass)
        logs[1, i] = math.exp(-5 / 3 * logs[0, i])
    inspiral, merger, knee = tuning.INSPIRAL_ROWS_PER_EFOLD, tuning.MERGER_ROWS, tuning.MERGER_MF
    end = 0
    for track in range(tracks):
        leader, scale = end, max(orders[end], 2) / 2
        while end < len(orders) and orders[end] == orders[leader]:
            end += 1
        log_scale, power_scale = math.log(scale), scale ** (5 / 3)
        for i in range(count):
            wanted = here = frequencies[i] * mass / scale
            log, power, size = logs[0, i] - log_scale, logs[1, i] * power_scale, mass * mass
            if wanted > tuning.RINGDOWN_END_MF:
                here, size = tuning.RINGDOWN_END_MF, 0.0
                log, power = math.log(tuning.RINGDOWN_END_MF), tuning.RINGDOWN_END_MF ** (-5 / 3)
            near = 1 / (here + knee)
            place = inspiral * log + merger * here * near - _FIRST_ROW - first
            density = inspiral + merger * knee * here * near * near
            place, density = oversampling * place, oversampling * density
            row = min(max(int(place), 2), rows - 4)
            x, left, right = place - row, slopes[track, row], slopes[track, row + 1]
            change = values[track, row + 1] - values[track, row]
            square, cube = 3 * change - 2 * left - right, left + right - 2 * change  # Hermite
            value = values[track, row] + x * (left + x * (square + x * cube))
            slope = (left + x * (2 * square + 3 * x * cube)) * density - 5 / 3 * value
            slope *= power / here
            phases[track, i] = power * value + slope * (wanted - here)
            times[track, i] = slope * mass / (2 * np.pi * scale)
            weights = _quintic_weights(x)
            for harmonic in range(leader, end):
                real = imag = 0.0
                for step in range(6):
                    amplitude = amplitudes[harmonic, np.uint64(row - 2 + step)]
                    real += weights[step] * amplitude.real
                    imag += weights[step] * amplitude.imag
                found[harmonic, i] = complex(size * real, size * imag)
    return found, phases, times
