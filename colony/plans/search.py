"""What the plans of a search share: a queue, and the way from a peak to the archive."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from typing import ClassVar, Literal, NamedTuple

import numpy as np
from msgspec import Struct, field
from msgspec.structs import replace

from colony.coordination.archive import Archived
from colony.coordination.families import families
from colony.coordination.state import Colony
from colony.evolution.founding import Founders, Founding, Group
from colony.evolution.mechanisms import ALTRUISM, PRIOR_SHARING
from colony.evolution.purpose import Purpose
from colony.evolution.rules import Rules
from colony.plans.seeds import Seed, seed_at
from colony.protocol.cluster import Cluster
from colony.protocol.jobs import Job
from colony.refinement.aliases import Breeding
from colony.refinement.peak import NEIGHBOURS, Known, Peak, Probe
from colony.refinement.scouts import Scouting
from colony.refinement.sharing import Sharing
from colony.refinement.survey import Survey
from likelihood.problem import Traits
from likelihood.records import Array
from likelihood.service.evaluator import View

EVOLUTION = (
    "moves",
    "own_heat",
    "heat_index",
    "heat_schedule",
    "elitism",
    "local_priors",
    "recluster",
    "min_clusters",
    "chains",
    "chain_steps",
)
"""The settings that act only while a cluster anneals."""
OF_HOT_CLUSTERS = ("own_heat", "local_priors")
"""Of those, these also switch the hot clusters of a search for plain peaks, and their taboos."""
START_SCALE = 1e-3
"""The first steps from a user's start, in widths of the box: short, so as to stay on its hill."""
CLEAR_LEAD = 0.1
"""Unfinished work is reported if it is this far above the archive, and so is no known mode."""


class Finding(NamedTuple):
    """A family of modes, best first."""

    modes: list[Archived]
    signals: Array = View().signals
    """Those of all sources, if they are subtracted."""
    place: int | None = None
    """Of its own among them."""
    is_open: bool = True
    """False if it is not refitted to the present data."""

    @property
    def signal(self) -> Array | None:
        return None if self.place is None else self.signals[self.place]

    @property
    def others(self) -> Array:
        """The signals that were subtracted when it was fitted."""
        if self.place is None or len(self.signals) == 1:
            return View().signals
        return np.delete(self.signals, self.place, axis=0)


