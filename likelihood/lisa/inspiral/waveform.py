"""The signal in plain NumPy: the definition against which every kernel is tested.

A point is (ln total mass, ln η, t_c in years, θ, φ), with redshifted solar masses.
"""

import numpy as np

from likelihood.lisa.constants import GPC_SECONDS, IAU_SOLAR_MASS_SECONDS, JULIAN_YEAR_SECONDS
from likelihood.lisa.orbits import light_delay_seconds
from likelihood.records import Array

TAPER_BEGIN, TAPER_END = 1 / 7.5, 1 / 6.5
"""The values of x between which the amplitude falls to zero."""
CHANNELS = ("I", "II")


def delay_seconds(theta: Array | float, phi: Array | float, orbit_angle: Array | float) -> Array:
    """t − ξ. The paper's sign makes (θ, φ) the direction in which the wave travels."""
    return -light_delay_seconds(np.sin(theta), phi, orbit_angle)


def frequency_series(eta: float) -> tuple[float, float, float]:
    """The factors of u², u³ and u⁴ in 8mω = u³(1 + …), where u = Θ^(−1/8)."""
    return (
        743 / 2688 + 11 / 32 * eta,
        -3 * np.pi / 10,
        1855099 / 14450688 + 56975 / 258048 * eta + 371 / 2048 * eta**2,
    )


def phase_series(eta: float) -> tuple[float, float, float]:
    """The factors of u², u³ and u⁴ in Φ = −(2/η) u⁻⁵ (1 + …)."""
    return (
        3715 / 8064 + 55 / 96 * eta,
        -3 * np.pi / 4,
        9275495 / 14450688 + 284875 / 258048 * eta + 1855 / 2048 * eta**2,
    )


def velocity_parameter(u: Array | float, eta: float) -> Array:
    """x = (mω)^(2/3)."""
    second, third, fourth = frequency_series(eta)
    return np.cbrt(u**3 * (1 + u**2 * (second + u * (third + u * fourth))) / 8) ** 2


def turning_point(eta: float) -> float:
    """The u at which the 2PN frequency peaks; beyond it the series means nothing."""
    second, third, fourth = frequency_series(eta)
    roots = np.roots([7 * fourth, 6 * third, 5 * second, 0, 3])
    return float(roots[roots.imag == 0].real.min(initial=2))


def detector_tensors(orbit_angle: Array) -> Array:
    """a⊗a − b⊗b for the arms a and b of each channel; shape (2, 3, 3, times)."""
    tensors = []
    for rotation in (0, np.pi / 4):
        corner, *ends = (_offset(orbit_angle, 2 * np.pi * n / 3 + rotation) for n in range(3))
        a, b = ((end - corner) / (2 * np.sqrt(3)) for end in ends)
        tensors.append(a[:, None] * a - b[:, None] * b)
    return np.array(tensors)


def _offset(alpha: Array, beta: float) -> Array:
    """A spacecraft's place relative to the centre, in units that make an arm 2√3 long."""
    return np.array(
        [
            (np.cos(2 * alpha - beta) - 3 * np.cos(beta)) / 2,
            (np.sin(2 * alpha - beta) - 3 * np.sin(beta)) / 2,
            -np.sqrt(3) * np.cos(alpha - beta),
        ]
    )


def filters(point: Array, times_seconds: Array, tensors: Array) -> Array:
    """The four filters of both channels at 1 Gpc, shape (4, 2, times).

    They are {D₊, −D×} × x {cos Φ, sin Φ}, signed so that `fstatistic.amplitudes` applies.
    `tensors` are the `detector_tensors` at these times.
    """
    log_mass, log_eta, tc_years, theta, phi = point
    mass_seconds, eta = np.exp(log_mass) * IAU_SOLAR_MASS_SECONDS, np.exp(log_eta)

    orbit_angle = 2 * np.pi * times_seconds / JULIAN_YEAR_SECONDS
    at_barycentre = times_seconds - delay_seconds(theta, phi, orbit_angle)
    big_theta = eta / (5 * mass_seconds) * (tc_years * JULIAN_YEAR_SECONDS - at_barycentre)
    last = turning_point(eta) ** -8
    u = np.maximum(big_theta, last) ** (-1 / 8)

    second, third, fourth = phase_series(eta)
    phase = -2 / eta * u**-5 * (1 + u**2 * (second + u * (third + u * fourth)))
    x = velocity_parameter(u, eta)
    progress = np.clip((x - TAPER_BEGIN) / (TAPER_END - TAPER_BEGIN), 0, 1)
    taper = np.cos(np.pi / 2 * progress) ** 2 * (big_theta > last)
    amplitude = 2 * mass_seconds * eta / GPC_SECONDS * x * taper

    p = np.array([np.cos(theta) * np.cos(phi), np.cos(theta) * np.sin(phi), -np.sin(theta)])
    q = np.array([np.sin(phi), -np.cos(phi), 0])
    plus = np.einsum("ij,cijt->ct", np.outer(p, p) - np.outer(q, q), tensors)
    cross = np.einsum("ij,cijt->ct", np.outer(p, q) + np.outer(q, p), tensors)
    in_phase, quadrature = amplitude * np.cos(phase), amplitude * np.sin(phase)
    return np.array([plus * in_phase, -cross * in_phase, plus * quadrature, -cross * quadrature])
