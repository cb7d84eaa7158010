"""A binary's chirp on the nodes, and the envelopes that LISA gives it."""

from typing import NamedTuple

import numpy as np

from likelihood.lisa.tdi import nodes
from likelihood.lisa.tdi.response import respond
from likelihood.lisa.tdi.waveform import Binary, Chirp, chirp, onset
from likelihood.lisa.tdi.weighted import WeightedData
from likelihood.records import Array

_RATES = 2 * np.pi * nodes.NODES_HZ


class Template(NamedTuple):
    """The carrier is exp(−i phases), delayed so that it merges at the binary's time at LISA."""

    binary: Binary
    amplitudes: Array
    phases: Array
    times: Array
    first_cell: int
    """The cells below it were passed well before the data starts."""
    live: Array
    """The mean of window² while the chirp passes through each cell."""

    @classmethod
    def of(cls, binary: Binary, count: int, data: WeightedData) -> "Template":
        return cls.from_chirp(binary, chirp(binary, nodes.NODES_HZ[:count]), data)

    @classmethod
    def from_chirp(cls, binary: Binary, wave: Chirp, data: WeightedData) -> "Template":
        merger, start = (
            binary.tc_lisa_seconds + data.weighting.delay_seconds,
            data.window.start_seconds,
        )
        amplitudes = wave.amplitudes * onset(wave.frequencies, wave.times, merger - start)
        first_cell = max(int((amplitudes > 0).argmax()) - 3, 0)
        live = nodes.live_cells(wave.times, merger, data.window.lost_seconds, start)
        return cls(binary, amplitudes, wave.phases, wave.times, first_cell, live)

    def envelopes(self, base: "Template") -> Array:
        """The filters of A and E over the carrier of `base`, shape (2, 2, nodes)."""
        binary, count = self.binary, len(self.times)
        beat = self.phases - base.phases
        beat += _RATES[:count] * (binary.tc_seconds - base.binary.tc_lisa_seconds)
        sky = binary.ecliptic_latitude, binary.ecliptic_longitude
        times = self.times + binary.tc_seconds
        return respond(nodes.NODES_HZ[:count], self.amplitudes, beat, times, *sky)[:2]
