"""The best time of a coming merger for given masses and spins, by one FFT of the last weeks.

As in `timescan`, each channel has a free amplitude and phase. But the later the merger, the less of
the template the data holds, so each time has a norm of its own.
"""

import math

import numpy as np

from likelihood.lisa.constants import DAY_SECONDS, LISABETA_SOLAR_MASS_SECONDS
from likelihood.lisa.tdi import nodes
from likelihood.lisa.tdi.bands import COUNTED_HZ, rise
from likelihood.lisa.tdi.coordinates import MASS, TIME, Coordinates
from likelihood.lisa.tdi.fast import FastPath
from likelihood.lisa.tdi.nodes import Places
from likelihood.lisa.tdi.pieces import Stretch
from likelihood.lisa.tdi.waveform import Binary
from likelihood.lisa.tdi.weighted import WeightedData
from likelihood.problem import Region
from likelihood.records import Array

_LEADS_SECONDS = DAY_SECONDS * np.array([0.5, 2, 8, 30, 120, 480])
"""The regions' edges, after the end of the data."""

_HISTORY, _LEAST_HISTORY_SECONDS, _MOST_HISTORY_SECONDS = 3.0, 16 * DAY_SECONDS, 120 * DAY_SECONDS
"""The data that is scanned, in leads. That holds most of the SNR² of all but the lightest."""

_TOP_HZ, _ROLL_OFF = 0.012, 0.12
_DRAWS_A_RADIAN, _LEAST_DRAWS, _CROWDING = 0.006, 40, 0.5
"""Draws go with the phase through which a binary turns in that history, and so with this power of
its chirp mass."""

_RETRIED, _BETWEEN = 0.04, (-1.2, -0.8, -0.4, 0.4, 0.8, 1.2)


def edges(end_seconds: float, earliest: float, latest: float) -> list[float]:
    """Those of the regions between two times after the end."""
    inner = end_seconds + _LEADS_SECONDS
    return [earliest, *inner[(inner > earliest + 1e4) & (inner < latest - 1e4)].tolist(), latest]


def _history(lead_seconds: float) -> float:
    return min(max(_HISTORY * lead_seconds, _LEAST_HISTORY_SECONDS), _MOST_HISTORY_SECONDS)


def draws_needed(log_chirp_mass: float, lead_seconds: float) -> int:
    """For a region whose lightest binary is this, and whose last merger is this far ahead."""
    mass = math.exp(log_chirp_mass) * LISABETA_SOLAR_MASS_SECONDS
    first, last = (
        2 * (t / 5 / mass) ** 0.625 for t in (lead_seconds + _history(lead_seconds), lead_seconds)
    )
    return max(round(_DRAWS_A_RADIAN * (first - last)), _LEAST_DRAWS)


def catches(
    path: FastPath, coordinates: Coordinates, points: Array, region: Region
) -> list[tuple[float, Array]]:
    """Each point at its best time, with its SNR², the loudest first.

    Their masses are spread evenly, but crowd where peaks are narrow. The best few are then tried
    again at masses in between, so a signal need only show faintly at first.
    """
    lightest, width = region.lower[MASS], region.upper[MASS] - region.lower[MASS]
    offset = (points[0, MASS] - lightest) / width

    def tried(point: Array, rank: float) -> tuple[float, Array]:
        share, point = min(max(rank / len(points), 0.0), 1.0), point.copy()
        point[MASS] = lightest - math.log1p(share * math.expm1(-_CROWDING * width)) / _CROWDING
        point = coordinates.nearest_feasible(point)
        times = float(region.lower[TIME]), float(region.upper[TIME])
        point[TIME], power = best_time(path, coordinates.binary(point), *times)
        return power, point

    found = [tried(point, rank + offset) for rank, point in enumerate(points)]
    for rank in np.argsort([-power for power, _ in found])[: math.ceil(_RETRIED * len(found))]:
        near = (tried(points[rank], rank + offset + step) for step in _BETWEEN)
        found[rank] = max(found[rank], *near, key=lambda each: each[0])
    return sorted(found, key=lambda each: -each[0])


