"""The plain template: lisabeta's waveform and the response at every frequency of an FFT.

One transform for a whole signal would be months long and sampled every few seconds. So it is
cut in two by frequency: the inspiral, long but slow, and the last day, fast but short.
"""

import math
from typing import NamedTuple

import numpy as np

from likelihood.lisa.tdi import bands
from likelihood.lisa.tdi.bands import HAND_OVER, RINGING_CYCLES, rise
from likelihood.lisa.tdi.response import respond
from likelihood.lisa.tdi.waveform import Binary, chirp, onset
from likelihood.lisa.tdi.window import Window
from likelihood.records import Array

SLOW_STEP_SECONDS = 100.0
SLOW_TOP_HZ = 1.5e-3
"""The inspiral piece is sampled at least that often, and ends below this frequency."""

LEAST_SEEN = 1e-6
"""Of a hidden template this much still counts, or the small errors in N would be divided by 0."""

_LAST_DAY_SECONDS = 1e5
_MARGIN_SECONDS = 2.5e5
"""Room for the ringing of the noise weight, which ends at the lowest frequencies."""


class Stretch(NamedTuple):
    """A period of time that can be sampled at any of a clock's rates."""

    first_tick: int
    ticks: int


class Clock(NamedTuple):
    """Three rates of sampling on one origin. A tick is the step of the slowest."""

    origin_seconds: float
    step_seconds: float

    @property
    def slow_step_seconds(self) -> float:
        return self.step_seconds * 2 ** math.floor(math.log2(SLOW_STEP_SECONDS / self.step_seconds))

    @property
    def tick_seconds(self) -> float:
        return 4 * self.slow_step_seconds

    def covering(self, start_seconds: float, end_seconds: float) -> Stretch:
        first = math.floor((start_seconds - self.origin_seconds) / self.tick_seconds)
        last = (end_seconds - self.origin_seconds) / self.tick_seconds
        return Stretch(first, bands.quick_length(last - first))

    def start_seconds(self, stretch: Stretch) -> float:
        return self.origin_seconds + stretch.first_tick * self.tick_seconds

    def samples(self, ticks: int, step_seconds: float) -> int:
        return ticks * round(self.tick_seconds / step_seconds)

    def frequencies(self, ticks: int, top_hz: float) -> Array:
        """Those of the stretch's real transform, from zero."""
        duration = ticks * self.tick_seconds
        return np.arange(int(min(top_hz, 0.5 / self.step_seconds) * duration + 1e-6) + 1) / duration


class Piece(NamedTuple):
    """The part of a signal on one side of the frequency `cut_hz`."""

    binary: Binary
    clock: Clock
    window: Window
    lowest_hz: float
    cut_hz: float
    is_inspiral: bool
    stretch: Stretch

    @property
    def step_seconds(self) -> float:
        return self.clock.slow_step_seconds if self.is_inspiral else self.clock.step_seconds

    @property
    def length(self) -> int:
        return self.clock.samples(self.stretch.ticks, self.step_seconds)

    def filters(self) -> tuple[Array, Array, Array]:
        """Frequencies, the piece's share of each, and the whole signal as `respond` gives it."""
        binary, nyquist_hz = self.binary, 0.5 / self.clock.step_seconds
        top_hz = self.cut_hz if self.is_inspiral else binary.top_hz
        frequencies = self.clock.frequencies(self.stretch.ticks, top_hz)
        share = rise(frequencies, self.cut_hz / HAND_OVER, self.cut_hz)
        share = 1 - share if self.is_inspiral else share
        fade = rise(frequencies, self.lowest_hz, self.lowest_hz * HAND_OVER)
        fade *= rise(frequencies, nyquist_hz, 0.95 * nyquist_hz)
        filters = np.zeros((3, 2, len(frequencies)), complex)
        if len(used := np.flatnonzero(share * fade)):
            part = slice(used[0], used[-1] + 1)
            band, amplitudes, phases, times = chirp(binary, frequencies[part])
            observed_seconds = binary.tc_lisa_seconds - self.window.start_seconds
            amplitudes *= fade[part] * onset(band, times, observed_seconds)
            delay = binary.tc_seconds - self.clock.start_seconds(self.stretch)
            phases += 2 * np.pi * delay * band
            sky = binary.ecliptic_latitude, binary.ecliptic_longitude
            filters[..., part] = respond(band, amplitudes, phases, times + binary.tc_seconds, *sky)
        return frequencies, share, filters

    def window_samples(self) -> Array:
        start_seconds = self.clock.start_seconds(self.stretch)
        return self.window.sample(start_seconds, self.step_seconds, self.length)


