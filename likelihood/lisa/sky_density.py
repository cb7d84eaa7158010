"""A source's posterior on the sky and in distance, as a mixture of Gaussians that fits its draws.

Each Gaussian lives in Lambert's equal-area projection about its own centre, so it may be as thin
as a loud merger's peak or as wide as a hemisphere. The draws are halved again and again, the
Bayesian information criterion says which halvings stand (Pelleg & Moore 2000), and expectation
maximisation then shares the draws out softly. Unlike kernels, this leaves each mode its width.
"""

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from likelihood.lisa.sky import unit_vectors
from likelihood.records import Array

SQUARE_DEGREES = (180 / np.pi) ** 2
MOST_DRAWS, AREA_DRAWS = 3000, 8000
FEWEST_TO_HALVE, MOST_HALVINGS, SHARING_ROUNDS = 10, 6, 8
INDEPENDENT_SHARE = 0.5
"""Distinct draws of one chain are still alike, and count as this much."""
EVEN_SHARES = np.linspace(1e-6, 0.98, 50)
"""The likeliest of these is spread over the whole sky, as no Gaussian can be."""
PRIOR_DRAWS, NEIGHBOUR = 2.0, 3
"""A Gaussian's width leans, as if by so many draws, on their distance to this nearest neighbour."""


class _Draws(NamedTuple):
    directions: Array
    counts: Array
    """What each is worth, in independent draws."""
    spacings: Array
    """The squared distance to its `NEIGHBOUR`."""


class _Gaussians(NamedTuple):
    shares: Array
    frames: Array
    """Each one's two principal axes and its centre, shape (k, 3, 3)."""
    variances: Array
    """Along those axes, shape (k, 2)."""

    def log_densities(self, directions: Array, blur: Array | float = 0.0) -> Array:
        """Return each one's part in the density, shape (k, n), with a variance of `blur` added."""
        variances = self.variances[..., None] + blur
        exponents = _projected(self.frames, directions) ** 2 / variances + np.log(variances)
        return np.log(self.shares / (2 * np.pi))[:, None] - exponents.sum(axis=1) / 2

    def memberships(self, directions: Array, blur: Array | float = 0.0) -> Array:
        """Return the share of each in the density at each direction, shape (k, n)."""
        logs = self.log_densities(directions, blur)
        parts = np.exp(logs - logs.max(axis=0))
        return parts / parts.sum(axis=0)


class SkyDensity:
    """The density of some draws. Directions are unit vectors of shape (n, 3), in their frame."""

    def __init__(self, skies: Array) -> None:
        """`skies` are latitudes and longitudes of equal weight, shape (n, 2)."""
        self._stride = 1 + len(skies) // MOST_DRAWS
        self._directions = unit_vectors(skies[:: self._stride])
        self._mixture = _fitted_to(self._directions.tobytes())
        own = self._gaussian_density(self._directions, 0.0)[:, None]
        blends = np.log((1 - EVEN_SHARES) * own + EVEN_SHARES / (4 * np.pi))
        self._even_share = float(EVEN_SHARES[blends.sum(axis=0).argmax()])

    def density(self, directions: Array, blur: Array | float = 0.0) -> Array:
        """Return it per steradian, smoothed by a Gaussian whose variance is `blur`."""
        even = self._even_share
        return (1 - even) * self._gaussian_density(directions, blur) + even / (4 * np.pi)

    def _gaussian_density(self, directions: Array, blur: Array | float) -> Array:
        on_sphere = len(self._drawn) / AREA_DRAWS
        return np.exp(self._mixture.log_densities(directions, blur)).sum(axis=0) / on_sphere

    def level(self, credible: float) -> float:
        """Return the density at the edge of the smallest region that has this probability."""
        return float(np.quantile(self._drawn_densities, 1 - credible))

    def area_deg2(self, credible: float) -> float:
        """Return the area of that region."""
        densities = self._drawn_densities
        return float(np.mean((densities >= self.level(credible)) / densities) * SQUARE_DEGREES)

    def moments(self, values: Array, directions: Array, blur: Array) -> tuple[Array, Array]:
        """Return the mean and the deviation, in each direction, of a positive value of the draws.

        Within each Gaussian, its logarithm is normal about a plane.
        """
        mixture, logs = self._mixture, np.log(values[:: self._stride])
        weights = mixture.memberships(self._directions)
        counts = weights.sum(axis=1, keepdims=True) + 1e-300
        widths = np.sqrt(mixture.variances)[..., None]
        offsets = _projected(mixture.frames, self._directions) / widths
        levels = weights @ logs[:, None] / counts
        slopes = (offsets * (weights * (logs - levels))[:, None]).sum(axis=2) / counts
        misses = logs - levels - np.einsum("ka,kan->kn", slopes, offsets)
        squares = (weights * misses**2).sum(axis=1, keepdims=True)
        scatter = (squares + PRIOR_DRAWS * squares.sum() / len(logs)) / (counts + PRIOR_DRAWS)
        offsets = (_projected(mixture.frames, directions) / widths).clip(-3, 3)
        means = np.exp(levels + np.einsum("ka,kan->kn", slopes, offsets) + scatter / 2)
        shares = mixture.memberships(directions, blur)
        mean = (shares * means).sum(axis=0)
        return mean, np.sqrt((shares * ((means - mean) ** 2 + means**2 * np.expm1(scatter))).sum(0))

    @cached_property
    def _drawn(self) -> Array:
        """Draws from the mixture, less those that fall off the projection's disc."""
        (shares, frames, variances), rng = self._mixture, np.random.default_rng(0)
        chosen = shares.cumsum().searchsorted(np.arange(0.5, AREA_DRAWS) / AREA_DRAWS)
        places = np.sqrt(variances[chosen]) * rng.standard_normal((AREA_DRAWS, 2))
        squares = (places**2).sum(axis=1, keepdims=True)
        local = np.hstack([places * np.sqrt(abs(1 - squares / 4)), 1 - squares / 2])
        return np.einsum("na,nai->ni", local, frames[chosen])[squares[:, 0] < 4]

    @cached_property
    def _drawn_densities(self) -> Array:
        count, rng = round(self._even_share * AREA_DRAWS), np.random.default_rng(0)
        even = rng.standard_normal((count, 3))
        even /= np.linalg.norm(even, axis=1, keepdims=True)
        kept = np.linspace(0, len(self._drawn) - 1, AREA_DRAWS - count).astype(int)
        return self.density(np.vstack([self._drawn[kept], even]))


