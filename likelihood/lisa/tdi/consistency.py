"""Three tests that tell a merger from other things that a template can pick up.

Each allows for a waveform that is slightly wrong, so loudness alone never fails one.
"""

import numpy as np

from likelihood.lisa import fstatistic
from likelihood.lisa.tdi import nodes, pieces
from likelihood.lisa.tdi.bands import COUNTED_HZ, quick_length
from likelihood.lisa.tdi.fast import FastPath
from likelihood.lisa.tdi.template import Template
from likelihood.lisa.tdi.waveform import Binary
from likelihood.lisa.tdi.weighted import Signal, WeightedData
from likelihood.records import Array

_LEFTOVER_SHARE = 0.05
"""Of a subtracted signal's amplitude, this much may remain because its model is imperfect."""

_BANDS, _CHI_SQUARED_LIMIT, _CHI_SQUARED_PER_POWER = 8, 55.0, 0.01
"""Gaussian noise passes the limit in all but one case in a million."""

_WRECK_POWER, _WRECK_SHARE = 50.0, 0.1

_BURST_WIDTHS = 0.1 * 1.5 ** np.arange(8)
_BURST_LEAD = 4.0
"""How much more SNR² a burst must explain than the merger does."""


def objection(path: FastPath, signal: Signal, snr: float) -> str | None:
    """Why the signal, fitted to the path's data, is no merger; None if it passes for one."""
    template, envelopes, powers = _track(path, signal)
    for other in path.data.signals:
        if snr**2 < _LEFTOVER_SHARE * _overlap(template, powers, *_track(path, other)[::2]):
            return f"leftover of the merger at {other.binary.tc_seconds:.0f} s"
    rest = FastPath(path.data.without((*path.data.signals, signal)), path.roots)
    overlaps = rest.summarise(template) * envelopes
    chi_squared = band_powers(overlaps, powers, template.live, _BANDS).sum()  # Allen (2005)
    if chi_squared > _CHI_SQUARED_LIMIT + _CHI_SQUARED_PER_POWER * snr**2:
        return f"glitch: χ² = {chi_squared:.0f} over {_BANDS} bands of the signal"
    if (burst := _burst_power(path.data, signal.binary)) > snr**2 + _BURST_LEAD:
        return f"glitch: a plain burst fits better, with SNR {np.sqrt(burst):.1f}"
    return None


def is_hopeless(path: FastPath, binary: Binary) -> bool:
    """A quick look at whether the data's SNR is spread over the signal's bands very wrongly."""
    value, amplitudes = fstatistic.maximise(*path.products(binary))
    template, envelopes, powers = _track(path, Signal(binary, tuple(amplitudes)))
    found = band_powers(path.summarise(template) * envelopes, powers, template.live, _BANDS).sum()
    return bool(found > _CHI_SQUARED_LIMIT + (1 + _WRECK_SHARE) * 2 * value)


def is_wreck(path: FastPath, signal: Signal) -> bool:
    """Whether a signal that is subtracted from the path's data has left much of itself behind.

    That is a glitch, which no further fit will remove.
    """
    template, _, powers = _track(path, signal)
    return _burst_power(path.data, signal.binary) > _WRECK_POWER + _WRECK_SHARE * (
        powers @ template.live
    )


def _track(path: FastPath, signal: Signal) -> tuple[Template, Array, Array]:
    """A signal's template, its envelopes in A and E, and each cell's SNR² without a window."""
    template = path.template(signal.binary)
    envelopes = pieces.combine(template.envelopes(template), np.array(signal.amplitudes))
    return template, envelopes, (abs(nodes.whiten(path.roots, envelopes)) ** 2).sum(axis=(0, 2))


def _overlap(one: Template, powers: Array, other: Template, other_powers: Array) -> float:
    """The most that two signals' inner product could be, going by where their tracks meet."""
    cells = min(len(powers), len(other_powers))
    times, other_times = one.times[1 : cells + 1], other.times[1 : cells + 1]
    apart = one.binary.tc_lisa_seconds + times - other.binary.tc_lisa_seconds - other_times
    blur = 5 / nodes.NODES_HZ[1 : cells + 1] + 0.1 * np.minimum(abs(times), abs(other_times))
    shared = (powers * one.live)[:cells] * (other_powers * other.live)[:cells]
    return float(np.sqrt(shared[abs(apart) < blur]).sum())


def band_powers(overlaps: Array, powers: Array, live: Array, bands: int) -> Array:
    """The SNR² that each of a template's bands finds on its own; the bands expect equal shares."""
    seen = np.cumsum(powers * live)
    band = np.minimum(bands * seen / (seen[-1] + 1e-300), bands - 1).astype(int)
    by_cell = overlaps.sum(axis=0)[1:-2]
    squares = np.bincount(band, by_cell.real) ** 2 + np.bincount(band, by_cell.imag) ** 2
    # Sharp edges in frequency spread a band out of any gap, so all its power counts as variance.
    return squares / (np.bincount(band, powers) + 1e-300)


def _burst_power(data: WeightedData, binary: Binary) -> float:
    """The SNR² of the best pulse without a chirp at the merger; 0 if a gap is in the way.

    Heavy mergers are so short that a weak glitch passes the χ² test, but not this comparison.
    """
    mass, merger = binary.mass_seconds, binary.tc_lisa_seconds
    first, last = merger - 300 * mass - 50, merger + 100 * mass + 50
    if not data.window.is_open(first, last):
        return 0.0
    stretch = data.clock.covering(first - 2000 * mass - 1e4, last + 2000 * mass + 1e4)
    top_hz = min(2 * binary.top_hz, 0.025, 0.85 * data.weighting.nyquist_hz)
    frequencies = data.clock.frequencies(stretch.ticks, top_hz)
    used = frequencies > COUNTED_HZ[1]
    whitened = data.spectrum(stretch, 0.0, top_hz)[:, used]
    whitened /= np.sqrt(4 * frequencies[1] * data.weighting.template_weight(frequencies[used]))
    logs, length = np.log(frequencies[used]), quick_length(4 * used.sum())
    times = data.clock.start_seconds(stretch) + np.arange(length) / (length * frequencies[1])
    near, best = (times > first) & (times < last), 0.0
    for width in _BURST_WIDTHS:
        centres = np.arange(np.log(0.015 / mass), np.log(0.15 / mass), 0.4 * width)
        shapes = np.exp(-(((logs - centres[:, None]) / width) ** 2) / 2)
        shapes /= np.linalg.norm(shapes, axis=1)[:, None] + 1e-100
        overlaps = np.fft.ifft(shapes[:, None] * whitened, length, norm="forward")[..., near]
        best = max(best, (abs(overlaps) ** 2).sum(axis=1).max())
    return float(best)
