"""The F-statistic of Jaranowski, Królak & Schutz (1998), and its four amplitudes.

The filters are, in order, plus and cross polarisation in phase, then both in quadrature.
"""

from typing import NamedTuple

import numpy as np

from likelihood.records import Array


class Extrinsic(NamedTuple):
    """Distance and orientation. `phase` is the wave's, twice the orbit's."""

    distance_gpc: Array
    inclination: Array
    polarization: Array
    phase: Array


def maximise(data_products: Array, filter_products: Array) -> tuple[Array, Array]:
    """F = NᵀM⁻¹N/2 and the amplitudes M⁻¹N that reach it, for a batch of N and M."""
    scale = np.trace(filter_products, axis1=-2, axis2=-1)[..., None, None]
    # The ridge keeps a template that misses the data, or sees one polarisation, solvable.
    ridge = (1e-14 * scale + 1e-300) * np.eye(data_products.shape[-1])
    best = np.linalg.solve(filter_products + ridge, data_products[..., None])[..., 0]
    return (data_products * best).sum(axis=-1) / 2, best


def amplitudes(extrinsic: Extrinsic) -> Array:
    """The four amplitudes, shape (..., 4), of filters normalised to a face-on source at 1 Gpc."""
    cosine = np.cos(extrinsic.inclination)
    plus, cross = (1 + cosine**2) / 2 / extrinsic.distance_gpc, cosine / extrinsic.distance_gpc
    cos_psi, sin_psi = np.cos(2 * extrinsic.polarization), np.sin(2 * extrinsic.polarization)
    cos_phase, sin_phase = np.cos(extrinsic.phase), np.sin(extrinsic.phase)
    return np.stack(
        [
            plus * cos_psi * cos_phase - cross * sin_psi * sin_phase,
            plus * sin_psi * cos_phase + cross * cos_psi * sin_phase,
            -plus * cos_psi * sin_phase - cross * sin_psi * cos_phase,
            -plus * sin_psi * sin_phase + cross * cos_psi * cos_phase,
        ],
        axis=-1,
    )


def recover(values: Array) -> Extrinsic:
    """Invert `amplitudes`, with the polarization in [0, π/2).

    Adding π/2 to the polarization and π to the phase gives the same signal.
    """
    first, second, third, fourth = np.moveaxis(values, -1, 0)
    right = (first + fourth) + 1j * (second - third)  # (A₊ + A×) exp i(2ψ + φ)
    left = (first - fourth) + 1j * (second + third)  # (A₊ − A×) exp i(2ψ − φ)
    root_right, root_left = np.sqrt(abs(right)), np.sqrt(abs(left))
    total = np.maximum(root_right + root_left, 1e-150)
    polarization = (np.angle(right) + np.angle(left)) / 4 % (np.pi / 2)
    return Extrinsic(
        distance_gpc=2 / total**2,
        inclination=np.arccos((root_right - root_left) / total),
        polarization=polarization,
        phase=(np.angle(right) - 2 * polarization) % (2 * np.pi),
    )
