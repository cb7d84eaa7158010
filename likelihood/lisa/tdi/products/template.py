"""A binary's harmonics on the nodes, and the envelopes that LISA's response gives them."""

from typing import NamedTuple

import numpy as np
from numba import complex128, float64, int64

from likelihood.lisa.kernels import kernel, readonly
from likelihood.lisa.tdi.conditioning.overwhitening import OverwhitenedData
from likelihood.lisa.tdi.instrument.gap_window import live_fraction
from likelihood.lisa.tdi.instrument.nodes import NODES_HZ
from likelihood.lisa.tdi.instrument.response import Response, respond
from likelihood.lisa.tdi.products import overlaps
from likelihood.lisa.tdi.products.notch_echoes import Echoes
from likelihood.lisa.tdi.waveforms.approximants import Binary, fade_in
from likelihood.lisa.tdi.waveforms.harmonics import AmplitudePhase
from likelihood.records import Array

_NO_ECHOES = np.empty((0, 0, 0), complex)


class Template(NamedTuple):
    """A binary's harmonics on the nodes, as one data set sees them.

    A track's carrier is exp(−i phases), delayed to merge at the binary's time at LISA. `phases` and
    `times` have shape (tracks, nodes). `amplitudes`, shape (harmonics, nodes), are the waveform's
    times `fades`.
    """

    binary: Binary
    tracks: Array
    """The index of each filter's track, shape (filters,)."""
    phases: Array
    times: Array
    amplitudes: Array
    fades: Array
    """The taper that fades each track in, shape (tracks, nodes)."""
    cells: Array
    """The first cell in which each track is not zero, and the end of those; shape (tracks, 2)."""
    live: Array
    """The mean of window² while each track passes through each cell, shape (tracks, cells)."""
    gains: Array | None
    """The noise's gains along each track, shape (tracks, 2, nodes); None if the noise is steady."""
    response: Response = Response()
    echoes: Echoes | None = None

    @classmethod
    def of(
        cls, binary: Binary, tracks: Array, wave: AmplitudePhase, data: OverwhitenedData
    ) -> "Template":
        """Build a binary's template from its harmonics on the nodes."""
        window, weighting, gains = data.window, data.weighting, None
        merger = binary.tc_lisa_seconds + weighting.delay_seconds
        amplitudes, fades, cells, live = _observe(
            wave.amplitudes, wave.times, tracks, merger, window.start_seconds, window.lost_seconds
        )
        if not weighting.steady:
            frequencies = NODES_HZ[: wave.times.shape[1]]
            gains = np.array([weighting.gains(merger + each, frequencies) for each in wave.times])
        seen = amplitudes, fades, cells, live, gains
        has_echoes = weighting.has_lines and len(wave.times) > 1
        echoes = data.cache.get("echoes", Echoes.of, weighting) if has_echoes else None
        return cls(binary, tracks, wave.phases, wave.times, *seen, weighting.response, echoes)

    @property
    def size(self) -> int:
        """The number of its nodes."""
        return self.times.shape[1]

    def faded(self, fades: Array) -> "Template":
        """Multiply the tracks by tapers, shape (tracks, any nodes), that are 1 beyond their end."""
        whole = np.ones_like(self.fades)
        whole[:, : fades.shape[1]] = fades[:, : self.size]
        cells = self.cells.copy()
        cells[:, 0] = np.maximum(cells[:, 0], (whole == 0).sum(axis=1) - 3)
        amplitudes = self.amplitudes * whole[self.tracks[::2]]
        return self._replace(amplitudes=amplitudes, fades=self.fades * whole, cells=cells)

    def envelopes(self, base: "Template") -> Array:
        """Return the filters divided by the carriers of `base`, shape (filters, 2, nodes)."""
        binary, (orbits, generation) = self.binary, self.response
        return _envelopes(
            orbits.table, generation,
            self.amplitudes, self.tracks, self.phases - base.phases, self.times,
            binary.tc_seconds, base.binary.tc_lisa_seconds,
            binary.ecliptic_latitude, binary.ecliptic_longitude,
        )  # fmt: skip

    def combine(self, envelopes: Array, amplitudes: Array) -> Array:
        """Sum the filters' envelopes by track, times amplitudes of shape (..., 4K).

        The result has shape (..., tracks, 2, nodes).
        """
        count = len(envelopes)
        factors = amplitudes[..., None, :count] - 1j * amplitudes[..., None, count:]
        mixing = factors * (self.tracks == np.arange(len(self.times))[:, None])
        return (mixing.reshape(-1, count) @ envelopes.reshape(count, -1)).reshape(
            *mixing.shape[:-1], 2, -1
        )

    def gained(self, envelopes: Array, tracks: Array | slice = slice(None)) -> Array:
        """Multiply envelopes on `tracks`, by default one on each, by the gains that M needs."""
        return envelopes if self.gains is None else envelopes * self.gains[tracks]

    def weights(self, roots: Array, shares: Array) -> tuple[Array, Array, Array]:
        """Return `overlaps.weights` on this template's carriers, for a share of each cell."""
        chirps = self.phases, self.times
        echoes = self.echoes.between(*chirps) if self.echoes else _NO_ECHOES
        return overlaps.weights(roots, shares, *chirps, echoes)

    def gram(self, roots: Array, gained: Array, tracks: Array, shares: Array) -> Array:
        """Return `overlaps.gram` of envelopes, already `gained`, on this template's carriers."""
        return overlaps.gram(gained, tracks, *self.weights(roots, shares))


