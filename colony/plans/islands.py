"""The island model: a fixed set of clusters that evolve for the whole run.

Islands never stop to climb. Their organisms are sorted into hills, which further actors climb and
archive. An island that has settled on one hill is drawn afresh, and keeps its identity.
"""

import math
from typing import ClassVar

import numpy as np
from msgspec import field
from msgspec.structs import replace

from colony.coordination.archive import NEWS
from colony.coordination.state import Colony
from colony.evolution.founding import Founders, Group, fittest
from colony.evolution.mechanisms import CLIMBS
from colony.evolution.purpose import Purpose
from colony.evolution.rules import Rules
from colony.evolution.shape import spread_axes
from colony.plans.paper import Paper
from colony.plans.seeds import Seed
from colony.protocol.cluster import Cluster
from colony.protocol.jobs import Job
from colony.refinement import survey
from colony.refinement.peak import Peak
from likelihood.problem import Traits
from likelihood.service.evaluator import View

CLIMBING_SHARE = 0.3
"""Of the evaluations, for the hills that islands still evolve on."""
PATIENCE = 3
"""Without a budget, it ends once each island has settled so often with no new peak."""
FLOOR = 1e-9
"""In widths of the box: the first steps of a climb from organisms that all coincide."""


class Islands(Paper, eq=False, kw_only=True, tag="islands"):
    defaults: ClassVar[Rules] = Rules(
        lasting=True,
        clusters=8,
        organisms=20,
        climb_steps=0,
        round_length=10,
        moves=("differential",),
        elitism=False,
        local_priors=False,
        recluster=False,
    )
    policies: ClassVar[tuple[str, ...]] = ("islands",)

    due: list[int] = field(default_factory=list)
    """The islands that are to be drawn afresh."""
    eras: dict[int, int] = field(default_factory=dict)
    """For each island. One that is drawn afresh joins the latest era, or else begins the next."""
    fruitless: int = 0
    """How often an island has settled since the last new peak."""

    @classmethod
    def unusable(cls, rules: Rules, traits: Traits) -> dict[str, str]:
        reasons = super().unusable(rules, traits)
        del reasons["patience"]
        return reasons

    def next_job(self, colony: Colony) -> Job | None:
        if not self.founded:
            self.founded, self.due = True, list(range(colony.rules.clusters))
            colony.clusters_founded += len(self.due)
        if self.due:
            return self._drawn(colony, self.due.pop(0))
        return super().next_job(colony)

    def accept(self, colony: Colony, outcome: Founders | Peak) -> None:
        number = outcome.purpose.island
        if number is not None and isinstance(outcome, Founders):
            colony.retired += len(outcome.groups[0].points)
            self._sort(colony, outcome.groups[0])
        elif isinstance(outcome, Founders):
            self.waiting[:0] = [Seed(group, _climbing(outcome.purpose)) for group in outcome.groups]
        elif number is None and outcome.value > colony.traits.threshold:
            before = {mode.id: mode.value for mode in colony.archive.modes}
            mode = self.archive(colony, outcome)
            if mode is not None and mode.value > before.get(mode.id, -math.inf) + NEWS:
                self.fruitless = 0
        if number is not None and number + 1 not in colony.disbanded:
            self.fruitless += 1
            self.due += [number] * self._goes_on(colony)

    def note_round(self, colony: Colony) -> None:
        """The fittest island's hills are climbed, as far as climbs are not yet too costly."""
        islands = [each for each in colony.clusters() if each.island and len(each.organisms)]
        is_free = not self.waiting and colony.free_post() is not None
        if islands and is_free and colony.within_share(CLIMBS, CLIMBING_SHARE):
            organisms = islands[colony.rounds % len(islands)].organisms
            scale = np.diag(
                spread_axes(organisms, FLOOR * colony.traits.space.widths, colony.traits.space)
            )
            self._sort(colony, Group(organisms.points, organisms.fitness, scale))

    def _goes_on(self, colony: Colony) -> bool:
        if self.budget < math.inf and not colony.rules.patience:
            return True
        return self.fruitless < (colony.rules.patience or PATIENCE) * colony.rules.clusters

    def _drawn(self, colony: Colony, number: int) -> Cluster:
        rules, space = colony.rules, colony.traits.space
        latest = max(self.eras.values(), default=0)
        era = self.eras[number] = latest + (self.eras.get(number) == latest)
        island = rules.islands[number % len(rules.islands)]
        region = colony.regions[(number + era) % len(colony.regions)]
        points = space.draw(island.organisms or rules.organisms, colony.rng, region)
        group = Group(points, np.full(len(points), -np.inf), FLOOR * space.widths)
        seed = Seed(group, Purpose(island=number, version=era))
        return replace(seed.found(colony, View(), colony.archive.known[:0]), island=island)

    def _sort(self, colony: Colony, group: Group) -> None:
        """Queue the sorting of some organisms into hills."""
        space, known = colony.traits.space, colony.archive.known
        job = survey.begin(colony.regions[0], 1, known, np.empty(0), View(), space)
        ranked = fittest(
            replace(job.selected, scale=group.scale), group.points, group.fitness, len(group.points)
        )
        if len(ranked.points):
            self.waiting.append(
                replace(job, selected=ranked, drawn=1, purpose=Purpose(origin=CLIMBS))
            )


def _climbing(purpose: Purpose) -> Purpose:
    """A policy's cluster explores like any other, and is shown to the policies."""
    return replace(purpose, kind="pioneer") if purpose.origin == CLIMBS else purpose
