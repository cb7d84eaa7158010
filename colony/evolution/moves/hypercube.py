"""The shrinking Fisher hypercube (Gair & Porter 2009, section 6.2, first move)."""

import numpy as np

from colony.evolution.habitat import Habitat
from colony.evolution.organisms import Organisms
from colony.evolution.shape import marginal_sigma

ATTEMPTS = 100
BATCH = 10


def hypercube(organisms: Organisms, habitat: Habitat, rng: np.random.Generator) -> Organisms:
    """The weakest looks for a fitter place, far away at first and then ever nearer."""
    weakest, sigma = organisms.weakest, marginal_sigma(habitat.axes)
    for first in range(1, ATTEMPTS, BATCH):
        half_widths = sigma / np.arange(first, first + BATCH)[:, None]
        offsets = half_widths * rng.uniform(-1, 1, half_widths.shape)
        points = habitat.space.wrap(organisms.points[weakest] + offsets)
        moved = organisms.improve(weakest, points, habitat.fitness(points))
        if moved is not organisms:
            return moved
    return organisms
