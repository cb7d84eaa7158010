"""The fast path: N and M from templates on the nodes.

N is a sum over frequencies of data × carrier × envelope. A chirp spends ever less time in each
octave, so each is summed on the transform of just the stretch that holds it: a few thousand
frequencies in all. That sum without the envelopes is the summary data of relative binning
(Zackay, Dai & Venumadhav 2018), which the `heterodyne` reuses for nearby templates.
"""

import math
from typing import NamedTuple

import numpy as np

from likelihood.lisa.tdi.conditioning.overwhitening import OverwhitenedData
from likelihood.lisa.tdi.instrument import nodes
from likelihood.lisa.tdi.instrument.bands import erf_taper, fast_length
from likelihood.lisa.tdi.instrument.nodes import NODES_HZ, GridPositions
from likelihood.lisa.tdi.instrument.tuning import CROSSFADE_RATIO, NODE_LOG_SPACING, RINGING_CYCLES
from likelihood.lisa.tdi.products import gap_correction, overlaps, tuning
from likelihood.lisa.tdi.products.template import Template
from likelihood.lisa.tdi.waveforms import orientation
from likelihood.lisa.tdi.waveforms.approximants import Binary, Waveform
from likelihood.lisa.tdi.waveforms.multiband import Stretch
from likelihood.lisa.tdi.waveforms.patches import Source
from likelihood.lisa.tdi.waveforms.signals import Signal, Subtractable
from likelihood.records import Array

_CROSSFADE_CELLS = round(math.log(CROSSFADE_RATIO) / NODE_LOG_SPACING)
_BAND_EDGES_HZ = NODES_HZ[1 :: tuning.CELLS_PER_BAND].tolist()


class Fit(NamedTuple):
    """A binary at its best distance and orientation, and where its SNR comes from."""

    template: Template
    sums: Array
    """The template's summary data, shape (tracks, 2, nodes)."""
    products: tuple[Array, Array]
    """N and M."""
    value: float
    """The log-likelihood."""
    signal: Signal
    envelopes: Array
    """The signal divided by the template's carriers, shape (tracks, 2, nodes)."""
    powers: Array
    """The signal's SNR² in each cell as if there were no gaps, shape (tracks, cells)."""

    @property
    def overlaps(self) -> Array:
        """Each cell's part in the signal's complex inner product with the data, shape (cells,)."""
        return (self.sums * self.envelopes).sum(axis=(0, 1))[1:-2]


