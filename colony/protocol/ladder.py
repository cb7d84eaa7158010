"""A cluster's climb up the problem's ladder of easier likelihoods.

This is the frequency annealing that Gair & Porter (2009) describe. The easiest rung has few peaks,
so rough starts reach them, and the top of each rung lies in the basin of the next one's.
"""

import numpy as np
from msgspec.structs import replace

from colony.evolution.organisms import Organisms
from colony.protocol.cluster import Cluster, Laddering, Newton
from colony.refinement import climbers
from likelihood.problem import Region
from likelihood.service.evaluator import Evaluator

FIRST_STEPS, LATER_STEPS, ASCENT_STEPS = 7, 3, 12
"""Newton's steps on the first rung and on each later one, and any rung's steps without a metric."""


def advance(cluster: Cluster, phase: Laddering, evaluator: Evaluator) -> Cluster:
    """One step on a rung, or the step onto the next. At the top the survivors are its organisms."""
    view, state = replace(cluster.view, centre=phase.centre, rung=phase.rung), phase.climbers
    cluster = replace(cluster, steps=cluster.steps + 1)
    if state is not None:
        most = ASCENT_STEPS if state.ascents else LATER_STEPS if phase.rung else FIRST_STEPS
        if state.steps < most and state.rising.any():
            evaluator.look(view)
            return replace(cluster, phase=replace(phase, climbers=climbers.step(state, evaluator)))
        points, view = climbers.survivors(state), replace(view, rung=phase.rung + 1)
    else:
        points = np.unique(cluster.organisms.points, axis=0)
    assert view.rung is not None
    if view.rung == len(evaluator.views.forms(view)):
        ids, unknown = cluster.organisms.ids, np.full(len(cluster.organisms), -np.inf)
        organisms = Organisms(ids, np.resize(points, cluster.organisms.points.shape), unknown)
        return replace(cluster, organisms=organisms, phase=Newton(), steps=0, stale=True)
    anchor = points[0] if evaluator.traits.anchored else None
    evaluator.look(replace(view, anchor=anchor))
    space = evaluator.traits.space
    points = evaluator.scan(points, Region("the ladder", space.lower, space.upper))
    phase = replace(phase, rung=view.rung, climbers=climbers.begin(points, evaluator))
    return replace(cluster, phase=phase, view=replace(cluster.view, anchor=anchor))
