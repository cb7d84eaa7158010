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
from likelihood.lisa.kernels import inline, kernel, readonly, sincos_turns, subroutine
from likelihood.lisa.lanes import apart, load, spread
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


def held_spin(share: float, spin1: float) -> float:
    """Return the first spin, raised if IMRPhenomD would print that it lacks the ringdown.

    `share` is the second mass's. No such binary is feasible, but scans and patches reach them.
    """
    ratio, least = tuning.UNMODELLED_CORNER
    return max(spin1, least) if share * (1 - share) < ratio else spin1


def row_of(frequency: Any) -> Any:
    """Return the fractional row of a frequency Mf that has been divided by `ringdown_scale`."""
    merger = tuning.MERGER_ROWS * frequency / (frequency + tuning.MERGER_MF)
    return tuning.INSPIRAL_ROWS_PER_EFOLD * np.log(frequency) + merger - _FIRST_ROW


place_of = subroutine(row_of)
"""`row_of` for kernels."""


@cache
def rows(oversampling: int) -> tuple[Array, Array]:
    """Invert `row_of` by Newton's method, and return each row's Mf and d(ln f)/d(row)."""
    trials = np.geomspace(1e-9, 2 * tuning.RINGDOWN_END_MF, 1000)
    places = np.arange(oversampling * int(row_of(trials[-1]))) / oversampling
    frequencies = np.interp(places, row_of(trials), trials)
    for _ in range(3):
        merger = tuning.MERGER_ROWS * tuning.MERGER_MF / (frequencies + tuning.MERGER_MF) ** 2
        rates = 1 / (tuning.INSPIRAL_ROWS_PER_EFOLD / frequencies + merger)
        frequencies = frequencies + rates * (places - row_of(frequencies))
    return frequencies, rates / frequencies / oversampling


