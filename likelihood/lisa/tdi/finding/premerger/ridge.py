"""The ridge of binaries that follow one track through the data, and their likelihood in batches.

Before the merger the data measures how the phase runs with time, and little else. Any mass ratio,
spins and sky will follow nearly that run, with the right chirp mass and time of merger. So those
two are solved for, by Newton steps on a few dozen frequencies, the knots. What is left is a broad
and smooth function of five numbers, in place of a thin and curved sheet in seven.

Only the loudest track counts. Its own fit is taken out of the data exactly, and put back on the
knots, so that the errors of so coarse a sum scale only the differences from it.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import float64

from likelihood.lisa import fstatistic
from likelihood.lisa.kernels import kernel, readonly, sincos_turns
from likelihood.lisa.tdi.finding.premerger import tuning
from likelihood.lisa.tdi.finding.premerger.phase_table import PhaseTable, total_mass
from likelihood.lisa.tdi.instrument import nodes
from likelihood.lisa.tdi.instrument.nodes import NODES_HZ
from likelihood.lisa.tdi.instrument.orbits.table import delay
from likelihood.lisa.tdi.instrument.response import respond
from likelihood.lisa.tdi.products.fast_path import FastPath, Fit
from likelihood.lisa.tdi.waveforms.approximants import Binary, chirp_mass
from likelihood.lisa.tdi.waveforms.coordinates import Coordinates
from likelihood.records import Array


def is_premerger(path: FastPath, binary: Binary) -> bool:
    """Whether a binary merges so long after the data's end that only its inspiral is seen."""
    lead = binary.tc_lisa_seconds - path.data.window.end_seconds
    return lead > tuning.MIN_LEAD_MASSES * binary.mass_seconds


def has_ridge(path: FastPath, fit: Fit) -> bool:
    """Whether a fit is pre-merger, and owes its SNR to a track rather than to the data's edge."""
    on_tracks = (fit.powers * fit.template.live).sum()
    is_seen = bool(on_tracks > tuning.MIN_TRACK_SHARE * 2 * fit.value)
    return is_seen and fit.value > tuning.MIN_RIDGE_GAIN and is_premerger(path, fit.template.binary)


class Solution(NamedTuple):
    """The best chirp mass, time and amplitudes for each of n rows."""

    values: Array
    """The log-likelihood at the best amplitudes and `shifts`, shape (n,)."""
    shifts: Array
    """Shape (n, 2): from the base's chirp mass M₀ as 0.6 (1 − (M/M₀)^(−5/3)), in which the
    leading phase is linear, and from its time of merger at LISA in seconds."""
    precisions: Array
    """The inverse covariance of the shifts, shape (n, 2, 2)."""
    amplitudes: Array
    """The complex amplitudes of the plus and cross filters, shape (n, 2)."""
    products: Array
    """The inner products of those two filters, shape (n, 2, 2)."""


