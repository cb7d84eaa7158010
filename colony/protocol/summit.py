"""A cluster's last phases, which take its elite to the summit: Newton's, the ascent, the polish."""

import math

import numpy as np
from msgspec.structs import replace

from colony.protocol.cluster import Ascending, Cluster, Newton, Polishing
from colony.protocol.homing import mode_reached
from colony.refinement import ascent, chart, newton, polish, striding
from colony.refinement.climbers import REMAINING_GAINS
from colony.refinement.peak import Peak, Probe, final_tolerance
from colony.refinement.polish import Polish
from likelihood.problem import Space, Traits
from likelihood.records import Array
from likelihood.service.evaluator import Evaluator

PINNED_STEPS = 3
"""Enough for the other axes to follow a jump, which would otherwise be undone."""
STALLED_SHARE = 0.02
"""A Newton step that makes so little of its predicted gain shows that the metric misleads."""
LEVEL_GAIN = 5.0
"""If a population is to follow, a stall with less left to gain is the summit of a level ridge."""
UNPOLISHED = 3.0
"""In tolerances: enough that a peak which is kept will be climbed again."""
ROUGH_SHARE = 0.01
"""A peak far below the best is at first polished only to this share of the gap."""
MOST_RESTARTS = 2
"""Of a polish that loses its elite's hill. Each is ten times closer in."""
MOST_ASCENTS, ASCENT_STEPS_PER_AXIS = 8, 60
"""A ridge that is still rising after all these is left to the polish."""
CRAWL_STEPS, CRAWL_STEPS_PER_AXIS = 6, 2
"""An ascent that goes on for twice so long is crawling along a ridge, and tries strides."""
OUTRUN = 5.0
"""In steps an axis. The bottom of a funnel is nearer than this to a polish that is closing in."""
ASCENT_SHARE = 0.03
"""Of the tolerance. Along a curved ridge, single steps gain far less than is left."""


def newton_step(
    cluster: Cluster, evaluator: Evaluator, phase: Newton
) -> tuple[Cluster, float, float]:
    """The cluster after its elite's step, with the gain that was predicted and that was made."""
    organisms = cluster.organisms
    point, value = organisms.best_point, organisms.best_fitness
    metric = evaluator.problem.metric(point)
    assert metric is not None
    stiff = metric
    if phase.pinned is not None:
        stiff = metric + np.diag(1e8 * phase.pinned / evaluator.traits.space.widths**2)
    step = newton.step(point, value, stiff, evaluator, phase.last_move)
    moved = organisms.improve(organisms.elite, step.points, step.fitness)
    cluster = replace(cluster, organisms=moved, metric=metric, steps=cluster.steps + 1)
    return cluster, step.remaining, moved.best_fitness - value


def by_newton(cluster: Cluster, phase: Newton, evaluator: Evaluator) -> Cluster | Probe | Peak:
    """Climb by the metric for as long as its predictions come true."""
    traits, start = evaluator.traits, cluster.organisms.best_point
    cluster, remaining, gain = newton_step(cluster, evaluator, phase)
    move = traits.space.difference(cluster.organisms.best_point, start)
    if phase.pinned is not None:
        settled = cluster.steps >= PINNED_STEPS or gain < 1
        following = Newton(phase.steps_left) if settled else replace(phase, last_move=move)
        return replace(cluster, phase=following)
    if (mode := mode_reached(cluster, traits)) is not None:
        return replace(peak_of(cluster, traits), same_as=mode)
    tolerance = _tolerance(cluster, traits)
    stalled = gain < STALLED_SHARE * remaining or phase.steps_left == 1
    is_level = traits.reheated and stalled and remaining < LEVEL_GAIN + tolerance
    if is_level or (remaining <= tolerance and gain <= tolerance):
        return Probe(peak_of(cluster, traits), cluster.known, cluster.view)
    hope = cluster.organisms.best_fitness + REMAINING_GAINS * max(remaining, gain)
    if cluster.steps > PINNED_STEPS and hope < cluster.ceiling - traits.mode_depth:
        return peak_of(cluster, traits)
    if stalled and cluster.organisms.best_fitness > cluster.enough:
        rough = replace(peak_of(cluster, traits), tolerance=UNPOLISHED * tolerance)
        return Probe(rough, cluster.known, cluster.view)
    heat = min(cluster.heat, max(1.0, remaining))
    following = Newton(phase.steps_left - 1, last_move=move)
    return replace(cluster, phase=Polishing() if stalled else following, heat=heat)


