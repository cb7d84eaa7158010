"""The fast path: N and M from templates on nodes.

N is a sum over frequencies of data × carrier × envelope. A chirp spends ever less time in each
octave, so each is summed on the transform of just the stretch that holds it: a few thousand
frequencies in all. The sum without the envelopes is a heterodyne summary. Near an anchor it is
reused, with the difference of the carriers moved into the envelopes (Cornish 2010).
"""

import math
from typing import NamedTuple

import numpy as np

from likelihood.lisa.tdi import nodes, orientation, overlaps
from likelihood.lisa.tdi.bands import HAND_OVER, RINGING_CYCLES, quick_length, rise
from likelihood.lisa.tdi.gaps import products_through_window
from likelihood.lisa.tdi.nodes import NODES_HZ, Places
from likelihood.lisa.tdi.pieces import Stretch
from likelihood.lisa.tdi.signals import Emitter, Signal
from likelihood.lisa.tdi.template import Template
from likelihood.lisa.tdi.waveform import Binary, Waveform
from likelihood.lisa.tdi.weighted import WeightedData
from likelihood.records import Array

_BAND_CELLS = 35
_HAND_OVER_CELLS = round(math.log(HAND_OVER) / nodes.SPACING)
_BAND_EDGES_HZ = NODES_HZ[1::_BAND_CELLS].tolist()

_TOLERANCE = 0.02
"""The error in log-likelihood beyond which an anchor is not used."""


class Anchor(NamedTuple):
    """A template's summary of the data, for its neighbours to share."""

    template: Template
    sums: Array
    powers: Array
    """The share of SNR² in each cell of each track."""
    allowed_error: float


class Fit(NamedTuple):
    """A binary at its best distance and orientation."""

    template: Template
    sums: Array
    """The template's summary of the data."""
    products: tuple[Array, Array]
    """N and M."""
    value: float
    signal: Signal
    envelopes: Array
    """The signal's, over the template's carriers; shape (tracks, 2, nodes)."""
    powers: Array
    """Each cell's part in the fit's SNR², on each track, without the window."""

    @property
    def overlaps(self) -> Array:
        """Each cell's part in the complex inner product of the fit with the data."""
        return (self.sums * self.envelopes).sum(axis=(0, 1))[1:-2]


