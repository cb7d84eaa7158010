"""A source's signal in the TDI channels, evaluated directly at any frequencies."""

from collections.abc import Iterator
from typing import Protocol

import numpy as np
from msgspec import Struct

from likelihood.lisa.tdi.instrument.response import Response
from likelihood.lisa.tdi.waveforms.approximants import PHENOM_D, Binary, Waveform
from likelihood.records import Array


class Subtractable(Protocol):
    """A signal along a binary's tracks that can be added to data or subtracted from it."""

    def __hash__(self) -> int:
        """Return a hash, since signals are keys in caches."""

    @property
    def binary(self) -> Binary:
        """The binary whose merger the times count from."""

    @property
    def top_hz(self) -> float:
        """The frequency by which all its tracks have ended."""

    def times(self, frequencies: Array) -> Array:
        """Return when each track passes each frequency, from the merger; shape (tracks, n)."""

    def tracks(
        self, frequencies: Array, origin_seconds: float, response: Response
    ) -> Iterator[tuple[Array, Array]]:
        """Yield each track's `times`, shape (n,), and its spectra, shape (..., channels, n).

        The channels are A, E and maybe T, in 1/Hz and without `Response.factor`. The Fourier
        transform counts time from `origin_seconds`.
        """


class Signal(Struct, frozen=True, cache_hash=True):
    """The `Subtractable` that a waveform gives for a binary. Its methods are described there."""

    binary: Binary
    amplitudes: tuple
    """The 4K amplitudes in 1/Gpc, or several rows of them for as many signals at once."""
    waveform: Waveform = PHENOM_D

    @property
    def top_hz(self) -> float:
        return self.waveform.top_hz(self.binary)

    def times(self, frequencies: Array) -> Array:
        return self.waveform.wave(self.binary, frequencies).times

    def tracks(
        self, frequencies: Array, origin_seconds: float, response: Response
    ) -> Iterator[tuple[Array, Array]]:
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
