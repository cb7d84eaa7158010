"""The waveform of `waveform.py` for kernels: at one moment, and on a run of even samples.

Everything is a function of u = Θ^(−1/8), which grows from about 0.3 to 1 during the inspiral.
"""

import math
from typing import NamedTuple

import numpy as np

from likelihood.lisa.constants import (
    AU_SECONDS,
    GPC_SECONDS,
    IAU_SOLAR_MASS_SECONDS,
    JULIAN_YEAR_SECONDS,
)
from likelihood.lisa.inspiral import waveform
from likelihood.lisa.inspiral.waveform import TAPER_BEGIN, TAPER_END
from likelihood.lisa.kernels import inline, sincos_turns, subroutine
from likelihood.records import Array

BLOCK = 16
"""Runs of samples are whole blocks, so that a vectorised loop leaves no scalar remainder."""
_TURNED = 64
"""Each orbital angle is the one this many samples earlier, turned: cheaper than a sine."""

_frequency_series = inline(waveform.frequency_series)
_phase_series = inline(waveform.phase_series)


class Chirp(NamedTuple):
    """One binary's constants. Times are in seconds."""

    tc: float
    theta_rate: float
    """Θ for each second before coalescence."""
    hertz: float
    """The wave's frequency is this times u³(1 + …)."""
    turns: float
    """Its phase in turns is this times u⁻⁵(1 + …)."""
    strain: float
    """Its amplitude is this times x."""
    frequency_series: tuple[float, float, float]
    phase_series: tuple[float, float, float]
    delay_cos: float
    delay_sin: float
    """The wave reaches LISA later than the barycentre by delay_cos cos α + delay_sin sin α."""
    u_taper: float
    u_end: float
    """Where the taper begins and ends; NaN if x never gets there."""


@subroutine
def make_chirp(point: Array) -> Chirp:
    mass_seconds, eta = math.exp(point[0]) * IAU_SOLAR_MASS_SECONDS, math.exp(point[1])
    series = _frequency_series(eta)
    delay = AU_SECONDS * math.sin(point[3])
    return Chirp(
        point[2] * JULIAN_YEAR_SECONDS,
        eta / (5 * mass_seconds),
        1 / (8 * np.pi * mass_seconds),
        -1 / (np.pi * eta),
        2 * mass_seconds * eta / GPC_SECONDS,
        series,
        _phase_series(eta),
        delay * math.cos(point[4]),
        delay * math.sin(point[4]),
        _solve(series, 8 * TAPER_BEGIN**1.5, 0.78),
        _solve(series, 8 * TAPER_END**1.5, 0.85),
    )


@inline
def _sum(series: tuple[float, float, float], u: float) -> float:
    return 1 + u * u * (series[0] + u * (series[1] + u * series[2]))


@inline
def _slope(series: tuple[float, float, float], u: float) -> float:
    """The derivative of u³(1 + …)."""
    return u * u * (3 + u * u * (5 * series[0] + u * (6 * series[1] + u * 7 * series[2])))


@inline
def u_after_newton(series: tuple[float, float, float], target: float, u: float) -> float:
    """One step towards the u at which u³(1 + …) reaches the target."""
    return u + (target - u * u * u * _sum(series, u)) / _slope(series, u)


@subroutine
def _solve(series: tuple[float, float, float], target: float, u: float) -> float:
    """The u at which u³(1 + …) first reaches the target, or NaN."""
    for _ in range(40):
        if _slope(series, u) <= 0:
            break
        u, before = u_after_newton(series, target, u), u
        if abs(u - before) < 1e-5:
            return u
    return np.nan


@inline
def orbit(time: float) -> tuple[float, float]:
    """sin α and cos α."""
    return sincos_turns(time * (1 / JULIAN_YEAR_SECONDS))


@inline
def u_at(chirp: Chirp, time: float, sine: float, cosine: float) -> float:
    """u as LISA sees it, held at its last value once the inspiral has ended."""
    left = chirp.tc - time + chirp.delay_cos * cosine + chirp.delay_sin * sine
    big_theta = max(chirp.theta_rate * left, 0.5)
    # Single-precision roots are thrice as fast, and one Newton step restores the digits.
    u = np.float64(np.float32(1) / np.sqrt(np.sqrt(np.sqrt(np.float32(big_theta)))))
    fourth = (u * u) * (u * u)
    return min(u + 0.125 * u * (1 - big_theta * fourth * fourth), chirp.u_end)