@kernel(readonly(2, complex128), readonly(2), readonly(1, int64), float64, float64, readonly(1))
def _observe(
    amplitudes: Array, times: Array, tracks: Array, merger: float, start: float, lost: Array
) -> tuple[Array, Array, Array, Array]:
    """Compute the fields `amplitudes`, `fades`, `cells` and `live` of a template."""
    count = times.shape[1]
    faded, cells = np.empty_like(amplitudes), np.empty((len(times), 2), np.int64)
    live, fades = np.empty((len(times), count - 3)), np.empty((len(times), count))
    for track in range(len(times)):
        passing = times[track]
        fade, first, last = fade_in(NODES_HZ[:count], passing, merger - start), count, 0
        for harmonic in range(len(amplitudes)):
            if tracks[2 * harmonic] == track:
                for node in range(count):
                    fades[track, node] = fade[node]
                    faded[harmonic, node] = amplitudes[harmonic, node] * fade[node]
                    if faded[harmonic, node] != 0:
                        first, last = min(first, node), max(last, node)
        cells[track, 0], cells[track, 1] = max(first - 3, 0), min(last + 1, count - 3)
        for cell in range(count - 3):
            enters, leaves = merger + passing[cell + 1], merger + passing[cell + 2]
            live[track, cell] = live_fraction(lost, start, enters, leaves)
    return faded, fades, cells, live


@kernel(
    readonly(2), float64, readonly(2, complex128), readonly(1, int64), readonly(2), readonly(2),
    *[float64] * 4,
)  # fmt: skip
def _envelopes(
    orbits: Array, generation: float, amplitudes: Array, tracks: Array, beats: Array, times: Array,
    merger: float, base_merger: float, latitude: float, longitude: float,
) -> Array:  # fmt: skip
    count = times.shape[1]
    envelopes, frequencies = np.empty((len(tracks), 2, count), np.complex128), NODES_HZ[:count]
    beat, passing = np.empty(count), np.empty(count)
    for track in range(len(times)):
        for node in range(count):
            passing[node] = times[track, node] + merger
            beat[node] = beats[track, node] + 2 * np.pi * (merger - base_merger) * frequencies[node]
        filters = respond(orbits, generation, frequencies, beat, passing, latitude, longitude)
        for row in range(len(tracks)):
            if tracks[row] == track:
                for channel in range(2):
                    one, amplitude = filters[channel, row % 2], amplitudes[row // 2]
                    for node in range(count):
                        envelopes[row, channel, node] = one[node] * amplitude[node]
    return envelopes
