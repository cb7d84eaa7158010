"""What the plans of a search share: a queue, and the way from a peak to the archive."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np
from msgspec import field
from msgspec.structs import replace

from colony.coordination.archive import NEWS, Archived
from colony.coordination.families import families
from colony.coordination.state import Colony, Finding, Plan
from colony.evolution.founding import Founding, Group
from colony.evolution.mechanisms import ALTRUISM, PRIOR_SHARING, TEMPERING
from colony.evolution.purpose import Purpose
from colony.evolution.rules import Rules
from colony.plans.seeds import Seed, seed_at
from colony.protocol.cluster import Cluster
from colony.protocol.jobs import Job
from colony.refinement.aliases import Breeding
from colony.refinement.chart import points_of
from colony.refinement.peak import NEIGHBOURS, Known, Peak, Probe
from colony.refinement.scouts import Scouting
from colony.refinement.sharing import Sharing
from colony.refinement.survey import Survey
from likelihood.problem import Space, Traits
from likelihood.records import Array
from likelihood.service.views import View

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
SAME_SIGMAS = 2.0
"""A slightly higher point this near to a mode is a better fit of it, and no further mode."""
APART_SIGMAS = 5.0
"""A peak this far from every mode is listed even before a valley has been found between them."""


class Search(Plan, eq=False, kw_only=True):
    """A plan that fills the archive with modes."""

    defaults: ClassVar[Rules] = Rules()
    policies: ClassVar[tuple[object, ...]] = (ALTRUISM, PRIOR_SHARING)
    """Of migration, unless the user names others."""

    waiting: list[Seed | Job] = field(default_factory=list)

    @classmethod
    def check(cls, traits: Traits) -> None:
        """Raise `InputError` if a problem lacks what this plan needs."""

    @classmethod
    def unusable(cls, rules: Rules, traits: Traits) -> dict[str, str]:
        """The settings that cannot act on this problem under these rules, each with the reason."""
        reasons = {}
        if not traits.is_ratio:
            reasons["thermostat_snr"] = "the likelihood is no ratio to noise, so it has no SNR"
        if "nested" not in rules.moves:
            reasons |= dict.fromkeys(("chains", "chain_steps"), 'the move "nested" is not used')
        if rules.heat_schedule:
            reasons |= dict.fromkeys(("own_heat", "heat_index"), "heat_schedule sets the heat")
        if not rules.lasting:
            reasons["islands"] = 'the preset is not "islands"'
        if not rules.recluster:
            reasons["min_clusters"] = "recluster is false"
        return reasons | dict.fromkeys(() if rules.iterations else EVOLUTION, "iterations is 0")

    def start(self, traits: Traits) -> None:
        """Queue a climb from each place that the user holds to be worth one."""
        for point in () if traits.starts is None else traits.starts:
            self.waiting.append(seed_at(point, Purpose(), START_SCALE * traits.space.extents))

    def expect_check(self, colony: Colony) -> None:
        """Take note that the evidence is wanted, and will be checked by a second route."""

    def follow(self, colony: Colony, leads: Array) -> None:
        """Queue a climb from each place where that route has found mass and no mode."""
        purpose, scale = (
            Purpose("stray", origin=TEMPERING),
            START_SCALE * colony.traits.space.extents,
        )
        self.waiting[:0] = [seed_at(point, purpose, scale) for point in leads]

    def awaits(self, origin: str) -> bool:
        return any(isinstance(job, Seed) and job.purpose.origin == origin for job in self.waiting)

    def origins(self, colony: Colony) -> list[str | None]:
        """The mechanism behind each job that is under way, or next in line."""
        jobs = (*colony.jobs(), *self.waiting[: colony.capacity])
        return [job.purpose.origin for job in jobs if isinstance(job, Seed | Cluster | Sharing)]

    def findings(self, colony: Colony) -> list[Finding]:
        """The best unfinished work counts as a mode too, if it beats all the others."""
        modes, space = _with_arrivals(colony, self.waiting), colony.traits.space
        bar = modes[0].value + CLEAR_LEAD if modes else -np.inf
        value, point = max(self.unfinished(colony), key=lambda each: each[0], default=(bar, None))
        if value > bar and point is not None:
            modes = _led_by(space.ordered(point), float(value), modes, colony)
        groups = families([mode.point for mode in modes], colony.traits)
        return [Finding([modes[i] for i in group]) for group in groups]

    def unfinished(self, colony: Colony) -> Iterator[tuple[float, Array]]:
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
                if job.climbs is not None:
                    points = points_of(job.climbs.places, colony.traits.space)
                    yield from zip(job.climbs.values, points, strict=True)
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


def _led_by(point: Array, value: float, modes: list[Archived], colony: Colony) -> list[Archived]:
    """A point above all modes betters a rough one within whose errors it lies, or else is new."""
    space = colony.traits.space
    for mode in modes:
        if value < mode.value + NEWS and _sigmas(mode, point[None], space)[0] < SAME_SIGMAS:
            bettered = replace(mode, point=point, value=value)
            return [bettered, *(other for other in modes if other is not mode)]
    as_wide_as_the_prior = np.diag(space.widths / np.sqrt(12))
    return [Archived(colony.archive.next_id, point, value, as_wide_as_the_prior, np.inf), *modes]


def _sigmas(peak: Archived | Peak, points: Array, space: Space) -> Array:
    """How far the points are from a peak, in its own widths."""
    gaps = space.difference(points, peak.point) / space.widths
    return np.linalg.norm(np.linalg.lstsq(peak.axes / space.widths[:, None], gaps.T)[0], axis=0)


def _with_arrivals(colony: Colony, waiting: list[Seed | Job]) -> list[Archived]:
    """The archive, and the measured peaks far from it that have yet to be probed for valleys."""
    modes, space = list(colony.archive.modes), colony.traits.space
    peaks = [job.peak for job in (*colony.jobs(), *waiting) if isinstance(job, Probe)]
    for number, peak in enumerate(peaks, colony.archive.next_id + 1):
        points = np.array([mode.point for mode in modes])
        is_new = peak.measured and peak.purpose.mode is None
        if is_new and modes and _sigmas(peak, points, space).min() > APART_SIGMAS:
            mode = Archived(number, peak.point, peak.value, peak.axes, np.inf)
            modes.append(replace(mode, credits=peak.purpose.credits))
    return sorted(modes, key=lambda mode: -mode.value)
