"""The overwhitened data, which serves all templates, and its residual after subtracting signals.

With window w and noise covariance C, the log-likelihood ratio of a signal h is (wd)ᵀC⁻¹(wh) −
(wh)ᵀC⁻¹(wh)/2. So the data enters only as the series wC⁻¹wd, which vanishes in gaps. A template
needs only the stretch of that series in which it lasts, at a rate that holds its frequencies, so
its cost does not grow with the length of the data.
"""

import copy
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from likelihood.lisa.tdi.conditioning import tuning
from likelihood.lisa.tdi.conditioning.cache import Cache
from likelihood.lisa.tdi.instrument.bands import erf_taper, fast_length
from likelihood.lisa.tdi.instrument.gap_window import GapWindow
from likelihood.lisa.tdi.instrument.noise import Weighting
from likelihood.lisa.tdi.instrument.tuning import CROSSFADE_RATIO
from likelihood.lisa.tdi.waveforms import multiband
from likelihood.lisa.tdi.waveforms.multiband import Clock, Piece, Stretch
from likelihood.lisa.tdi.waveforms.signals import Subtractable
from likelihood.records import Array


class Stored(NamedTuple):
    """All that fixes an `OverwhitenedData`, as a record."""

    series: list[Array]
    clock: Clock
    stretches: Array
    weighting: Weighting


