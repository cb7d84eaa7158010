"""Elitism (Gair & Porter 2009, section 6.4)."""

import numpy as np

from colony.evolution.habitat import Habitat
from colony.evolution.organisms import Organisms

ATTEMPTS = 8


def elitism(organisms: Organisms, habitat: Habitat, rng: np.random.Generator) -> Organisms:
    """The fittest gets tries of its own, with steps that range from hot to cold."""
    cooling = habitat.heat ** (-rng.random((ATTEMPTS, 1)) / 2)
    points = habitat.space.wrap(organisms.best_point + cooling * habitat.steps(ATTEMPTS, rng))
    return organisms.improve(organisms.elite, points, habitat.fitness(points))
