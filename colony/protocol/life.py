"""One cluster's life: the founders' climb, annealed evolution, Newton steps and the polish."""

import math

import numpy as np
from msgspec.structs import replace

from colony.evolution.habitat import Habitat
from colony.evolution.heat import heat, thermostat
from colony.evolution.moves import MOVES, most_evaluations
from colony.evolution.moves.elitism import elitism
from colony.evolution.moves.uphill import uphill
from colony.evolution.prior import local_prior
from colony.evolution.rules import Rules
from colony.evolution.shape import marginal_sigma
from colony.protocol.cluster import Annealing, Climbing, Cluster, Newton, Phase, Polishing
from colony.refinement import newton, polish, valleys
from colony.refinement.peak import Peak, Probe, final_tolerance
from likelihood.problem import Traits
from likelihood.records import Array
from likelihood.service.evaluator import Evaluator

REFRESH = 10
"""Steps between updates of the metric and the anchor, and between looks at the known modes."""
CLIMB_GAIN = 0.1
"""A Newton step that gains less has brought the founders as high as annealing needs."""
PINNED_STEPS = 3
"""Enough for the other axes to follow a jump, which would otherwise be undone."""
STALLED_SHARE = 0.02
"""A Newton step that makes so little of its predicted gain shows that the metric misleads."""
ROUGH_SHARE = 0.01
"""A peak far below the best is at first polished only to this share of the gap."""
MOST_RESTARTS = 2
"""Of a polish that loses its elite's hill. Each is ten times closer in."""
STRAY_STEPS = 40
"""A stray may start on another mode's slope, so it gets this long to climb above it."""
ON_THE_SLOPE = np.array([0.15, 0.38, 0.62, 0.85])
"""Fractions of the way to a known mode: uneven, so that no regular pattern of peaks hides."""


def first_phase(rules: Rules) -> Phase:
    """An explorer's. Other clusters start near a peak, and need no evolution."""
    return Climbing(rules.climb_steps) if rules.climb_steps else _after_climbing(rules)


def advance(
    cluster: Cluster, evaluator: Evaluator, rules: Rules, rng: np.random.Generator
) -> Cluster | Probe | Peak:
    """One step of a cluster that has organisms."""
    evaluator.look(cluster.view)
    if cluster.stale or cluster.steps >= cluster.refreshed + REFRESH:
        return _refresh(cluster, evaluator, rules)
    match phase := cluster.phase:
        case Climbing():
            return _climb(cluster, phase, evaluator, rules, rng)
        case Annealing():
            return _anneal(cluster, phase, evaluator, rules, rng)
        case Newton() if cluster.metric is None:
            return _polish(cluster, Polishing(), evaluator, rng)
        case Newton():
            return _newton(cluster, phase, evaluator)
        case Polishing():
            return _polish(cluster, phase, evaluator, rng)


def _refresh(cluster: Cluster, evaluator: Evaluator, rules: Rules) -> Cluster | Peak:
    """Follow the elite with the anchor and the metric, and give up if there is nothing to gain."""
    traits, organisms, view = evaluator.traits, cluster.organisms, cluster.view
    evaluator.allowance.reserve(len(organisms) + len(ON_THE_SLOPE))
    if traits.anchored and (
        view.anchor is None or not np.array_equal(view.anchor, organisms.best_point)
    ):
        view = replace(view, anchor=organisms.best_point)
        evaluator.look(view)
    if cluster.stale or view is not cluster.view:
        organisms = replace(organisms, fitness=evaluator(organisms.points))
    cluster = replace(cluster, organisms=organisms, view=view, stale=False, refreshed=cluster.steps)
    if cluster.steps == 0:
        cluster = replace(
            cluster, first_fitness=organisms.best_fitness, heat=_first_heat(cluster, traits, rules)
        )
        if organisms.best_fitness <= cluster.floor:
            return _peak(cluster, traits)
    if (mode := _mode_ahead(cluster, evaluator)) is not None:
        return replace(_peak(cluster, traits), same_as=mode)
    if cluster.polish is None:
        cluster = replace(cluster, metric=evaluator.problem.metric(organisms.best_point))
    return cluster


def _first_heat(cluster: Cluster, traits: Traits, rules: Rules) -> float:
    """Hot enough to reach the peak: a refit is there already, and a jump as near as it is high."""
    hottest = thermostat(cluster.organisms.fitness, traits, rules)
    if cluster.purpose.kind == "jump":
        gap = abs(cluster.ceiling - cluster.organisms.best_fitness)
        return min(hottest, max(1.0, gap / traits.space.dimension))
    return 1.0 if cluster.purpose.kind == "refit" else hottest


def _mode_ahead(cluster: Cluster, evaluator: Evaluator) -> int | None:
    """The known mode on whose slope the elite stands, which there is no need to climb again."""
    kind = cluster.purpose.kind
    checks = kind == "explore" or (kind == "stray" and cluster.steps >= STRAY_STEPS)
    if not checks or not len(cluster.known.ids):
        return None
    point, fitness = cluster.organisms.best_point, cluster.organisms.best_fitness
    nearest = cluster.known.nearest(point, 1, evaluator.traits.space)
    if nearest.values[0] < fitness:
        return None
    lowest = valleys.lowest_between(point, nearest.points, ON_THE_SLOPE, evaluator)[0]
    return int(nearest.ids[0]) if lowest >= fitness else None


def _after_climbing(rules: Rules) -> Phase:
    return Annealing() if rules.iterations else Newton()


