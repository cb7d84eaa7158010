"""N and M of many binaries near a reference one, the anchor, in one compiled pass.

They reuse the anchor's summary data, with the difference of the carriers moved into their envelopes
(Cornish 2010). They also share its weights and its correction for gaps, and take their tables from
polynomial `patches`. Each shortcut is checked, and a binary that one would miss does without it.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from numba import float64, int64

from likelihood.lisa.constants import LISABETA_SOLAR_MASS_SECONDS
from likelihood.lisa.kernels import kernel, lean, readonly
from likelihood.lisa.tdi.instrument.nodes import NODES_HZ
from likelihood.lisa.tdi.instrument.response import respond
from likelihood.lisa.tdi.instrument.tuning import NODE_LOG_SPACING
from likelihood.lisa.tdi.products import overlaps, tuning
from likelihood.lisa.tdi.products.fast_path import FastPath
from likelihood.lisa.tdi.products.gap_knots import GapKnots
from likelihood.lisa.tdi.products.neighbours import Joint, Neighbour
from likelihood.lisa.tdi.products.overlaps import MARGIN
from likelihood.lisa.tdi.waveforms import harmonics, patches
from likelihood.lisa.tdi.waveforms.approximants import Binary
from likelihood.lisa.tdi.waveforms.patches import FIRST_ROW, Patch, Source
from likelihood.records import Array


class Anchor:
    """A reference template with all that nearby ones can share."""

    def __init__(
        self,
        path: FastPath,
        binary: Binary,
        neighbours: Sequence[Neighbour] = (),
        most_snr: float = math.inf,
    ) -> None:
        """The shortcuts are made accurate for the anchor's own SNR, or `most_snr` if less."""
        self._path, self._base = path, (base := path.template(binary))
        sums, envelopes = path.summarise(base), base.envelopes(base)
        gained, found = (
            base.gained(envelopes, base.tracks),
            overlaps.with_data(sums, envelopes, base.tracks),
        )
        powers = overlaps.cell_powers(path.roots, gained) * base.live[base.tracks]
        power = 2 * (found @ found) / (powers.sum() + 1e-300)
        self._gaps = GapKnots.of(path, base, sums, gained, power)
        self._snr = min(max(math.sqrt(power), tuning.ANCHOR_MIN_SNR), most_snr)
        self._shares = (powers[::2] + powers[1::2]) / (powers.sum() + 1e-300)
        self.joint = Joint(path, binary, neighbours) if neighbours else None
        self.missed = 0
        """How many binaries it has so far been unable to serve."""
        self._verdicts: dict[tuple[int, tuple[int, ...]], bool] = {}

    def products(self, binaries: Array) -> tuple[Array, Array]:
        """Return N and M of n rows of `Binary`'s fields, shapes (n, 4K) and (n, 4K, 4K)."""
        count, size, gaps = len(binaries), 2 * len(self._base.tracks), self._gaps
        series = 1 + (len(self.joint.found) if self.joint else 0)
        found, products = np.empty((count, series, size)), np.empty((count, size, size))
        errors = np.full(count, np.inf)
        masses = (binaries[:, 0] + binaries[:, 1]) / sum(self._base.binary[:2])
        for rows, *tables in self._tables(binaries, masses > tuning.ANCHOR_LEAST_MASS):
            found[rows], own, errors[rows], values = _evaluate(
                binaries[rows], *tables, *self._shared
            )
            products[rows] = own + gaps.products(values, self._base.tracks) if values.size else own
        missed = np.flatnonzero(~(errors * self._snr < tuning.ANCHOR_TOLERANCE_SNR))
        if len(rough := missed[np.isfinite(errors[missed])]):
            # Far below the anchor, a value need only be right beside its own fall.
            falls = self._value - self._path.maximise(found[rough, 0], products[rough])[0]
            is_small = errors[rough] * self._snr < tuning.ANCHOR_TOLERANCE_SNR * np.sqrt(
                falls.clip(0)
            )
            missed = np.setdiff1d(missed, rough[is_small], assume_unique=True)
        self.missed += len(missed)
        for row in missed:
            binary = Binary(*binaries[row].tolist())
            found[row, 0], products[row] = self._path.products(binary)
            if self.joint:
                envelopes = (own := self._path.template(binary)).envelopes(own)
                sums = self.joint.sums(own)
                found[row, 1:] = [overlaps.with_data(each, envelopes, own.tracks) for each in sums]
        if self.joint:
            return self.joint.fitted(found[:, 0], products, found[:, 1:])
        return found[:, 0], products

    @cached_property
    def _value(self) -> float:
        """The anchor's own log-likelihood."""
        return self._path.fit(self._base.binary).value

    def source(self, binary: Binary) -> Source:
        """Return a patch that holds a binary and is accurate enough, or else the waveform."""
        ((_, patch),) = self._patches(patches.places(np.array([binary.shape])))
        return patch or self._path.waveform

    def _tables(self, binaries: Array, wanted: Array) -> Iterator[tuple]:
        """Yield groups of the `wanted` rows, each with the three arguments that give its tables."""
        rows, waveform = np.flatnonzero(wanted), self._path.waveform
        shapes = binaries[rows, 1:4]
        shapes[:, 0] /= binaries[rows, 0] + binaries[rows, 1]
        places = patches.places(shapes)
        for own, patch in self._patches(places):
            if patch:
                yield rows[own], patch.terms(places[own]), patch.coefficients, FIRST_ROW
                continue
            lowest = NODES_HZ[self._base.cells.min()] * self._base.binary.mass_seconds
            first, end = harmonics.row_range(tuning.ANCHOR_LEAST_MASS * lowest, np.inf, 4)
            found = [
                waveform.table(tuple(row), first, end) for row in shapes[own].round(14).tolist()
            ]
            yield rows[own], np.empty((len(own), 0)), np.array(found), first

    def _patches(self, places: Array) -> Iterator[tuple[Array, Patch | None]]:
        """Yield groups of places with their patch: the anchor's own, or else one next to that."""
        left = np.ones(len(places), bool)
        if self._home:
            level, home, patch = self._home
            if (inside := patch.holds(places)).any():
                yield np.flatnonzero(inside), patch
            left, cells = ~inside, patches.cells(places, level)
            for cell in set(
                map(tuple, cells[left & (abs(cells - home).sum(axis=1) == 1)].tolist())
            ):
                if beside := self._checked(level, cell):
                    yield np.flatnonzero(own := left & (cells == cell).all(axis=1)), beside
                    left &= ~own
        if left.any():
            yield np.flatnonzero(left), None

    @cached_property
    def _home(self) -> tuple[int, Array, Patch] | None:
        """The level, cell and patch around the anchor, if one is accurate and worth fitting.

        A fine cell would hold too little of the posterior, whose width falls with the SNR.
        """
        (place,) = patches.places(np.array([self._base.binary.shape]))
        finest = int(math.log2(self._snr / tuning.PATCH_SNR_PER_CELL))
        for level in range(max(min(finest - 1, tuning.FIRST_PATCH_LEVEL), 2), finest + 1):
            cell = patches.cells(place, level)
            if patch := self._checked(level, tuple(cell.tolist())):
                return level, cell, patch
        return None

    def _checked(self, level: int, cell: tuple[int, ...]) -> Patch | None:
        """Return a cell's patch, unless its error in a signal like the anchor's is too loud."""
        waveform = self._path.waveform
        if (level, cell) not in self._verdicts:
            scales = np.maximum(waveform.harmonic_orders, 2)[:, None] / 2
            scaled = NODES_HZ[1 : self._base.size - 2] * self._base.binary.mass_seconds / scales
            errors = patches.patch(waveform, level, cell).errors
            rows = waveform.oversampling * (harmonics.row_of(scaled) - FIRST_ROW)
            met = np.take_along_axis(errors.T, rows.astype(int).clip(0, len(errors) - 1), axis=1)
            error = self._snr * math.sqrt((met * self._shares).sum())
            self._verdicts[level, cell] = error < tuning.PATCH_TOLERANCE_SNR
        return patches.patch(waveform, level, cell) if self._verdicts[level, cell] else None

    @cached_property
    def _shared(self) -> tuple:
        """The arguments of `_evaluate` that are the same for all binaries."""
        base, gaps, waveform = self._base, self._gaps, self._path.waveform
        gains = np.ones_like(gaps.sums.real) if base.gains is None else base.gains
        # Envelopes carry the gains, which only M needs, so the summary data loses them.
        others = list(self.joint.sums(base)) if self.joint else []
        factors, sums = gains * base.fades[:, None], np.array([gaps.sums, *others]) / gains
        sums = np.stack([sums.real, -sums.imag], axis=3).reshape(*sums.shape[:2], 4, -1)
        spans = np.column_stack([base.cells[:, 0], base.cells[:, 1] + 3])
        bands, beats, ranges = base.weights(self._path.roots, gaps.live)
        ranges[..., 0] = np.maximum(ranges[..., 0], np.maximum.outer(spans[:, 0], spans[:, 0]))
        ranges[..., 1] = np.minimum(ranges[..., 1], np.minimum.outer(spans[:, 1], spans[:, 1]))
        densities = np.pad(base.live, [(0, 0), (1, 2)]) * base.fades**2
        densities[:, 1:-2] *= (self._path.roots[: base.size - 3].sum(axis=2) ** 2).sum(axis=1)
        orbits, generation = base.response
        return (
            waveform.harmonic_orders, waveform.oversampling, base.tracks, orbits.table, generation,
            base.binary.tc_lisa_seconds, base.phases, base.times, spans, factors, sums, densities,
            bands, beats, ranges, gaps.tracks, gaps.nodes,
        )  # fmt: skip


