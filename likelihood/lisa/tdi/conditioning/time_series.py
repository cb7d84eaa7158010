"""The windowed series of A and E that every noise estimate starts from, and its periodograms."""

from typing import NamedTuple

import numpy as np

from likelihood.errors import InputError
from likelihood.lisa.tdi.conditioning import tuning
from likelihood.lisa.tdi.files.recording import Recording
from likelihood.lisa.tdi.instrument.bands import fast_length
from likelihood.lisa.tdi.instrument.gap_window import GapWindow
from likelihood.lisa.tdi.instrument.noise import Noise, Weighting
from likelihood.records import Array


class TimeSeries(NamedTuple):
    """Channels A and E, differenced if the weighting says so, and multiplied by the window."""

    series: Array
    """In fractional frequency, shape (2, samples)."""
    start_seconds: float
    step_seconds: float
    window: GapWindow
    weighting: Weighting

    @classmethod
    def of(
        cls, recording: Recording, noise: Noise, band_hz: tuple[float, float] | None = None
    ) -> "TimeSeries":
        """Difference, window and decimate a recording, to be weighted by this noise in a band."""
        start, step, series = recording.start_seconds, recording.step_seconds, recording.a_and_e()
        difference_seconds = step if noise.generation == 1.5 else 0.0
        if difference_seconds:
            series = np.diff(series, prepend=np.nan)
        present = ~np.isnan(series).any(axis=0)
        window = GapWindow.over(present, start, step)
        series[:, ~present] = 0
        gate = window.sample(start, step, len(present))
        series -= (series @ gate / gate.sum())[:, None]  # An offset would make a gap a pulse.
        series *= gate
        if step < tuning.SHORTEST_STEP_SECONDS:
            factor = int(2 * tuning.SHORTEST_STEP_SECONDS / step)
            kept = -(-len(present) // factor)
            count = fast_length(kept)
            series = np.fft.irfft(np.fft.rfft(series, count * factor), count)[:, :kept] / factor
            step *= factor
        if band_hz and band_hz[0] > 0.25 / step:
            raise InputError(
                f"band_hz begins at {band_hz[0]:g} Hz, but with a sample every {step:g} s it must "
                f"begin below {0.25 / step:g} Hz"
            )
        orbits = recording.orbits
        weighting = Weighting(noise, difference_seconds, 0.5 / step, orbits=orbits, band_hz=band_hz)
        return cls(series, start, step, window, weighting)

    @property
    def seconds(self) -> float:
        """The length of the series, gaps included."""
        return self.series.shape[1] * self.step_seconds

    def periodograms(self, segment_seconds: float) -> tuple[Array, Array]:
        """Return n positive frequencies, and periodograms over the model PSD, shape (segments, n).

        They are those of Welch (1967), with Hann segments that overlap by half, and are averaged
        over A and E. Segments that lie mostly in gaps are left out.
        """
        step = self.step_seconds
        hop = fast_length(segment_seconds / step / 2)
        taper = np.sin(np.pi * np.arange(2 * hop) / (2 * hop)) ** 2
        firsts = np.arange(0, self.series.shape[1] - 2 * hop + 1, hop)
        starts = self.start_seconds + step * firsts
        windows = (self.window.sample(start, step, 2 * hop) * taper for start in starts)
        live = np.array([(window**2).sum() for window in windows])
        used = live > tuning.MIN_SEGMENT_LIVE_SHARE * live.max(initial=0.0)
        frequencies = np.fft.rfftfreq(2 * hop, step)[1:]
        psd = self.weighting.noise.psd(frequencies)
        psd *= abs(self.weighting.difference(frequencies)) ** 2
        ratios = np.empty((used.sum(), hop))
        for row, first, seen in zip(ratios, firsts[used], live[used], strict=True):
            spectra = np.fft.rfft(self.series[:, first : first + 2 * hop] * taper)[:, 1:]
            row[:] = (spectra.real**2 + spectra.imag**2).sum(axis=0) * (step / seen) / psd
        return frequencies, ratios