class FastPath(NamedTuple):
    """Computes N and M of one waveform, for the data less any subtracted signals."""

    data: OverwhitenedData
    roots: Array
    """The `overlaps.cell_roots` of the data's weighting."""
    waveform: Waveform
    loose: bool = False
    """Whether each harmonic has amplitudes of its own. The sky then hardly matters."""
    fades: Array | None = None
    """Tapers, as in `Template.faded`, that leave out the signal's start."""

    @property
    def dominant(self) -> "FastPath":
        """The fast path of the waveform's dominant harmonic alone, which is far cheaper."""
        return self._replace(waveform=self.waveform.dominant)

    def without(self, signals: tuple[Subtractable, ...]) -> "FastPath":
        """Return the fast path for the original data less these signals."""
        return self._replace(data=self.data.without(signals))

    def nodes_below(self, top_hz: float) -> Array:
        """Return the nodes' frequencies, as far as is needed to reach `top_hz` within the band."""
        return NODES_HZ[: min(nodes.count_below(top_hz), len(self.roots) + 3)]

    def template(self, binary: Binary, source: Source | None = None) -> Template:
        """Build a binary's template, from the waveform or from a `source` that stands in for it."""
        waveform = self.waveform
        wave = (source or waveform).wave(binary, self.nodes_below(waveform.top_hz(binary)))
        template = Template.of(binary, waveform.tracks, wave, self.data)
        return template if self.fades is None else template.faded(self.fades)

    def products(self, binary: Binary) -> tuple[Array, Array]:
        """Return a binary's N and M."""
        template = self.template(binary)
        return self._from_summary(template, self.summarise(template), template.envelopes(template))

    def _from_summary(self, base: Template, sums: Array, envelopes: Array) -> tuple[Array, Array]:
        """Return N and M of envelopes on the carriers of `base`, whose summary data is `sums`."""
        found = overlaps.with_data(sums, envelopes, base.tracks)
        return found, gap_correction.filter_products(self.data, self.roots, base, envelopes, found)

    def maximise(self, data_products: Array, filter_products: Array) -> tuple[Array, Array]:
        """Return the highest log-likelihoods of n pairs of N and M, and their amplitudes."""
        harmonics = self.waveform.harmonics
        return orientation.maximise(harmonics, data_products, filter_products, self.loose)

    def fit(self, binary: Binary) -> Fit:
        """Maximise a binary's likelihood over distance and orientation."""
        template = self.template(binary)
        sums, envelopes = self.summarise(template), template.envelopes(template)
        products = self._from_summary(template, sums, envelopes)
        (value,), (amplitudes,) = self.maximise(products[0][None], products[1][None])
        tracks = template.combine(envelopes, amplitudes)
        powers = overlaps.cell_powers(self.roots, template.gained(tracks))
        signal = Signal(binary, tuple(amplitudes.tolist()), self.waveform)
        return Fit(template, sums, products, float(value), signal, tracks, powers)

    def power(self, signal: Signal) -> float:
        """Return a signal's optimal SNR², with gaps in the stationary phase approximation."""
        return self.data.cache.get(("power", signal), self._power, signal)

    def _power(self, signal: Signal) -> float:
        template = FastPath(self.data, self.roots, signal.waveform).template(signal.binary)
        tracks = template.combine(template.envelopes(template), np.array(signal.amplitudes))
        return (overlaps.cell_powers(self.roots, template.gained(tracks)) * template.live).sum()

    def summarise(self, template: Template) -> Array:
        """Return the summary data, Σ conj(data) × carrier by node; shape (tracks, 2, nodes)."""
        binary, sums = template.binary, np.zeros((len(template.times), 2, template.size), complex)
        tracks = template.phases, template.times, template.cells.tolist(), sums
        for phases, times, (first_cell, end_cell), total in zip(*tracks, strict=True):
            for band in range((end_cell - 1) // tuning.CELLS_PER_BAND + 1):
                first = max(band * tuning.CELLS_PER_BAND, first_cell)
                end = min((band + 1) * tuning.CELLS_PER_BAND + _CROSSFADE_CELLS, end_cell)
                if first >= end or not (stretch := self._stretch(binary, times, first, end)):
                    continue
                key = ("band", band, stretch, self.data.subtracted(stretch, _BAND_EDGES_HZ[band]))
                places, data = self.data.cache.get(key, self._band, band, stretch)
                delay = binary.tc_lisa_seconds - self.data.clock.start_seconds(stretch)
                carrier = nodes.carrier(*places, phases, times, delay, first, end)
                nodes.gather(places.offsets, places.bounds, data, carrier, first, end, total)
        return sums

    def _stretch(self, binary: Binary, times: Array, first: int, end_cell: int) -> Stretch | None:
        """Return a stretch that holds these cells of a track; None if it misses the data.

        Stretches are taken from a lattice, so that they recur and their transforms can be cached.
        """
        clock, window = self.data.clock, self.data.window
        ringing = RINGING_CYCLES / NODES_HZ.item(first + 1)
        ringing += tuning.RINGDOWN_MASSES * binary.mass_seconds
        start = binary.tc_lisa_seconds + 1.01 * times.item(first + 1) - ringing
        end = binary.tc_lisa_seconds + 0.99 * times.item(end_cell + 1) + ringing
        if start > window.end_seconds or end < window.start_seconds:
            return None
        ticks = fast_length((end - start) / clock.tick_seconds * 8 / 7 + 1)
        stride = max(ticks // 8, 1)
        first_tick = math.floor((start - clock.origin_seconds) / clock.tick_seconds)
        return Stretch(first_tick - first_tick % stride, ticks)

    def _band(self, band: int, stretch: Stretch) -> tuple[GridPositions, Array]:
        """Return a band's frequencies, and a stretch's conjugate spectrum tapered to that band."""
        low_hz, next_hz = _BAND_EDGES_HZ[band : band + 2]
        frequencies = self.data.clock.frequencies(stretch.ticks, next_hz * CROSSFADE_RATIO)
        first = frequencies.searchsorted(low_hz)
        data = self.data.spectrum(stretch, low_hz, next_hz * CROSSFADE_RATIO)[:, first:].conj()
        frequencies = frequencies[first:].copy()
        data *= erf_taper(frequencies, low_hz, low_hz * CROSSFADE_RATIO)
        data *= erf_taper(frequencies, next_hz * CROSSFADE_RATIO, next_hz)
        return GridPositions.of(frequencies), data
