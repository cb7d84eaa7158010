"""Matched filtering over the times of merger after the data's end, by one FFT of the last weeks.

As in the scan within the data, each channel has a free amplitude and phase. But the later the
merger, the less of the template the data holds, so each time has a norm of its own.
"""

import math

import numpy as np

from likelihood.lisa.constants import LISABETA_SOLAR_MASS_SECONDS
from likelihood.lisa.tdi.conditioning.overwhitening import OverwhitenedData
from likelihood.lisa.tdi.finding.premerger import tuning
from likelihood.lisa.tdi.instrument import nodes
from likelihood.lisa.tdi.instrument.bands import erf_taper
from likelihood.lisa.tdi.instrument.nodes import GridPositions
from likelihood.lisa.tdi.instrument.tuning import BAND_START_HZ
from likelihood.lisa.tdi.products.fast_path import FastPath
from likelihood.lisa.tdi.waveforms.approximants import Binary
from likelihood.lisa.tdi.waveforms.coordinates import MASS, TIME, Coordinates
from likelihood.lisa.tdi.waveforms.multiband import Stretch
from likelihood.problem import Region
from likelihood.records import Array


def edges(end_seconds: float, earliest: float, latest: float) -> list[float]:
    """Return the edges of the regions between two times after the data's end."""
    inner = end_seconds + tuning.REGION_LEADS_SECONDS
    return [earliest, *inner[(inner > earliest + 1e4) & (inner < latest - 1e4)].tolist(), latest]


def _history(lead_seconds: float) -> float:
    shortest, longest = tuning.HISTORY_SECONDS
    return min(max(tuning.HISTORY_LEADS * lead_seconds, shortest), longest)


def draws_needed(log_chirp_mass: float, lead_seconds: float) -> int:
    """Return the draws for a region, from its lightest binary and its longest lead."""
    mass = math.exp(log_chirp_mass) * LISABETA_SOLAR_MASS_SECONDS
    leads = lead_seconds + _history(lead_seconds), lead_seconds
    first, last = (2 * (lead / 5 / mass) ** 0.625 for lead in leads)  # The Newtonian phase to go.
    return max(round(tuning.DRAWS_PER_RADIAN * (first - last)), tuning.MIN_DRAWS)


def triggers(
    path: FastPath, coordinates: Coordinates, points: Array, region: Region
) -> list[tuple[float, Array]]:
    """Return each point's SNR² and the point at its best time in the region, loudest first.

    Their masses are spread evenly, but crowd where peaks are narrow. The best few are then tried
    again at masses in between, so a signal need only show faintly at first.
    """
    lightest, width = region.lower[MASS], region.upper[MASS] - region.lower[MASS]
    offset, crowding = (points[0, MASS] - lightest) / width, tuning.MASS_CROWDING

    def tried(point: Array, rank: float) -> tuple[float, Array]:
        share, point = min(max(rank / len(points), 0.0), 1.0), point.copy()
        point[MASS] = lightest - math.log1p(share * math.expm1(-crowding * width)) / crowding
        point = coordinates.nearest_feasible(point)
        times = float(region.lower[TIME]), float(region.upper[TIME])
        point[TIME], power = best_time(path, coordinates.binary(point), *times)
        return power, point

    found = [tried(point, rank + offset) for rank, point in enumerate(points)]
    retried = math.ceil(tuning.RETRIED_SHARE * len(found))
    for rank in np.argsort([-power for power, _ in found])[:retried]:
        near = (tried(points[rank], rank + offset + step) for step in tuning.RETRIED_STEPS)
        found[rank] = max(found[rank], *near, key=lambda each: each[0])
    return sorted(found, key=lambda each: -each[0])