_KNOWN = np.array([NODES_HZ, np.log(NODES_HZ), NODES_HZ ** (-5 / 3)])


@lean
def _fill_table(terms: Array, coefficients: Array, first: int, table: Array) -> None:
    """Evaluate a patch's polynomial for a flat table, from one of its elements on."""
    for i in range(np.uint64(first), np.uint64(len(table))):
        table[i] = 0.0
    for term in range(0, len(terms) - 4, 5):  # Few passes over the table are faster than many.
        a, b, c, d, e = (
            terms[term],
            terms[term + 1],
            terms[term + 2],
            terms[term + 3],
            terms[term + 4],
        )
        for i in range(np.uint64(first), np.uint64(len(table))):
            table[i] += (
                a * coefficients[term, i] + b * coefficients[term + 1, i]
                + c * coefficients[term + 2, i] + d * coefficients[term + 3, i]
                + e * coefficients[term + 4, i]
            )  # fmt: skip


@lean
def _fill_parts(
    response: Array, amplitudes: Array, factors: Array, begin: int, parts: Array
) -> None:
    """Fill in the real and the imaginary part of one filter's envelope in one channel."""
    for i in range(len(response)):
        node = np.uint64(begin + i)
        value, place = response[i] * amplitudes[node], node + np.uint64(MARGIN)
        parts[0, place], parts[1, place] = value.real * factors[node], value.imag * factors[node]


