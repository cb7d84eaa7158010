"""A source's signal in the TDI channels, at any frequencies."""

from collections.abc import Iterator
from typing import Protocol

import numpy as np
from msgspec import Struct

from likelihood.lisa.tdi.response import Response
from likelihood.lisa.tdi.waveform import PHENOM_D, Binary, Waveform
from likelihood.records import Array


class Emitter(Protocol):
    """Something that lies along a binary's tracks, and can be added to data or taken out of it."""

    def __hash__(self) -> int:
        """It is a key in caches."""

    @property
    def binary(self) -> Binary:
        """The binary whose merger the times count from."""

    @property
    def top_hz(self) -> float:
        """Where all its tracks have ended."""

    def times(self, frequencies: Array) -> Array:
        """When each track passes each frequency, in seconds from the merger."""

    def tracks(
        self, frequencies: Array, origin_seconds: float, response: Response
    ) -> Iterator[tuple[Array, Array]]:
        """Each track's `times`, and its spectra in A, E and maybe T, with time from an origin.

        They lack `Response.factor`.
        """


class Signal(Struct, frozen=True, cache_hash=True):
    """A binary with its amplitudes, or with several rows of them for as many signals at once."""

    binary: Binary
    amplitudes: tuple
    """Four for each harmonic, as `orientation.amplitudes` gives them."""
    waveform: Waveform = PHENOM_D

    @property
    def top_hz(self) -> float:
        """See `Emitter`."""
        return self.waveform.top_hz(self.binary)

    def times(self, frequencies: Array) -> Array:
        """See `Emitter`."""
        return self.waveform.wave(self.binary, frequencies).times

    def tracks(
        self, frequencies: Array, origin_seconds: float, response: Response
    ) -> Iterator[tuple[Array, Array]]:
        """See `Emitter`."""
        binary, wave = self.binary, self.waveform.wave(self.binary, frequencies)
        in_phase, quadrature = np.split(np.array(self.amplitudes), 2, axis=-1)
        factors = in_phase - 1j * quadrature
        delay = 2 * np.pi * (binary.tc_seconds - origin_seconds) * frequencies
        sky = binary.ecliptic_latitude, binary.ecliptic_longitude
        for track, (phases, times) in enumerate(zip(wave.phases, wave.times, strict=True)):
            filters = response.filters(frequencies, phases + delay, times + binary.tc_seconds, *sky)
            harmonics = np.flatnonzero(self.waveform.tracks[::2] == track)
            plus, cross = (
                (factors[..., 2 * harmonics + kind] @ wave.amplitudes[harmonics])[..., None, :]
                for kind in (0, 1)
            )
            yield times, plus * filters[:, 0] + cross * filters[:, 1]
