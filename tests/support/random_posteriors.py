"""Random problems of six kinds, whose evidence is known without any of our code."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

HALF_WIDTH = 10.0
DRAWS = 400_000
"""The share of a density that lies within the walls is counted from so many of its draws."""


class Drawn(NamedTuple):
    """A vectorised log-likelihood, its priors and its true ln Z."""

    log_likelihood: Callable[[np.ndarray], np.ndarray]
    priors: dict[str, Any]
    log_evidence: float


class Blob:
    """A turned Gaussian or Student's t, of which `twists` bend some axes along others."""

    def __init__(self, centre, widths, rng, freedom=np.inf, twists=()):
        self.centre, self.widths, self.twists = centre, widths, twists
        self.turn = np.linalg.qr(rng.standard_normal((len(centre),) * 2))[0]
        self.unit = stats.multivariate_t(np.zeros(len(centre)), df=freedom)

    def logpdf(self, points):
        white = (points - self.centre) @ self.turn / self.widths
        for bent, along, strength in self.twists:
            white[:, bent] -= strength * (white[:, along] ** 2 - 1)
        return np.atleast_1d(self.unit.logpdf(white)) - np.log(self.widths).sum()

    def draw(self, count, rng):
        white = self.unit.rvs(count, rng)
        for bent, along, strength in self.twists:
            white[:, bent] += strength * (white[:, along] ** 2 - 1)
        return self.centre + white * self.widths @ self.turn.T

    @property
    def covariance(self):
        return self.turn * self.widths**2 @ self.turn.T


def _widths(size, rng, least=0.03, most=0.6):
    return np.exp(rng.uniform(np.log(least), np.log(most), size))


def _summed(blobs, weights):
    logs = np.log(weights)[:, None]
    return lambda points: np.logaddexp.reduce(logs + [blob.logpdf(points) for blob in blobs])


def _in_a_box(blobs, weights, rng, allows=lambda points: True):
    size, density = len(blobs[0].centre), _summed(blobs, weights)
    draws = (blob.draw(DRAWS, rng) for blob in blobs)
    inside = [np.mean((abs(each) < HALF_WIDTH).all(axis=1) & allows(each)) for each in draws]
    return Drawn(
        lambda points: np.where(allows(points), density(points), -np.inf),
        {f"x{axis}": (-HALF_WIDTH, HALF_WIDTH) for axis in range(size)},
        np.log(np.dot(weights, inside)) - size * np.log(2 * HALF_WIDTH),
    )


def mixture(size, rng):
    count = rng.integers(2, 6)
    blobs = [Blob(rng.uniform(-7, 7, size), _widths(size, rng, 0.1), rng) for _ in range(count)]
    return _in_a_box(blobs, rng.dirichlet(np.full(count, 2)), rng)


def slab(size, rng):
    """The spike stands near the base's summit. Elsewhere no slope would lead to it."""
    base = Blob(rng.uniform(-4, 4, size), _widths(size, rng, 0.5, 1.5), rng)
    spike = Blob(base.centre, base.widths / np.exp(rng.uniform(np.log(4), np.log(40))), rng)
    spike.centre = spike.draw(2, rng)[0]
    return _in_a_box([base, spike], rng.dirichlet([2, 2]), rng)


