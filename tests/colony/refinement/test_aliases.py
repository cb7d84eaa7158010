import numpy as np

from colony.evolution.founding import Founders, Group
from colony.evolution.purpose import Purpose
from colony.refinement import aliases
from likelihood.function import FunctionProblem
from likelihood.service.evaluator import Evaluator

LATTICE = np.array([[1.0, 0.3, 0.0], [-0.2, 0.9, 0.4], [0.1, -0.5, 1.1]])


def comb(points):
    """Narrow peaks on a skew lattice, which are the higher the nearer to the origin."""
    cells = points @ np.linalg.inv(LATTICE)
    return -100 * abs(cells - np.rint(cells)).sum(axis=1) - (np.rint(cells) ** 2).sum(axis=1)


def breed(function, points):
    evaluator = Evaluator(FunctionProblem(function, [(-12, 12)] * 3, vectorized=True))
    order, rng = np.argsort(-function(points)), np.random.default_rng(0)
    kin = Group(points[order], function(points)[order], np.ones(3))
    job = aliases.Breeding(kin, kin.fitness[0], Purpose())
    while not isinstance(job, Founders):
        job = aliases.advance(job, evaluator, rng)
    return job.groups, evaluator.tally.evaluations


def test_a_family_of_aliases_walks_to_the_highest():
    cells = np.unique(np.random.default_rng(1).integers(4, 7, (12, 3)), axis=0)
    (best,), cost = breed(comb, cells @ LATTICE)
    assert abs(best.points).max() < 1e-9 and cost < 2000


def test_without_a_pattern_it_soon_gives_up():
    points = np.random.default_rng(1).uniform(2, 6, (12, 3))
    groups, cost = breed(lambda points: points.sum(axis=1), points)
    assert not groups and cost < 400
