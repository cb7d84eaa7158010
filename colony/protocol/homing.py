"""Noticing that a cluster is on its way to a known mode, which there is no need to climb again."""

import math

import numpy as np

from colony.evolution.shape import prior_precisions
from colony.protocol.cluster import Ascending, Cluster
from colony.refinement import valleys
from colony.refinement.identity import SAME_FIT_SIGMAS
from colony.refinement.peak import NOISE_SIGMAS, PRECISION
from likelihood.problem import Space, Traits
from likelihood.service.evaluator import Evaluator

STRAY_STEPS = 40
"""Enough for an ascent to come near the summit of its basin."""
ON_THE_SLOPE = np.array([0.15, 0.38, 0.62, 0.85])
"""Fractions of the way to a known mode: uneven, so that no regular pattern of peaks hides."""


def mode_ahead(cluster: Cluster, since_steps: int, evaluator: Evaluator) -> int | None:
    """The mode on whose slope or ridge the elite stands. It last looked so many steps ago."""
    if not _may_give_up(cluster):
        return None
    point, fitness = cluster.organisms.best_point, cluster.organisms.best_fitness
    space = evaluator.traits.space
    point = space.ordered(point)
    known = cluster.known.neighbours(point, fitness, 1, space)
    scatter = NOISE_SIGMAS * known.noise
    for rank, (mode, top) in enumerate(zip(known.ids.tolist(), known.points, strict=True)):
        on_a_ridge = _has_met_a_ridge(cluster, since_steps, known.values[rank], space)
        if known.values[rank] + scatter + PRECISION < fitness or (rank and not on_a_ridge):
            continue
        depth = fitness - valleys.lowest_between(point, top, ON_THE_SLOPE, evaluator)
        floor = fitness - max(valleys.ridge_slack(depth), scatter)
        if depth <= scatter or (
            on_a_ridge and valleys.joined_by_ridge(point, top, floor, known.noise, evaluator)
        ):
            return mode
    return None


def mode_reached(cluster: Cluster, traits: Traits) -> int | None:
    """The source's known fit, if any, that a jump has come to within its errors, from below."""
    known, organisms = cluster.known, cluster.organisms
    if cluster.purpose.kind != "jump" or not traits.is_ratio or not len(known.ids):
        return None
    offsets = traits.space.difference(known.points, organisms.best_point)
    squares = (offsets @ cluster.metric * offsets).sum(axis=1)
    squares += offsets**2 @ prior_precisions(traits.space)
    nearest = squares.argmin()
    is_below = organisms.best_fitness <= known.values[nearest]
    return int(known.ids[nearest]) if is_below and squares[nearest] < SAME_FIT_SIGMAS**2 else None


def _may_give_up(cluster: Cluster) -> bool:
    """Strays may start on a mode's slope, so they first get the chance to rise above it."""
    kind = cluster.purpose.kind
    if kind == "stray":
        return cluster.steps >= STRAY_STEPS or cluster.polish is not None
    return kind == "explore" or (kind == "pioneer" and cluster.taboo is None)


def _has_met_a_ridge(cluster: Cluster, since_steps: int, height: float, space: Space) -> bool:
    """Whether a walk along a ridge has just become worth its cost. Each sign of one counts once."""
    if isinstance(cluster.phase, Ascending):
        return cluster.phase.steps - since_steps < STRAY_STEPS <= cluster.phase.steps
    if cluster.polish is None:
        return cluster.shape is not None and not cluster.steps  # A scout has ended here.
    earlier = max(cluster.polish.bests[:-since_steps], default=-math.inf)
    level = earlier < height - valleys.RIDGE_DEPTH < cluster.organisms.best_fitness
    return level and valleys.elongated(cluster.polish.axes, space)
