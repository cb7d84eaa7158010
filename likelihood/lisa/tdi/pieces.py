"""The plain template: the waveform and the response at every frequency of an FFT.

One transform for a whole signal would be months long and sampled every few seconds. So it is cut
by frequency: the inspiral, long but slow, and the last day, fast but short. The lightest binaries
need a third piece between those.
"""

import itertools
import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from likelihood.lisa.tdi import bands
from likelihood.lisa.tdi.bands import HAND_OVER, RINGING_CYCLES, rise
from likelihood.lisa.tdi.noise import Weighting
from likelihood.lisa.tdi.response import Response
from likelihood.lisa.tdi.signals import Emitter
from likelihood.lisa.tdi.waveform import onset
from likelihood.lisa.tdi.window import Window
from likelihood.records import Array

SLOW_STEP_SECONDS = 100.0
SLOW_TOP_HZ, _MIDDLE_TOP_HZ = 1.5e-3, 5e-3
"""The inspiral is sampled at least that often, and the middle piece twice as often, up to these."""

LEAST_SEEN = 1e-6
"""Of a hidden template this much still counts, or the small errors in N would be divided by 0."""

_LAST_DAY_SECONDS, _LONGEST_LAST_SECONDS = 1e5, 5e5
_MARGIN_SECONDS = 2.5e5
"""Room for the ringing of the noise weight, which ends at the lowest frequencies."""


class Stretch(NamedTuple):
    """A period of time that can be sampled at any of a clock's rates."""

    first_tick: int
    ticks: int


class Clock(Struct, frozen=True, dict=True):
    """Three rates of sampling on one origin. A tick is the step of the slowest."""

    origin_seconds: float
    step_seconds: float

    @cached_property
    def slow_step_seconds(self) -> float:
        return self.step_seconds * 2 ** math.floor(math.log2(SLOW_STEP_SECONDS / self.step_seconds))

    @cached_property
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
    """The part of a signal between two frequencies, at which it hands over to its neighbours."""

    emitter: Emitter
    clock: Clock
    window: Window
    lowest_hz: float
    """Where the whole signal rises from nothing."""
    low_hz: float
    high_hz: float
    step_seconds: float
    stretch: Stretch

    @property
    def is_inspiral(self) -> bool:
        return self.high_hz <= SLOW_TOP_HZ

    @property
    def kept_step_seconds(self) -> float:
        """The step of the fastest of the clock's rates at which it must be subtracted."""
        return self.step_seconds if self.is_inspiral else self.clock.step_seconds

    @property
    def length(self) -> int:
        return self.clock.samples(self.stretch.ticks, self.step_seconds)

    @property
    def latest_seconds(self) -> float:
        """The time at which the noise weights the piece as a whole."""
        end = self.clock.start_seconds(self.stretch) + self.stretch.ticks * self.clock.tick_seconds
        return min(self.emitter.binary.tc_lisa_seconds, end)

    def spectra(
        self, response: Response, weighting: Weighting | None = None, powers: Sequence[int] = (0,)
    ) -> tuple[Array, list[Array]]:
        """Frequencies, and the piece without `Response.factor`, once for each of `powers`.

        Given a weighting, only A and E are kept. Each track is then multiplied by that power of
        the noise's gain as it passes, relative to the gain at `latest_seconds`.
        """
        binary, nyquist_hz = self.emitter.binary, 0.5 / self.clock.step_seconds
        top_hz = min(self.high_hz, self.emitter.top_hz)
        frequencies = self.clock.frequencies(self.stretch.ticks, top_hz)
        share = rise(frequencies, self.lowest_hz, self.lowest_hz * HAND_OVER)
        share *= rise(frequencies, nyquist_hz, 0.95 * nyquist_hz)
        if self.low_hz:
            share *= rise(frequencies, self.low_hz / HAND_OVER, self.low_hz)
        if self.high_hz < math.inf:
            share *= rise(frequencies, self.high_hz, self.high_hz / HAND_OVER)
        used = np.flatnonzero(share)
        part = slice(used[0], used[-1] + 1) if len(used) else slice(1, 2)
        band, totals = frequencies[part], [np.zeros(0)] * len(powers)
        observed_seconds = binary.tc_lisa_seconds - self.window.start_seconds
        gains = None if weighting is None or weighting.steady else weighting.gains
        last = gains(self.latest_seconds, band) if gains else 1.0
        origin = self.clock.start_seconds(self.stretch)
        for times, spectra in self.emitter.tracks(band, origin, response):
            spectra = spectra if weighting is None else spectra[..., :2, :]
            spectra *= share[part] * onset(band, times, observed_seconds)
            ratio = gains(binary.tc_lisa_seconds + times, band) / last if gains else 1.0
            for index, power in enumerate(powers):
                if not totals[index].size:
                    totals[index] = np.zeros((*spectra.shape[:-1], len(frequencies)), complex)
                totals[index][..., part] += spectra * ratio**power if gains and power else spectra
        return frequencies, totals

    def window_samples(self) -> Array:
        start_seconds = self.clock.start_seconds(self.stretch)
        return self.window.sample(start_seconds, self.step_seconds, self.length)


