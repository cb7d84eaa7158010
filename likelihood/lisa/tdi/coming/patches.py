"""A density on the sphere that follows a set of places, however many clumps they form."""

import numpy as np

from likelihood.records import Array

_NEIGHBOURS = 6
_ANYWHERE = 0.05
"""The share that is spread over the whole sphere, so that a clump without places can be found."""
_SAME = 1e-13


class Patches:
    """A von Mises–Fisher patch on each place, as wide as its neighbours lie."""

    def __init__(self, skies: Array) -> None:
        """`skies` are rows of latitude and longitude, here as in the methods."""
        self._centres = np.unique(vectors(skies), axis=0)
        last = min(_NEIGHBOURS, len(self._centres) - 1)
        gaps = np.partition(1 - self._centres @ self._centres.T, last, axis=1)[:, last]
        self._concentrations = 1 / np.maximum(gaps, 1e-10)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        chosen = rng.integers(len(self._centres), size=count)
        centres, anywhere = self._centres[chosen], rng.random(count) < _ANYWHERE
        tight = np.where(anywhere, 1e-6, self._concentrations[chosen])[:, None]
        cosines = 1 + np.log1p(rng.random((count, 1)) * np.expm1(-2 * tight)) / tight
        across = np.cross(centres, rng.standard_normal((count, 3)))
        across *= np.sqrt(np.maximum(1 - cosines**2, 0) / (across**2).sum(axis=1, keepdims=True))
        return angles(cosines * centres + across)

    def density(self, skies: Array) -> Array:
        """Per steradian. A place gets nothing from its own patch, which would flatter it."""
        tight, gaps = self._concentrations, 1 - vectors(skies) @ self._centres.T
        patches = (np.exp(-tight * gaps) * (gaps > _SAME)) @ (tight / -np.expm1(-2 * tight))
        return ((1 - _ANYWHERE) * patches / len(tight) + _ANYWHERE / 2) / (2 * np.pi)


def vectors(skies: Array) -> Array:
    latitudes, longitudes = skies.T
    across = np.cos(latitudes) * np.exp(1j * longitudes)
    return np.column_stack([across.real, across.imag, np.sin(latitudes)])


def angles(vectors: Array) -> Array:
    x, y, z = vectors.T
    return np.column_stack([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x) % (2 * np.pi)])
