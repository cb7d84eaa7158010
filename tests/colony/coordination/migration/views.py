"""Views of colonies that never ran."""

import numpy as np

from colony.migration import ClusterView, ColonyView
from likelihood.function import make_space

SPACE = make_space({"x": (0, 100), "phi": (0, 1)}, periodic=["phi"])


def cluster(id, best=0.0, size=4, at=(50, 0.5), heat=1.0, evolving=True, stagnation=0):
    """Cluster 3 has the organisms 300, 301, …, each less fit than the last."""
    return ClusterView(
        id=id,
        organisms=tuple(range(100 * id, 100 * id + size)),
        points=np.tile(at, (size, 1)),
        fitness=best - np.arange(size),
        heat=heat,
        evolving=evolving,
        history=(best,),
        stagnation=stagnation,
    )


def view(*families):
    """Each argument is a family, or a cluster on its own."""

    def ranked(clusters):
        return tuple(sorted(clusters, key=lambda each: -each.best_fitness))

    families = [ranked(each if isinstance(each, list) else [each]) for each in families]
    return ColonyView(ranked(sum(families, ())), tuple(families), 1, 1000, SPACE)


def orders(policy, colony, seed=0):
    return list(policy(colony, np.random.default_rng(seed)))


def links(policy, colony):
    return sorted((order.origin, order.destination) for order in orders(policy, colony))
