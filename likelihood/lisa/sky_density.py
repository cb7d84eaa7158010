"""An adaptive kernel density estimate on the sphere, which follows any number of modes."""

import numpy as np

from likelihood.lisa.sky import sky_angles, unit_vectors
from likelihood.records import Array

KERNEL_NEIGHBOURS, UNIFORM_SHARE, AREA_DRAWS = 8, 0.01, 1000
_ROUNDING = 1e-13


class SkyDensity:
    """A von Mises–Fisher kernel on each of some skies, shape (n, 2), over a uniform floor."""

    def __init__(self, skies: Array) -> None:
        self._skies, self._centres = skies, np.unique(unit_vectors(skies), axis=0)
        last = min(KERNEL_NEIGHBOURS, len(self._centres) - 1)
        gaps = np.partition(1 - self._centres @ self._centres.T, last, axis=1)[:, last]
        self._concentrations = 1 / np.maximum(gaps, 1e-10)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Return skies drawn from the density, shape (count, 2)."""
        chosen = rng.integers(len(self._centres), size=count)
        centres, anywhere = self._centres[chosen], rng.random(count) < UNIFORM_SHARE
        kappa = np.where(anywhere, 1e-6, self._concentrations[chosen])[:, None]
        cosines = 1 + np.log1p(rng.random((count, 1)) * np.expm1(-2 * kappa)) / kappa
        across = np.cross(centres, rng.standard_normal((count, 3)))
        across *= np.sqrt(np.maximum(1 - cosines**2, 0) / (across**2).sum(axis=1, keepdims=True))
        return sky_angles(cosines * centres + across)

    def density(self, skies: Array) -> Array:
        """Return the density per steradian, shape (n,), leaving out each sky's own kernel."""
        kappa, gaps = self._concentrations, 1 - unit_vectors(skies) @ self._centres.T
        kernels = (np.exp(-kappa * gaps) * (gaps > _ROUNDING)) @ (kappa / -np.expm1(-2 * kappa))
        return ((1 - UNIFORM_SHARE) * kernels / len(kappa) + UNIFORM_SHARE / 2) / (2 * np.pi)

    def area(self, credible: float) -> float:
        """Return the steradians of the densest region that holds this share of the skies."""
        least = np.quantile(self.density(self._skies), 1 - credible)
        densities = self.density(self.draw(AREA_DRAWS, np.random.default_rng(0)))
        return float(min(np.mean((densities >= least) / densities), 4 * np.pi))
