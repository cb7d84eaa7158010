"""A cluster's state, and the phases that it passes through in order."""

import math
from typing import TypeAlias

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from colony.evolution.founding import Group
from colony.evolution.island import Island
from colony.evolution.organisms import Organisms
from colony.evolution.prior import Box, local_prior
from colony.evolution.purpose import Purpose
from colony.evolution.shape import marginal_sigma, metric_axes, spread_axes
from colony.refinement.ascent import Ascents
from colony.refinement.climbers import Climbers
from colony.refinement.peak import Known
from colony.refinement.polish import Polish
from colony.refinement.taboo import Taboo
from likelihood.problem import Space
from likelihood.records import Array
from likelihood.service.views import View

REFRESH = 10
"""Steps between updates of the metric and the anchor, and between looks at the known modes."""


class Laddering(Struct, frozen=True, eq=False, tag="laddering"):
    """The organisms climb the problem's ladder of easier likelihoods at `centre`."""

    centre: Array
    rung: int = 0
    climbers: Climbers | None = None
    """None until they have stepped onto the first rung."""


class Climbing(Struct, frozen=True, tag="climbing"):
    """The founders go uphill."""

    steps_left: int


class Annealing(Struct, frozen=True, tag="annealing"):
    """Competition and elitism, under a falling heat."""

    iteration: int = 0
    elites_turn: bool = False
    """Whether this iteration's competition is over."""
    reheated_to: float | None = None
    """The heat that a policy has ordered it to cool from, in place of the schedule."""
    record: tuple[int, float] = (0, -math.inf)
    """On an island, the iteration at which the organisms' median last rose, and to what."""
    gains: tuple[float, ...] = ()
    """On an island, what each move has lately gained."""


class Newton(Struct, frozen=True, eq=False, tag="newton"):
    """The elite climbs by the problem's metric, if it has one."""

    steps_left: int = 25
    """Steps that have not converged by then are following a curve, which the polish does better."""
    pinned: Array | None = None
    """The axes along which it has jumped. Its first steps let only the others adjust."""
    last_move: Array | None = None


class Polishing(Struct, frozen=True, tag="polishing"):
    """An evolution strategy takes the elite to the summit."""

    polish: Polish | None = None
    """None until its first generation."""
    restarts: int = 0
    ascents: int = 0


class Ascending(Struct, frozen=True, tag="ascending"):
    """Without a metric, the elite climbs by one that it learns. The polish goes on from there."""

    interrupted: Polishing = Polishing(ascents=1)
    ascent: Ascents | None = None
    steps: int = 0
    since: Array | None = None
    """The place from which its heading is taken."""


Phase: TypeAlias = Laddering | Climbing | Annealing | Newton | Ascending | Polishing


class Cluster(Struct, frozen=True, eq=False, tag="cluster", kw_only=True):
    id: int
    purpose: Purpose
    phase: Phase
    organisms: Organisms
    view: View
    known: Known
    scale: Array
    """A first guess of the basin's size along each axis."""
    shape: Array | None = None
    """Its axes, where more is known of them than that."""
    effort: float = 1.0
    floor: float = -math.inf
    """It gives up if it starts below this."""
    ceiling: float = -math.inf
    """The best value found anywhere, which sets how finely it polishes."""
    enough: float = math.inf
    """Above this it ends unpolished where Newton's steps stall, since better starts will follow."""
    rough: float = 0.0
    """If the budget affords no polish, the tolerance to which it ascends."""
    steps: int = 0
    refreshed: int = 0
    """The step at which its metric and anchor last followed the elite."""
    epoch: int = 0
    """The partition that last changed its membership."""
    stale: bool = True
    """Whether the organisms' fitness is from another view of the data."""
    first_fitness: float = -math.inf
    heat: float = 1.0
    metric: Array | None = None
    shared_prior: Box | None = None
    taboo: Taboo | None = None
    refusals: int = 0
    """The proposals that its local prior has spared an evaluation."""
    reheats: int = 0
    island: Island | None = None

    @property
    def evolving(self) -> bool:
        return isinstance(self.phase, Annealing)

    @property
    def due_for_refresh(self) -> bool:
        return self.stale or self.steps >= self.refreshed + REFRESH

    @property
    def polish(self) -> Polish | None:
        return self.phase.polish if isinstance(self.phase, Polishing) else None

    def bettered(self, organisms: Organisms, mechanism: str) -> "Cluster":
        """With these organisms, and with credit to the mechanism if their elite is fitter."""
        fitter = organisms.best_fitness > self.organisms.fitness.max(initial=-np.inf)
        purpose = self.purpose.helped_by(mechanism) if fitter else self.purpose
        return replace(self.with_organisms(organisms), purpose=purpose)

    def with_organisms(self, organisms: Organisms) -> "Cluster":
        """A polish that has lost or changed its elite starts anew."""
        before, after = (each.fitness.max(initial=-np.inf) for each in (self.organisms, organisms))
        if before == after or not isinstance(self.phase, Polishing | Ascending):
            return replace(self, organisms=organisms)
        restarts = self.phase.restarts if isinstance(self.phase, Polishing) else 0
        return replace(self, organisms=organisms, phase=Polishing(restarts=restarts))

    def axes(self, space: Space) -> Array:
        """The shape of its peak at its heat."""
        if self.metric is None and self.shape is not None:
            return self.shape
        if self.metric is None:
            return spread_axes(self.organisms, self.scale, space)
        return metric_axes(self.metric, space, self.heat)

    def as_group(self, space: Space) -> Group:
        """Its organisms, as founders."""
        organisms = self.organisms
        return Group(organisms.points, organisms.fitness, marginal_sigma(self.axes(space)))

    def own_prior(self, space: Space) -> Box:
        return local_prior(self.organisms, marginal_sigma(self.axes(space)), space)