def ridge(size, rng):
    pairs = range(rng.integers(1, min(size // 2, 3) + 1))
    twists = [(2 * pair + 1, 2 * pair, rng.uniform(0.5, 2.5)) for pair in pairs]
    blob = Blob(rng.uniform(-4, 4, size), _widths(size, rng), rng, twists=twists)
    return _in_a_box([blob], [1.0], rng)


def tails(size, rng):
    count, freedom = rng.integers(1, 3), rng.uniform(1, 5)
    blobs = [Blob(rng.uniform(-6, 6, size), _widths(size, rng), rng, freedom) for _ in range(count)]
    return _in_a_box(blobs, rng.dirichlet(np.full(count, 2)), rng)


def walls(size, rng):
    """Some bounds cut the peak or stop short of it, and so does a slanting constraint."""
    blob = Blob(rng.uniform(-6, 6, size), _widths(size, rng, 0.1), rng)
    sigma = np.sqrt(np.diag(blob.covariance))
    for axis in rng.choice(size, rng.integers(1, min(size, 3) + 1), replace=False):
        blob.centre[axis] = rng.choice([-1, 1]) * (HALF_WIDTH + rng.uniform(-1, 0.7) * sigma[axis])
    normal, draws = rng.standard_normal(size), blob.draw(10_000, rng)
    level = np.quantile(draws[(abs(draws) < HALF_WIDTH).all(axis=1)] @ normal, rng.uniform(0.3, 1))
    return _in_a_box([blob], [1.0], rng, lambda points: points @ normal < level)


def informed(size, rng):
    """Gaussians under normal priors as wide as they are, and a few axes under other priors."""
    laws = stats.expon(), stats.lognorm(1), stats.t(3), stats.beta(2, 5), stats.halfcauchy()
    others = [laws[index] for index in rng.integers(len(laws), size=size // 4)]
    means, spreads = rng.normal(0, 2, size - len(others)), _widths(size - len(others), rng, 0.5, 2)
    count = rng.integers(1, 3)
    centres = rng.normal(means, 1.5 * spreads, (count, len(means)))
    blobs = [Blob(centre, _widths(len(means), rng, 0.1, 3), rng) for centre in centres]
    weights = rng.dirichlet(np.full(count, 2))
    logs = [
        stats.multivariate_normal.logpdf(means, blob.centre, blob.covariance + np.diag(spreads**2))
        for blob in blobs
    ]
    log_evidence, density = special.logsumexp(logs, b=weights), _summed(blobs, weights)
    data = np.array([law.ppf(rng.uniform(0.02, 0.98)) for law in others])
    errors = _widths(len(others), rng, 0.1, 1)
    for law, datum, error in zip(others, data, errors, strict=True):
        values = law.ppf((np.arange(DRAWS // 10) + 0.5) / (DRAWS // 10))
        log_evidence += np.log(np.mean(np.exp(-(((values - datum) / error) ** 2) / 2)))

    def log_likelihood(points):
        first, rest = np.split(points, [len(means)], axis=1)
        return density(first) - (((rest - data) / errors) ** 2).sum(axis=1) / 2

    priors = [*map(stats.norm, means, spreads), *others]
    return Drawn(log_likelihood, {f"x{i}": law for i, law in enumerate(priors)}, log_evidence)


def skewed_pair(size, rng):
    """Two turned modes with weights of 0.7 and 0.3, skewed on every axis. It is none of `KINDS`."""
    blobs = [Blob(rng.uniform(-3, 3, size), np.geomspace(0.1, 0.5, size), rng) for _ in range(2)]
    skews, logs = rng.uniform(-4, 4, (2, size)), np.log([0.7, 0.3])

    centres = np.array([blob.centre for blob in blobs])[:, None]
    whiteners = np.array([blob.turn / blob.widths for blob in blobs])
    logs += size * np.log(2 / np.pi) / 2 - np.log(blobs[0].widths).sum()

    def log_likelihood(points):
        white = (points - centres) @ whiteners
        terms = special.log_ndtr(skews[:, None] * white) - white**2 / 2
        return np.logaddexp(*(logs[:, None] + terms.sum(axis=2)))

    priors = {f"x{axis}": (-5, 5) for axis in range(size)}
    return Drawn(log_likelihood, priors, -size * np.log(10))


KINDS = mixture, slab, ridge, tails, walls, informed


def problem(number: int) -> tuple[str, Drawn]:
    """The kinds take turns, in 2 to 20 dimensions."""
    rng, kind = np.random.default_rng(number), KINDS[number % len(KINDS)]
    return kind.__name__, kind(int(rng.integers(2, 21)), rng)