def cut(
    emitter: Emitter, clock: Clock, window: Window, lowest_hz: float = bands.LOWEST_HZ
) -> list[Piece]:
    """Those of a signal's pieces that reach into the data, the fastest first."""
    if emitter.top_hz < 2 * lowest_hz:
        return []
    merger, frequencies = (
        emitter.binary.tc_lisa_seconds,
        np.geomspace(lowest_hz, emitter.top_hz, 200),
    )
    times = emitter.times(frequencies)
    audible = np.array(
        [onset(frequencies, each, merger - window.start_seconds) > 0 for each in times]
    )
    if not audible.any():
        return []
    firsts_hz = frequencies[np.maximum(audible.argmax(axis=1) - 1, 0)]
    first_hz, slowest = firsts_hz.min(), times.min(axis=0)

    def passing(frequency: float, side: int) -> float:
        """Safely before all tracks have passed a frequency, or with `side` 1 safely after."""
        reached = np.maximum(firsts_hz, frequency)
        before = np.array(
            [np.interp(f, frequencies, t) for f, t in zip(reached, times, strict=True)]
        )
        margin = np.maximum(RINGING_CYCLES / reached, _MARGIN_SECONDS) + 0.01 * abs(before)
        return merger + side * (side * before + margin).max()

    last_day_hz = frequencies[np.argmax(slowest > -_LAST_DAY_SECONDS)]
    cuts = [(math.inf, clock.step_seconds)]
    if np.interp(SLOW_TOP_HZ, frequencies, slowest) < -_LONGEST_LAST_SECONDS:
        step = max(clock.slow_step_seconds / 2, clock.step_seconds)
        cuts.append((min(last_day_hz, _MIDDLE_TOP_HZ), step))
    cuts.append((min(last_day_hz, SLOW_TOP_HZ), clock.slow_step_seconds))
    cuts = [each for each in cuts if each[0] >= HAND_OVER * first_hz]
    found = []
    for (high_hz, step), (low_hz, _) in itertools.pairwise([*cuts, (0.0, 0.0)]):
        from_hz = max(low_hz / HAND_OVER, first_hz)
        start, end = passing(from_hz, -1), passing(min(high_hz, emitter.top_hz), 1)
        end += max(RINGING_CYCLES / from_hz - _MARGIN_SECONDS, 0)
        if start < window.end_seconds and end > window.start_seconds:
            stretch = clock.covering(start, end)
            found.append(Piece(emitter, clock, window, lowest_hz, low_hz, high_hz, step, stretch))
    return found


def windowed(spectra: Array, window: Array) -> Array:
    """Multiply real signals by a window in time, given and returned as spectra."""
    series = np.fft.irfft(spectra, len(window))
    series *= window
    return np.fft.rfft(series)


def gram(spectra: Array, root_weights: Array) -> Array:
    """The inner products of signals, shape (signals, channels, frequencies), with each other."""
    whitened = (spectra[..., : root_weights.shape[-1]] * root_weights).view(float)
    whitened = whitened.reshape(len(spectra), -1)
    return whitened @ whitened.T


def add_at(series: Array, first: int, part: Array, sign: float = 1.0) -> None:
    """Add `part` to `series` from the index `first` on, as far as they overlap."""
    begin, end = max(first, 0), min(first + part.shape[-1], series.shape[-1])
    if begin < end:
        series[..., begin:end] += sign * part[..., begin - first : end - first]