def row_range(lowest: float, highest: float, order: int) -> tuple[int, int]:
    """Return the first and the end row of a table for this range of Mf, up to an order m."""
    stride, top = tuning.ROW_STRIDE, tuning.RINGDOWN_END_MF
    first = int(row_of(min(lowest, top) / ringdown_scale(order)) - 2) // stride * stride
    return first, (int(row_of(min(highest, top)) + 3) // stride + 1) * stride


@lru_cache(maxsize=32)
def tabulate(
    generator: Callable, harmonics: tuple[Harmonic, ...], shape: tuple[float, float, float],
    first: int, end: int, oversampling: int,
) -> Array:  # fmt: skip
    """Tabulate a binary with a total mass of one second, from row `first` up to row `end`.

    `shape` is the second mass's share and both spins. A row holds the real and imaginary part of
    each harmonic's amplitude, then each track's phase times f^(5/3), and then the slopes of those
    from row to row.
    """
    share, spin1, spin2 = shape
    if abs(share - 0.5) < tuning.MIN_MASS_IMBALANCE:
        share = 0.5 - tuning.MIN_MASS_IMBALANCE
    wanted, layout = _layout(harmonics, first, end, oversampling)
    masses = (1 - share) / LISABETA_SOLAR_MASS_SECONDS, share / LISABETA_SOLAR_MASS_SECONDS
    # lisabeta frees the arrays with the object, so only the copies of get_waveform are safe.
    found = generator(wanted, *masses, held_spin(share, spin1), spin2, 1000.0).get_waveform()
    amplitudes = np.array([found[each]["amp"] for each in harmonics], complex)
    phases = np.array([found[each][name] for name in ("phase", "tf") for each in harmonics])
    return _assemble(amplitudes, phases, *layout)


@lru_cache(maxsize=256)
def _layout(
    harmonics: tuple[Harmonic, ...], first: int, end: int, oversampling: int
) -> tuple[Any, tuple[Array, ...]]:
    """Return the frequencies to ask a generator for, and the last arguments of `_assemble`."""
    scaled, log_rates = (
        each[oversampling * first : oversampling * end] for each in rows(oversampling)
    )
    wanted = {each: scaled * ringdown_scale(each[1]) for each in harmonics}
    layout = np.array([m for _, m in harmonics]), scaled, scaled ** (5 / 3), log_rates
    return wanted if len(harmonics) > 1 else scaled, layout


@kernel(readonly(2, complex128), readonly(2), readonly(1, int64), *[readonly(1)] * 3)
def _assemble(
    amplitudes: Array,
    phases: Array,
    orders: Array,
    scaled: Array,
    flattening: Array,
    log_rates: Array,
) -> Array:
    """Make a table from the harmonics' amplitudes, and their phases followed by their times."""
    count, tracks = len(orders), 1 + (orders[1:] != orders[:-1]).sum()
    table, leader, track = np.empty((len(scaled), 2 * (count + tracks))), 0, -1
    for k in range(count):
        if k == 0 or orders[k] != orders[leader]:
            leader, track = k, track + 1
        for row in range(len(scaled)):
            sine, cosine = sincos_turns((phases[leader, row] - phases[k, row]) / (2 * np.pi))
            value = amplitudes[k, row].conjugate() * complex(cosine, sine)
            table[row, 2 * k], table[row, 2 * k + 1] = value.real, value.imag
            # The phase times f^(5/3) is nearly constant in the inspiral.
            flat = phases[leader, row] * flattening[row]
            turns = phases[count + leader, row] * scaled[row] * max(orders[k], 2) / 2
            slope = 2 * np.pi * flattening[row] * turns + 5 / 3 * flat
            table[row, 2 * count + track] = flat
            table[row, 2 * count + tracks + track] = slope * log_rates[row]
    return table


@inline
def _quintic_weights(x: float) -> tuple[float, float, float, float, float, float]:
    """Return the Lagrange weights at x of the rows at −2 to 3."""
    outer, middle, inner = (x + 2) * (x - 3), (x + 1) * (x - 2), x * (x - 1)
    ends, next_, centre = middle * inner / 120, outer * inner / 24, outer * middle / 12
    return (
        -ends * (x - 3), next_ * (x - 2), -centre * (x - 1),
        centre * x, -next_ * (x + 1), ends * (x + 2),
    )  # fmt: skip


@subroutine
def powers_of(frequencies: Array) -> Array:
    """Return the frequencies, their logarithms and their powers −5/3, shape (3, n)."""
    found = np.empty((3, len(frequencies)))
    for i in range(len(frequencies)):
        found[0, i], found[1, i] = frequencies[i], math.log(frequencies[i])
        found[2, i] = math.exp(-5 / 3 * found[1, i])
    return found


@subroutine
def fill_track(
    table: Array, orders: Array, first: int, oversampling: int, known: Array, mass: float,
    track: int, begin: int, end: int, amplitudes: Array, phases: Array, times: Array,
) -> None:  # fmt: skip
    """Interpolate one track of a table to the frequencies `begin` to `end` of `powers_of`.

    The last three arguments are filled in, and have the shapes of `AmplitudePhase`. Beyond the
    table's end, amplitudes vanish and times stand still.
    """
    leader = following = 0
    for _ in range(track + 1):
        leader = following
        while following < len(orders) and orders[following] == orders[leader]:
            following += 1
    inspiral, merger, knee = tuning.INSPIRAL_ROWS_PER_EFOLD, tuning.MERGER_ROWS, tuning.MERGER_MF
    unit, top = mass / (max(orders[leader], 2) / 2), tuning.RINGDOWN_END_MF
    log_unit, power_unit, count = math.log(unit), unit ** (-5 / 3), max(end - begin, 0)
    places, densities, powers = np.empty(count), np.empty(count), np.empty(count)
    frequencies, logs, inverses = known[0, begin:], known[1, begin:], known[2, begin:]
    for i in range(count):
        here = min(frequencies[i] * unit, top)
        near, log = 1 / (here + knee), min(logs[i] + log_unit, math.log(top))
        places[i] = oversampling * (inspiral * log + merger * here * near - _FIRST_ROW - first)
        densities[i] = oversampling * (inspiral + merger * knee * here * near * near)
        powers[i] = max(inverses[i] * power_unit, top ** (-5 / 3))
    value_column = np.uint64(2 * len(orders) + track)
    slope_column = value_column + np.uint64(len(phases))
    own_phases, own_times = phases[track, begin:], times[track, begin:]
    for i in range(count):
        row, wanted = min(max(int(places[i]), 2), len(table) - 4), frequencies[i] * unit
        x, below, above = places[i] - row, np.uint64(row), np.uint64(row + 1)
        left, right = table[below, slope_column], table[above, slope_column]
        change = table[above, value_column] - table[below, value_column]
        square, cube = 3 * change - 2 * left - right, left + right - 2 * change  # Hermite
        value = table[below, value_column] + x * (left + x * (square + x * cube))
        slope = (left + x * (2 * square + 3 * x * cube)) * densities[i] - 5 / 3 * value
        slope *= powers[i] / min(wanted, top)
        own_phases[i] = powers[i] * value + slope * max(wanted - top, 0.0)
        own_times[i] = slope * unit / (2 * np.pi)
        # Four columns at once hold the one or two harmonics of a track.
        weights, total = _quintic_weights(x), spread(0.0)
        for step in range(6):
            total += weights[step] * load(table, (row - 2 + step) * table.shape[1] + 2 * leader)
        parts, size = apart(total), mass * mass * (wanted <= top)
        place = np.uint64(begin + i)
        amplitudes[np.uint64(leader), place] = complex(size * parts[0], size * parts[1])
        if following > leader + 1:
            amplitudes[np.uint64(leader + 1), place] = complex(size * parts[2], size * parts[3])


@kernel(readonly(2), readonly(1, int64), int64, int64, readonly(1), float64)
def interpolate(
    table: Array, orders: Array, first: int, oversampling: int, frequencies: Array, mass: float
) -> tuple[Array, Array, Array]:
    """Return the fields of `AmplitudePhase` at n rising frequencies, for a mass in seconds.

    The table is one of `tabulate` from row `first`, and `orders` has each harmonic's m.
    """
    count, tracks = len(frequencies), table.shape[1] // 2 - len(orders)
    known = powers_of(frequencies)
    amplitudes = np.empty((len(orders), count), np.complex128)
    wave = amplitudes, np.empty((tracks, count)), np.empty((tracks, count))
    for track in range(tracks):
        fill_track(table, orders, first, oversampling, known, mass, track, 0, count, *wave)
    return wave
