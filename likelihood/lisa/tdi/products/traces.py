"""The whitened data and the best fit around a merger, as time series for plots."""

import numpy as np

from likelihood.lisa.problem import Trace
from likelihood.lisa.tdi.conditioning.overwhitening import OverwhitenedData
from likelihood.lisa.tdi.instrument.bands import erf_taper
from likelihood.lisa.tdi.instrument.tuning import BAND_END_OF_NYQUIST, BAND_START_HZ
from likelihood.lisa.tdi.products import tuning
from likelihood.lisa.tdi.waveforms.signals import Subtractable


def around_merger(data: OverwhitenedData, signal: Subtractable) -> list[Trace]:
    """Return A and E in the signal's band, in units of the noise's standard deviation."""
    binary, clock, weighting = signal.binary, data.clock, data.weighting
    merger = min(binary.tc_lisa_seconds, data.window.end_seconds)
    # A merger beyond the end leaves only slow cycles to see.
    lead = binary.tc_lisa_seconds - merger
    before = max(tuning.TRACE_BEFORE_MASSES * binary.mass_seconds, lead / 3, 1000)
    after = before * tuning.TRACE_AFTER_MASSES / tuning.TRACE_BEFORE_MASSES
    padding = tuning.TRACE_PADDING_SECONDS
    stretch = clock.covering(merger - before - padding, merger + after + padding)
    band_end_hz = BAND_END_OF_NYQUIST[0] * weighting.nyquist_hz
    top_hz = min(signal.top_hz * 2 / 3, tuning.TRACE_MAX_CYCLES / before, band_end_hz)
    frequencies = clock.frequencies(stretch.ticks, top_hz)

    # The data is already weighted by 1/S, so whitening multiplies by the root of S. The weight's
    # deep dips, at the ends of the band and the zeros of TDI, are left as they are.
    root = np.sqrt(data.local_weight(merger, frequencies))
    shape = erf_taper(frequencies, top_hz, 0.8 * top_hz) * erf_taper(frequencies, *BAND_START_HZ)
    whiten = shape * root / (root**2 + (1e-4 * root.max()) ** 2)
    whiten /= 4 * np.sqrt(frequencies[1] * ((whiten * root) ** 2).sum(axis=1, keepdims=True))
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
