"""The draw from inside the lowest contour (Gair & Porter 2009, section 6.2, third move)."""

import numpy as np

from colony.evolution.habitat import Habitat
from colony.evolution.organisms import Organisms

ATTEMPTS = 50
BATCH = 10
THICKNESS = 1e-4
"""The share of the peak's own covariance that keeps a few organisms' ellipsoid from being flat."""


def ellipsoid(organisms: Organisms, habitat: Habitat, rng: np.random.Generator) -> Organisms:
    """Replace the weakest by a uniform draw from the best-fitting ellipsoid through it."""
    space, weakest = habitat.space, organisms.weakest
    offsets = space.difference(organisms.points, organisms.best_point)
    mean = offsets.mean(axis=0)
    whitened = np.linalg.solve(habitat.axes, (offsets - mean).T)
    directions, lengths, _ = np.linalg.svd(whitened / np.sqrt(len(organisms)))
    variances = np.full(space.dimension, THICKNESS)
    variances[: len(lengths)] += lengths**2
    radius = np.linalg.norm(directions.T @ whitened[:, weakest] / np.sqrt(variances))
    axes = habitat.axes @ directions * (np.sqrt(variances) * max(float(radius), 1.0))

    for _ in range(ATTEMPTS // BATCH):
        ball = rng.standard_normal((BATCH, space.dimension))
        radii = rng.random((BATCH, 1)) ** (1 / space.dimension)
        ball *= radii / np.linalg.norm(ball, axis=1, keepdims=True)
        points = space.wrap(organisms.best_point + mean + ball @ axes.T)
        moved = organisms.improve(weakest, points, habitat.fitness(points))
        if moved is not organisms:
            return moved
    return organisms
