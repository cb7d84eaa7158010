"""The fast path: N and M from templates on nodes.

N is a sum over frequencies of data × carrier × envelope. A chirp spends ever less time in each
octave, so each is summed on the transform of just the stretch that holds it: a few thousand
frequencies in all. The sum without the envelopes is a heterodyne summary. Near an anchor it is
reused, with the difference of the carriers moved into the envelopes (Cornish 2010).
"""

import math
from typing import NamedTuple

import numpy as np

from likelihood.lisa.tdi import nodes
from likelihood.lisa.tdi.bands import HAND_OVER, RINGING_CYCLES, quick_length, rise
from likelihood.lisa.tdi.gaps import products_through_window
from likelihood.lisa.tdi.nodes import NODES_HZ, Places
from likelihood.lisa.tdi.pieces import Stretch
from likelihood.lisa.tdi.template import Template
from likelihood.lisa.tdi.waveform import Binary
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
    """Each cell's share of SNR²."""
    allowed_error: float


class FastPath:
    """N and M for one view of the data."""

    def __init__(self, data: WeightedData, roots: Array) -> None:
        self.data, self.roots = data, roots

    def template(self, binary: Binary, count: int | None = None) -> Template:
        count = count or min(nodes.count_below(binary.top_hz), len(self.roots) + 3)
        return Template.of(binary, count, self.data)

    def products(self, binary: Binary, anchor: Anchor | None = None) -> tuple[Array, Array]:
        if anchor and 0.8 < binary.mass_seconds / anchor.template.binary.mass_seconds < 1.25:
            base = anchor.template
            template = self.template(binary, len(base.times))
            delay = binary.tc_lisa_seconds - base.binary.tc_lisa_seconds
            error = nodes.heterodyne_error(template.times, base.times, delay, anchor.powers)
            if error < anchor.allowed_error:
                return self.contract(base, anchor.sums, template.envelopes(base))
        template = self.template(binary)
        return self.contract(template, self.summarise(template), template.envelopes(template))

    def contract(self, base: Template, sums: Array, envelopes: Array) -> tuple[Array, Array]:
        """N and M of envelopes on the carrier of `base`, whose summary is `sums`."""
        overlaps = nodes.data_products(sums, envelopes)
        return overlaps, products_through_window(self.data, self.roots, base, envelopes, overlaps)

    def anchor(self, binary: Binary) -> Anchor:
        template = self.template(binary)
        sums, envelopes = self.summarise(template), template.envelopes(template)
        data_products, filter_products = self.contract(template, sums, envelopes)
        snr = math.sqrt(4 * (data_products @ data_products) / (filter_products.trace() + 1e-300))
        whitened = nodes.whiten(self.roots, envelopes.reshape(4, -1))
        powers = (abs(whitened) ** 2).sum(axis=(0, 2)) * template.live
        powers /= powers.sum() + 1e-300
        return Anchor(template, sums, powers, _TOLERANCE / max(snr, 10.0))

    def summarise(self, template: Template) -> Array:
        """Σ conj(data) × carrier, shared out onto the nodes; shape (2, nodes)."""
        times, cells = template.times, len(template.times) - 3
        sums = np.zeros((2, len(times)), complex)
        for band in range((cells - 1) // _BAND_CELLS + 1):
            first = max(band * _BAND_CELLS, template.first_cell)
            end = min((band + 1) * _BAND_CELLS + _HAND_OVER_CELLS, cells)
            if first >= end or not (stretch := self._stretch(template, first, end)):
                continue
            key = ("band", band, stretch, self.data.subtracted(stretch, _BAND_EDGES_HZ[band]))
            places, data = self.data.cache.get(key, self._band, band, stretch)
            delay = template.binary.tc_lisa_seconds - self.data.clock.start_seconds(stretch)
            carrier = nodes.carrier(*places, template.phases, times, delay, first, end)
            nodes.gather(places.offsets, places.bounds, data, carrier, first, end, sums)
        return sums

    def _stretch(self, template: Template, first_cell: int, end_cell: int) -> Stretch | None:
        """One that holds these cells of the chirp, from a lattice so that stretches recur."""
        binary, clock, window = template.binary, self.data.clock, self.data.window
        ringing = RINGING_CYCLES / NODES_HZ.item(first_cell + 1) + 300 * binary.mass_seconds
        start = binary.tc_lisa_seconds + 1.01 * template.times.item(first_cell + 1) - ringing
        end = binary.tc_lisa_seconds + 0.99 * template.times.item(end_cell + 1) + ringing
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
