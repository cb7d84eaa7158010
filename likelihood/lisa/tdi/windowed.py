"""Channels A and E as every estimate takes them, and their spectra segment by segment."""

from typing import NamedTuple

import numpy as np

from likelihood.lisa.tdi.bands import quick_length
from likelihood.lisa.tdi.noise import Noise, Weighting
from likelihood.lisa.tdi.recording import Recording
from likelihood.lisa.tdi.window import Window
from likelihood.records import Array

_SHORTEST_STEP_SECONDS = 2.5
"""Faster data is thinned out to between this and twice this: no signal here is above 0.1 Hz."""

_LEAST_LIVE = 0.5
"""A segment counts if the window lets this much through, as a share of the best segment's."""


class Windowed(NamedTuple):
    """A and E times the window, differenced if the weighting says so."""

    series: Array
    start_seconds: float
    step_seconds: float
    window: Window
    weighting: Weighting

    @classmethod
    def of(cls, recording: Recording, noise: Noise) -> "Windowed":
        """Window a recording, for weighting by this noise."""
        start, step, series = recording.start_seconds, recording.step_seconds, recording.a_and_e()
        difference_seconds = step if noise.generation == 1.5 else 0.0
        if difference_seconds:
            series = np.diff(series, prepend=np.nan)
        present = ~np.isnan(series).any(axis=0)
        window = Window.over(present, start, step)
        series[:, ~present] = 0
        gate = window.sample(start, step, len(present))
        series -= (series @ gate / gate.sum())[:, None]  # An offset would make a gap a pulse.
        series *= gate
        if step < _SHORTEST_STEP_SECONDS:
            factor = int(2 * _SHORTEST_STEP_SECONDS / step)
            kept = -(-len(present) // factor)
            count = quick_length(kept)
            series = np.fft.irfft(np.fft.rfft(series, count * factor), count)[:, :kept] / factor
            step *= factor
        weighting = Weighting(noise, difference_seconds, 0.5 / step, orbits=recording.orbits)
        return cls(series, start, step, window, weighting)

    @property
    def seconds(self) -> float:
        """How long the series lasts, gaps included."""
        return self.series.shape[1] * self.step_seconds

    def periodograms(self, segment_seconds: float) -> tuple[Array, Array]:
        """Frequencies above zero, and A's and E's mean power over the weighting's spectrum.

        Each row is one of Welch's segments, which overlap by half. Those in gaps are left out.
        """
        step = self.step_seconds
        hop = quick_length(segment_seconds / step / 2)
        taper = np.sin(np.pi * np.arange(2 * hop) / (2 * hop)) ** 2
        firsts = np.arange(0, self.series.shape[1] - 2 * hop + 1, hop)
        starts = self.start_seconds + step * firsts
        live = np.array(
            [((self.window.sample(t, step, 2 * hop) * taper) ** 2).sum() for t in starts]
        )
        used = live > _LEAST_LIVE * live.max(initial=0.0)
        frequencies = np.fft.rfftfreq(2 * hop, step)[1:]
        psd = self.weighting.noise.psd(frequencies)
        psd *= abs(self.weighting.difference(frequencies)) ** 2
        ratios = np.empty((used.sum(), hop))
        for row, first, seen in zip(ratios, firsts[used], live[used], strict=True):
            spectra = np.fft.rfft(self.series[:, first : first + 2 * hop] * taper)[:, 1:]
            row[:] = (spectra.real**2 + spectra.imag**2).sum(axis=0) * (step / seen) / psd
        return frequencies, ratios
