"""Distances and redshifts in flat cosmologies."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from likelihood.lisa.constants import LIGHT_SPEED
from likelihood.records import Array

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)
_REDSHIFTS = np.geomspace(1e-8, 1e7, 1500)


class Cosmology(NamedTuple):
    """Hubble's constant in km/s/Mpc, and today's densities as shares of the critical one."""

    hubble: float
    radiation: float
    matter: float
    dark_energy: float

    def luminosity_distance_gpc(self, redshift: ArrayLike) -> Array:
        """Integrates over ln(1 + z), in which the integrand is smooth at any redshift."""
        half_range = np.log1p(redshift) / 2
        stretch = np.exp(np.multiply.outer(half_range, _NODES + 1))
        expansion = np.sqrt(
            (self.radiation * stretch + self.matter) * stretch**3 + self.dark_energy
        )
        comoving = LIGHT_SPEED / 1e6 / self.hubble * half_range * ((stretch / expansion) @ _WEIGHTS)
        return np.exp(2 * half_range) * comoving

    def redshift(self, distance_gpc: ArrayLike) -> Array:
        """Invert `luminosity_distance_gpc`, to one part in 1e5."""
        return np.exp(np.interp(np.log(distance_gpc), _log_distances(self), np.log(_REDSHIFTS)))


@cache
def _log_distances(cosmology: Cosmology) -> Array:
    return np.log(cosmology.luminosity_distance_gpc(_REDSHIFTS))


WMAP = Cosmology(71.0, 4.9e-5, 0.27, 0.73)
"""That of Gair & Porter (2009)."""
PLANCK = Cosmology(67.66, 7.9e-5, 0.3111, 0.6888)
"""Planck Collaboration (2020), with BAO. The massive neutrino counts as matter."""