def _climb(
    cluster: Cluster, phase: Climbing, evaluator: Evaluator, rules: Rules, rng: np.random.Generator
) -> Cluster:
    left = phase.steps_left - 1
    if rules.newton_climb and cluster.metric is not None:
        cluster, _, gain = _newton_step(cluster, evaluator)
        left = left if gain > CLIMB_GAIN else 0
    else:
        habitat = Habitat(evaluator, rules, cluster.heat, cluster.axes(evaluator.traits.space))
        organisms = uphill(cluster.organisms, habitat, rng)
        cluster = replace(cluster, organisms=organisms, steps=cluster.steps + 1)
    return replace(cluster, phase=Climbing(left) if left else _after_climbing(rules))


def _anneal(
    cluster: Cluster, phase: Annealing, evaluator: Evaluator, rules: Rules, rng: np.random.Generator
) -> Cluster:
    """One iteration of Gair & Porter's section 6: a move chosen at random, then the elite's."""
    traits, organisms = evaluator.traits, cluster.organisms
    evaluator.allowance.reserve(most_evaluations(rules))
    progress = phase.iteration / rules.iterations
    cluster = replace(cluster, heat=heat(progress, organisms.fitness, traits, rules))
    axes, prior = cluster.axes(traits.space), None
    if rules.local_priors:
        prior = local_prior(organisms, marginal_sigma(axes), traits.space)
        if cluster.shared_prior is not None:
            prior = prior.including(cluster.shared_prior, traits.space)
    habitat = Habitat(evaluator, rules, cluster.heat, axes, prior)
    organisms = MOVES[rules.moves[rng.integers(len(rules.moves))]](organisms, habitat, rng)
    if rules.elitism:
        organisms = elitism(organisms, habitat, rng)
    following = (
        Annealing(phase.iteration + 1) if phase.iteration + 1 < rules.iterations else Newton()
    )
    return replace(cluster, organisms=organisms, phase=following, steps=cluster.steps + 1)


def _newton_step(
    cluster: Cluster, evaluator: Evaluator, pinned: Array | None = None
) -> tuple[Cluster, float, float]:
    """The cluster after its elite's step, with the gain that was predicted and that was made."""
    organisms = cluster.organisms
    metric = evaluator.problem.metric(organisms.best_point)
    assert metric is not None
    stiff = metric
    if pinned is not None:
        stiff = metric + np.diag(1e8 * pinned / evaluator.traits.space.widths**2)
    step = newton.step(organisms.best_point, organisms.best_fitness, stiff, evaluator)
    moved = organisms.improve(organisms.elite, step.points, step.fitness)
    cluster = replace(cluster, organisms=moved, metric=metric, steps=cluster.steps + 1)
    return cluster, step.remaining, moved.best_fitness - organisms.best_fitness


def _newton(cluster: Cluster, phase: Newton, evaluator: Evaluator) -> Cluster | Probe:
    """Climb by the metric for as long as its predictions come true."""
    traits = evaluator.traits
    cluster, remaining, gain = _newton_step(cluster, evaluator, phase.pinned)
    if phase.pinned is not None:
        settled = cluster.steps >= PINNED_STEPS or gain < 1
        return replace(cluster, phase=Newton(phase.steps_left)) if settled else cluster
    tolerance = _tolerance(cluster, traits)
    if remaining <= tolerance and gain <= tolerance:
        return Probe(_peak(cluster, traits), cluster.known, cluster.view)
    stalled = gain < STALLED_SHARE * remaining or phase.steps_left == 1
    heat = min(cluster.heat, max(1.0, remaining))
    return replace(
        cluster, phase=Polishing() if stalled else Newton(phase.steps_left - 1), heat=heat
    )


def _polish(
    cluster: Cluster, phase: Polishing, evaluator: Evaluator, rng: np.random.Generator
) -> Cluster | Probe:
    traits, organisms = evaluator.traits, cluster.organisms
    state = phase.polish or polish.start(
        organisms.best_point, cluster.axes(traits.space), cluster.effort
    )
    state, points, fitness = polish.generation(state, evaluator, rng)
    organisms = organisms.improve(organisms.elite, points, fitness)
    cluster = replace(
        cluster,
        organisms=organisms,
        phase=Polishing(state, phase.restarts),
        steps=cluster.steps + 1,
    )
    tolerance = _tolerance(cluster, traits)
    if not polish.finished(state, tolerance):
        return cluster
    strayed = organisms.best_fitness - max(state.bests) > 3 * max(tolerance, traits.resolution)
    if strayed and phase.restarts < MOST_RESTARTS:
        # The offspring settled on a lower hill than the elite's: start again, closer to it.
        axes = cluster.axes(traits.space) / 10 ** (phase.restarts + 1)
        restarted = polish.start(organisms.best_point, axes)
        return replace(cluster, phase=Polishing(restarted, phase.restarts + 1))
    return Probe(_peak(cluster, traits), cluster.known, cluster.view)


def _tolerance(cluster: Cluster, traits: Traits) -> float:
    best = cluster.organisms.best_fitness
    return max(final_tolerance(best, traits), ROUGH_SHARE * (cluster.ceiling - best))


def _peak(cluster: Cluster, traits: Traits) -> Peak:
    organisms = cluster.organisms
    alive = organisms.best_fitness > -math.inf
    return Peak(
        purpose=cluster.purpose,
        population=len(organisms),
        point=organisms.best_point,
        value=organisms.best_fitness,
        gain=organisms.best_fitness - cluster.first_fitness if alive else 0.0,
        tolerance=_tolerance(cluster, traits) if alive else math.inf,
        axes=cluster.polish.axes if cluster.polish else np.diag(cluster.scale),
    )
