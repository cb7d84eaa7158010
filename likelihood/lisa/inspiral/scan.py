"""Finding each draw's best t_c with one FFT, so that a survey need cover the masses only.

The template is the stationary-phase one, with a free amplitude and phase in each channel. That
ignores LISA's motion, which matters little over the weeks that hold most of the signal-to-noise.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise

import numba
import numpy as np

from likelihood.lisa.constants import IAU_SOLAR_MASS_SECONDS, JULIAN_YEAR_SECONDS
from likelihood.lisa.inspiral.coordinates import TC, TO_LOG_MASSES, delay_years
from likelihood.lisa.inspiral.fast.chirp import (
    frequency_of,
    make_chirp,
    sweep_of,
    taper_of,
    turns_of,
    u_after_newton,
    u_when,
    x_of,
)
from likelihood.lisa.inspiral.fast.data_term import fast_length
from likelihood.lisa.inspiral.fast.fade import plain_fade
from likelihood.lisa.inspiral.noise import weights
from likelihood.lisa.inspiral.observation import EDGE_SECONDS, Observation
from likelihood.lisa.kernels import kernel, readonly, sincos_turns
from likelihood.problem import Region
from likelihood.records import Array

COST = 4
"""The time that scanning one point takes, in evaluations of the fast likelihood."""
_HISTORY_SECONDS = 0.03 * JULIAN_YEAR_SECONDS
"""The least stretch before the earliest coalescence that is searched."""
_CROWDING = 1.1
"""The density of draws falls as this power of the chirp mass."""
_SCALE = 1e-24
"""Brings the overlaps within the range of single precision."""
_ROLL_OFF = 0.1
"""The share of the band over which a template falls to zero; a sharp end would ring."""
_ABREAST = 4

Template = tuple[Array, Array, Array]


def draws_needed(lower: Array, coalescing: bool) -> int:
    """Enough draws to come near any masses, which goes with the cycles of the lightest binary."""
    chirp_seconds = math.exp(lower[0] + 0.6 * lower[1]) * IAU_SOLAR_MASS_SECONDS
    return int(np.clip((200 if coalescing else 300) * (4.5 / chirp_seconds), 40, 5000))


def scan(observation: Observation, weighted: Array, points: Array, region: Region) -> Array:
    """Move the points in mass and t_c. `weighted` is the windowed data, filtered by 1/S."""
    points = _favour_light(points, region)
    earliest = region.lower[TC] * JULIAN_YEAR_SECONDS
    latest = region.upper[TC] * JULIAN_YEAR_SECONDS
    stop = observation.end_seconds
    # Binaries that merge soon after the data need a wide band, the others a long stretch.
    split = stop + (latest - stop) / 8
    bounds = [earliest, split, latest] if earliest < split < latest else [earliest, latest]
    peaks = np.array([_peaks(observation, weighted, points, *pair) for pair in pairwise(bounds)])

    scanned = np.array(points, dtype=float)
    loudest = peaks[:, :, 1].argmax(axis=0)
    scanned[:, TC] = peaks[loudest, np.arange(len(points)), 0] / JULIAN_YEAR_SECONDS
    scanned[:, TC] -= delay_years(scanned, np.minimum(scanned[:, TC], observation.end_years))
    return np.clip(scanned, region.lower, region.upper)


def _favour_light(points: Array, region: Region) -> Array:
    """Turn uniform draws into ones that crowd at small chirp masses, where peaks are narrow."""
    rates, widths = _CROWDING * TO_LOG_MASSES[0], (region.upper - region.lower)[:2]
    shares = np.clip((points[:, :2] - region.lower[:2]) / widths, 0, 1)
    moved = np.array(points, dtype=float)
    moved[:, :2] = region.lower[:2] - np.log1p(shares * np.expm1(-rates * widths)) / rates
    return moved


def _peaks(
    observation: Observation, weighted: Array, points: Array, earliest: float, latest: float
) -> Array:
    """For each point, the best time of coalescence at LISA between these, and its power."""
    start, step, stop = observation.start_seconds, observation.step_seconds, observation.end_seconds
    history = max(_HISTORY_SECONDS, 1.5 * (latest - stop))
    first = max(int((min(earliest, stop) - history - start) / step), 0)
    last = min(math.ceil((latest + 2 * EDGE_SECONDS - start) / step), observation.count)
    origin = start + first * step
    # The padding keeps a template's loud end from wrapping round onto the first samples.
    length = fast_length(math.ceil((latest + 4 * EDGE_SECONDS - origin) / step))
    times = observation.times_seconds[first:last]
    inside = np.minimum(times - origin, latest + 2 * EDGE_SECONDS - times)
    stretch = weighted[:, first:last] * plain_fade(inside / EDGE_SECONDS)
    spectra = (np.fft.rfft(stretch, length) * _SCALE).astype(np.complex64)
    roots, noise_weights = np.cbrt(np.fft.rfftfreq(length, step)), weights(length, step)

    peaks, points = np.empty((len(points), 2)), np.array(points, dtype=float)
    points[:, TC] = earliest / JULIAN_YEAR_SECONDS
    period, seen_until = length * step, stop - EDGE_SECONDS / 2
    bounds = earliest - origin, latest - origin, seen_until - origin
    templates = (_template(point, roots, noise_weights, period, seen_until) for point in points)
    for index, (_, leads, norms), overlaps in _correlated(spectra, templates):
        size = overlaps.shape[1]
        time, power = _peak(overlaps.view(np.float32), leads, norms, period / size, *bounds)
        peaks[index] = origin + time, power * size**2 / length
    return peaks


def _correlated(
    spectra: Array, templates: Iterable[Template]
) -> Iterator[tuple[int, Template, Array]]:
    """Each template with its index and its overlaps by channel and time, in any order.

    Those of one size wait for each other, since NumPy's FFT vectorises only across four rows.
    """

    def transform(size: int) -> Iterator[tuple[int, Template, Array]]:
        batch = waiting.pop(size)
        rows: Array = np.zeros((len(batch), 2, size), np.complex64)
        for row, (parts, leads, _) in zip(rows, batch.values(), strict=True):
            np.multiply(spectra[:, : len(leads)], parts.view(np.complex64), row[:, : len(leads)])
        return zip(batch, batch.values(), np.fft.ifft(rows, out=rows), strict=True)

    waiting: dict[int, dict[int, Template]] = defaultdict(dict)
    for index, template in enumerate(templates):
        size = fast_length(max(len(template[1]), 16))
        waiting[size][index] = template
        if len(waiting[size]) == _ABREAST:
            yield from transform(size)
    for size in list(waiting):
        yield from transform(size)


@kernel(readonly(1), readonly(1), readonly(1), numba.float64, numba.float64)
def _template(
    point: Array, roots: Array, noise_weights: Array, period: float, seen_until: float
) -> Template:
    """For each bin: the conjugate template's two parts, its lead on t_c, and its norm up to there.

    `roots` are the cube roots of the bins' frequencies. The point has the region's first t_c.
    """
    chirp = make_chirp(point)
    u_last = min(
        u_when(chirp, seen_until) * (1 + _ROLL_OFF / 3), (chirp.u_taper + 2 * chirp.u_end) / 3
    )
    count = min(int(frequency_of(chirp, u_last) * period) + 1, len(roots))
    parts, leads, norms = np.empty(2 * count, np.float32), np.empty(count), np.empty(count)
    scale = chirp.hertz ** (-1 / 3)
    for i in range(count):
        guess = max(scale * roots[i], 0.01)
        u = u_after_newton(chirp.frequency_series, guess**3, guess)
        norms[i] = min(u_after_newton(chirp.frequency_series, guess**3, u), u_last)
    for i in range(count):
        u = norms[i]
        x, leads[i] = x_of(chirp, u), 1 / (chirp.theta_rate * u**8)
        amplitude = x * taper_of(x) / math.sqrt(sweep_of(chirp, u))
        amplitude *= min((count - i) / (_ROLL_OFF * count), 1.0) * (noise_weights[i] > 0)
        sine, cosine = sincos_turns(turns_of(chirp, u) + leads[i] * i / period)
        parts[2 * i], parts[2 * i + 1] = amplitude * cosine, -amplitude * sine
        norms[i] = amplitude**2 * noise_weights[i]
    for i in range(1, count):
        norms[i] += norms[i - 1]
    return parts, leads, norms


@kernel(readonly(2, numba.float32), readonly(1), readonly(1), *[numba.float64] * 4)
def _peak(
    overlaps: Array, leads: Array, norms: Array, interval: float, earliest: float, latest: float,
    seen_until: float,
) -> tuple[float, float]:  # fmt: skip
    """The loudest overlap's time and power, given how much of each template the data holds."""
    best_time, best_power, best_norm, top = earliest, 0.0, 1.0, len(leads) - 1
    last = min(int(latest / interval), overlaps.shape[1] // 2 - 1)
    for i in range(max(math.ceil(earliest / interval), 0), last + 1):
        while top > 0 and leads[top] < i * interval - seen_until:
            top -= 1
        power = 0.0
        for channel in range(2):
            real, imaginary = overlaps[channel, 2 * i], overlaps[channel, 2 * i + 1]
            power += real * real + imaginary * imaginary
        if norms[top] > 0 and power * best_norm > best_power * norms[top]:
            best_time, best_power, best_norm = i * interval, power, norms[top]
    return best_time, best_power / best_norm
