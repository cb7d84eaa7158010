"""x-means (Pelleg & Moore 2000), as Gair & Porter (2009) use it in section 5.3."""

import math

import numpy as np

from likelihood.problem import Space
from likelihood.records import Array

ROUNDS = 12


def xmeans(
    points: Array, space: Space, scale: Array, fewest: int, most: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """The centres and labels of the partition with the best BIC, with distances in `scale`s."""
    scaled = Space(space.names, space.lower / scale, space.upper / scale, space.periodic)
    points = points / scale
    most = min(most, len(points))
    candidates = []
    for count in range(min(fewest, most), most + 1):
        centres, labels = kmeans(points, _scatter(points, count, scaled, rng), scaled)
        candidates.append((centres, labels))
        if count < most:
            divided = np.vstack(
                [_divide(points[labels == k], centres[k], scaled, rng) for k in range(len(centres))]
            )
            if len(centres) < len(divided) <= most:
                candidates.append(kmeans(points, divided, scaled))
    centres, labels = max(candidates, key=lambda each: bic(points, each[0], each[1], scaled))
    return centres * scale, labels


def kmeans(points: Array, centres: Array, space: Space) -> tuple[Array, Array]:
    """Lloyd's iteration. A centre moves by its members' mean offset, so it may cross a seam."""
    labels = np.full(len(points), -1)
    for _ in range(ROUNDS):
        offsets = space.difference(points[:, None], centres)
        previous, labels = labels, (offsets**2).sum(axis=2).argmin(axis=1)
        if (labels == previous).all():
            break
        shifts = np.zeros_like(centres)
        np.add.at(shifts, labels, offsets[np.arange(len(points)), labels])
        sizes = np.bincount(labels, minlength=len(centres))
        centres = space.wrap(centres + shifts / np.maximum(sizes, 1)[:, None])
    used, labels = np.unique(labels, return_inverse=True)
    return centres[used], labels


def bic(points: Array, centres: Array, labels: Array, space: Space) -> float:
    """The Bayesian information criterion of identical spherical Gaussians; higher is better."""
    (count, dimension), clusters = points.shape, len(centres)
    if count <= clusters:
        return -math.inf
    freedom = dimension * (count - clusters)
    variance = max(float((space.difference(points, centres[labels]) ** 2).sum()) / freedom, 1e-12)
    sizes = np.bincount(labels)
    log_likelihood = (
        float(sizes @ np.log(sizes / count))
        - count * dimension / 2 * math.log(2 * math.pi * variance)
        - freedom / 2
    )
    return log_likelihood - clusters * (dimension + 1) / 2 * math.log(count)


def _scatter(points: Array, count: int, space: Space, rng: np.random.Generator) -> Array:
    """Random first centres, each likelier the further it is from the others (k-means++)."""
    chosen = [points[rng.integers(len(points))]]
    distances = np.full(len(points), np.inf)
    while len(chosen) < count:
        distances = np.minimum(distances, (space.difference(points, chosen[-1]) ** 2).sum(axis=1))
        cumulative = distances.cumsum()
        chosen.append(points[cumulative.searchsorted(rng.random() * cumulative[-1])])
    return np.array(chosen)


def _divide(points: Array, centre: Array, space: Space, rng: np.random.Generator) -> Array:
    """Two centres if they describe these points better than the one."""
    if len(points) > 3:
        halves = kmeans(points, _scatter(points, 2, space, rng), space)
        whole = centre[None], np.zeros(len(points), dtype=int)
        if bic(points, *halves, space) > bic(points, *whole, space):
            return halves[0]
    return centre[None]