def _projected(frames: Array, directions: Array) -> Array:
    """Return n directions in the projections about k frames' centres, shape (k, 2, n)."""
    local = frames @ directions.T
    return local[:, :2] * np.sqrt(2 / np.maximum(1 + local[:, 2:], 1e-12))


@lru_cache(maxsize=256)
def _fitted_to(packed_directions: bytes) -> _Gaussians:
    from scipy.spatial import KDTree

    every = np.frombuffer(packed_directions).reshape(-1, 3)
    directions, counts = np.unique(every, axis=0, return_counts=True)
    gaps = KDTree(directions).query(directions, [min(NEIGHBOUR + 1, len(directions))])[0][:, 0]
    worth = INDEPENDENT_SHARE * counts * len(every) / (counts @ counts)
    draws = _Draws(directions, worth, gaps**2 + 1e-14)
    memberships = np.array(_halved(draws, np.ones(len(counts), bool), MOST_HALVINGS)[1], float)
    for _ in range(SHARING_ROUNDS):
        mixture = _fit(draws, memberships[memberships.sum(axis=1) > 0.5])
        memberships = mixture.memberships(directions)
    return mixture._replace(shares=mixture.shares / mixture.shares.sum())


def _fit(draws: _Draws, memberships: Array) -> _Gaussians:
    """Fit a Gaussian to each row of `memberships`, shape (k, n), as wide as a new draw needs."""
    weights = memberships * draws.counts
    counts = weights.sum(axis=1)
    centres = weights @ draws.directions + 1e-300
    centres /= np.linalg.norm(centres, axis=1, keepdims=True)
    frames = np.concatenate([np.linalg.svd(centres[:, None])[2][:, 1:], centres[:, None]], axis=1)
    places = _projected(frames, draws.directions)
    variances, axes = np.linalg.eigh((places * weights[:, None]) @ places.mT)
    frames[:, :2] = axes.mT @ frames[:, :2]
    spacings = np.exp(weights @ np.log(draws.spacings) / counts)
    variances = (variances + PRIOR_DRAWS * spacings[:, None]) / (counts + PRIOR_DRAWS)[:, None]
    widening = 1 + 3 / np.maximum(counts, 1)[:, None]
    return _Gaussians(counts / draws.counts.sum(), frames, variances * widening)


def _halved(draws: _Draws, own: Array, depth: int) -> tuple[float, list[Array]]:
    """Return the best information criterion of the draws in a mask, and the masks that reach it."""
    part, total = _Draws(*(each[own] for each in draws)), draws.counts.sum()
    gaussian = _fit(part, np.ones((1, own.sum())))
    logs = gaussian.log_densities(part.directions)[0] + np.log(part.counts.sum() / total)
    whole = float(part.counts @ logs - 3 * np.log(total + 1)), [own]
    if not depth or own.sum() < FEWEST_TO_HALVE:
        return whole
    side = own.copy()
    side[own] = _beyond_widest_gap(part)
    if not side.any():
        return whole
    one, other = (_halved(draws, each, depth - 1) for each in (side, own & ~side))
    return max(whole, (one[0] + other[0], one[1] + other[1]), key=lambda pair: pair[0])


def _beyond_widest_gap(draws: _Draws) -> Array:
    """Cut draws in two by Otsu's rule, along whichever principal axis leaves the least variance."""
    offsets = draws.directions - np.average(draws.directions, axis=0, weights=draws.counts)
    values = (offsets @ np.linalg.eigh(offsets.T * draws.counts @ offsets)[1]).T
    order = values.argsort(axis=1)
    ranked, counts = np.take_along_axis(values, order, axis=1), draws.counts[order]
    below, sums = counts.cumsum(axis=1)[:, :-1], (counts * ranked).cumsum(axis=1)[:, :-1]
    between = sums**2 / (below * (draws.counts.sum() - below))
    between /= (counts * ranked**2).sum(axis=1, keepdims=True) + 1e-300
    between[0] = -1  # The thinnest axis shows only the sphere's curvature.
    axis, place = np.unravel_index(between.argmax(), between.shape)
    return values[axis] > ranked[axis, place]
