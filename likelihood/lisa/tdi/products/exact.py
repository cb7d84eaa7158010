"""N and M by direct sums over every frequency, which is the reference for the fast path."""

import numpy as np

from likelihood.lisa.tdi.conditioning.overwhitening import OverwhitenedData
from likelihood.lisa.tdi.waveforms import multiband
from likelihood.lisa.tdi.waveforms.approximants import Binary, Waveform
from likelihood.lisa.tdi.waveforms.signals import Signal
from likelihood.lisa.tdi.waveforms.tuning import MIN_LIVE_FRACTION
from likelihood.records import Array


def products(
    data: OverwhitenedData, binary: Binary, waveform: Waveform, amplitudes: Array
) -> tuple[Array, Array]:
    """Return k signals' inner products with the data, shape (k,), and each other, shape (k, k).

    The signals are one binary's, with `amplitudes` of shape (k, 4K).
    """
    clock, rows = data.clock, len(amplitudes)
    signals = Signal(binary, tuple(map(tuple, amplitudes.tolist())), waveform)
    data_products, seen, whole = np.zeros(rows), np.zeros((rows, rows)), np.zeros((rows, rows))
    faster, powers = None, [0] if data.weighting.steady else [0, 1]
    for piece in multiband.split(signals, clock, data.window):
        frequencies, spectra = piece.spectra(data.weighting.response, data.weighting, powers)
        found = data.spectrum(piece.stretch, 0.0, frequencies[-1])
        data_products += spectra[0].view(float).reshape(rows, -1) @ found.view(float).ravel()

        gate = piece.window_samples()
        count = len(frequencies) if gate.min() == 1 else piece.length
        transfer, weight = data.filters_on(piece, count)
        root_weights = np.sqrt(4 * frequencies[1] * weight)
        signal = spectra[-1] * transfer[: len(frequencies)]
        whole += (own := multiband.gram(signal, root_weights[..., : len(frequencies)]))
        if gate.min() < 1:
            signal = multiband.apply_window(signal, gate)
            own = multiband.gram(signal, root_weights)
        seen += own

        # Neighbouring pieces overlap. Their product is summed in time, at the slower one's rate.
        if faster is not None:
            (stretch, other), step = faster, piece.step_seconds
            first, length = (clock.samples(ticks, step) for ticks in stretch)
            weighted = np.zeros((rows, 2, length))
            offset = clock.samples(piece.stretch.first_tick, step) - first
            multiband.add_at(weighted, offset, np.fft.irfft(signal * weight, piece.length))
            mixed = weighted.reshape(rows, -1) @ np.fft.irfft(other, length).reshape(rows, -1).T
            mixed = (mixed + mixed.T) * 2 / step
            seen, whole = seen + mixed, whole + mixed
        faster = piece.stretch, signal
    return data_products, seen + MIN_LIVE_FRACTION * (whole - seen)