def cut(
    binary: Binary, clock: Clock, window: Window, lowest_hz: float = bands.LOWEST_HZ
) -> list[Piece]:
    """Those of a signal's two pieces that reach into the data."""
    if binary.top_hz < 2 * lowest_hz:
        return []
    frequencies, _, _, times = chirp(binary, np.geomspace(lowest_hz, binary.top_hz, 200))
    audible = onset(frequencies, times, binary.tc_lisa_seconds - window.start_seconds) > 0
    if not audible.any():
        return []
    first_hz = frequencies[max(audible.argmax() - 1, 0)]
    cut_hz = min(frequencies[np.argmax(times > -_LAST_DAY_SECONDS)], SLOW_TOP_HZ)
    if cut_hz < HAND_OVER * first_hz:
        cut_hz = first_hz

    def passing(frequency: float, side: int) -> float:
        before = np.interp(frequency, frequencies, times)
        margin = max(RINGING_CYCLES / frequency, _MARGIN_SECONDS) + 0.01 * abs(before)
        return binary.tc_lisa_seconds + before + side * margin

    last_day_hz = max(cut_hz / HAND_OVER, first_hz)
    merged = binary.tc_lisa_seconds + max(RINGING_CYCLES / last_day_hz, _MARGIN_SECONDS)
    spans = [(False, passing(last_day_hz, -1), merged)]
    if cut_hz > first_hz:
        inspiral_end = passing(cut_hz, 0) + RINGING_CYCLES / first_hz
        spans.append((True, passing(first_hz, -1), max(inspiral_end, passing(cut_hz, 1))))
    return [
        Piece(binary, clock, window, lowest_hz, cut_hz, is_inspiral, clock.covering(start, end))
        for is_inspiral, start, end in spans
        if start < window.end_seconds and end > window.start_seconds
    ]


def combine(filters: Array, amplitudes: Array) -> Array:
    """The signal in each channel, from plus and cross filters and the F-statistic's amplitudes."""
    plus, cross = amplitudes[:2] - 1j * amplitudes[2:]
    return plus * filters[:, 0] + cross * filters[:, 1]


def windowed(spectra: Array, window: Array) -> Array:
    """Multiply real signals by a window in time, given and returned as spectra."""
    series = np.fft.irfft(spectra, len(window))
    series *= window
    return np.fft.rfft(series)


def four_filters(filters: Array, frequencies: int) -> Array:
    """From (channel, polarisation, frequency) to the F-statistic's four, padded with zeros."""
    spectra = np.zeros((4, 2, frequencies), complex)
    spectra[:2, :, : filters.shape[-1]] = filters.swapaxes(0, 1)
    np.multiply(spectra[:2], -1j, out=spectra[2:])
    return spectra


def gram(spectra: Array, root_weights: Array) -> Array:
    """The inner products of the four filters with each other."""
    whitened = (spectra.view(float) * root_weights.repeat(2)).reshape(4, -1)
    return np.einsum("if,jf->ij", whitened, whitened)


def add_at(series: Array, first: int, part: Array, sign: float = 1.0) -> None:
    """Add `part` to `series` from the index `first` on, as far as they overlap."""
    begin, end = max(first, 0), min(first + part.shape[-1], series.shape[-1])
    if begin < end:
        series[..., begin:end] += sign * part[..., begin - first : end - first]
