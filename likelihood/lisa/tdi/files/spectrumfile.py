"""A user's noise spectrum, from a table of frequencies and spectral densities."""

from pathlib import Path

import numpy as np

from likelihood.errors import InputError
from likelihood.files.tables import Column, read_table
from likelihood.lisa.tdi.files.tuning import NEEDED_SPECTRUM_HZ
from likelihood.lisa.tdi.instrument.noise import Noise, analytic_psd, unfloored_share
from likelihood.lisa.tdi.instrument.tuning import LOWEST_HZ, NODE_LOG_SPACING
from likelihood.records import Array

_FREQUENCY = Column("f", "Hz", aliases=("frequency", "frequencies", "freq"))
_PSD_ALIASES = ("S", "Sn", "S_A", "psd_A", "A", "spectrum", "noise")
_PSD = Column("psd", "1/Hz", _PSD_ALIASES, allow_missing=True, allow_infinite=True)


def read(path: Path, generation: float, nyquist_hz: float) -> Noise:
    """Read a table of frequencies in Hz and one-sided densities in 1/Hz, as `averaged` takes."""
    table = read_table(path, [_FREQUENCY, _PSD], headerless=True)
    return averaged(path, table["f"], table["psd"], generation, nyquist_hz)


def averaged(
    path: Path, frequencies: Array, psd: Array, generation: float, nyquist_hz: float = np.inf
) -> Noise:
    """Average the spectrum of A and E over steps of 2% in frequency. Both arrays have shape (n,).

    It is kept as a multiple of the analytic spectrum, which supplies the zeros of TDI and the
    shape beyond the table's ends.
    """
    given, used = frequencies, frequencies > LOWEST_HZ / 10
    used[used] = unfloored_share(frequencies[used], generation) == 1
    frequencies, psd = frequencies[used], psd[used]
    if (wrong := ~((psd > 0) & (psd < np.inf))).any():
        row = wrong.argmax()
        raise InputError(
            f"{path}: a spectrum must be positive and finite, "
            f"but at {frequencies[row]:.6g} Hz it is {psd[row]:g}"
        )
    low, high = NEEDED_SPECTRUM_HZ[0], min(NEEDED_SPECTRUM_HZ[1], 0.9 * nyquist_hz)
    if not len(psd) or frequencies.min() > low or frequencies.max() < high:
        raise InputError(
            f"{path} runs from {given.min():.3g} to {given.max():.3g} Hz, "
            f"but a spectrum must cover {low:g} to {high:g} Hz"
        )
    _, cell = np.unique(np.log(frequencies) // NODE_LOG_SPACING, return_inverse=True)
    counts = np.bincount(cell)
    ratios = np.bincount(cell, psd / analytic_psd(frequencies, generation)) / counts
    return Noise(generation, np.bincount(cell, np.log(frequencies)) / counts, np.log(ratios))