def by_ascent(cluster: Cluster, phase: Ascending, evaluator: Evaluator) -> Cluster | Probe:
    """Climb by quasi-Newton steps for as long as they gain, which is quick along smooth ridges."""
    space, organisms, later = evaluator.traits.space, cluster.organisms, phase.interrupted
    guess = later.polish.axes if later.polish else cluster.axes(space)
    climb = phase.ascent or ascent.start(
        organisms.best_point[None], organisms.fitness.max(keepdims=True), guess, space
    )
    climb, since = ascent.step(climb, cluster.known.noise, evaluator), phase.since
    if (phase.steps + 1) % (CRAWL_STEPS + CRAWL_STEPS_PER_AXIS * space.dimension) == 0:
        if since is not None and space.dimension > 1 and (heading := climb.places[0] - since).any():
            climb = striding.follow(climb, heading, cluster.known.noise, evaluator)
        since = climb.places[0]
    organisms = organisms.improve(
        organisms.elite, chart.points_of(climb.places, space), climb.values
    )
    cluster = replace(cluster, organisms=organisms, steps=cluster.steps + 1)
    tolerance = max(_tolerance(cluster, evaluator.traits), cluster.known.noise)
    if (
        climb.gains.max() > ASCENT_SHARE * tolerance
        and phase.steps < ASCENT_STEPS_PER_AXIS * space.dimension
    ):
        return replace(cluster, phase=Ascending(later, climb, phase.steps + 1, since))
    if (
        later.polish
        and later.polish.bests == ()
        and not _outran(later.polish, organisms.best_point, space)
    ):
        later = replace(later, ascents=MOST_ASCENTS)  # It has only found a bump in a wider funnel.
    elif phase.steps > 1:
        shape = ascent.shape_of(climb, tolerance, space)
        later = replace(later, polish=polish.start(organisms.best_point, shape))
        if cluster.rough:
            peak = peak_of(replace(cluster, phase=later), evaluator.traits)
            return Probe(peak, cluster.known, cluster.view)
    return replace(cluster, phase=later)


def _outran(state: Polish, point: Array, space: Space) -> bool:
    """Whether a point lies far beyond the reach of a polish's offspring."""
    offset = space.difference(point, state.mean) / space.widths
    steps = np.linalg.lstsq(state.axes / space.widths[:, None], offset)[0]
    return bool(np.linalg.norm(steps) > OUTRUN * space.dimension)


def by_polish(
    cluster: Cluster, phase: Polishing, evaluator: Evaluator, rng: np.random.Generator
) -> Cluster | Probe:
    traits, organisms = evaluator.traits, cluster.organisms
    state = phase.polish or polish.start(
        organisms.best_point, cluster.axes(traits.space), cluster.effort
    )
    state, points, fitness = polish.generation(state, evaluator, rng, cluster.taboo)
    organisms = organisms.improve(organisms.elite, points, fitness)
    cluster = replace(
        cluster,
        organisms=organisms,
        phase=replace(phase, polish=state),
        steps=cluster.steps + 1,
    )
    tolerance = _tolerance(cluster, traits)
    finished = polish.finished(state, tolerance)
    if cluster.taboo is not None:
        lifted = finished or cluster.taboo.has_served(state.axes, traits.space)
        return replace(cluster, taboo=None) if lifted else cluster
    # A rough polish may have ended on a mere slope, because its steps were short.
    rough = tolerance > final_tolerance(organisms.best_fitness, 0.0, traits)
    due = (rough and not phase.ascents) if finished else polish.crawling(state)
    if due and phase.ascents < MOST_ASCENTS:
        paused = state if finished else replace(state, bests=())
        return replace(
            cluster, phase=Ascending(Polishing(paused, phase.restarts, phase.ascents + 1))
        )
    if due and not finished and cluster.metric is None:
        # The ridge may have no end, so it is followed only as finely as its height deserves.
        return replace(cluster, ceiling=float(cluster.known.values.max(initial=cluster.ceiling)))
    if not finished:
        return cluster
    strayed = organisms.best_fitness - max(state.bests) > 3 * max(
        tolerance, traits.resolution, cluster.known.noise
    )
    if strayed and phase.restarts < MOST_RESTARTS:
        # The offspring settled on a lower hill than the elite's: start again, closer to it.
        axes = cluster.axes(traits.space) / 10 ** (phase.restarts + 1)
        restarted = polish.start(organisms.best_point, axes)
        return replace(cluster, phase=replace(phase, polish=restarted, restarts=phase.restarts + 1))
    return Probe(peak_of(cluster, traits), cluster.known, cluster.view)


def _tolerance(cluster: Cluster, traits: Traits) -> float:
    # Without a metric the roughness is measured afresh at the summit, so it is not relied on yet.
    best, noise = cluster.organisms.best_fitness, cluster.known.noise * (cluster.metric is not None)
    gap = cluster.ceiling - best
    return max(final_tolerance(best, noise, traits), ROUGH_SHARE * gap, cluster.rough)


def peak_of(cluster: Cluster, traits: Traits) -> Peak:
    organisms = cluster.organisms
    alive = organisms.best_fitness > -math.inf
    return Peak(
        purpose=cluster.purpose,
        population=len(organisms),
        noise=cluster.known.noise,
        point=organisms.best_point,
        value=organisms.best_fitness,
        gain=organisms.best_fitness - cluster.first_fitness if alive else 0.0,
        tolerance=_tolerance(cluster, traits) if alive else math.inf,
        axes=cluster.polish.axes if cluster.polish else np.diag(cluster.scale),
    )