@lean
def _leader(tracks: Array, track: int) -> int:
    """Return the first harmonic of a track."""
    row = 0
    while tracks[row] != track:
        row += 1
    return row // 2


@kernel(
    readonly(2), readonly(2), readonly(3), int64, readonly(1, int64), int64, readonly(1, int64),
    readonly(2), float64, float64, readonly(2), readonly(2), readonly(2, int64), readonly(3),
    readonly(4), readonly(2), readonly(3), readonly(4), readonly(3, int64), readonly(1, int64),
    readonly(1, int64),
)  # fmt: skip
def _evaluate(
    binaries: Array, terms: Array, coefficients: Array, first_row: int, orders: Array,
    oversampling: int,
    tracks: Array, orbits: Array, generation: float, base_merger: float, base_phases: Array,
    base_times: Array, spans: Array, factors: Array, sums: Array, densities: Array, bands: Array,
    beats: Array, ranges: Array, knot_tracks: Array, knot_nodes: Array,
) -> tuple[Array, Array, Array, Array]:  # fmt: skip
    """Return N, M less the gaps' correction, each beat's relative error, and the knots' values.

    Without any `terms`, the `coefficients` are the binaries' tables themselves.
    """
    count, filters, size = len(binaries), len(tracks), base_times.shape[1]
    found, matrices = (
        np.zeros((count, len(sums), 2 * filters)),
        np.empty((count, 2 * filters, 2 * filters)),
    )
    errors, values = np.empty(count), np.zeros((count, filters, 2, len(knot_nodes)), np.complex128)
    polynomial, flat = np.zeros(coefficients.shape[1:]), coefficients.reshape(len(coefficients), -1)
    amplitudes = np.empty((len(orders), size), np.complex128)
    phases, times = np.empty(base_times.shape), np.empty(base_times.shape)
    parts, room = np.zeros((filters, 4, size + 2 * MARGIN)), np.empty((4, size))
    products, lowest = np.empty((filters, filters), np.complex128), NODES_HZ[spans[:, 0].min()]
    for i in range(count):
        mass1, mass2, _, _, merger, latitude, longitude, at_lisa = binaries[i]
        mass = (mass1 + mass2) * LISABETA_SOLAR_MASS_SECONDS
        table = coefficients[i] if terms.shape[1] == 0 else polynomial
        if terms.shape[1]:
            first = oversampling * int(harmonics.place_of(lowest * mass / 2) - first_row - 3)
            first = min(max(first, 0), len(table) - 6)
            _fill_table(terms[i], flat, first * len(table.T), polynomial.reshape(-1))
            for row in range(first, len(table)):
                for column in range(filters, len(table.T)):
                    polynomial[row, column] *= (mass1 + mass2) ** 2 / (mass1 * mass2)
        missed = total = 0.0
        for track in range(len(spans)):
            begin, end = spans[track, 0], spans[track, 1]
            if begin >= end:
                continue
            harmonics.fill_track(
                table, orders, first_row, oversampling, _KNOWN, mass, track, begin, end,
                amplitudes, phases, times,
            )  # fmt: skip
            beat, passing, leader = phases[track], times[track], amplitudes[_leader(tracks, track)]
            for node in range(np.uint64(begin), np.uint64(end)):
                rate = 2 * np.pi * NODES_HZ[node]
                # A cubic misses a beat that turns by x radians in a cell by up to 0.024 x⁴.
                lag = passing[node] + at_lisa - base_merger - base_times[track, node]
                miss = min(0.024 * (NODE_LOG_SPACING * rate * lag) ** 4, 1.0)
                power = (leader[node].real ** 2 + leader[node].imag ** 2) * rate * rate
                total += densities[track, node] * power
                missed += densities[track, node] * power * miss * miss
                beat[node] += rate * (merger - base_merger) - base_phases[track, node]
                passing[node] += merger
            chirp = NODES_HZ[begin:end], beat[begin:end], passing[begin:end]
            response = respond(orbits, generation, *chirp, latitude, longitude)
            for row in range(filters):
                for channel in range(2 * (tracks[row] == track)):
                    own = response[channel, row % 2], amplitudes[row // 2], factors[track, channel]
                    _fill_parts(*own, begin, parts[row, 2 * channel :])
                for series in range(len(sums) * (tracks[row] == track)):
                    product = overlaps.dot(parts, row, sums[series, track], begin, end)
                    found[i, series, row] = product.real
                    found[i, series, filters + row] = -product.imag
        errors[i] = math.sqrt(missed / total)
        overlaps.fill_gram(parts, tracks, bands, beats, ranges, room, products)
        overlaps.fill_real(products, matrices[i])
        for row in range(filters):
            for knot in range(len(knot_nodes)):
                for channel in range(2 * (knot_tracks[knot] == tracks[row])):
                    pair, place = parts[row, 2 * channel :], knot_nodes[knot] + MARGIN
                    values[i, row, channel, knot] = complex(pair[0, place], pair[1, place])
    return found, matrices, errors, values
