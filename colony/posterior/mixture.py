"""Mixtures of ellipsoids, fitted to rather few samples."""

from functools import cached_property

import numpy as np
from msgspec import Struct
from msgspec.structs import astuple

from likelihood.records import Array

EM_ROUNDS = 12
"""A proposal need not be the best fit, and more rounds gain it little."""


class Mixture(Struct, frozen=True, dict=True, eq=False):
    """k components in d dimensions. They are held as factors, whose axes may differ by 1e12."""

    log_weights: Array
    means: Array
    factors: Array
    """Shape (k, d, d); a component's covariance is `factor @ factor.T`."""

    @classmethod
    def single(cls, factor: Array, mean: Array | float = 0.0) -> "Mixture":
        """One component with this factor and mean."""
        return cls(np.zeros(1), np.zeros((1, len(factor))) + mean, factor[None].copy())

    @cached_property
    def whiteners(self) -> Array:
        """Offsets from a mean, times this, have unit covariance."""
        return whitener(self.factors)

    @cached_property
    def log_heights(self) -> Array:
        """Each weight over its component's volume."""
        sigma = np.linalg.norm(self.factors, axis=-1)
        shape = np.linalg.slogdet(self.factors / sigma[..., None])[1]
        return self.log_weights - shape - np.log(sigma).sum(axis=-1)

    def squared_distances(self, points: Array) -> Array:
        """Shape (k, n)."""
        white = self.whiteners.swapaxes(1, 2) @ (
            np.ascontiguousarray(points.T) - self.means[..., None]
        )
        return np.einsum("kdn,kdn->kn", white, white)

    def log_gaussians(self, points: Array) -> Array:
        """Each component's weight times its Gaussian density, shape (k, n), up to (2π)^(d/2)."""
        return self.log_heights[:, None] - self.squared_distances(points) / 2

    def memberships(self, points: Array) -> Array:
        """Each component's share of each point, shape (k, n)."""
        from scipy.special import softmax

        return softmax(self.log_gaussians(points), axis=0)

    def beside(self, other: "Mixture") -> "Mixture":
        """The components of both."""
        return Mixture(*map(np.concatenate, zip(astuple(self), astuple(other), strict=True)))


def whitener(factor: Array) -> Array:
    """The transposed inverse of a factor, whose rows may differ widely in scale."""
    sigma = np.linalg.norm(factor, axis=-1)[..., None]
    return np.linalg.inv(factor / sigma).swapaxes(-1, -2) / sigma


def moments(points: Array, memberships: Array, frame: Array, effective: float) -> Mixture:
    """The components that these memberships, shape (k, n), imply.

    The points are worth `effective` independent ones. Each covariance is shrunk towards the shape
    of `frame`, an earlier factor, as far as sampling noise explains the difference (the oracle
    approximating shrinkage of Chen, Wiesel, Eldar & Hero 2010).
    """
    size = points.shape[1]
    shares = memberships.mean(axis=1)
    kept = shares >= min(2 / effective, shares.max())
    weights = memberships[kept] / memberships[kept].sum(axis=1, keepdims=True)
    shares = shares[kept] / shares[kept].sum()
    means = weights @ points
    white = (points - means[:, None]) @ whitener(frame)
    scatter = (weights[..., None] * white).swapaxes(1, 2) @ white + 1e-12 * np.eye(size)
    trace, squares = np.trace(scatter, axis1=1, axis2=2), (scatter**2).sum(axis=(1, 2))
    anisotropy = np.maximum(squares - trace**2 / size, 1e-12 * squares)
    noise = np.minimum((squares + trace**2) / (effective * shares + 1) / anisotropy, 1)
    sphere = (noise * trace / size)[:, None, None] * np.eye(size)
    shrunk = (1 - noise)[:, None, None] * scatter + sphere
    return Mixture(np.log(shares), means, frame @ np.linalg.cholesky(shrunk))


def enclose(points: Array, frame: Array, effective: float) -> Mixture:
    """One component for all the points."""
    return moments(points, np.ones((1, len(points))), frame, effective)


def subdivide(
    points: Array, whole: Mixture, count: int, effective: float, rng: np.random.Generator
) -> Mixture:
    """At most `count` components, by expectation-maximisation from k-means++ seeds."""
    white = points @ whole.whiteners[0]
    distances = [((white - rng.choice(white)) ** 2).sum(axis=1)]
    for _ in range(count - 1):
        nearest = np.min(distances, axis=0) + 1e-300
        distances.append(((white - rng.choice(white, p=nearest / nearest.sum())) ** 2).sum(axis=1))
    memberships = np.argmin(distances, axis=0) == np.arange(count)[:, None]
    return _refined(points, memberships, whole, effective)


def nest(points: Array, whole: Mixture, count: int, effective: float) -> Mixture:
    """At most `count` components within each other, as a spike on a base or a heavy tail needs."""
    white = (points - np.median(points, axis=0)) @ whole.whiteners[0]
    radii = np.log(np.linalg.norm(white, axis=1) + 1e-300)
    inner, outer = np.quantile(radii, [0.02, 0.98])
    borders = np.linspace(inner, outer, count + 1)[1:-1]
    memberships = borders.searchsorted(radii) == np.arange(count)[:, None]
    return _refined(points, memberships, whole, effective)


def _refined(points: Array, memberships: Array, whole: Mixture, effective: float) -> Mixture:
    for _ in range(EM_ROUNDS):
        mixture = moments(points, memberships, whole.factors[0], effective)
        memberships = mixture.memberships(points)
    return mixture
