"""One cluster's life: the founders' climb, annealed evolution, and the polish."""

import math

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from colony.evolution import newton, polish, valleys
from colony.evolution.habitat import Habitat
from colony.evolution.heat import heat, thermostat
from colony.evolution.moves import MOVES, most_evaluations
from colony.evolution.moves.elitism import elitism
from colony.evolution.moves.uphill import uphill
from colony.evolution.organisms import Organisms
from colony.evolution.peak import Errand, Known, Peak, Probe
from colony.evolution.polish import Polish
from colony.evolution.prior import Box, local_prior
from colony.evolution.rules import Rules
from colony.evolution.shape import marginal_sigma, metric_axes, spread_axes
from likelihood.problem import Space, Traits
from likelihood.records import Array
from likelihood.service.evaluator import Evaluator, View

REFRESH = 10
"""Steps between updates of the metric and the anchor, and between looks at the known modes."""
NEWTON_STEPS = 25
PINNED_STEPS = 3
PRECISION = 1e-6
ROUGHNESS = 0.01
"""A peak far below the best is at first polished only to this share of the gap."""
STRAY_STEPS = 40
"""A stray may start on another mode's slope, so it gets this long to climb above it."""
ON_THE_SLOPE = np.array([0.15, 0.38, 0.62, 0.85])


class Cluster(Struct, frozen=True, eq=False, tag="cluster", kw_only=True):
    id: int
    errand: Errand
    organisms: Organisms
    view: View
    known: Known
    scale: Array
    """A first guess of the basin's size along each axis."""
    climb_steps: int = 0
    """The uphill steps still to take."""
    iterations: int = 0
    """The length of its evolution; the polish follows."""
    effort: float = 1.0
    floor: float = -math.inf
    """It gives up if it starts below this."""
    ceiling: float = -math.inf
    """The best value found anywhere, which sets how finely it polishes."""
    steps: int = 0
    refreshed: int = 0
    """The step at which `_refresh` last ran."""
    iteration: int = 0
    epoch: int = 0
    """The partition that last changed its membership."""
    stale: bool = True
    """Whether the organisms' fitness is from another view of the data."""
    first_fitness: float = -math.inf
    heat: float = 1.0
    metric: Array | None = None
    shared_prior: Box | None = None
    newton_steps: int = NEWTON_STEPS
    """Those that it may still take before the evolution strategy takes over."""
    pinned: Array | None = None
    """The axes along which it has jumped. Its first steps let only the others adjust."""
    polish: Polish | None = None
    restarts: int = 0

    @property
    def evolving(self) -> bool:
        return not self.climb_steps and self.iteration < self.iterations

    def axes(self, space: Space) -> Array:
        """The shape of its peak at its heat."""
        if self.metric is None:
            return spread_axes(self.organisms, self.scale, space)
        return metric_axes(self.metric, space, self.heat)

    def own_prior(self, space: Space) -> Box:
        return local_prior(self.organisms, marginal_sigma(self.axes(space)), space)


def advance(
    cluster: Cluster, evaluator: Evaluator, rules: Rules, rng: np.random.Generator
) -> Cluster | Probe | Peak:
    """One step of a cluster that has organisms."""
    evaluator.look(cluster.view)
    if cluster.stale or cluster.steps >= cluster.refreshed + REFRESH:
        return _refresh(cluster, evaluator, rules)
    if cluster.climb_steps and cluster.metric is not None and rules.preset == "adaptive":
        cluster, _, gain = _newton_step(cluster, evaluator)
        return replace(cluster, climb_steps=cluster.climb_steps - 1 if gain > 0.1 else 0)
    if cluster.climb_steps:
        habitat = Habitat(evaluator, rules, cluster.heat, cluster.axes(evaluator.traits.space))
        return replace(
            cluster,
            organisms=uphill(cluster.organisms, habitat, rng),
            climb_steps=cluster.climb_steps - 1,
            steps=cluster.steps + 1,
        )
    if cluster.evolving:
        return _evolve(cluster, evaluator, rules, rng)
    if cluster.metric is not None and cluster.newton_steps:
        return _newton(cluster, evaluator)
    return _polish(cluster, evaluator, rng)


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
    if cluster.errand.kind == "jump":
        gap = abs(cluster.ceiling - cluster.organisms.best_fitness)
        return min(hottest, max(1.0, gap / traits.space.dimension))
    return 1.0 if cluster.errand.kind == "refit" else hottest


