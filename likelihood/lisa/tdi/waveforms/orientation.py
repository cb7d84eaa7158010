"""The amplitudes that distance and orientation give each harmonic, and their best values.

A signal is linear in its 4K amplitudes, so one N and M fix the likelihood for every distance and
orientation. For the dominant harmonic alone, the maximum is the F-statistic.
"""

import math
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

from likelihood.lisa import fstatistic
from likelihood.lisa.fstatistic import Extrinsic
from likelihood.lisa.tdi.waveforms import maximisation, tuning
from likelihood.lisa.tdi.waveforms.harmonics import Harmonic
from likelihood.records import Array

NAMES = ("distance_mpc", "inclination", "polarization", "phase_at_coalescence")


@cache
def spherical_harmonics(harmonics: tuple[Harmonic, ...]) -> tuple[Array, Array]:
    """Return the spherical harmonics of spin weight −2 as polynomials, and their K orders m.

    The table has shape (K, 2L + 1), for the highest degree L. Column j multiplies cos(ι/2)^(2L − j)
    sin(ι/2)^j. The rows are Wigner's d-matrices, raised to the common degree by factors of cos² +
    sin², and normalised to the dominant harmonic seen face on.
    """
    highest, fact = max(degree for degree, _ in harmonics), math.factorial
    table = np.zeros((len(harmonics), 2 * highest + 1))
    for row, (degree, m) in zip(table, harmonics, strict=True):
        norm = math.prod(fact(degree + each) for each in (m, -m, 2, -2)) * (2 * degree + 1) / 5
        for k in range(max(0, m - 2), min(degree + m, degree - 2) + 1):
            below = fact(degree + m - k) * fact(degree - 2 - k) * fact(k) * fact(k + 2 - m)
            row[2 * k + 2 - m] = (-1) ** k * math.sqrt(norm) / below
        for _ in range(highest - degree):
            row[2:] = row[2:] + row[:-2]
    return table, np.array([m for _, m in harmonics])


def amplitudes(harmonics: tuple[Harmonic, ...], extrinsic: Extrinsic) -> Array:
    """Return the amplitudes of one distance and orientation, shape (4K,), or of n, (n, 4K)."""
    rows = np.stack(np.broadcast_arrays(*extrinsic), axis=-1, dtype=float)
    found = maximisation.amplitudes_of(*spherical_harmonics(harmonics), rows.reshape(-1, 4))
    return found.reshape(*rows.shape[:-1], found.shape[1])


def extrinsic_of(harmonics: tuple[Harmonic, ...], amplitudes: Array) -> Extrinsic:
    """Invert `amplitudes` for one signal, as the loud data that they would be."""
    weight = 1e6 / (amplitudes @ amplitudes + 1e-200)
    return best_extrinsic(harmonics, weight * amplitudes, weight * np.eye(len(amplitudes)))


def jacobian(harmonics: tuple[Harmonic, ...], extrinsic: Extrinsic) -> Array:
    """Return the amplitudes' derivatives by ln distance and the three angles, shape (4, 4K).

    The dominant harmonic's derivatives span all its four amplitudes, but degenerate face on. So it
    gets another basis of that space, with the same first row.
    """
    if len(harmonics) == 1:
        a, b, c, d = amplitudes(harmonics, extrinsic)
        return -np.array([[a, b, c, d], [-b, a, -d, c], [-c, d, a, -b], [-d, -c, b, a]])
    centre = np.array(extrinsic, float)
    steps = tuning.JACOBIAN_STEP * np.diag([centre[0], 1, 1, 1])
    ahead, behind = (amplitudes(harmonics, Extrinsic(*(centre + s * steps).T)) for s in (1, -1))
    return (ahead - behind) / (2 * tuning.JACOBIAN_STEP)


def maximise(
    harmonics: tuple[Harmonic, ...], data_products: Array, filter_products: Array,
    loose: bool = False,
) -> tuple[Array, Array]:  # fmt: skip
    """Return the highest log-likelihoods of n pairs of N and M, and their amplitudes, as (n, 4K).

    The amplitudes are those of some distance and orientation, or all independent if `loose`.
    """
    if loose or len(harmonics) == 1:
        return fstatistic.maximise(data_products, filter_products)
    angular = spherical_harmonics(harmonics)
    return maximisation.maximise(*angular, data_products, filter_products)[:2]


def best_extrinsic(
    harmonics: tuple[Harmonic, ...], data_products: Array, filter_products: Array
) -> Extrinsic:
    """Return the distance and orientation at which one N and M give the highest likelihood."""
    if len(harmonics) == 1:
        return fstatistic.recover(fstatistic.maximise(data_products, filter_products)[1])
    angular = spherical_harmonics(harmonics)
    *_, (row,) = maximisation.maximise(*angular, data_products[None], filter_products[None])
    return from_direction(row)


def from_direction(rows: Array) -> Extrinsic:
    """Convert rows of a direction and its two linear amplitudes, shape (5,) or (n, 5)."""
    x, y, z, first, second = rows.T
    return Extrinsic(
        distance_gpc=1 / np.maximum(np.hypot(first, second), 1e-150),
        inclination=np.arctan2(np.hypot(x, y), z),
        polarization=np.arctan2(second, first) / 2 % np.pi,
        phase=-2 * np.arctan2(y, x),
    )


def parameters(harmonics: tuple[Harmonic, ...], extrinsic: Extrinsic) -> dict[str, Array]:
    """Return distance and orientation under the names and conventions of the results.

    The LISA Data Challenge's phase is the orbit's, and runs the other way than the F-statistic's.
    """
    period = np.pi if len(harmonics) == 1 else 2 * np.pi
    distance_gpc, inclination, polarization, phase = extrinsic
    values = 1000 * distance_gpc, inclination, polarization, -phase / 2 % period
    return dict(zip(NAMES, values, strict=True))


def from_parameters(parameters: Mapping[str, Any]) -> Extrinsic:
    """Invert `parameters`, for numbers or arrays."""
    distance_mpc, inclination, polarization, phase = (
        np.asarray(parameters[name]) for name in NAMES
    )
    return Extrinsic(distance_mpc / 1000, inclination, polarization, -2 * phase)