class Ridge:
    """The ridge through a fit that `has_ridge`. Its `base` binary has `order` on the track."""

    def __init__(
        self, path: FastPath, coordinates: Coordinates, fit: Fit, skip: float = tuning.SKIP_SHARE
    ) -> None:
        """The knots start where the `skip` share of the SNR² has passed."""
        template, powers = fit.template, fit.powers * fit.template.live
        track = int(powers.sum(axis=1).argmax())
        self.order, self.base = path.waveform.orders[track], template.binary
        self._path, self._coordinates = path, coordinates
        self._summarise(fit, track, powers[track], skip)
        knots, on_knots = self._knots, 2 * fit.value * self._shares
        self._phase_tables = {
            m: PhaseTable(path.waveform, coordinates, self._chirp_mass(m), m, knots, on_knots)
            for m in path.waveform.orders
        }
        mass1, mass2, spin1, spin2, _, *sky, _ = self.base
        shape = np.array([[mass1 / mass2, spin1, spin2]])
        self._phases = self._phase_tables[self.order](shape)[0, 0]
        self._doppler = self._seen_from(np.array([sky]))[1]

    @property
    def has_other_tracks(self) -> bool:
        """Whether the waveform has harmonics of more than one order."""
        return len(self._path.waveform.orders) > 1

    def solve(self, rows: Array, order: int | None = None) -> Solution:
        """Maximise the likelihood of each row, with another `order` on the track if given."""
        phases, times = self._phase_tables[order or self.order](rows[:, :3]).swapaxes(0, 1)
        offsets, (filters, dopplers) = phases - self._phases, self._seen_from(rows[:, 3:])
        basis = np.stack([times, np.ones_like(times)], axis=1) * self._rates
        shifts = -self._projected(basis, offsets + dopplers - self._doppler)
        terms = (filters * self._data).sum(axis=2)
        grams = (filters.conj()[:, :, None] * (filters * self._weights)[:, None]).sum(axis=3)
        products = grams.sum(axis=3)
        products += 1e-9 * np.trace(products, axis1=1, axis2=2)[:, None, None] * np.eye(2)
        inverse = np.linalg.inv(products)
        for step in range(tuning.NEWTON_STEPS + 1):
            turned = terms * _phasors(offsets + (shifts[:, None] @ basis)[:, 0])[:, None]
            amplitudes = (inverse @ turned.sum(axis=2).conj()[..., None])[..., 0]
            overlaps = (amplitudes[:, None] @ turned)[:, 0]
            if step == tuning.NEWTON_STEPS:
                break
            mixed = (grams * amplitudes[:, None, :, None]).sum(axis=2)
            powers = (amplitudes.conj()[:, None] @ mixed).real
            lost = mixed @ basis.mT
            precisions = (basis * powers) @ basis.mT - (lost.conj().mT @ inverse @ lost).real
            precisions *= 1 + 1e-12 * np.eye(2)
            shifts += np.linalg.solve(precisions, basis @ overlaps.imag[..., None])[..., 0]
        lead = self.base.tc_lisa_seconds - self._path.data.window.end_seconds
        is_sound = (shifts[:, 0] < tuning.MAX_MASS_SHIFT) & (shifts[:, 1] > -lead)
        values = np.where(is_sound, overlaps.real.sum(axis=1) / 2, -np.inf)
        return Solution(values, shifts, precisions, amplitudes, products)

    def binaries(self, rows: Array, shifts: Array, order: int | None = None) -> Array:
        """Return the fields of `Binary`, shape (n, 8), for rows and their shifts, shape (n, 2)."""
        ratios, spins, sky = rows[:, 0], rows[:, 1:3], rows[:, 3:]
        totals = total_mass(self._chirp_mass(order or self.order), ratios)
        totals = totals * (1 - 5 / 3 * shifts[:, 0].clip(max=tuning.MAX_MASS_SHIFT)) ** -0.6
        at_lisa = self.base.tc_lisa_seconds + shifts[:, 1]
        times = at_lisa - self._coordinates.orbits.delays(at_lisa, *sky.T)
        masses = totals * ratios / (1 + ratios), totals / (1 + ratios)
        return np.column_stack([*masses, spins, times, sky, at_lisa])

    def gains_of_other_tracks(self, rows: Array) -> Array:
        """Return what the other harmonics add to each row's log-likelihood, shape (n,)."""
        waveform, gains = self._path.waveform, []
        plus = int(np.argmax(waveform.tracks == waveform.orders.index(self.order)))
        own = np.add.outer([plus, plus + len(waveform.tracks)], [0, 1]).ravel()
        for row in self.binaries(rows, self.solve(rows).shifts).tolist():
            found, matrix = self._path.products(Binary(*row))
            alone = fstatistic.maximise(found[own], matrix[np.ix_(own, own)])[0]
            gains.append(self._path.maximise(found[None], matrix[None])[0].item() - alone)
        return np.array(gains)

    def points(self, binaries: Array) -> Array:
        """Return the result of `binaries` as points within the prior, shape (n, 7)."""
        found = self._coordinates.points(dict(zip(Binary._fields, binaries.T, strict=True)))
        return np.array([self._coordinates.inside(point) for point in found])

    def _chirp_mass(self, order: int) -> float:
        """Order m of a binary runs as order 2 of one that is (2/m)^(8/5) as heavy."""
        return chirp_mass(*self.base[:2]) * (order / self.order) ** 1.6

    def _seen_from(self, skies: Array) -> tuple[Array, Array]:
        """Return the filters, shape (skies, polarisations, 2, knots), and the Doppler phases."""
        orbits, generation = self._path.data.weighting.response
        track = self._knots, self._passing, self.base.tc_lisa_seconds
        filters, dopplers = _filters(orbits.table, generation, *track, np.ascontiguousarray(skies))
        return filters * self._profile, dopplers

    def _projected(self, basis: Array, phases: Array) -> Array:
        """Return the least-squares coefficients of the basis for these phases, up to an offset."""
        centred = basis - (basis @ self._shares)[..., None]
        weighted = centred * self._shares
        return np.linalg.solve(weighted @ centred.mT, weighted @ phases[..., None])[..., 0]

    def _summarise(self, fit: Fit, track: int, powers: Array, skip: float) -> None:
        """Sum the residual and the weights onto knots, which crowd where the SNR is."""
        data, template, merger = self._path.data, fit.template, self.base.tc_lisa_seconds
        known, times = NODES_HZ[: template.size], np.maximum.accumulate(template.times[track])
        first = int(powers.cumsum().searchsorted(skip * powers.sum()))
        begin = max(merger + times[first + 1], data.window.start_seconds)
        low, high = np.interp([begin - merger, data.window.end_seconds - merger], times, known)
        low = min(low, high / tuning.MIN_BAND_FACTOR)
        cells = max(first - 2, 0), min(int(known.searchsorted(high)) + 1, template.size - 3)
        margin = 22 / low + 0.1 * (merger - begin)
        stretch = data.clock.covering(merger + times[cells[0] + 1] - margin, merger + margin)
        resolved = (high - low) * stretch.ticks * data.clock.tick_seconds
        padding = min(math.ceil(tuning.MIN_FREQUENCIES / resolved), tuning.MAX_PADDING)
        stretch = stretch._replace(ticks=padding * stretch.ticks)
        places = nodes.GridPositions.of(data.clock.frequencies(stretch.ticks, known[cells[1] + 1]))
        frequencies, wave = places.frequencies, (template.phases[track], template.times[track])
        carrier = nodes.carrier(*places, *wave, merger - data.clock.start_seconds(stretch), *cells)
        rest = data.without((*data.signals, fit.signal)).spectrum(stretch, 0.0, known[cells[1] + 1])

        passing = merger + np.interp(frequencies, known, times)
        live = data.window.live(np.append(passing, passing[-1])) * (carrier != 0)
        weights = 4 * frequencies[1] * data.weighting.template_weight(frequencies, frequencies[1])
        weights = weights * live * data.weighting.gains(passing, frequencies) ** 2
        inside = (frequencies >= low) & (frequencies <= high)
        measure = np.sqrt(np.interp(frequencies, known[1:-2], powers) + 1e-3 * powers.max())
        measure = (measure * inside / (frequencies + 1e-9) + 1e-30).cumsum()
        quantiles = np.linspace(1e-6, 1 - 1e-6, tuning.KNOTS)
        knots = np.interp(quantiles, measure / measure[-1], frequencies)
        place = np.interp(frequencies, knots, np.arange(tuning.KNOTS))
        lower = np.minimum(place.astype(int), tuning.KNOTS - 2)

        def shared(values: Array) -> Array:
            sums = np.zeros((2, tuning.KNOTS), values.dtype)
            for index, share in (lower, 1 + lower - place), (lower + 1, place - lower):
                for total, channel in zip(sums, values, strict=True):
                    np.add.at(total, index, channel * share)
            return sums

        leader = template.amplitudes[int(np.argmax(template.tracks == track)) // 2]
        on_knots, envelopes = (
            nodes.GridPositions.of(knots)[1:],
            np.vstack([fit.envelopes[track], leader]),
        )
        *own, self._profile = nodes.expand(*on_knots, envelopes, np.ones(tuning.KNOTS, complex))
        self._knots, self._rates, self._weights = knots, 2 * np.pi * knots, shared(weights)
        self._passing = merger + np.interp(knots, known, times)
        self._data = shared(rest.conj() * carrier) + self._weights * np.conj(own)
        self._shares = (self._weights * np.abs(own) ** 2).sum(axis=0) + 1e-300
        self._shares /= self._shares.sum()


@kernel(readonly(2), float64, readonly(1), readonly(1), float64, readonly(2))
def _filters(
    orbits: Array, generation: float, knots: Array, passing: Array, merger: float, skies: Array
) -> tuple[Array, Array]:
    count = len(knots)
    filters = np.empty((len(skies), 2, 2, count), np.complex128)
    dopplers, phases, times = np.empty((len(skies), count)), np.empty(count), np.empty(count)
    for row in range(len(skies)):
        latitude, longitude = skies[row, 0], skies[row, 1]
        last = delay(orbits, merger, latitude, longitude)
        for knot in range(count):
            rate = 2 * np.pi * knots[knot]
            phases[knot], times[knot] = -rate * last, passing[knot] - last
            dopplers[row, knot] = rate * (delay(orbits, passing[knot], latitude, longitude) - last)
        found = respond(orbits, generation, knots, phases, times, latitude, longitude)
        for cross in range(2):
            for channel in range(2):
                for knot in range(count):
                    filters[row, cross, channel, knot] = found[channel, cross, knot]
    return filters, dopplers


@kernel(readonly(2))
def _phasors(phases: Array) -> Array:
    """Return exp(−i phases), ten times faster than NumPy does."""
    parts = np.empty((len(phases), 2 * phases.shape[1]))
    for row in range(len(phases)):
        for i in range(phases.shape[1]):
            sine, cosine = sincos_turns(phases[row, i] / (2 * np.pi))
            parts[row, 2 * i], parts[row, 2 * i + 1] = cosine, -sine
    return parts.view(np.complex128)
