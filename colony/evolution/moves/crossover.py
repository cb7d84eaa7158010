"""Crossover with an altruist (Gair & Porter 2009, section 6.5)."""

from colony.evolution.organisms import Organisms
from likelihood.records import Array
from likelihood.service.evaluator import Evaluator


def crossover(natives: Organisms, guest: Array, evaluator: Evaluator) -> Organisms:
    """The fittest native takes genes from the guest; the best child replaces the weakest."""
    children = evaluator.problem.crossover(natives.best_point, guest)
    return natives.improve(natives.weakest, children, evaluator(children))
