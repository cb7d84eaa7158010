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
from colony.plans.paper import Paper
from colony.plans.seeds import Seed, seed_at
from colony.protocol.cluster import Cluster
from colony.protocol.jobs import Job
from colony.refinement import survey
from colony.refinement.peak import Peak
from likelihood.problem import Traits
from likelihood.service.views import View

CLIMBING_SHARE = 0.3
"""Of the evaluations, for the hills that islands still evolve on."""
MOST_HILLS, NARROWING = 2, 100
"""Of one sorting; and by how much their ascents' first steps are shortened, to stay on the hill."""
EFFORT = 2.0
"""A wide climb has so many times the usual offspring."""
PATIENCE = 3
"""Without a budget, it ends once each island has settled so often with no new peak."""
DRAWS_WHILE_DEAD = 200_000
"""Until then, an island whose draws meet nothing finite has not settled."""
FLOOR = 1e-9
"""In widths of the box: the first steps of a climb from organisms that all coincide."""


class Islands(Paper, eq=False, kw_only=True, tag="islands"):
    defaults: ClassVar[Rules] = Rules(
        lasting=True,
        clusters=8,
        organisms=20,
        climb_steps=0,
        round_length=10,
        moves=("differential", "axial"),
        elitism=False,
        local_priors=False,
        recluster=False,
    )
    policies: ClassVar[tuple[object, ...]] = ({"policy": "islands", "rate": 1.0},)

    due: list[int] = field(default_factory=list)
    """The islands that are to be drawn afresh."""
    eras: dict[int, int] = field(default_factory=dict)
    """For each island. One that is drawn afresh joins the latest era, or else begins the next."""
    fruitless: int = 0
    """How often an island has settled since the last new peak."""

    @classmethod
    def unusable(cls, rules: Rules, traits: Traits) -> dict[str, str]:
        reasons = super().unusable(replace(rules, iterations=1), traits)
        del reasons["patience"]
        reasons |= dict.fromkeys(("recluster", "min_clusters"), "islands keep their identity")
        if rules.heat_schedule:
            return reasons
        heats = "own_heat", "heat_index", "thermostat_snr"
        return reasons | dict.fromkeys(heats, "an island's heat is set by islands")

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
        elif isinstance(outcome, Founders) and outcome.purpose.origin == CLIMBS:
            self.waiting[:0] = map(_ascent, outcome.groups[:MOST_HILLS])
        elif isinstance(outcome, Founders):
            super().accept(colony, outcome)
        elif number is None and outcome.value > colony.traits.threshold:
            before = {mode.id: mode.value for mode in colony.archive.modes}
            mode = self.archive(colony, outcome)
            if mode is not None and mode.value > before.get(mode.id, -math.inf) + NEWS:
                self.fruitless = 0
        if number is not None and number + 1 not in colony.disbanded:
            is_alive = isinstance(outcome, Founders)
            self.fruitless += is_alive or colony.tally.evaluations > DRAWS_WHILE_DEAD
            self.due += [number] * self._goes_on(colony)

    def note_round(self, colony: Colony) -> None:
        """One island's hills are ascended. A wide climb from the fittest sees past small bumps."""
        islands = [each for each in colony.clusters() if each.island and not each.stale]
        is_free = not self.waiting and colony.free_post() is not None
        if islands and is_free and colony.within_share(CLIMBS, CLIMBING_SHARE):
            best = max(islands, key=lambda each: each.organisms.best_fitness)
            space, purpose = colony.traits.space, Purpose("pioneer", survey=1, origin=CLIMBS)
            elite = seed_at(best.organisms.best_point, purpose, best.as_group(space).scale)
            self.waiting.append(replace(elite, effort=EFFORT))
            self._sort(colony, islands[colony.rng.integers(len(islands))].as_group(space))

    def ceiling(self, colony: Colony) -> float:
        return colony.archive.modes[0].value if colony.archive.modes else -math.inf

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
        nobody = replace(job.selected, scale=group.scale)
        ranked = fittest(nobody, group.points, group.fitness, len(group.points))
        job = replace(job, selected=ranked, drawn=1, purpose=Purpose(origin=CLIMBS))
        self.waiting += [job] * bool(len(ranked.points))


def _ascent(hill: Group) -> Seed:
    purpose = Purpose("stray", survey=1, origin=CLIMBS)
    return Seed(replace(hill, scale=hill.scale / NARROWING), purpose)
