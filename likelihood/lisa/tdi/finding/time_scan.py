"""Matched filtering over the time of merger: days of it at once, by one FFT.

Each channel gets a free amplitude and phase. At long wavelengths that is the F-statistic
(Jaranowski, Królak & Schutz 1998) for any place on the sky, so no response is needed.
"""

from functools import cache

import numpy as np

from likelihood.lisa.tdi.conditioning.overwhitening import OverwhitenedData
from likelihood.lisa.tdi.finding import tuning
from likelihood.lisa.tdi.instrument import nodes
from likelihood.lisa.tdi.instrument.bands import erf_taper
from likelihood.lisa.tdi.instrument.nodes import GridPositions
from likelihood.lisa.tdi.instrument.unequal_arms import ARM_SECONDS
from likelihood.lisa.tdi.products import overlaps
from likelihood.lisa.tdi.products.fast_path import FastPath
from likelihood.lisa.tdi.waveforms.approximants import Binary
from likelihood.lisa.tdi.waveforms.harmonics import AmplitudePhase
from likelihood.lisa.tdi.waveforms.multiband import Stretch
from likelihood.records import Array

_LIVE_SAMPLES = 6750
"""Transforms are multiples of this long; powers of two would be slower, by thrashing the cache."""


def best_time(
    path: FastPath, binary: Binary, earliest: float, latest: float
) -> tuple[float, float]:
    """Return the best time of merger at LISA between two, and its SNR², for a lone harmonic."""
    known = path.nodes_below(min(binary.top_hz, tuning.SCAN_TOP_HZ))
    return best_time_of(path, path.waveform.wave(binary, known), earliest, latest)


def best_time_of(
    path: FastPath, wave: AmplitudePhase, earliest: float, latest: float
) -> tuple[float, float]:
    """Return the same for any signal of one track on the nodes."""
    data, clock = path.data, path.data.clock
    wanted = max(tuning.SCAN_SECONDS, 1.3 * (latest - earliest))
    end = latest + tuning.SCAN_AFTER_SECONDS
    stretch = clock.covering(end - wanted, end)
    start, duration = clock.start_seconds(stretch), stretch.ticks * clock.tick_seconds
    key = ("scan", stretch, data.subtracted(stretch, 0.0))
    places, spectra, root_weights, live = data.cache.get(key, _prepare, data, stretch)

    known = path.nodes_below(tuning.SCAN_TOP_HZ)[: wave.times.shape[1]]
    amplitudes, (phases,), (times,) = (each[:, : len(known)] for each in wave)
    lookback = earliest - start
    envelope = amplitudes * (known * erf_taper(times, -lookback, -0.8 * lookback))
    envelope /= abs(envelope).max() + 1e-300
    powers = overlaps.cell_powers(path.roots, envelope[None])[0].cumsum()
    if powers[-1] == 0:
        return earliest, 0.0
    cells = int(powers.searchsorted(tuning.SCAN_KEPT_SHARE * powers[-1])) + 1
    used = places.bounds[cells]
    frequencies, offsets, bounds = places.frequencies[:used], places.offsets[:used], places.bounds
    carrier = nodes.carrier(frequencies, offsets, bounds, phases, times, ARM_SECONDS, 0, cells)
    template = nodes.expand(offsets, bounds, envelope[:, : cells + 3], carrier)[0]

    length = _LIVE_SAMPLES * (int(1.2 * used / _LIVE_SAMPLES) + 1)
    statistic = _power_series(spectra[:, :used] * template.astype(np.complex64).conj(), length)
    whitened = template * root_weights[:used]
    if not data.window.is_open(start, start + duration):
        seen = _seen_share(abs(np.fft.ifft(whitened.astype(np.complex64), length)) ** 2, live)
        statistic = statistic / seen.repeat(length // _LIVE_SAMPLES)
    step = duration / length
    first = int((earliest - start) / step)
    peak = first + int(statistic[first : int((latest - start) / step) + 1].argmax())
    before, top, after = statistic[peak - 1 : peak + 2].tolist()
    bend = 2 * top - before - after  # A parabola through the three places the peak.
    shift = (after - before) / (2 * bend) if bend > abs(after - before) else 0.0
    time = min(max(start + (peak + shift) * step, earliest), latest)
    return time, top * length**2 / (4 * np.vdot(whitened, whitened).real)


def _power_series(products: Array, length: int) -> Array:
    """Return four times the power of both channels' inverse transforms, shape (length,).

    NumPy transforms four rows as fast as two. So even and odd times get rows of half the length.
    """
    half = length // 2
    rows, wrapped = np.zeros((4, half), np.complex64), products[:, half:]
    rows[:2, : products.shape[1]] = rows[2:, : products.shape[1]] = products[:, :half]
    rows[:2, : wrapped.shape[1]] += wrapped
    rows[2:, : wrapped.shape[1]] -= wrapped
    rows[2:] *= _half_step(length)
    squares = np.square(np.fft.ifft(rows).view(np.float32))
    powers = np.empty(length, np.float32)
    for parity, both in enumerate((squares[0] + squares[1], squares[2] + squares[3])):
        powers[parity::2] = both[::2] + both[1::2]
    return powers


@cache
def _half_step(length: int) -> Array:
    return np.exp(2j * np.pi * np.arange(length // 2) / length).astype(np.complex64)


def _prepare(data: OverwhitenedData, stretch: Stretch) -> tuple[GridPositions, Array, Array, Array]:
    """Return a stretch's frequencies, weighted data, root weights and its window's spectrum."""
    clock, top_hz = data.clock, 1.05 * tuning.SCAN_TOP_HZ
    frequencies = clock.frequencies(stretch.ticks, top_hz)
    spectra = data.spectrum(stretch, 0.0, top_hz)
    middle = clock.start_seconds(stretch) + stretch.ticks * clock.tick_seconds / 2
    root_weights = np.sqrt(4 * frequencies[1] * data.local_weight(middle, frequencies).mean(axis=0))
    scale = root_weights.max()  # Single precision has no room for the units.
    spectra, root_weights = (spectra / scale).astype(np.complex64), root_weights / scale
    edges = np.linspace(0, stretch.ticks * clock.tick_seconds, _LIVE_SAMPLES + 1)
    live = np.fft.rfft(data.window.live(clock.start_seconds(stretch) + edges))
    return GridPositions.of(frequencies), spectra, root_weights, live


def _seen_share(power: Array, live: Array) -> Array:
    """Return the share of a template's SNR² that the window passes, for each time of merger."""
    power = power.reshape(_LIVE_SAMPLES, -1) @ np.ones(len(power) // _LIVE_SAMPLES)
    seen = np.fft.irfft(live * np.fft.rfft(power / power.sum()).conj())
    return np.maximum(seen, tuning.MIN_SEEN_SHARE)
