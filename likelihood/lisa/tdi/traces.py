"""Whitened data and best fit around a merger, for plots."""

import numpy as np

from likelihood.lisa.problem import Trace
from likelihood.lisa.tdi.bands import COUNTED_HZ, rise
from likelihood.lisa.tdi.signals import Signal
from likelihood.lisa.tdi.weighted import WeightedData

_BEFORE_MASSES, _AFTER_MASSES = 1200.0, 250.0
_MARGIN_SECONDS = 2e5


def around_merger(data: WeightedData, signal: Signal) -> list[Trace]:
    """A and E in units of the noise, in the band that the signal occupies."""
    binary, clock, weighting = signal.binary, data.clock, data.weighting
    merger = min(binary.tc_lisa_seconds, data.window.end_seconds)
    # A merger beyond the end leaves only slow cycles to see.
    before = max(_BEFORE_MASSES * binary.mass_seconds, (binary.tc_lisa_seconds - merger) / 3, 1000)
    after = before * _AFTER_MASSES / _BEFORE_MASSES
    stretch = clock.covering(merger - before - _MARGIN_SECONDS, merger + after + _MARGIN_SECONDS)
    top_hz = min(signal.top_hz * 2 / 3, 240 / before, 0.85 * weighting.nyquist_hz)
    frequencies = clock.frequencies(stretch.ticks, top_hz)

    # The data is already weighted by 1/S, so whitening multiplies by the root of S. The weight's
    # deep dips, at the ends of the band and the zeros of TDI, are left as they are.
    root = np.sqrt(data.local_weight(merger, frequencies))
    shape = rise(frequencies, top_hz, 0.8 * top_hz) * rise(frequencies, *COUNTED_HZ)
    whiten = shape * root / (root**2 + (1e-4 * root.max()) ** 2)
    whiten /= (
        np.sqrt(2 * frequencies[1] * ((whiten * root) ** 2).sum(axis=1, keepdims=True) * 2) * 2
    )
    count = 8 * len(frequencies)
    whole, rest = (
        np.fft.irfft(view.spectrum(stretch, 0.0, top_hz) * whiten, count, norm="forward")
        for view in (data, data.without((*data.signals, signal)))
    )
    times = clock.start_seconds(stretch) + np.arange(count) / (count * frequencies[1])
    first, last = max(merger - before, data.window.start_seconds), merger + after
    shown = (times >= first) & (times <= min(last, data.window.end_seconds))
    return [
        Trace(name, times[shown], whole[index, shown], (whole - rest)[index, shown])
        for index, name in enumerate("AE")
    ]