class Search(Struct, eq=False, kw_only=True):
    """A `Plan` that fills the archive."""

    stage: ClassVar[Literal["search", "posterior"]] = "search"
    defaults: ClassVar[Rules] = Rules()
    policies: ClassVar[tuple[str, ...]] = (ALTRUISM, PRIOR_SHARING)
    """Of migration, unless the user names others."""

    budget: float = math.inf
    """The evaluations that the search may come to."""
    waiting: list[Seed | Job] = field(default_factory=list)

    @classmethod
    def check(cls, traits: Traits) -> None:
        """Raise `InputError` if a problem lacks what this plan needs."""

    @classmethod
    def unusable(cls, rules: Rules, traits: Traits) -> dict[str, str]:
        """The settings that cannot act on this problem under these rules, each with the reason."""
        reasons = {}
        if traits.threshold == -math.inf:
            reasons["thermostat_snr"] = "the likelihood is no ratio to noise, so it has no SNR"
        if "nested" not in rules.moves:
            reasons |= dict.fromkeys(("chains", "chain_steps"), 'the move "nested" is not used')
        if rules.heat_schedule:
            reasons |= dict.fromkeys(("own_heat", "heat_index"), "heat_schedule sets the heat")
        if not rules.recluster:
            reasons["min_clusters"] = "recluster is false"
        return reasons | dict.fromkeys(() if rules.iterations else EVOLUTION, "iterations is 0")

    @abstractmethod
    def next_job(self, colony: Colony) -> Job | None: ...

    @abstractmethod
    def accept(self, colony: Colony, outcome: Founders | Peak) -> None: ...

    def start(self, traits: Traits) -> None:
        """Queue a climb from each place that the user holds to be worth one."""
        for point in () if traits.starts is None else traits.starts:
            self.waiting.append(seed_at(point, Purpose(), START_SCALE * traits.space.widths))

    def awaits(self, origin: str) -> bool:
        """Whether a cluster that this mechanism has founded is still without an actor."""
        return any(isinstance(job, Seed) and job.purpose.origin == origin for job in self.waiting)

    def origins(self, colony: Colony) -> list[str | None]:
        """The mechanism behind each job that is under way, or next in line."""
        jobs = (*colony.jobs(), *self.waiting[: colony.capacity])
        return [job.purpose.origin for job in jobs if isinstance(job, Seed | Cluster | Sharing)]

    def ending(self, colony: Colony, cut: str | None) -> str:
        """The reason for stopping, given what has cut the search short, if anything has."""
        if (
            cut is None
            and colony.tally.nan + colony.tally.minus_infinity >= colony.tally.evaluations
        ):
            return "no_finite_value"
        return cut or "converged"

    def version(self, colony: Colony) -> object:
        """Samples stay good for as long as this stays the same."""
        return colony.archive.revision

    def matters(self, colony: Colony, peak: Archived | Peak) -> bool:
        """Whether a peak is worth polishing in full, and a reason to look for more."""
        return True

    def missed_basin(self) -> float | None:
        """The share of the prior that an unfound peak's basin could have, if that is known."""
        return None

    def findings(self, colony: Colony) -> list[Finding]:
        """What would be reported now, with the best unfinished work if that beats the archive."""
        modes = colony.archive.modes
        bar = modes[0].value + CLEAR_LEAD if modes else -np.inf
        value, point = max(self.unfinished(colony), key=lambda each: each[0], default=(bar, None))
        if value > bar and point is not None:
            as_wide_as_the_prior = np.diag(colony.traits.space.widths / np.sqrt(12))
            rough = Archived(
                colony.archive.next_id, point, float(value), as_wide_as_the_prior, np.inf
            )
            modes = [rough, *modes]
        groups = families([mode.point for mode in modes], colony.traits)
        return [Finding([modes[i] for i in group]) for group in groups]

    def unfinished(self, colony: Colony) -> Iterator[tuple[float, Array]]:
        """The best value and point of each piece of work that is under way or waiting."""
        groups: list[Group] = []
        for job in (*colony.jobs(), *self.waiting):
            if isinstance(job, Cluster) and len(job.organisms):
                yield job.organisms.best_fitness, job.organisms.best_point
            elif isinstance(job, Probe):
                yield job.peak.value, job.peak.point
            elif isinstance(job, Survey | Seed):
                groups.append(job.selected if isinstance(job, Survey) else job.group)
            elif isinstance(job, Sharing):
                groups += job.hills
            elif isinstance(job, Breeding):
                groups += [job.best] if job.best else []
            elif isinstance(job, Scouting):
                groups += job.found.groups
            elif isinstance(job, Founding):
                groups += [job.admitted, job.runners_up]
        yield from ((group.fitness[0], group.points[0]) for group in groups if len(group.fitness))

    def reconcile(self, colony: Colony, peak: Peak, modes: Known, view: View) -> bool:
        """Whether a peak's identity holds for these modes as they now stand; if not, probe again.

        While a cluster climbs, others add, move and remove modes, and only a likelihood can tell
        whether the peak is one of them.
        """
        archive, space = colony.archive, colony.traits.space
        others = modes if peak.purpose.mode is None else modes.without([peak.purpose.mode])
        nearest = others.neighbours(peak.point, peak.value, NEIGHBOURS, space)
        twin = archive.get(peak.same_as)
        if twin is not None:
            moves_it = peak.measured and peak.value > twin.value
            if not moves_it or nearest.ids[:1].tolist() in ([], [twin.id]):
                return True
            # The twin lay on this peak's slope, and the summit may be archived already.
            archive.remove(twin.id)
            peak = replace(peak, compared=())
            nearest = nearest.without([twin.id])
        elif peak.same_as is None:
            nearest = nearest.without(peak.compared)
            if not len(nearest.ids) or not peak.measured:
                return True
        elif not peak.measured and peak.purpose.kind in ("explore", "stray", "pioneer"):
            return True  # It gave up on the slope, far from any summit.
        self.waiting.insert(0, Probe(replace(peak, population=0, same_as=None), nearest, view))
        return False
