"""Metropolis-Hastings nested sampling (Gair & Porter 2009, sections 5.2 and 6.2)."""

import numpy as np

from colony.evolution.habitat import Habitat
from colony.evolution.organisms import Organisms
from likelihood.records import Array

ANTIPODAL_CHANCE = 0.2


def nested(organisms: Organisms, habitat: Habitat, rng: np.random.Generator) -> Organisms:
    """Chains from random organisms replace the weakest; failing that, a chain from the weakest."""
    count = habitat.rules.chains
    for starts in rng.integers(len(organisms), size=count), np.full(count, organisms.weakest):
        points, fitness = _walk(organisms.points[starts], organisms.fitness[starts], habitat, rng)
        # A chain that never moved would only clone its parent.
        fitness[(points == organisms.points[starts]).all(axis=1)] = -np.inf
        moved = organisms
        for chain in range(count):
            moved = moved.improve(moved.weakest, points[chain, None], fitness[chain, None])
        if moved is not organisms:
            return moved
    return organisms


def _walk(
    points: Array, fitness: Array, habitat: Habitat, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Run one heated chain from each point, in place, and return where they end."""
    count, length = len(points), habitat.rules.chain_steps
    steps = habitat.steps(length * count, rng).reshape(length, count, -1)
    tolerated = habitat.heat * rng.standard_exponential((length + 1, count))

    def propose(proposals: Array, values: Array, allowed_drop: Array) -> None:
        accepted = values > fitness - allowed_drop
        points[accepted], fitness[accepted] = proposals[accepted], values[accepted]

    for step, allowed_drop in zip(steps, tolerated, strict=False):
        proposals = habitat.space.wrap(points + step)
        propose(proposals, habitat.fitness(proposals), allowed_drop)

    if habitat.rules.antipodal and rng.random() < ANTIPODAL_CHANCE:
        antipode = habitat.evaluator.problem.jumps(points[0])[:1]
        if len(antipode):
            # It lies outside any local prior, so only the whole prior limits this proposal.
            proposals, values = points.copy(), np.full(count, -np.inf)
            proposals[:1], values[:1] = antipode, habitat.evaluator(antipode)
            propose(proposals, values, tolerated[-1])
    return points, fitness
