"""The antenna patterns as short polynomials in the cosine and sine of LISA's orbital angle."""

import math

import numpy as np

from likelihood.lisa.inspiral import waveform
from likelihood.lisa.kernels import inline, subroutine
from likelihood.lisa.lanes import Lanes, load
from likelihood.records import Array


def _basis(orbit_angle: Array) -> Array:
    """cos⁰α to cos⁴α, then sin α times cos⁰α to cos³α: the patterns hold nothing faster."""
    powers = np.vander(np.cos(orbit_angle), 5, increasing=True).T
    return np.concatenate([powers, np.sin(orbit_angle) * powers[:4]])


def _fit_tensors() -> Array:
    angles = np.linspace(0, 2 * np.pi, 9, endpoint=False)
    independent = waveform.detector_tensors(angles)[:, [0, 1, 0, 0, 1], [0, 1, 1, 2, 2]]
    return independent @ np.linalg.inv(_basis(angles))


_TENSORS = _fit_tensors()
"""The components xx, yy, xy, xz and yz of each channel's traceless tensor, in that basis."""


def tensor_components(orbit_angle: Array) -> Array:
    """Those five components at these angles, shape (2, 5, angles)."""
    return _TENSORS @ _basis(orbit_angle)


@subroutine
def polarisations(point: Array) -> Array:
    """What to multiply the five components by for D₊ and for −D×, shape (2, 5)."""
    cos_theta, sin_theta = math.cos(point[3]), math.sin(point[3])
    cos_phi, sin_phi = math.cos(point[4]), math.sin(point[4])
    px, py, pz = cos_theta * cos_phi, cos_theta * sin_phi, -sin_theta
    qx, qy = sin_phi, -cos_phi
    factors = np.empty((2, 5))
    factors[0, 0], factors[1, 0] = px * px - qx * qx - pz * pz, -2 * px * qx
    factors[0, 1], factors[1, 1] = py * py - qy * qy - pz * pz, -2 * py * qy
    factors[0, 2], factors[1, 2] = 2 * (px * py - qx * qy), -2 * (px * qy + py * qx)
    factors[0, 3], factors[1, 3] = 2 * px * pz, -2 * pz * qx
    factors[0, 4], factors[1, 4] = 2 * py * pz, -2 * pz * qy
    return factors


@subroutine
def pattern_series(factors: Array) -> Array:
    """Nine coefficients, each for D₊ and −D× of channel I and then of II; shape (36,)."""
    series = np.empty(36)
    for term in range(9):
        for lane in range(4):
            total = 0.0
            for component in range(5):
                total += factors[lane % 2, component] * _TENSORS[lane // 2, component, term]
            series[4 * term + lane] = total
    return series


@inline
def patterns(series: Array, sine: float, cosine: float) -> Lanes:
    """The four patterns at one orbital angle."""
    even = load(series, 8) + cosine * (load(series, 12) + cosine * load(series, 16))
    even = load(series, 0) + cosine * (load(series, 4) + cosine * even)
    odd = load(series, 24) + cosine * (load(series, 28) + cosine * load(series, 32))
    return even + sine * (load(series, 20) + cosine * odd)
