"""The binaries that follow one track through the data, and their likelihood, many at a time.

Before the merger the data measures how the phase runs with time, and little else. Any mass ratio,
spins and sky will follow nearly that run, with the right chirp mass and time of merger. So those
two are solved for, by Newton steps on a few dozen frequencies. What is left is a broad and smooth
function of five numbers, in place of a thin and curved sheet in seven.

Only the loudest track counts. Its own fit is taken out of the data exactly, and put back on those
frequencies, so that the errors of so coarse a sum scale only the differences from it.
"""

from typing import Any, NamedTuple

import numpy as np

from likelihood.lisa import fstatistic
from likelihood.lisa.tdi import nodes, orientation
from likelihood.lisa.tdi.coordinates import Coordinates
from likelihood.lisa.tdi.fast import FastPath, Fit
from likelihood.lisa.tdi.nodes import NODES_HZ
from likelihood.lisa.tdi.waveform import Binary, chirp_mass
from likelihood.records import Array

_KNOTS, _NEWTON_STEPS = 40, 3

_LEAST_BAND = 1.02
"""The knots span at least this ratio, even if the track has only just entered the band."""

_LEAST_VALUE, _LEAST_SHARE = 8.0, 0.1

_LEAST_MASSES = 100.0
"""A merger is coming if it is this far beyond the data."""

_MOST_SHIFT = 0.5
"""In the mass's measure of `Ridge._wave_of`, where 0.6 would be an infinite mass."""


def is_coming(path: FastPath, binary: Binary) -> bool:
    lead = binary.tc_lisa_seconds - path.data.window.end_seconds
    return lead > _LEAST_MASSES * binary.mass_seconds


def has_ridge(path: FastPath, fit: Fit) -> bool:
    """Whether a fit is of a coming merger, and owes its SNR to a track, not to the data's edge."""
    on_tracks = (fit.powers * fit.template.live).sum()
    is_heard = fit.value > _LEAST_VALUE and on_tracks > _LEAST_SHARE * 2 * fit.value
    return bool(is_heard) and is_coming(path, fit.template.binary)


class Solved(NamedTuple):
    """For each row of mass ratio, spins, latitude and longitude."""

    values: Array
    """The log-likelihood, at the best amplitudes and `shifts`."""
    shifts: Array
    """Of the mass, and of the time of merger at LISA."""
    precisions: Array
    """Of those two."""
    amplitudes: Array
    """Complex, for plus and cross."""
    products: Array
    """Of those two filters."""


