"""Differential evolution (Storn & Price 1997), in the form of Zhang & Sanderson (2009)."""

import numpy as np

from colony.evolution.habitat import Habitat
from colony.evolution.organisms import Organisms
from likelihood.records import Array

WEIGHT, WEIGHT_SPREAD = 0.65, 0.2
"""Of the differences in a step. Each child draws its own."""
CROSSOVER_RATES = np.array([0.5, 0.9, 1.0])
"""The share of its axes that a child changes."""
AXIAL_RATE = 0.05


def differential(organisms: Organisms, habitat: Habitat, rng: np.random.Generator) -> Organisms:
    """Each steps towards a leader and along the way between two others, if that is fitter.

    Leaders are drawn by their heated likelihood, so a cold cluster follows its elite alone.
    """
    space, points, count = habitat.space, organisms.points, len(organisms)
    with np.errstate(invalid="ignore"):
        logs = np.fmax((organisms.fitness - organisms.best_fitness) / habitat.heat, -1e3)
    leaders = (logs + rng.gumbel(size=(count, count))).argmax(axis=1)
    first = rng.integers(count, size=count)
    second = (first + rng.integers(1, max(count, 2), size=count)) % count
    ways = space.difference(points[leaders], points) + space.difference(
        points[first], points[second]
    )
    weights = (WEIGHT + WEIGHT_SPREAD * rng.standard_normal((count, 1))).clip(0.1, 1)
    rates = rng.choice(CROSSOVER_RATES, (count, 1))
    return _crossed(organisms, weights * ways, rates, habitat, rng)


def axial(organisms: Organisms, habitat: Habitat, rng: np.random.Generator) -> Organisms:
    """Each takes an axis or two from another, shifted by the way between two more.

    It is Storn & Price's first form, and pays where the parameters act separately.
    """
    space, points = habitat.space, organisms.points
    base, first, second = points[rng.integers(len(points), size=(3, len(points)))]
    ways = space.difference(first, second) * rng.choice([0.5, 1.0], (len(points), 1))
    return _crossed(organisms, space.difference(base, points) + ways, AXIAL_RATE, habitat, rng)


def _crossed(
    organisms: Organisms,
    ways: Array,
    rates: Array | float,
    habitat: Habitat,
    rng: np.random.Generator,
) -> Organisms:
    """Each child goes its way on a share of the axes, and stops half way to any wall."""
    space, points, (count, size) = habitat.space, organisms.points, ways.shape
    changed = rng.random((count, size)) < rates
    changed[np.arange(count), rng.integers(size, size=count)] = True
    ways = changed * ways
    if not (is_moving := ways.any(axis=1)).all():  # Copies of one place have no differences.
        ways[~is_moving] = (changed * habitat.steps(count, rng))[~is_moving]
    children = space.wrap(points + ways)
    walls = space.clip(children)
    children = np.where(walls == children, children, (points + walls) / 2)
    return organisms.improve_each(children, habitat.fitness(children))
