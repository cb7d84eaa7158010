"""A signal at every frequency of an FFT, split into bands that each have their own sample rate.

One transform for a whole signal would be months long and sampled every few seconds. So the signal
is split by frequency into pieces: the long, slow inspiral, and the short, fast last day. The
lightest binaries need a third piece between those.
"""

import itertools
import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from likelihood.lisa.tdi.instrument.bands import erf_taper, fast_length
from likelihood.lisa.tdi.instrument.gap_window import GapWindow
from likelihood.lisa.tdi.instrument.noise import Weighting
from likelihood.lisa.tdi.instrument.response import Response
from likelihood.lisa.tdi.instrument.tuning import CROSSFADE_RATIO, LOWEST_HZ, RINGING_CYCLES
from likelihood.lisa.tdi.waveforms import tuning
from likelihood.lisa.tdi.waveforms.approximants import fade_in
from likelihood.lisa.tdi.waveforms.signals import Subtractable
from likelihood.records import Array


class Stretch(NamedTuple):
    """A period of time in whole ticks of a `Clock`, so that it can be sampled at any rate."""

    first_tick: int
    ticks: int


class Clock(Struct, frozen=True, dict=True):
    """Three nested time grids on one origin: the data's step, a slow step, and the tick."""

    origin_seconds: float
    step_seconds: float

    @cached_property
    def slow_step_seconds(self) -> float:
        """The step for inspirals, which is the data's times a power of two."""
        doublings = math.floor(math.log2(tuning.SLOW_STEP_SECONDS / self.step_seconds))
        return self.step_seconds * 2**doublings

    @cached_property
    def tick_seconds(self) -> float:
        """The longest step, and the unit in which stretches are counted."""
        return 4 * self.slow_step_seconds

    def covering(self, start_seconds: float, end_seconds: float) -> Stretch:
        """Return a stretch that holds both times and has a fast FFT length."""
        first = math.floor((start_seconds - self.origin_seconds) / self.tick_seconds)
        last = (end_seconds - self.origin_seconds) / self.tick_seconds
        return Stretch(first, fast_length(last - first))

    def start_seconds(self, stretch: Stretch) -> float:
        """Return the time of a stretch's first sample."""
        return self.origin_seconds + stretch.first_tick * self.tick_seconds

    def samples(self, ticks: int, step_seconds: float) -> int:
        """Return the number of samples in so many ticks, at one of the grids' steps."""
        return ticks * round(self.tick_seconds / step_seconds)

    def frequencies(self, ticks: int, top_hz: float) -> Array:
        """Return the real FFT's frequencies for so many ticks, from zero up to `top_hz`."""
        duration = ticks * self.tick_seconds
        return np.arange(int(min(top_hz, 0.5 / self.step_seconds) * duration + 1e-6) + 1) / duration


class Piece(NamedTuple):
    """The part of a signal from `low_hz` to `high_hz`, where it cross-fades to its neighbours."""

    emitter: Subtractable
    clock: Clock
    window: GapWindow
    lowest_hz: float
    """The frequency from which the whole signal fades in."""
    low_hz: float
    high_hz: float
    step_seconds: float
    stretch: Stretch

    @property
    def is_inspiral(self) -> bool:
        """Whether this is the piece that the slow step holds."""
        return self.high_hz <= tuning.SLOW_TOP_HZ

    @property
    def kept_step_seconds(self) -> float:
        """The shortest of the clock's steps at which the piece must be subtracted from data."""
        return self.step_seconds if self.is_inspiral else self.clock.step_seconds

    @property
    def length(self) -> int:
        """The number of its samples in time."""
        return self.clock.samples(self.stretch.ticks, self.step_seconds)

    @property
    def latest_seconds(self) -> float:
        """The time whose noise weights the piece as a whole: its end, or the merger if earlier."""
        end = self.clock.start_seconds(self.stretch) + self.stretch.ticks * self.clock.tick_seconds
        return min(self.emitter.binary.tc_lisa_seconds, end)

    def spectra(
        self, response: Response, weighting: Weighting | None = None, powers: Sequence[int] = (0,)
    ) -> tuple[Array, list[Array]]:
        """Return n frequencies, and spectra as in `Subtractable.tracks`, once for each of `powers`.

        The tracks are summed. Given a weighting, only A and E are kept, and each track is
        multiplied by that power of the noise's gain as it passes, relative to the gain at
        `latest_seconds`.
        """
        binary, nyquist_hz = self.emitter.binary, 0.5 / self.clock.step_seconds
        top_hz = min(self.high_hz, self.emitter.top_hz)
        frequencies = self.clock.frequencies(self.stretch.ticks, top_hz)
        share = erf_taper(frequencies, self.lowest_hz, self.lowest_hz * CROSSFADE_RATIO)
        share *= erf_taper(frequencies, nyquist_hz, 0.95 * nyquist_hz)
        if self.low_hz:
            share *= erf_taper(frequencies, self.low_hz / CROSSFADE_RATIO, self.low_hz)
        if self.high_hz < math.inf:
            share *= erf_taper(frequencies, self.high_hz, self.high_hz / CROSSFADE_RATIO)
        used = np.flatnonzero(share)
        part = slice(used[0], used[-1] + 1) if len(used) else slice(1, 2)
        band, totals = frequencies[part], [np.zeros(0)] * len(powers)
        observed_seconds = binary.tc_lisa_seconds - self.window.start_seconds
        gains = None if weighting is None or weighting.steady else weighting.gains
        last = gains(self.latest_seconds, band) if gains else 1.0
        origin = self.clock.start_seconds(self.stretch)
        for times, spectra in self.emitter.tracks(band, origin, response):
            spectra = spectra if weighting is None else spectra[..., :2, :]
            spectra *= share[part] * fade_in(band, times, observed_seconds)
            ratio = gains(binary.tc_lisa_seconds + times, band) / last if gains else 1.0
            for index, power in enumerate(powers):
                if not totals[index].size:
                    totals[index] = np.zeros((*spectra.shape[:-1], len(frequencies)), complex)
                totals[index][..., part] += spectra * ratio**power if gains and power else spectra
        return frequencies, totals

    def window_samples(self) -> Array:
        """Return the window at the piece's times, shape (length,)."""
        start_seconds = self.clock.start_seconds(self.stretch)
        return self.window.sample(start_seconds, self.step_seconds, self.length)