class Ridge:
    """Around a fit that `has_ridge`."""

    def __init__(
        self, path: FastPath, coordinates: Coordinates, fit: Fit, left_out: float = 0.005
    ) -> None:
        """The knots start where this share of the SNR² has passed."""
        template, powers = fit.template, fit.powers * fit.template.live
        track = int(powers.sum(axis=1).argmax())
        self.order, self.base = path.waveform.orders[track], template.binary
        self._path, self._coordinates, self._orbits = path, coordinates, coordinates.orbits
        mass1, mass2 = self.base[:2]
        self._chirp_mass = chirp_mass(mass1, mass2)
        self._summarise(fit, track, powers[track], left_out)
        self._waves: dict[tuple, Array] = {}
        self._skies: dict[tuple, tuple[Array, Array]] = {}
        own = self._wave(mass1 / mass2, self.base.spin1, self.base.spin2, self.order)
        self._reference = own[0] + self._sky(*self.base[5:7])[1]

    @property
    def has_other_tracks(self) -> bool:
        return len(self._path.waveform.orders) > 1

    def solve(self, rows: Array, order: int | None = None) -> Solved:
        """If another `order` is given, that harmonic is laid on the track."""
        listed = rows.tolist()
        waves = np.array([self._wave(*row[:3], order or self.order) for row in listed])
        filters, dopplers = map(
            np.array, zip(*(self._sky(*row[3:]) for row in listed), strict=True)
        )
        basis = np.stack([waves[:, 1], np.ones_like(waves[:, 1])], axis=1) * self._rates
        shifts = -self._projected(basis, waves[:, 0] + dopplers - self._reference)
        offsets = waves[:, 0] + self._sky(*self.base[5:7])[1] - self._reference
        terms = (filters * self._data).sum(axis=2)
        grams = (filters.conj()[:, :, None] * (filters * self._weights)[:, None]).sum(axis=3)
        products = grams.sum(axis=3)
        products += 1e-9 * np.trace(products, axis1=1, axis2=2)[:, None, None] * np.eye(2)
        inverse = np.linalg.inv(products)
        for step in range(_NEWTON_STEPS + 1):
            turned = terms * np.exp(-1j * (offsets + (shifts[:, None] @ basis)[:, 0]))[:, None]
            amplitudes = (inverse @ turned.sum(axis=2).conj()[..., None])[..., 0]
            overlaps = (amplitudes[:, None] @ turned)[:, 0]
            if step == _NEWTON_STEPS:
                break
            mixed = (grams * amplitudes[:, None, :, None]).sum(axis=2)
            powers = (amplitudes.conj()[:, None] @ mixed).real
            lost = mixed @ basis.mT
            precisions = (basis * powers) @ basis.mT - (lost.conj().mT @ inverse @ lost).real
            precisions *= 1 + 1e-12 * np.eye(2)
            shifts += np.linalg.solve(precisions, basis @ overlaps.imag[..., None])[..., 0]
        lead = self.base.tc_lisa_seconds - self._path.data.window.end_seconds
        is_sound = (shifts[:, 0] < _MOST_SHIFT) & (shifts[:, 1] > -lead)
        values = np.where(is_sound, overlaps.real.sum(axis=1) / 2, -np.inf)
        return Solved(values, shifts, precisions, amplitudes, products)

    def binaries(self, rows: Array, shifts: Array, order: int | None = None) -> Array:
        """Rows of the fields of `Binary`."""
        ratios, spins, sky = rows[:, 0], rows[:, 1:3], rows[:, 3:]
        totals = self._total_mass(ratios, order or self.order)
        totals = totals * (1 - 5 / 3 * shifts[:, 0].clip(max=_MOST_SHIFT)) ** -0.6
        at_lisa = self.base.tc_lisa_seconds + shifts[:, 1]
        times = at_lisa - self._orbits.delays(at_lisa, *sky.T)
        masses = totals * ratios / (1 + ratios), totals / (1 + ratios)
        return np.column_stack([*masses, spins, times, sky, at_lisa])

    def gains_of_other_tracks(self, rows: Array) -> Array:
        """What the other harmonics add to the log-likelihood of this track's first."""
        waveform, gains = self._path.waveform, []
        plus = int(np.argmax(waveform.tracks == waveform.orders.index(self.order)))
        own = np.add.outer([plus, plus + len(waveform.tracks)], [0, 1]).ravel()
        for row in self.binaries(rows, self.solve(rows).shifts).tolist():
            found, matrix = self._path.products(Binary(*row))
            alone = fstatistic.maximise(found[own], matrix[np.ix_(own, own)])[0]
            gains.append(orientation.maximise(waveform.harmonics, found, matrix)[0] - alone)
        return np.array(gains)

    def points(self, binaries: Array) -> Array:
        """As search coordinates, within the prior."""
        found = self._coordinates.points(dict(zip(Binary._fields, binaries.T, strict=True)))
        clipped = self._coordinates.space.clip(found)
        return np.array([self._coordinates.nearest_feasible(point) for point in clipped])

    def _total_mass(self, ratios: Array | float, order: int) -> Array:
        """Order m of a binary runs as order 2 of one that is (2/m)^(8/5) as heavy."""
        return (
            self._chirp_mass
            * (order / self.order) ** 1.6
            * np.power((1 + ratios) ** 2 / ratios, 0.6)
        )

    def _wave(self, *shape: Any) -> Array:
        if shape not in self._waves:
            self._waves[shape] = self._wave_of(*shape)
        return self._waves[shape]

    def _sky(self, *place: float) -> tuple[Array, Array]:
        if place not in self._skies:
            self._skies[place] = self._sky_of(*place)
        return self._skies[place]

    def _wave_of(self, ratio: float, spin1: float, spin2: float, order: int) -> Array:
        """The phases and the times on the knots.

        The phase changes with the log of the mass by 2πf times the time. To the lowest order that
        holds for any change, if that is measured as 0.6 (1 − (the masses' ratio)^(−5/3)).
        """
        total = float(self._total_mass(ratio, order))
        binary = Binary(total * ratio / (1 + ratio), total / (1 + ratio), spin1, spin2, 0, 0, 0, 0)
        wave = self._path.waveform.dominant.wave(binary, self._knots * (2 / order))
        return np.array([order / 2 * wave.phases[0], wave.times[0]])

    def _sky_of(self, latitude: float, longitude: float) -> tuple[Array, Array]:
        """The filters, shape (polarisations, channels, knots), and the orbit's phase in them."""
        times = np.append(self._passing, self.base.tc_lisa_seconds)
        delays = self._orbits.delays(
            times, np.full(len(times), latitude), np.full(len(times), longitude)
        )
        response = self._path.data.weighting.response
        filters = response.filters(
            self._knots, -self._rates * delays[-1], self._passing - delays[-1], latitude, longitude
        )
        return filters[:2].swapaxes(0, 1) * self._profile, self._rates * (delays[:-1] - delays[-1])

    def _projected(self, basis: Array, phases: Array) -> Array:
        """The multiples of the basis that come nearest to these phases, but for a constant."""
        centred = basis - (basis @ self._shares)[..., None]
        weighted = centred * self._shares
        return np.linalg.solve(weighted @ centred.mT, weighted @ phases[..., None])[..., 0]

    def _summarise(self, fit: Fit, track: int, powers: Array, left_out: float) -> None:
        """Share the residual and the weight out onto knots, which crowd where the SNR is."""
        data, template, merger = self._path.data, fit.template, self.base.tc_lisa_seconds
        known, times = NODES_HZ[: template.size], np.maximum.accumulate(template.times[track])
        first = max(int(powers.cumsum().searchsorted(left_out * powers.sum())), 0)
        begin = max(merger + times[first + 1], data.window.start_seconds)
        low, high = np.interp([begin - merger, data.window.end_seconds - merger], times, known)
        low = min(low, high / _LEAST_BAND)
        cells = max(first - 2, 0), min(int(known.searchsorted(high)) + 1, template.size - 3)
        margin = 22 / low + 0.1 * (merger - begin)
        stretch = data.clock.covering(merger + times[cells[0] + 1] - margin, merger + margin)
        places = nodes.Places.of(data.clock.frequencies(4 * stretch.ticks, known[cells[1] + 1]))
        frequencies, stretch = places.frequencies, stretch._replace(ticks=4 * stretch.ticks)
        delay = merger - data.clock.start_seconds(stretch)
        carrier = nodes.carrier(
            *places, template.phases[track], template.times[track], delay, *cells
        )
        rest = data.without((*data.signals, fit.signal)).spectrum(stretch, 0.0, known[cells[1] + 1])

        passing = merger + np.interp(frequencies, known, times)
        live = data.window.live(np.append(passing, passing[-1])) * (carrier != 0)
        weights = 4 * frequencies[1] * data.weighting.template_weight(frequencies, frequencies[1])
        weights = weights * live * data.weighting.gains(passing, frequencies) ** 2
        inside = (frequencies >= low) & (frequencies <= high)
        measure = np.sqrt(np.interp(frequencies, known[1:-2], powers) + 1e-3 * powers.max())
        measure = (measure * inside / (frequencies + 1e-9) + 1e-30).cumsum()
        knots = np.interp(np.linspace(1e-6, 1 - 1e-6, _KNOTS), measure / measure[-1], frequencies)
        place = np.interp(frequencies, knots, np.arange(_KNOTS))
        lower = np.minimum(place.astype(int), _KNOTS - 2)

        def shared(values: Array) -> Array:
            sums = np.zeros((2, _KNOTS), values.dtype)
            for index, share in (lower, 1 + lower - place), (lower + 1, place - lower):
                for total, channel in zip(sums, values, strict=True):
                    np.add.at(total, index, channel * share)
            return sums

        leader = template.amplitudes[int(np.argmax(template.tracks == track)) // 2]
        on_knots = nodes.Places.of(knots)[1:]
        *own, self._profile = nodes.expand(
            *on_knots, np.vstack([fit.envelopes[track], leader]), np.ones(_KNOTS, complex)
        )
        self._knots, self._rates, self._weights = knots, 2 * np.pi * knots, shared(weights)
        self._passing = merger + np.interp(knots, known, times)
        self._data = shared(rest.conj() * carrier) + self._weights * np.conj(own)
        self._shares = (self._weights * np.abs(own) ** 2).sum(axis=0) + 1e-300
        self._shares /= self._shares.sum()