class OverwhitenedData:
    """The series wC⁻¹wd of A and E at the clock's three rates, less any subtracted signals."""

    def __init__(
        self, series: Array, start_seconds: float, step_seconds: float, window: GapWindow,
        weighting: Weighting,
    ) -> None:  # fmt: skip
        """Overwhiten the fields of a `TimeSeries`, whose `series` has shape (2, samples)."""
        lead = round(tuning.LEAD_SECONDS / step_seconds)
        clock = Clock(start_seconds - lead * step_seconds, step_seconds)
        self._begin(clock, window, weighting)
        held = int((series.shape[1] + 2 * lead) * step_seconds / clock.tick_seconds) + 1
        padded = held + tuning.PADDING_SECONDS / clock.tick_seconds
        ticks = min(factor * fast_length(padded / factor) for factor in (1, 3, 5))
        count = clock.samples(ticks, step_seconds)
        frequencies = clock.frequencies(ticks, np.inf)
        weight, transfer = weighting.weight(frequencies), weighting.transfer(frequencies).conj()
        gate = window.sample(clock.origin_seconds, step_seconds, series.shape[1] + 2 * lead)
        self._series = [np.empty((2, clock.samples(held, step)), np.float32) for step in self.steps]
        for channel, values in enumerate(series):
            values = np.pad(values, (lead, lead))
            if drift := weighting.drift:
                values = drift.apply(values, clock.origin_seconds, step_seconds, channel)
            values = np.fft.irfft(np.fft.rfft(values, count) * weight)[: len(values)]
            if drift:
                values = drift.apply(values, clock.origin_seconds, step_seconds, channel, True)
            spectrum = np.fft.rfft(values * gate, count) * (step_seconds * transfer)
            for kept, step in zip(self._series, self.steps, strict=True):
                kept[channel] = self._resample(spectrum, ticks, step)[: kept.shape[1]]

    def _begin(self, clock: Clock, window: GapWindow, weighting: Weighting) -> None:
        self.clock, self.window, self.weighting, self.cache = clock, window, weighting, Cache()
        self.steps = sorted({clock.step_seconds, clock.slow_step_seconds, clock.tick_seconds})
        self.signals: tuple[Subtractable, ...] = ()
        self.settled: tuple[Subtractable, ...] = ()
        """The signals that `settle` has taken out of the stored series itself."""
        self.corrections: dict[Subtractable, Sequence[Subtractable]] = {}
        """For each of those, the signals that subtract its misfit, if it has one."""
        self._reaches: dict[float, list[tuple[tuple[Subtractable, float], int, int]]] = {}

    @classmethod
    def restored(cls, stored: Stored) -> "OverwhitenedData":
        """Invert `stored`."""
        data = cls.__new__(cls)
        data._begin(stored.clock, GapWindow(stored.stretches), stored.weighting)
        data._series = stored.series
        return data

    def stored(self) -> Stored:
        """Return the data with no signal subtracted."""
        series = (self.less(()) if self.settled else self)._series
        return Stored(series, self.clock, self.window.stretches, self.weighting)

    @property
    def slow_top_hz(self) -> float:
        """The highest frequency up to which a `spectrum` needs no data at the full rate."""
        return tuning.FAITHFUL_CYCLES_PER_STEP / self.clock.slow_step_seconds

    def without(self, signals: tuple[Subtractable, ...]) -> "OverwhitenedData":
        """Return the original data less these signals, which are subtracted only on demand."""
        residual = copy.copy(self)
        residual.signals, residual._reaches = signals, {}
        return residual

    def less(self, signals: tuple[Subtractable, ...]) -> "OverwhitenedData":
        """Return a copy that lacks these signals for good, as if the data had never held them."""
        rest = copy.copy(self)
        rest._series = [series.copy() for series in self._series]
        rest.settle(signals)
        rest.settled = ()
        return rest

    def spliced(
        self, newer: "OverwhitenedData", from_seconds: float, weighting: Weighting
    ) -> "OverwhitenedData":
        """Join this data to newer data at a time. Their origins must differ by whole ticks."""
        clock, joined = self.clock, copy.copy(self)
        tick = round((from_seconds - clock.origin_seconds) / clock.tick_seconds)
        offset = round((newer.clock.origin_seconds - clock.origin_seconds) / clock.tick_seconds)
        joined.window = self.window.spliced(newer.window, from_seconds)
        joined.weighting, joined.cache, joined._reaches, joined._series = weighting, Cache(), {}, []
        for old, new, step in zip(self._series, newer._series, self.steps, strict=True):
            cut, skipped = clock.samples(tick, step), clock.samples(tick - offset, step)
            rest = np.zeros((2, max(cut - old.shape[1], 0)), np.float32)
            joined._series.append(np.hstack([old[:, :cut], rest, new[:, skipped:]]))
        for signal in self.settled:
            if signal.binary.tc_lisa_seconds > from_seconds - tuning.PADDING_SECONDS:
                joined._add_to_stored(signal, -1.0, tick)
        return joined

    def settle(self, signals: tuple[Subtractable, ...]) -> None:
        """Store the series less exactly these signals, so that `without` them costs nothing.

        Other views add them back, so no value changes. It works in place, before the data is
        shared.
        """
        for signal, sign in _differences(signals, self.settled):
            self._add_to_stored(signal, sign, 0)
        self.settled, self.cache, self._reaches = signals, Cache(), {}

    def _add_to_stored(self, signal: Subtractable, sign: float, first_tick: int) -> None:
        for series, step in zip(self._series, self.steps, strict=True):
            rest = series[:, self.clock.samples(first_tick, step) :]
            ticks = series.shape[1] // self.clock.samples(1, step) - first_tick
            self._add(rest, signal, sign, Stretch(first_tick, ticks), step)

    def pieces(self, signal: Subtractable) -> list[Piece]:
        """Return a signal's pieces on this data's clock, from the cache if they are there."""
        split = partial(multiband.split, has_lines=self.weighting.has_lines)
        return self.cache.get(("pieces", signal), split, signal, self.clock, self.window)

    def subtracted(self, stretch: Stretch, low_hz: float) -> tuple[tuple[Subtractable, float], ...]:
        """Return the signals, with signs, that `spectrum` adds to a stretch above `low_hz`.

        Together with the stretch they determine the spectrum, so they serve as its key in caches.
        """
        if not self.signals and not self.settled:
            return ()
        first, last = stretch.first_tick, stretch.first_tick + stretch.ticks
        is_full_rate = low_hz >= tuning.FULL_RATE_LOWEST_HZ
        step = self.steps[0] if is_full_rate else self.clock.slow_step_seconds
        if step not in self._reaches:
            changes = _differences(self.signals, self.settled)
            self._reaches[step] = [(each, *self._reach(each[0], step)) for each in changes]
        reaches = self._reaches[step]
        return tuple(each for each, begin, end in reaches if begin < last and end > first)

    def spectrum(self, stretch: Stretch, low_hz: float, top_hz: float) -> Array:
        """Return a stretch's transform times 4 df, shape (2, n), at `Clock.frequencies`.

        It starts at zero frequency, but is valid only above `low_hz`. For a template that lies
        within the stretch, N is the real part of Σ conj(spectrum) × template.
        """
        frequencies = self.clock.frequencies(stretch.ticks, top_hz)
        faithful = (step for step in self.steps if top_hz <= tuning.FAITHFUL_CYCLES_PER_STEP / step)
        step = max(faithful, default=self.steps[0])
        spectrum = self._transform(stretch, step, low_hz)[:, : len(frequencies)]
        join_hz = tuning.FULL_RATE_LOWEST_HZ
        if step < self.clock.slow_step_seconds and low_hz < join_hz:
            slow = self._transform(stretch, self.clock.slow_step_seconds, low_hz)
            count = frequencies.searchsorted(join_hz * CROSSFADE_RATIO)
            share = erf_taper(frequencies[:count], join_hz * CROSSFADE_RATIO, join_hz)
            spectrum[:, :count] += share * (slow[:, :count] - spectrum[:, :count])
        return spectrum

    def _transform(self, stretch: Stretch, step: float, low_hz: float) -> Array:
        clock, count = self.clock, self.clock.samples(stretch.ticks, step)
        series = np.zeros((2, count))
        whole = self._series[self.steps.index(step)]
        multiband.add_at(series, -clock.samples(stretch.first_tick, step), whole)
        for signal, sign in self.subtracted(stretch, low_hz):
            self._add(series, signal, sign, stretch, step)
        return np.fft.rfft(series) * (4 / count)

    def _add(
        self, series: Array, signal: Subtractable, sign: float, stretch: Stretch, step: float
    ) -> None:
        for piece in self.pieces(signal):
            offset = piece.stretch.first_tick - stretch.first_tick
            if piece.kept_step_seconds <= step and -piece.stretch.ticks < offset < stretch.ticks:
                key = "overwhitened", signal, piece.low_hz
                part = self.cache.get(key, self._overwhiten, piece)[self.steps[::-1].index(step)]
                multiband.add_at(series, self.clock.samples(offset, step), part, sign)

    def _reach(self, signal: Subtractable, step: float) -> tuple[int, int]:
        """Return the first and the end tick of a signal's pieces at this step."""
        held = [piece.stretch for piece in self.pieces(signal) if piece.kept_step_seconds <= step]
        if not held:
            return 0, -(2**60)
        return min(first for first, _ in held), max(first + ticks for first, ticks in held)

    def local_weight(self, time_seconds: float, frequencies: Array) -> Array:
        """Return `Weighting.template_weight` of A and E at one time, shape (2, n).

        The n frequencies are evenly spaced, and the notches are averaged over that spacing. A short
        stretch does not resolve them, and would be blown up if it were whitened by a weight that
        does.
        """
        gains = self.weighting.gains(time_seconds, frequencies)
        spacing = np.diff(frequencies[:2]).sum()
        return self.weighting.template_weight(frequencies, spacing) * gains**2

    def filters_on(self, piece: Piece, count: int) -> tuple[Array, Array]:
        """Return the transfer function and the weight at a piece's first `count` frequencies.

        Both have shape (count,), except that the weight of drifting noise has shape (2, count).
        """
        ticks, step = piece.stretch.ticks, piece.step_seconds
        filters = self.cache.get(("filters", ticks, step), self._filters, ticks, step)
        frequencies, transfer, weight = (each[:count] for each in filters)
        if not self.weighting.steady:
            weight = weight * self.weighting.gains(piece.latest_seconds, frequencies) ** 2
        return transfer, weight

    def _filters(self, ticks: int, step: float) -> tuple[Array, Array, Array]:
        frequencies = self.clock.frequencies(ticks, 0.5 / step)
        return frequencies, self.weighting.transfer(frequencies), self.weighting.weight(frequencies)

    def _overwhiten(self, piece: Piece) -> list[Array]:
        """Return wC⁻¹wh for a piece h of a signal, at each of its rates, the slowest first."""
        frequencies, (spectra,) = piece.spectra(self.weighting.response, self.weighting, powers=[2])
        if (gate := piece.window_samples()).min() == 1:
            transfer, weight = self.filters_on(piece, len(frequencies))
            spectra *= weight * abs(transfer) ** 2
        else:
            transfer, weight = self.filters_on(piece, piece.length)
            spectra = multiband.apply_window(spectra * transfer[: len(frequencies)], gate)
            spectra = multiband.apply_window(spectra * weight, gate) * transfer.conj()
        return [
            self._resample(spectra, piece.stretch.ticks, step).astype(np.float32)
            for step in reversed(self.steps)
            if step >= piece.kept_step_seconds
        ]

    def _resample(self, spectra: Array, ticks: int, step: float) -> Array:
        count = self.clock.samples(ticks, step)
        if step > self.steps[0]:
            spectra = spectra[..., : count // 2 + 1]
            cycles = np.arange(spectra.shape[-1]) / count
            edges = tuning.STOPBAND_CYCLES_PER_STEP, tuning.FAITHFUL_CYCLES_PER_STEP
            spectra = spectra * erf_taper(cycles, *edges)
        return np.fft.irfft(spectra, count) / step


def _differences(
    wanted: tuple[Subtractable, ...], gone: tuple[Subtractable, ...]
) -> list[tuple[Subtractable, float]]:
    """Return the signals to subtract, with sign −1, and those to add back, with sign 1."""
    to_subtract = [(each, -1.0) for each in wanted if each not in gone]
    return to_subtract + [(each, 1.0) for each in gone if each not in wanted]