def best_time(
    path: FastPath, binary: Binary, earliest: float, latest: float
) -> tuple[float, float]:
    """Return the best time of merger at LISA between two, and its SNR², for a lone harmonic."""
    data, clock, end = path.data, path.data.clock, path.data.window.end_seconds
    first_lead, last_lead = max(earliest - end, 0.0), latest - end
    longest, spare = last_lead + _history(last_lead), last_lead - first_lead
    stretch = clock.covering(earliest - longest - 2e4, end + 1.1 * spare + 2e4)
    start, duration = clock.start_seconds(stretch), stretch.ticks * clock.tick_seconds

    known = path.nodes_below(min(binary.top_hz, tuning.TOP_HZ))
    amplitudes, (phases,), (times,) = path.waveform.wave(binary, known)
    times = np.maximum.accumulate(times)
    highest = min(np.interp(-first_lead, times, known) * (1 + tuning.ROLL_OFF_SHARE / 3), known[-3])
    shares = erf_taper(times, -longest, -0.8 * longest)
    shares *= erf_taper(known, highest, highest * (1 - tuning.ROLL_OFF_SHARE / 2))
    used = np.flatnonzero(shares * (known > BAND_START_HZ[0] / 1.2))
    if highest < BAND_START_HZ[1] or not len(used):
        return earliest, 0.0
    envelope = amplitudes * known * shares
    cells = max(used[0] - 2, 0), min(used[-1] + 1, len(known) - 3)
    is_slow = known[cells[1] + 2] < data.slow_top_hz  # Then far fewer samples are transformed.
    top_hz = data.slow_top_hz if is_slow else 1.05 * tuning.TOP_HZ
    key = ("coming", stretch, top_hz, data.subtracted(stretch, 0.0))
    places, spectra, weights = data.cache.get(key, _prepare, data, stretch, top_hz)
    low, high = places.bounds[list(cells)]
    frequencies, offsets = places.frequencies[low:high], places.offsets[low:high]
    bounds, delay = (places.bounds - low).clip(0, high - low), data.weighting.delay_seconds
    carrier = nodes.carrier(frequencies, offsets, bounds, phases, times, delay, *cells)
    envelope /= abs(envelope).max()
    template = nodes.expand(offsets, bounds, envelope, carrier)[0].astype(np.complex64)

    from scipy import fft  # It is slow to import, and most actors never come here.

    length = fft.next_fast_len(max(high - low, 64))
    overlaps = fft.ifft(spectra[:, low:high] * template.conj(), length, norm="forward")
    first, last = ((time - start) / duration * length for time in (earliest, latest))
    steps = np.arange(math.ceil(first), int(last) + 1)
    if not len(steps):
        return earliest, 0.0
    mergers, found = start + steps * (duration / length), overlaps.take(steps, axis=1, mode="wrap")
    powers = np.append(0, (weights[low:high] * abs(template) ** 2).cumsum(dtype=float))
    below = powers[bounds[: len(known) - 2]]
    passing = (earliest + latest) / 2 + times[1:-1].clip(max=-spare / 2 - first_lead - 1e3)
    began = data.window.start_seconds  # Like the end, it cuts each time's template elsewhere.
    live = np.where(passing[:-1] < began, 1.0, data.window.live(passing))
    seen = np.append(0, (np.diff(below) * live).cumsum())
    before, until = (np.interp(edge - mergers, times[1:-1], seen) for edge in (began, end))
    norms = until - before + 1e-4 * seen[-1] + 1e-30
    statistic = (found.real**2 + found.imag**2).sum(axis=0) / norms
    # Below the band, all that a template holds has leaked from the data's end, and is in no norm.
    statistic[end - mergers < np.interp(BAND_START_HZ[1], known, times)] = 0
    return float(mergers[statistic.argmax()]), float(statistic.max())


def _prepare(
    data: OverwhitenedData, stretch: Stretch, top_hz: float
) -> tuple[GridPositions, Array, Array]:
    """Return a stretch's frequencies, its weighted data, and the weights at the data's end."""
    frequencies = data.clock.frequencies(stretch.ticks, top_hz)
    spectra = data.spectrum(stretch, 0.0, top_hz)
    local = data.local_weight(data.window.end_seconds, frequencies)
    weights = 4 * frequencies[1] * local.mean(axis=0)
    scale = weights.max()  # Single precision has no room for the units.
    spectra = (spectra / np.sqrt(scale)).astype(np.complex64)
    return GridPositions.of(frequencies), spectra, (weights / scale).astype(np.float32)
