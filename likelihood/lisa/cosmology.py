"""Distances in the flat WMAP cosmology of Gair & Porter (2009)."""

import numpy as np

from likelihood.lisa.constants import LIGHT_SPEED

HUBBLE_DISTANCE_GPC = LIGHT_SPEED / 1000 / 71 / 1000
RADIATION, MATTER, DARK_ENERGY = 4.9e-5, 0.27, 0.73


def luminosity_distance_gpc(redshift: float) -> float:
    """Integrates over ln(1 + z), in which the integrand is smooth at any redshift."""
    nodes, weights = np.polynomial.legendre.leggauss(48)
    half_range = np.log1p(redshift) / 2
    stretch = np.exp(half_range * (nodes + 1))
    expansion = np.sqrt(RADIATION * stretch**4 + MATTER * stretch**3 + DARK_ENERGY)
    comoving = HUBBLE_DISTANCE_GPC * half_range * (weights @ (stretch / expansion))
    return float((1 + redshift) * comoving)