def _mode_ahead(cluster: Cluster, evaluator: Evaluator) -> int | None:
    """The known mode on whose slope the elite stands, which there is no need to climb again."""
    kind = cluster.errand.kind
    checks = kind == "explore" or (kind == "stray" and cluster.steps >= STRAY_STEPS)
    if not checks or not len(cluster.known.ids):
        return None
    point, fitness = cluster.organisms.best_point, cluster.organisms.best_fitness
    nearest = cluster.known.nearest(point, 1, evaluator.traits.space)
    if nearest.values[0] < fitness:
        return None
    lowest = valleys.lowest_between(point, nearest.points, ON_THE_SLOPE, evaluator)[0]
    return int(nearest.ids[0]) if lowest >= fitness else None


def _evolve(
    cluster: Cluster, evaluator: Evaluator, rules: Rules, rng: np.random.Generator
) -> Cluster:
    """One iteration of Gair & Porter's section 6: a move chosen at random, then the elite's."""
    traits, organisms = evaluator.traits, cluster.organisms
    evaluator.allowance.reserve(most_evaluations(rules))
    progress = cluster.iteration / cluster.iterations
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
    return replace(
        cluster, organisms=organisms, iteration=cluster.iteration + 1, steps=cluster.steps + 1
    )


def _newton_step(cluster: Cluster, evaluator: Evaluator) -> tuple[Cluster, float, float]:
    """The cluster after its elite's step, with the gain that was predicted and that was made."""
    organisms = cluster.organisms
    metric = evaluator.problem.metric(organisms.best_point)
    assert metric is not None
    stiff = metric
    if cluster.pinned is not None:
        stiff = metric + np.diag(1e8 * cluster.pinned / evaluator.traits.space.widths**2)
    step = newton.step(organisms.best_point, organisms.best_fitness, stiff, evaluator)
    moved = organisms.improve(organisms.elite, step.points, step.fitness)
    cluster = replace(cluster, organisms=moved, metric=metric, steps=cluster.steps + 1)
    return cluster, step.remaining, moved.best_fitness - organisms.best_fitness


def _newton(cluster: Cluster, evaluator: Evaluator) -> Cluster | Probe:
    """Climb by the metric for as long as its predictions come true."""
    traits = evaluator.traits
    cluster, remaining, gain = _newton_step(cluster, evaluator)
    if cluster.pinned is not None:
        settled = cluster.steps >= PINNED_STEPS or gain < 1
        return replace(cluster, pinned=None) if settled else cluster
    tolerance = _tolerance(cluster, traits)
    if remaining <= tolerance and gain <= tolerance:
        return Probe(_peak(cluster, traits), cluster.known, cluster.view)
    stalled = gain < 0.02 * remaining
    heat = min(cluster.heat, max(1.0, remaining))
    return replace(cluster, newton_steps=0 if stalled else cluster.newton_steps - 1, heat=heat)


def _polish(cluster: Cluster, evaluator: Evaluator, rng: np.random.Generator) -> Cluster | Probe:
    traits, organisms = evaluator.traits, cluster.organisms
    state = cluster.polish or polish.start(
        organisms.best_point, cluster.axes(traits.space), cluster.effort
    )
    state, points, fitness = polish.generation(state, evaluator, rng)
    organisms = organisms.improve(organisms.elite, points, fitness)
    cluster = replace(cluster, organisms=organisms, polish=state, steps=cluster.steps + 1)
    tolerance = _tolerance(cluster, traits)
    if not polish.finished(state, tolerance):
        return cluster
    strayed = organisms.best_fitness - max(state.bests) > 3 * max(tolerance, traits.resolution)
    if strayed and cluster.restarts < 2:
        # The offspring settled on a lower hill than the elite's: start again, closer to it.
        axes = cluster.axes(traits.space) / 10 ** (cluster.restarts + 1)
        restarted = polish.start(organisms.best_point, axes)
        return replace(cluster, polish=restarted, restarts=cluster.restarts + 1)
    return Probe(_peak(cluster, traits), cluster.known, cluster.view)


def final_tolerance(value: float, traits: Traits) -> float:
    """How close to its summit a finished mode is."""
    return max(PRECISION, traits.resolution / 30, 1e-14 * abs(value))


def _tolerance(cluster: Cluster, traits: Traits) -> float:
    best = cluster.organisms.best_fitness
    return max(final_tolerance(best, traits), ROUGHNESS * (cluster.ceiling - best))


def _peak(cluster: Cluster, traits: Traits) -> Peak:
    organisms = cluster.organisms
    alive = organisms.best_fitness > -math.inf
    return Peak(
        errand=cluster.errand,
        population=len(organisms),
        point=organisms.best_point,
        value=organisms.best_fitness,
        gain=organisms.best_fitness - cluster.first_fitness if alive else 0.0,
        tolerance=_tolerance(cluster, traits) if alive else math.inf,
        axes=cluster.polish.axes if cluster.polish else np.diag(cluster.scale),
    )