@inline
def x_of(chirp: Chirp, u: float) -> float:
    """x = u² y^(2/3) / 4. The series y lies between 0.45 and 1.03, where a fit gives y^(−1/3)."""
    y = _sum(chirp.frequency_series, u)
    root = -6.508031 + y * (3.4408056 - y * 0.7567343)
    root = 2.2672324 + y * (-4.0974912 + y * (6.6542304 + y * root))
    return u * u * (y * root) * (1 / 3 - 1 / 12 * (y * root) * (root * root))


@inline
def turns_of(chirp: Chirp, u: float) -> float:
    square = u * u
    return chirp.turns * _sum(chirp.phase_series, u) / (square * square * u)


@inline
def frequency_of(chirp: Chirp, u: float) -> float:
    return chirp.hertz * u * u * u * _sum(chirp.frequency_series, u)


@inline
def sweep_of(chirp: Chirp, u: float) -> float:
    """The frequency's rate of change, in Hz/s."""
    cube = u * u * u
    return chirp.hertz * _slope(chirp.frequency_series, u) * chirp.theta_rate * cube**3 / 8


@inline
def doppler(chirp: Chirp, sine: float, cosine: float) -> float:
    """The factor by which LISA's motion raises the frequency."""
    return 1 - 2 * np.pi / JULIAN_YEAR_SECONDS * (chirp.delay_sin * cosine - chirp.delay_cos * sine)


@inline
def taper_of(x: float) -> float:
    progress = min(max((x - TAPER_BEGIN) / (TAPER_END - TAPER_BEGIN), 0.0), 1.0)
    return (0.5 + 0.5 * sincos_turns(0.5 * progress)[1]) * (progress < 0.99999)


@subroutine
def u_when(chirp: Chirp, time: float) -> float:
    """`u_at` for planning, which can do without LISA's motion."""
    return u_at(chirp, time, 0.0, 0.0)


@subroutine
def time_of(chirp: Chirp, u: float) -> float:
    """When LISA sees this u, to a twentieth of a second."""
    at_barycentre = chirp.tc - 1 / (chirp.theta_rate * u**8)
    sine, cosine = orbit(at_barycentre)
    return at_barycentre + chirp.delay_cos * cosine + chirp.delay_sin * sine


@subroutine
def u_reaching(chirp: Chirp, frequency_hz: float) -> float:
    """The u at which the wave has this frequency, or the taper's first if that is sooner."""
    if frequency_hz >= frequency_of(chirp, chirp.u_taper):
        return chirp.u_taper
    target = frequency_hz / chirp.hertz
    return _solve(chirp.frequency_series, target, math.exp(math.log(target) / 3))


@inline
def whole_blocks(count: int) -> int:
    return (count + BLOCK - 1) // BLOCK * BLOCK


@subroutine
def sample(chirp: Chirp, first_time: float, step: float, window: Array) -> Array:
    """Rows sin α, cos α, and the real and imaginary part of window × x exp(iΦ), tapered.

    Short loops, because one long chain of dependent operations would leave the processor idle.
    """
    count = len(window)
    rows = np.empty((4, count))
    sines, cosines, real, imaginary = rows[0], rows[1], rows[2], rows[3]
    for i in range(min(count, _TURNED)):
        sines[i], cosines[i] = orbit(first_time + step * i)
    if count > _TURNED:
        angle = 2 * np.pi / JULIAN_YEAR_SECONDS * step * _TURNED
        sine, cosine = math.sin(angle), math.cos(angle)
        for i in range(count - _TURNED):
            sines[i + _TURNED], cosines[i + _TURNED] = (
                sines[i] * cosine + cosines[i] * sine,
                cosines[i] * cosine - sines[i] * sine,
            )
    for i in range(count):
        real[i] = u_at(chirp, first_time + step * i, sines[i], cosines[i])
    tapered = real[count - 1] > chirp.u_taper
    for i in range(count):
        real[i], imaginary[i] = x_of(chirp, real[i]), turns_of(chirp, real[i])
    if tapered:
        for i in range(count):
            real[i] *= taper_of(real[i])
    for i in range(count):
        sine, cosine = sincos_turns(imaginary[i])
        amplitude = real[i] * window[i]
        real[i], imaginary[i] = amplitude * cosine, amplitude * sine
    return rows
