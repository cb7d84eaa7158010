"""The founders' uphill climb (Gair & Porter 2009, section 6.1)."""

import numpy as np

from colony.evolution.habitat import Habitat
from colony.evolution.organisms import Organisms


def uphill(organisms: Organisms, habitat: Habitat, rng: np.random.Generator) -> Organisms:
    """Every organism tries one step, and takes it only if it leads up."""
    points = habitat.space.wrap(organisms.points + habitat.steps(len(organisms), rng))
    return organisms.improve_each(points, habitat.fitness(points))
