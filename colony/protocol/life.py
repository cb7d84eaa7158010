"""One cluster's life: the founders' climb, annealed evolution, Newton steps and the polish."""

import numpy as np
from msgspec.structs import replace

from colony.evolution.founding import Founders
from colony.evolution.habitat import Habitat
from colony.evolution.heat import spread, thermostat
from colony.evolution.mechanisms import COMPETITION, ELITISM
from colony.evolution.moves.elitism import elitism
from colony.evolution.moves.uphill import uphill
from colony.evolution.operators import BUILT_IN, Operators
from colony.evolution.prior import local_prior
from colony.evolution.rules import Rules
from colony.evolution.shape import marginal_sigma
from colony.protocol import ladder, summit
from colony.protocol.cluster import (
    REFRESH,
    Annealing,
    Ascending,
    Climbing,
    Cluster,
    Laddering,
    Newton,
    Phase,
    Polishing,
)
from colony.protocol.homing import mode_ahead
from colony.refinement.peak import Peak, Probe
from likelihood.problem import Traits
from likelihood.service.evaluator import Evaluator

CLIMB_GAIN = 0.1
"""A Newton step that gains less has brought the founders as high as annealing needs."""
SETTLED_RISE, SETTLING, SETTLING_AN_AXIS = 1e-3, 10, 3
"""An island has settled if its median has risen by less in so many iterations."""


def first_phase(rules: Rules) -> Phase:
    """An explorer's. Other clusters start near a peak, and need no evolution."""
    return Climbing(rules.climb_steps) if rules.climb_steps else _after_climbing(rules)


def advance(
    cluster: Cluster,
    evaluator: Evaluator,
    rules: Rules,
    rng: np.random.Generator,
    operators: Operators = BUILT_IN,
) -> Cluster | Probe | Peak | Founders:
    """One step of a cluster that has organisms."""
    if isinstance(cluster.phase, Laddering):
        return ladder.advance(cluster, cluster.phase, evaluator)
    evaluator.look(cluster.view)
    if cluster.due_for_refresh:
        return _refresh(cluster, evaluator, rules)
    match phase := cluster.phase:
        case Climbing():
            return _climb(cluster, phase, evaluator, rules, rng)
        case Annealing():
            cluster = _anneal(cluster, phase, evaluator, rules, rng, operators)
            return _unless_settled(cluster, evaluator.traits) if cluster.island else cluster
        case Newton() if cluster.metric is None and _starts_on_its_hill(cluster):
            return summit.by_ascent(cluster, Ascending(), evaluator)
        case Newton() if cluster.metric is None:
            return summit.by_polish(cluster, Polishing(), evaluator, rng)
        case Newton():
            return summit.by_newton(cluster, phase, evaluator)
        case Ascending():
            return summit.by_ascent(cluster, phase, evaluator)
        case Polishing():
            return summit.by_polish(cluster, phase, evaluator, rng)


def _starts_on_its_hill(cluster: Cluster) -> bool:
    """Others start with the polish, whose wide first generations see past small bumps."""
    return cluster.shape is not None or cluster.purpose.kind == "stray"


def _refresh(cluster: Cluster, evaluator: Evaluator, rules: Rules) -> Cluster | Peak:
    """Follow the elite with the anchor and the metric, and give up if there is nothing to gain."""
    traits, organisms, view = evaluator.traits, cluster.organisms, cluster.view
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
            return summit.peak_of(cluster, traits)
    if cluster.purpose.kind in ("explore", "confirm") and evaluator.problem.is_remnant(
        organisms.best_point
    ):
        return summit.peak_of(cluster, traits)
    if (mode := mode_ahead(cluster, REFRESH, evaluator)) is not None:
        return replace(summit.peak_of(cluster, traits), same_as=mode)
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


def _after_climbing(rules: Rules) -> Phase:
    return Annealing() if rules.iterations or rules.lasting else Newton()


def _climb(
    cluster: Cluster, phase: Climbing, evaluator: Evaluator, rules: Rules, rng: np.random.Generator
) -> Cluster:
    left = phase.steps_left - 1
    if rules.newton_climb and cluster.metric is not None:
        cluster, _, gain = summit.newton_step(cluster, evaluator, Newton())
        left = left if gain > CLIMB_GAIN else 0
    else:
        habitat = Habitat(evaluator, rules, cluster.heat, cluster.axes(evaluator.traits.space))
        organisms = uphill(cluster.organisms, habitat, rng)
        cluster = replace(cluster, organisms=organisms, steps=cluster.steps + 1)
    return replace(cluster, phase=Climbing(left) if left else _after_climbing(rules))


def _anneal(
    cluster: Cluster,
    phase: Annealing,
    evaluator: Evaluator,
    rules: Rules,
    rng: np.random.Generator,
    operators: Operators,
) -> Cluster:
    """Half an iteration of Gair & Porter's section 6: a move chosen at random, or the elite's."""
    traits, organisms = evaluator.traits, cluster.organisms
    if not phase.elites_turn:
        cluster = replace(cluster, heat=_heat(cluster, phase, traits, rules, operators))
    axes, prior = cluster.axes(traits.space), None
    if rules.local_priors:
        prior = local_prior(organisms, marginal_sigma(axes), traits.space)
        if cluster.shared_prior is not None:
            prior = prior.including(cluster.shared_prior, traits.space)
    habitat = Habitat(evaluator, rules, cluster.heat, axes, prior)
    if phase.elites_turn:
        cluster = cluster.bettered(elitism(organisms, habitat, rng), ELITISM)
    elif (number := cluster.purpose.island) is not None:
        moved, gains = operators.on(number).compete_by_merit(organisms, phase.gains, habitat, rng)
        cluster, phase = cluster.bettered(moved, COMPETITION), replace(phase, gains=gains)
    else:
        cluster = cluster.bettered(operators.compete(organisms, habitat, rng), COMPETITION)
    cluster = replace(cluster, refusals=cluster.refusals + habitat.refusals)
    if rules.elitism and not phase.elites_turn:
        return replace(cluster, phase=replace(phase, elites_turn=True))
    following = replace(phase, iteration=phase.iteration + 1, elites_turn=False)
    ended = following.iteration >= rules.iterations and not cluster.island
    return replace(cluster, phase=Newton() if ended else following, steps=cluster.steps + 1)


def _heat(
    cluster: Cluster, phase: Annealing, traits: Traits, rules: Rules, operators: Operators
) -> float:
    """An island keeps its own heat, unless it cools by order or by a schedule that repeats."""
    laps, iteration = divmod(phase.iteration, max(rules.iterations, 1))
    progress, fitness = iteration / max(rules.iterations, 1), cluster.organisms.fitness
    if phase.reheated_to is not None and not laps:
        return phase.reheated_to ** (1 - progress)
    if cluster.island and (cluster.island.heat or not operators.schedule):
        return cluster.island.heat or spread(fitness)
    return operators.heat(progress, fitness, traits, rules)


def _unless_settled(island: Cluster, traits: Traits) -> Cluster | Founders:
    """An island that has stopped rising hands over its organisms."""
    phase, organisms = island.phase, island.organisms
    assert isinstance(phase, Annealing)
    since, level = phase.record
    if (median := float(np.median(organisms.fitness))) > level + SETTLED_RISE + traits.resolution:
        return replace(island, phase=replace(phase, record=(phase.iteration, median)))
    if phase.iteration < since + SETTLING + SETTLING_AN_AXIS * traits.space.dimension:
        return island
    return Founders([island.as_group(traits.space)], island.purpose)