def split(
    emitter: Subtractable,
    clock: Clock,
    window: GapWindow,
    lowest_hz: float = LOWEST_HZ,
    has_lines: bool = True,
) -> list[Piece]:
    """Split a signal into pieces, and return those that reach into the data, the fastest first."""
    if emitter.top_hz < 2 * lowest_hz:
        return []
    merger = emitter.binary.tc_lisa_seconds
    frequencies = np.geomspace(lowest_hz, emitter.top_hz, 200)
    times, observed_seconds = emitter.times(frequencies), merger - window.start_seconds
    audible = np.array([fade_in(frequencies, each, observed_seconds) > 0 for each in times])
    if not audible.any():
        return []
    padding = tuning.WEIGHT_RINGING_SECONDS if has_lines else tuning.SMOOTH_RINGING_SECONDS
    firsts_hz = frequencies[np.maximum(audible.argmax(axis=1) - 1, 0)]
    first_hz, earliest = firsts_hz.min(), times.min(axis=0)

    def passing(frequency: float, side: int) -> float:
        """Return a time safely before (`side` −1) or after (1) all tracks pass a frequency."""
        reached = np.maximum(firsts_hz, frequency)
        when = np.array([np.interp(f, frequencies, t) for f, t in zip(reached, times, strict=True)])
        ringing = np.maximum(RINGING_CYCLES / reached, padding)
        return merger + side * (side * when + (ringing + 0.01 * abs(when))).max()

    last_day_hz = frequencies[np.argmax(earliest > -tuning.FAST_PIECE_SECONDS)]
    cuts = [(math.inf, clock.step_seconds)]
    if np.interp(tuning.SLOW_TOP_HZ, frequencies, earliest) < -tuning.LONGEST_FAST_PIECE_SECONDS:
        step = max(clock.slow_step_seconds / 2, clock.step_seconds)
        cuts.append((min(last_day_hz, tuning.MIDDLE_TOP_HZ), step))
    cuts.append((min(last_day_hz, tuning.SLOW_TOP_HZ), clock.slow_step_seconds))
    cuts = [each for each in cuts if each[0] >= CROSSFADE_RATIO * first_hz]
    found = []
    for (high_hz, step), (low_hz, _) in itertools.pairwise([*cuts, (0.0, 0.0)]):
        from_hz = max(low_hz / CROSSFADE_RATIO, first_hz)
        start, end = passing(from_hz, -1), passing(min(high_hz, emitter.top_hz), 1)
        end += max(RINGING_CYCLES / from_hz - padding, 0)
        if start < window.end_seconds and end > window.start_seconds:
            stretch = clock.covering(start, end)
            found.append(Piece(emitter, clock, window, lowest_hz, low_hz, high_hz, step, stretch))
    return found


def apply_window(spectra: Array, window: Array) -> Array:
    """Multiply real signals by a window of n samples in time. Spectra are taken and returned."""
    series = np.fft.irfft(spectra, len(window))
    series *= window
    return np.fft.rfft(series)


def gram(spectra: Array, root_weights: Array) -> Array:
    """Return the inner products, shape (k, k), of k signals' spectra, shape (k, channels, n).

    `root_weights` is √(4 df / PSD). Frequencies beyond its end do not count.
    """
    whitened = (spectra[..., : root_weights.shape[-1]] * root_weights).view(float)
    whitened = whitened.reshape(len(spectra), -1)
    return whitened @ whitened.T


def add_at(series: Array, first: int, part: Array, sign: float = 1.0) -> None:
    """Add `sign` × `part` to `series` from index `first` of the last axis, where they overlap."""
    begin, end = max(first, 0), min(first + part.shape[-1], series.shape[-1])
    if begin < end:
        series[..., begin:end] += sign * part[..., begin - first : end - first]
