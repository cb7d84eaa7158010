"""N and M by plain sums over every frequency: the reference for the fast path."""

import numpy as np

from likelihood.lisa.tdi import pieces
from likelihood.lisa.tdi.pieces import LEAST_SEEN
from likelihood.lisa.tdi.waveform import Binary
from likelihood.lisa.tdi.weighted import WeightedData
from likelihood.records import Array


def products(data: WeightedData, binary: Binary) -> tuple[Array, Array]:
    """The inner products of a binary's four filters with the data, and with each other."""
    clock, slow_step = data.clock, data.clock.slow_step_seconds
    data_products, seen, whole = np.zeros(4), np.zeros((4, 4)), np.zeros((4, 4))
    last_day = None
    for piece in data.pieces(binary):
        frequencies, share, filters = piece.filters()
        spectra = data.spectrum(piece.stretch, 0.0, frequencies[-1])
        overlaps = np.einsum("cf,cpf->p", spectra.conj() * share, filters[:2])
        data_products += np.concatenate([overlaps.real, overlaps.imag])

        transfer, weight, _ = data.filters_on(piece)
        root_weights = np.sqrt(4 * frequencies[1] * weight)
        spectra = pieces.four_filters(filters[:2] * (share * transfer[: len(share)]), len(weight))
        whole += pieces.gram(spectra[..., : len(share)], root_weights[: len(share)])
        if (gate := piece.window_samples()).min() < 1:
            spectra = pieces.windowed(spectra, gate)
        seen += pieces.gram(spectra, root_weights)

        # The product of the two pieces with each other, in time, at the inspiral's rate.
        first, count = (clock.samples(ticks, slow_step) for ticks in piece.stretch)
        if not piece.is_inspiral:
            last_day = first, np.fft.irfft(spectra, count)
        elif last_day is not None:
            weighted = np.zeros_like(last_day[1])
            pieces.add_at(weighted, first - last_day[0], np.fft.irfft(spectra * weight, count))
            mixed = np.einsum("ict,jct->ij", weighted, last_day[1]) * 2 / slow_step
            seen, whole = seen + mixed + mixed.T, whole + mixed + mixed.T
    return data_products, seen + LEAST_SEEN * (whole - seen)
