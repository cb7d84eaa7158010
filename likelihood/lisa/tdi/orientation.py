"""Distance and orientation: the amplitudes that they give each harmonic, and the best of them.

A signal is linear in each harmonic's plus and cross filters. With K harmonics its 4K amplitudes
are ordered as the F-statistic's four: all filters in phase, then all in quadrature. N and M of
those filters fix the likelihood for every distance and orientation.
"""

import math
from functools import cache

import numpy as np

from likelihood.lisa import fstatistic
from likelihood.lisa.fstatistic import Extrinsic
from likelihood.lisa.tdi import sphere
from likelihood.lisa.tdi.harmonics import Harmonic
from likelihood.records import Array

_TANGENT_STEP = 1e-4


@cache
def patterns(harmonics: tuple[Harmonic, ...]) -> tuple[Array, Array]:
    """Spin-weighted spherical harmonics, relative to the dominant one's face on; and their orders.

    Row k holds the coefficients of cos(ι/2)^(2L − j) sin(ι/2)^j, for the highest degree L. They
    are Wigner's, with the sum of both squares making up the power.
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
    """The 4K amplitudes of one source."""
    distance, inclination, polarization, phase = map(float, extrinsic)
    sine = math.sin(inclination)
    direction = sine * math.cos(phase / 2), -sine * math.sin(phase / 2), math.cos(inclination)
    pair = sphere.pair_from(*patterns(harmonics), *direction, phase / 2)
    return np.array([math.cos(2 * polarization), math.sin(2 * polarization)]) @ pair / distance


def tangents(harmonics: tuple[Harmonic, ...], extrinsic: Extrinsic) -> Array:
    """The amplitudes' derivatives by log distance, inclination, polarization and phase.

    The dominant harmonic's span all its four amplitudes, so it gets rows that never degenerate.
    """
    if len(harmonics) == 1:
        a, b, c, d = amplitudes(harmonics, extrinsic)
        return -np.array([[a, b, c, d], [-b, a, -d, c], [-c, d, a, -b], [-d, -c, b, a]])
    centre = np.array(extrinsic, float)
    steps = _TANGENT_STEP * np.diag([centre[0], 1, 1, 1])
    ahead, behind = (
        np.array([amplitudes(harmonics, Extrinsic(*row)) for row in centre + side * steps])
        for side in (1, -1)
    )
    return (ahead - behind) / (2 * _TANGENT_STEP)


def maximise(
    harmonics: tuple[Harmonic, ...], data_products: Array, filter_products: Array,
    loose: bool = False,
) -> tuple[float, Array]:  # fmt: skip
    """The highest log-likelihood that one N and M allow, and the amplitudes that reach it.

    Unless they may be `loose`, the amplitudes are those of some distance and orientation.
    """
    if loose or len(harmonics) == 1:
        value, best = fstatistic.maximise(data_products, filter_products)
        return float(value), best
    return sphere.maximise(*patterns(harmonics), data_products, filter_products)[:2]


def best(
    harmonics: tuple[Harmonic, ...], data_products: Array, filter_products: Array
) -> Extrinsic:
    """The distance and orientation at which `maximise` ends."""
    if len(harmonics) == 1:
        return fstatistic.recover(fstatistic.maximise(data_products, filter_products)[1])
    return from_place(
        np.array(sphere.maximise(*patterns(harmonics), data_products, filter_products)[2])
    )


def from_place(places: Array) -> Extrinsic:
    """From rows of a direction's three components and the two linear amplitudes."""
    x, y, z, first, second = places.T
    return Extrinsic(
        distance_gpc=1 / np.maximum(np.hypot(first, second), 1e-150),
        inclination=np.arctan2(np.hypot(x, y), z),
        polarization=np.arctan2(second, first) / 2 % np.pi,
        phase=-2 * np.arctan2(y, x),
    )


def parameters(harmonics: tuple[Harmonic, ...], extrinsic: Extrinsic) -> dict[str, Array]:
    """The challenge's phase is the orbit's, and runs the other way than the F-statistic's."""
    period = np.pi if len(harmonics) == 1 else 2 * np.pi
    return {
        "distance_mpc": 1000 * extrinsic.distance_gpc,
        "inclination": extrinsic.inclination,
        "polarization": extrinsic.polarization,
        "phase_at_coalescence": -extrinsic.phase / 2 % period,
    }
