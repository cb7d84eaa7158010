"""The whitened data of the hours around one trigger, and its matched filtering."""

import functools
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from likelihood.lisa.tdi.conditioning.glitches import triggers, tuning
from likelihood.lisa.tdi.conditioning.glitches.triggers import Trigger
from likelihood.lisa.tdi.conditioning.glitches.whitening import Whitening
from likelihood.lisa.tdi.conditioning.time_series import TimeSeries
from likelihood.lisa.tdi.instrument.bands import erf_taper, fast_length
from likelihood.lisa.tdi.instrument.gap_window import GapWindow
from likelihood.lisa.tdi.instrument.noise import Weighting
from likelihood.lisa.tdi.waveforms import multiband
from likelihood.records import Array


@dataclass(frozen=True, eq=False)
class Segment:
    """The data around a trigger, whitened so that each real number of the noise has variance 1."""

    trigger: Trigger
    weighting: Weighting
    start_seconds: float
    frequencies: Array
    raw: Array
    """The spectra before whitening."""
    filter: Array
    window: Array | None
    """The data's window at each of `times`, or None if no gap is near."""

    @classmethod
    def of(cls, trigger: Trigger, data: TimeSeries, whitening: Whitening) -> "Segment":
        """Cut a trigger's segment from the data, and taper its first and last quarters."""
        step, (earliest, latest) = data.step_seconds, trigger.segment_seconds
        count = fast_length(round((latest - earliest) / step))
        first = round((trigger.time_seconds - data.start_seconds) / step) - count // 2
        start, duration = data.start_seconds + first * step, count * step
        series, quarter = np.zeros((2, count)), (latest - earliest) / 4
        multiband.add_at(series, -first, data.series)
        series *= _taper(trigger, start + step * np.arange(count))
        top_hz = min(tuning.TOP_HZ, tuning.SEGMENT_TOP_FACTOR * trigger.centre_hz, 0.45 / step)
        frequencies = np.arange(min(fast_length(top_hz * duration), count // 2) + 1) / duration
        raw = np.fft.rfft(series)[:, : len(frequencies)] * step
        whiten = whitening.filter(duration, len(frequencies), top_hz)
        segment = cls(trigger, data.weighting, start, frequencies, raw, whiten, None)
        if data.window.is_open(earliest + quarter, latest - quarter):
            return segment
        return replace(segment, window=segment._sample(data.window))

    @functools.cached_property
    def spectra(self) -> Array:
        """The whitened data, shape (2, frequencies)."""
        return self.raw * self.filter

    @functools.cached_property
    def times(self) -> Array:
        """The times of the samples in the spectra's inverse transform."""
        count = 2 * (len(self.frequencies) - 1)
        return self.start_seconds + np.arange(count) / (count * self.frequencies[1])

    @property
    def is_gap_free(self) -> bool:
        """Whether no gap lies near the trigger, where it could hide part of a merger."""
        return self.window is None or bool(self.window[self._within(2)].min() > 0.5)

    def _within(self, reaches: float) -> Array:
        return abs(self.times - self.trigger.time_seconds) < reaches * self.trigger.reach_seconds

    def _sample(self, window: GapWindow) -> Array:
        return window.sample(self.start_seconds, 0.5 / self.frequencies[-1], len(self.times))

    def windowed(self, spectra: Array) -> Array:
        """Return a signal's unwhitened spectra as the data's window would change them."""
        return spectra if self.window is None else multiband.apply_window(spectra, self.window)

    def minus(self, spectra: Array) -> "Segment":
        """Return the segment without a signal, which is given by its unwhitened spectra."""
        return replace(self, raw=self.raw - self.windowed(spectra))

    def gated(self, start_seconds: float, end_seconds: float) -> "Segment":
        """Return the segment with a further gap between two times, which may be infinite."""
        ends = self.start_seconds + np.array([-1.0, 2.0]) / self.frequencies[1]
        start_seconds, end_seconds = np.clip([start_seconds, end_seconds], *ends)
        gate = self._sample(GapWindow(np.array([[ends[0], start_seconds], [end_seconds, ends[1]]])))
        raw = multiband.apply_window(self.raw, gate)
        # The event is in the mean that was taken off the data, and the gap would show that.
        window = gate if self.window is None else gate * self.window
        offset = np.fft.rfft(window * _taper(self.trigger, self.times))
        weighted = offset.conj() * self.filter**2
        sizes = (raw @ weighted).real / ((offset @ weighted).real + 1e-300)
        return replace(self, raw=raw - sizes[:, None] * offset, window=window)

    def overlaps(self, shapes: Array, before: float, after: float) -> tuple[Array, Array]:
        """Filter with whitened templates, shape (templates, frequencies), which may end early.

        Return the times from `before` to `after` seconds around the trigger, and the complex SNRs
        in A and E at each, shape (templates, 2, times).
        """
        used = shapes.shape[1]
        shapes = shapes / (np.linalg.norm(shapes, axis=1)[:, None] + 1e-300)
        products = shapes.conj().astype(np.complex64)[:, None] * self.spectra[:, :used].astype("F")
        count = fast_length(2 * used)
        times = self.start_seconds + np.arange(count) / (count * self.frequencies[1])
        first, end = times.searchsorted(self.trigger.time_seconds + np.array([-before, after]))
        return times[first:end], fft.ifft(products, count, norm="forward")[..., first:end]

    def wavelets(self, reach_seconds: float) -> tuple[Array, Array]:
        """Return the `overlaps` of the triggers' wavelets, this near to the trigger."""
        shapes = _wavelets(self.frequencies[1], len(self.frequencies))
        return self.overlaps(shapes, reach_seconds, reach_seconds)

    @functools.cached_property
    def loudest(self) -> float:
        """The SNR² of the loudest wavelet within reach of the trigger."""
        return float((abs(self.wavelets(self.trigger.reach_seconds)[1]) ** 2).sum(axis=1).max())

    @property
    def is_isolated(self) -> bool:
        """Whether the event is too far above the data before and after to be part of a chirp."""
        near, far = (reaches * self.trigger.reach_seconds for reaches in tuning.ISOLATION_REACHES)
        times, overlaps = self.wavelets(far)
        powers, offsets = (abs(overlaps) ** 2).sum(axis=1), times - self.trigger.time_seconds
        sides = [powers[:, side * offsets > near].mean(axis=1) for side in (-1, 1)]
        return bool(self.loudest > tuning.ISOLATION_FACTOR * np.max(sides))

    def excess_power(self) -> float:
        """Return the power above the noise near the trigger, whatever its shape."""
        powers = (np.fft.irfft(self.spectra, norm="ortho") ** 2).sum(axis=0) / 2
        noise = np.median(powers[self._within(6)]) / np.log(2)
        return float((powers[self._within(2)] - noise).sum())

    def power(self, direction: Array) -> float:
        """Return the segment's whole power along a direction, noise included."""
        return float((abs(direction @ self.spectra) ** 2).sum())

    def peak_seconds(self, direction: Array) -> float:
        """Return the time at which the data is loudest along a direction, within reach."""
        near = self._within(1)
        return float(self.times[near][abs(np.fft.irfft(direction @ self.spectra)[near]).argmax()])


def _taper(trigger: Trigger, times: Array) -> Array:
    half = trigger.segment_seconds[1] - trigger.time_seconds
    return erf_taper(abs(times - trigger.time_seconds), half, half / 2)


@functools.lru_cache(maxsize=len(tuning.WAVELET_CENTRES_HZ))
def _wavelets(step_hz: float, count: int) -> Array:
    centres = tuning.WAVELET_CENTRES_HZ[step_hz * count > tuning.WAVELET_CENTRES_HZ]
    return triggers.wavelets(step_hz * np.arange(count), centres, tuning.WAVELET_LOG_WIDTH)