class FastPath(NamedTuple):
    """N and M of one waveform, for one view of the data."""

    data: WeightedData
    roots: Array
    """From `overlaps.cell_roots`."""
    waveform: Waveform

    @property
    def dominant(self) -> "FastPath":
        """The same for the waveform's dominant harmonic alone, which is far cheaper."""
        return self._replace(waveform=self.waveform.dominant)

    def without(self, signals: tuple[Emitter, ...]) -> "FastPath":
        """The same for the original data less these signals."""
        return self._replace(data=self.data.without(signals))

    def nodes_below(self, top_hz: float) -> Array:
        """The frequencies of the nodes that reach a frequency, or the end of the band."""
        return NODES_HZ[: min(nodes.count_below(top_hz), len(self.roots) + 3)]

    def template(self, binary: Binary, count: int | None = None) -> Template:
        """A binary's template, on `count` nodes or as many as it needs."""
        waveform = self.waveform
        frequencies = NODES_HZ[:count] if count else self.nodes_below(waveform.top_hz(binary))
        return Template.of(binary, waveform.tracks, waveform.wave(binary, frequencies), self.data)

    def products(self, binary: Binary, anchor: Anchor | None = None) -> tuple[Array, Array]:
        """N and M of a binary's filters, by the anchor's summary where that is accurate."""
        if anchor and 0.8 < binary.mass_seconds / anchor.template.binary.mass_seconds < 1.25:
            base = anchor.template
            template = self.template(binary, base.size)
            delay = binary.tc_lisa_seconds - base.binary.tc_lisa_seconds
            error = nodes.heterodyne_error(template.times, base.times, delay, anchor.powers)
            if error < anchor.allowed_error:
                base = base._replace(gains=template.gains)
                return self.contract(base, anchor.sums, template.envelopes(base))
        template = self.template(binary)
        return self.contract(template, self.summarise(template), template.envelopes(template))

    def contract(self, base: Template, sums: Array, envelopes: Array) -> tuple[Array, Array]:
        """N and M of envelopes on the carriers of `base`, whose summary is `sums`."""
        found = overlaps.with_data(sums, envelopes, base.tracks)
        return found, products_through_window(self.data, self.roots, base, envelopes, found)

    def fit(self, binary: Binary, loose: bool = False, fades: Array | None = None) -> Fit:
        """Maximise over distance and orientation, and see where the SNR comes from.

        A `loose` fit lets each harmonic have amplitudes of its own. `fades` are those of
        `Template.faded`.
        """
        template = self.template(binary)
        template = template if fades is None else template.faded(fades)
        sums, envelopes = self.summarise(template), template.envelopes(template)
        products = self.contract(template, sums, envelopes)
        value, amplitudes = orientation.maximise(self.waveform.harmonics, *products, loose)
        tracks = template.combine(envelopes, amplitudes)
        powers = overlaps.cell_powers(self.roots, template.gained(tracks))
        signal = Signal(binary, tuple(amplitudes.tolist()), self.waveform)
        return Fit(template, sums, products, value, signal, tracks, powers)

    def power(self, signal: Signal) -> float:
        """A signal's SNR², by the simple picture of gaps."""
        return self.data.cache.get(("power", signal), self._power, signal)

    def _power(self, signal: Signal) -> float:
        template = self._replace(waveform=signal.waveform).template(signal.binary)
        tracks = template.combine(template.envelopes(template), np.array(signal.amplitudes))
        return (overlaps.cell_powers(self.roots, template.gained(tracks)) * template.live).sum()

    def anchor(self, binary: Binary) -> Anchor:
        """What `products` needs to be fast around a binary."""
        template = self.template(binary)
        sums, envelopes = self.summarise(template), template.envelopes(template)
        data_products, filter_products = self.contract(template, sums, envelopes)
        snr = math.sqrt(4 * (data_products @ data_products) / (filter_products.trace() + 1e-300))
        powers = np.zeros_like(template.live)
        np.add.at(powers, template.tracks, overlaps.cell_powers(self.roots, envelopes))
        powers *= template.live
        powers /= powers.sum() + 1e-300
        return Anchor(template, sums, powers, _TOLERANCE / max(snr, 10.0))

    def summarise(self, template: Template) -> Array:
        """Σ conj(data) × carrier, shared out onto the nodes; shape (tracks, 2, nodes)."""
        binary, sums = template.binary, np.zeros((len(template.times), 2, template.size), complex)
        tracks = template.phases, template.times, template.cells.tolist(), sums
        for phases, times, (first_cell, end_cell), total in zip(*tracks, strict=True):
            for band in range((end_cell - 1) // _BAND_CELLS + 1):
                first = max(band * _BAND_CELLS, first_cell)
                end = min((band + 1) * _BAND_CELLS + _HAND_OVER_CELLS, end_cell)
                if first >= end or not (stretch := self._stretch(binary, times, first, end)):
                    continue
                key = ("band", band, stretch, self.data.subtracted(stretch, _BAND_EDGES_HZ[band]))
                places, data = self.data.cache.get(key, self._band, band, stretch)
                delay = binary.tc_lisa_seconds - self.data.clock.start_seconds(stretch)
                carrier = nodes.carrier(*places, phases, times, delay, first, end)
                nodes.gather(places.offsets, places.bounds, data, carrier, first, end, total)
        return sums

    def _stretch(self, binary: Binary, times: Array, first: int, end_cell: int) -> Stretch | None:
        """One that holds these cells of a track, from a lattice so that stretches recur."""
        clock, window = self.data.clock, self.data.window
        ringing = RINGING_CYCLES / NODES_HZ.item(first + 1) + 300 * binary.mass_seconds
        start = binary.tc_lisa_seconds + 1.01 * times.item(first + 1) - ringing
        end = binary.tc_lisa_seconds + 0.99 * times.item(end_cell + 1) + ringing
        if start > window.end_seconds or end < window.start_seconds:
            return None
        ticks = quick_length((end - start) / clock.tick_seconds * 8 / 7 + 1)
        stride = max(ticks // 8, 1)
        first_tick = math.floor((start - clock.origin_seconds) / clock.tick_seconds)
        return Stretch(first_tick - first_tick % stride, ticks)

    def _band(self, band: int, stretch: Stretch) -> tuple[Places, Array]:
        low_hz, next_hz = _BAND_EDGES_HZ[band : band + 2]
        frequencies = self.data.clock.frequencies(stretch.ticks, next_hz * HAND_OVER)
        first = frequencies.searchsorted(low_hz)
        data = self.data.spectrum(stretch, low_hz, next_hz * HAND_OVER)[:, first:].conj()
        frequencies = frequencies[first:].copy()
        data *= rise(frequencies, low_hz, low_hz * HAND_OVER)
        data *= rise(frequencies, next_hz * HAND_OVER, next_hz)
        return Places.of(frequencies), data
