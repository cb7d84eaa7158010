"""The data, weighted once for all templates, and what is left when signals are taken out.

With window w and noise covariance C, the likelihood ratio of a signal h is
(wd)ᵀC⁻¹(wh) − (wh)ᵀC⁻¹(wh)/2. So the data enters only as the series wC⁻¹wd, which vanishes in
gaps. A template needs no more of that series than the stretch in which it lasts, at a rate that
holds its frequencies. Nothing here costs more when the data is longer.
"""

import copy
from collections.abc import Sequence

import numpy as np

from likelihood.lisa.tdi import pieces
from likelihood.lisa.tdi.bands import HAND_OVER, quick_length, rise
from likelihood.lisa.tdi.cache import Cache
from likelihood.lisa.tdi.noise import Weighting
from likelihood.lisa.tdi.pieces import Clock, Piece, Stretch
from likelihood.lisa.tdi.signals import Emitter
from likelihood.lisa.tdi.window import Window
from likelihood.records import Array

_PASSED = 0.275
"""A slower copy of the series is faithful up to this frequency, times its step."""

_FULL_RATE_HZ = 1.85e-3
"""The full rate is used only above this, so that inspirals need not be subtracted from it."""

_LEAD_SECONDS, _PADDING_SECONDS = 2e4, 5e5
"""The weight rings for less than the padding."""