def best_time(
    path: FastPath, binary: Binary, earliest: float, latest: float
) -> tuple[float, float]:
    """The time of merger at LISA that fits best, and its SNR². The waveform has one harmonic."""
    data, clock, end = path.data, path.data.clock, path.data.window.end_seconds
    first_lead, last_lead = max(earliest - end, 0.0), latest - end
    longest, spare = last_lead + _history(last_lead), last_lead - first_lead
    stretch = clock.covering(earliest - longest - 2e4, end + 1.1 * spare + 2e4)
    start, duration = clock.start_seconds(stretch), stretch.ticks * clock.tick_seconds

    known = path.nodes_below(min(binary.top_hz, _TOP_HZ))
    amplitudes, (phases,), (times,) = path.waveform.wave(binary, known)
    times = np.maximum.accumulate(times)
    highest = min(np.interp(-first_lead, times, known) * (1 + _ROLL_OFF / 3), known[-3])
    shares = rise(times, -longest, -0.8 * longest) * rise(
        known, highest, highest * (1 - _ROLL_OFF / 2)
    )
    used = np.flatnonzero(shares * (known > COUNTED_HZ[0] / 1.2))
    if highest < COUNTED_HZ[1] or not len(used):
        return earliest, 0.0
    envelope = amplitudes * known * shares
    cells = max(used[0] - 2, 0), min(used[-1] + 1, len(known) - 3)
    is_slow = known[cells[1] + 2] < data.slow_top_hz  # Then far fewer samples are transformed.
    top_hz = data.slow_top_hz if is_slow else 1.05 * _TOP_HZ
    key = ("coming", stretch, top_hz, data.subtracted(stretch, 0.0))
    places, spectra, weights = data.cache.get(key, _prepare, data, stretch, top_hz)
    low, high = places.bounds[list(cells)]
    band = (
        places.frequencies[low:high],
        places.offsets[low:high],
        (places.bounds - low).clip(0, high - low),
    )
    carrier = nodes.carrier(*band, phases, times, data.weighting.delay_seconds, *cells)
    template = nodes.expand(*band[1:], envelope / abs(envelope).max(), carrier)[0].astype(
        np.complex64
    )

    from scipy import fft  # It is slow to import, and most actors never come here.

    length = fft.next_fast_len(max(high - low, 64))
    overlaps = fft.ifft(spectra[:, low:high] * template.conj(), length, norm="forward")
    steps = np.arange(
        math.ceil((earliest - start) / duration * length),
        int((latest - start) / duration * length) + 1,
    )
    if not len(steps):
        return earliest, 0.0
    mergers, found = start + steps * (duration / length), overlaps.take(steps, axis=1, mode="wrap")
    powers = np.append(0, (weights[low:high] * abs(template) ** 2).cumsum(dtype=float))
    below = powers[band[2][: len(known) - 2]]
    live = data.window.live(
        (earliest + latest) / 2 + times[1:-1].clip(max=-spare / 2 - first_lead - 1e3)
    )
    seen = np.append(0, (np.diff(below) * live).cumsum())
    norms = np.interp(end - mergers, times[1:-1], seen) + 1e-4 * seen[-1] + 1e-30
    statistic = (found.real**2 + found.imag**2).sum(axis=0) / norms
    # Below the band, all that a template holds has leaked from the data's end, and is in no norm.
    statistic[end - mergers < np.interp(COUNTED_HZ[1], known, times)] = 0
    return float(mergers[statistic.argmax()]), float(statistic.max())


def _prepare(data: WeightedData, stretch: Stretch, top_hz: float) -> tuple[Places, Array, Array]:
    frequencies = data.clock.frequencies(stretch.ticks, top_hz)
    spectra = data.spectrum(stretch, 0.0, top_hz)
    weights = (
        4 * frequencies[1] * data.local_weight(data.window.end_seconds, frequencies).mean(axis=0)
    )
    scale = weights.max()  # Single precision has no room for the units.
    spectra = (spectra / np.sqrt(scale)).astype(np.complex64)
    return Places.of(frequencies), spectra, (weights / scale).astype(np.float32)
