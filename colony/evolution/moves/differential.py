"""Differential evolution (Storn & Price 1997), in the form of Zhang & Sanderson (2009)."""

import numpy as np

from colony.evolution.habitat import Habitat
from colony.evolution.organisms import Organisms

WEIGHT, WEIGHT_SPREAD = 0.65, 0.2
"""Of the differences in a step. Each child draws its own."""
CROSSOVER_RATES = np.array([0.0, 0.5, 0.9, 1.0])
"""The share of its axes that a child changes: few suit separate parameters, and all a ridge."""


def differential(organisms: Organisms, habitat: Habitat, rng: np.random.Generator) -> Organisms:
    """Each steps towards a leader and along the way between two others, if that is fitter.

    Leaders are drawn by their heated likelihood, so a cold cluster follows its elite alone.
    """
    space, points, (count, size) = habitat.space, organisms.points, organisms.points.shape
    with np.errstate(invalid="ignore"):
        logs = np.fmax((organisms.fitness - organisms.best_fitness) / habitat.heat, -1e3)
    leaders = (logs + rng.gumbel(size=(count, count))).argmax(axis=1)
    first = rng.integers(count, size=count)
    second = (first + rng.integers(1, max(count, 2), size=count)) % count
    ways = space.difference(points[leaders], points) + space.difference(
        points[first], points[second]
    )
    if not (is_moving := ways.any(axis=1)).all():  # Copies of one place have no differences.
        ways[~is_moving] = habitat.steps(count, rng)[~is_moving]
    weights = (WEIGHT + WEIGHT_SPREAD * rng.standard_normal((count, 1))).clip(0.1, 1)
    changed = rng.random((count, size)) < rng.choice(CROSSOVER_RATES, (count, 1))
    changed[np.arange(count), rng.integers(size, size=count)] = True
    children = space.wrap(points + changed * weights * ways)
    walls = space.clip(children)
    children = np.where(walls == children, children, (points + walls) / 2)
    return organisms.improve_each(children, habitat.fitness(children))