class WeightedData:
    """wC⁻¹wd for A and E at the clock's three rates, less the signals that were subtracted."""

    def __init__(
        self, series: Array, start_seconds: float, step_seconds: float, window: Window,
        weighting: Weighting,
    ) -> None:  # fmt: skip
        """`series` is the windowed data, differenced if the weighting says so."""
        lead = round(_LEAD_SECONDS / step_seconds)
        self.clock = clock = Clock(start_seconds - lead * step_seconds, step_seconds)
        self.window, self.weighting, self.cache = window, weighting, Cache()
        self.steps = sorted({step_seconds, clock.slow_step_seconds, clock.tick_seconds})
        self.signals: tuple[Emitter, ...] = ()
        self.settled: tuple[Emitter, ...] = ()
        """The signals that the stored series itself lacks. That changes no value."""
        self.corrections: dict[Emitter, Sequence[Emitter]] = {}
        """What takes out the misfit of each of them; nothing, if it has none."""
        self._reaches: dict[float, list[tuple[tuple[Emitter, float], int, int]]] = {}

        held = int((series.shape[1] + 2 * lead) * step_seconds / clock.tick_seconds) + 1
        padded = held + _PADDING_SECONDS / clock.tick_seconds
        ticks = min(factor * quick_length(padded / factor) for factor in (1, 3, 5))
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

    @property
    def slow_top_hz(self) -> float:
        """A `spectrum` that ends here needs none of the series at the full rate."""
        return _PASSED / self.clock.slow_step_seconds

    def without(self, signals: tuple[Emitter, ...]) -> "WeightedData":
        """The original data less these signals. The work is left until a stretch is asked for."""
        residual = copy.copy(self)
        residual.signals, residual._reaches = signals, {}
        return residual

    def with_own_cache(self) -> "WeightedData":
        """For passing work, whose results are not worth their memory afterwards."""
        twin = copy.copy(self)
        twin.cache = Cache()
        return twin

    def spliced(
        self, newer: "WeightedData", from_seconds: float, weighting: Weighting
    ) -> "WeightedData":
        """This data up to a time, and then another's, which starts earlier by whole ticks."""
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
            if signal.binary.tc_lisa_seconds > from_seconds - _PADDING_SECONDS:
                joined._store(signal, -1.0, tick)
        return joined

    def settle(self, signals: tuple[Emitter, ...]) -> None:
        """Keep the series without just these signals. Only for data that nobody else holds yet."""
        for signal, sign in _differences(signals, self.settled):
            self._store(signal, sign, 0)
        self.settled, self.cache, self._reaches = signals, Cache(), {}

    def _store(self, signal: Emitter, sign: float, first_tick: int) -> None:
        for series, step in zip(self._series, self.steps, strict=True):
            first = self.clock.samples(first_tick, step)
            stretch = Stretch(
                first_tick, series.shape[1] // self.clock.samples(1, step) - first_tick
            )
            self._add(series[:, first:], signal, sign, stretch, step)

    def pieces(self, signal: Emitter) -> list[Piece]:
        return self.cache.get(("pieces", signal), pieces.cut, signal, self.clock, self.window)

    def subtracted(self, stretch: Stretch, low_hz: float) -> tuple[tuple[Emitter, float], ...]:
        """What `spectrum` adds to the series above a frequency, with signs: its key in caches."""
        if not self.signals and not self.settled:
            return ()
        first, last = stretch.first_tick, stretch.first_tick + stretch.ticks
        step = self.steps[0] if low_hz >= _FULL_RATE_HZ else self.clock.slow_step_seconds
        if step not in self._reaches:
            changes = _differences(self.signals, self.settled)
            self._reaches[step] = [(each, *self._reach(each[0], step)) for each in changes]
        return tuple(
            each for each, begin, end in self._reaches[step] if begin < last and end > first
        )

    def spectrum(self, stretch: Stretch, low_hz: float, top_hz: float) -> Array:
        """A stretch's transform times 4 df, from zero frequency but valid above `low_hz` only.

        For a template that lies within the stretch, N is the real part of Σ conj(this) × template.
        """
        frequencies = self.clock.frequencies(stretch.ticks, top_hz)
        step = max(step for step in self.steps if step == self.steps[0] or top_hz <= _PASSED / step)
        spectrum = self._transform(stretch, step, low_hz)[:, : len(frequencies)]
        if step < self.clock.slow_step_seconds and low_hz < _FULL_RATE_HZ:
            slow = self._transform(stretch, self.clock.slow_step_seconds, low_hz)
            count = frequencies.searchsorted(_FULL_RATE_HZ * HAND_OVER)
            share = rise(frequencies[:count], _FULL_RATE_HZ * HAND_OVER, _FULL_RATE_HZ)
            spectrum[:, :count] += share * (slow[:, :count] - spectrum[:, :count])
        return spectrum

    def _transform(self, stretch: Stretch, step: float, low_hz: float) -> Array:
        clock, count = self.clock, self.clock.samples(stretch.ticks, step)
        series = np.zeros((2, count))
        whole = self._series[self.steps.index(step)]
        pieces.add_at(series, -clock.samples(stretch.first_tick, step), whole)
        for signal, sign in self.subtracted(stretch, low_hz):
            self._add(series, signal, sign, stretch, step)
        return np.fft.rfft(series) * (4 / count)

    def _add(
        self, series: Array, signal: Emitter, sign: float, stretch: Stretch, step: float
    ) -> None:
        for piece in self.pieces(signal):
            offset = piece.stretch.first_tick - stretch.first_tick
            if piece.kept_step_seconds <= step and -piece.stretch.ticks < offset < stretch.ticks:
                imprints = self.cache.get(("imprint", signal, piece.low_hz), self._imprint, piece)
                imprint = imprints[self.steps[::-1].index(step)]
                pieces.add_at(series, self.clock.samples(offset, step), imprint, sign)

    def _reach(self, signal: Emitter, step: float) -> tuple[int, int]:
        held = [piece.stretch for piece in self.pieces(signal) if piece.kept_step_seconds <= step]
        if not held:
            return 0, -(2**60)
        return min(first for first, _ in held), max(first + ticks for first, ticks in held)

    def local_weight(self, time_seconds: float, frequencies: Array) -> Array:
        """The weight of a template's squared modulus in each channel, at one time.

        The frequencies are evenly spaced. A short stretch's data does not resolve the notches, and
        would be blown up if it were whitened by a weight that does.
        """
        gains, spacing = (
            self.weighting.gains(time_seconds, frequencies),
            np.diff(frequencies[:2]).sum(),
        )
        return self.weighting.template_weight(frequencies, spacing) * gains**2

    def filters_on(self, piece: Piece, count: int) -> tuple[Array, Array]:
        """The transfer, and each channel's weight, at a piece's first `count` frequencies."""
        ticks, step = piece.stretch.ticks, piece.step_seconds
        filters = self.cache.get(("filters", ticks, step), self._filters, ticks, step)
        frequencies, transfer, weight = (each[:count] for each in filters)
        if not self.weighting.steady:
            weight = weight * self.weighting.gains(piece.latest_seconds, frequencies) ** 2
        return transfer, weight

    def _filters(self, ticks: int, step: float) -> tuple[Array, Array, Array]:
        frequencies = self.clock.frequencies(ticks, 0.5 / step)
        return frequencies, self.weighting.transfer(frequencies), self.weighting.weight(frequencies)

    def _imprint(self, piece: Piece) -> list[Array]:
        """What a piece of a signal adds to the weighted series, slowest rate first."""
        frequencies, (spectra,) = piece.spectra(self.weighting.response, self.weighting, powers=[2])
        if (gate := piece.window_samples()).min() == 1:
            transfer, weight = self.filters_on(piece, len(frequencies))
            spectra *= weight * abs(transfer) ** 2
        else:
            transfer, weight = self.filters_on(piece, piece.length)
            spectra = pieces.windowed(spectra * transfer[: len(frequencies)], gate)
            spectra = pieces.windowed(spectra * weight, gate) * transfer.conj()
        return [
            self._resample(spectra, piece.stretch.ticks, step).astype(np.float32)
            for step in reversed(self.steps)
            if step >= piece.kept_step_seconds
        ]

    def _resample(self, spectra: Array, ticks: int, step: float) -> Array:
        count = self.clock.samples(ticks, step)
        if step > self.steps[0]:
            spectra = spectra[..., : count // 2 + 1]
            places = np.arange(spectra.shape[-1]) / count
            spectra = spectra * rise(places, 0.48, _PASSED)
        return np.fft.irfft(spectra, count) / step


def _differences(
    wanted: tuple[Emitter, ...], gone: tuple[Emitter, ...]
) -> list[tuple[Emitter, float]]:
    """The signals to take out, with sign −1, and those to put back."""
    return [(each, -1.0) for each in wanted if each not in gone] + [
        (each, 1.0) for each in gone if each not in wanted
    ]
