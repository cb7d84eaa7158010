"""The plan for a likelihood whose peaks are independent: survey, climb, scout, and look wider."""

import math
from typing import ClassVar

from msgspec import field
from msgspec.structs import replace

from colony.coordination.archive import NEWS, Archived
from colony.coordination.state import Colony
from colony.evolution.founding import Founders, Group
from colony.evolution.mechanisms import (
    ALTRUISM,
    COMPETITION,
    FOUNDING,
    HEAT,
    JUMPS,
    PRIOR_SHARING,
    SCOUTS,
    TEMPERING,
    X_MEANS,
)
from colony.evolution.purpose import Purpose
from colony.evolution.rules import Rules
from colony.plans import relevance, thrift
from colony.plans.heating import Heating, fenced
from colony.plans.independent import POLISHED_IN_FULL, Independent
from colony.plans.mirrors import Mirrors
from colony.plans.scouting import is_of_scouts, recall_spare_scouts, scouting, spare_scouts
from colony.plans.search import OF_HOT_CLUSTERS
from colony.plans.seeds import Seed, seeds_of_ladder
from colony.plans.stopping import RUGGED, Coverage
from colony.plans.swarm import Swarm
from colony.protocol.cluster import Ascending, Cluster, Newton
from colony.protocol.jobs import Job, is_spare
from colony.refinement import survey
from colony.refinement.gradients import GradientCheck
from colony.refinement.peak import Peak, Probe
from colony.refinement.scouts import Scouting
from colony.refinement.symmetries import Mirroring
from likelihood.problem import Region, Traits
from likelihood.service.views import View

FIRST_DRAWS, DRAWS_PER_AXIS, MOST_DRAWS = 64, 16, 32_768
"""A quick first look, and the size beyond which doubling would hold up the clusters."""
HURRIED_DRAWS = 50
"""For each spare worker. A survey of so many takes no longer than a climb."""
EFFORT_GROWTH, MOST_EFFORT = 1.25, 8.0
"""Clusters get more offspring after each survey that found few peaks: those left are harder."""
PREDICTING_MODES = 12
"""The Gaussians of more modes than this predict too little to show a stray."""
CROWDED = 64
"""With this many modes, the highest peaks are climbed first."""
DRAWS_PER_LOW_PEAK, FEWEST_LOW_PEAKS = 300, 16
"""The run of low peaks that ends a survey's seeds."""
BRED_EFFORT = 4.0
"""A bred alias is climbed with more offspring, since a pattern may recur at finer scales."""
SPARE_HEAT, SPARE_AFTER = 0.3, 40_000
"""Heat has this much more of a budget, once a simple problem would have met the rule for stopping.
It seldom pays, but by then little else does."""


class Peaks(Independent, eq=False, kw_only=True, tag="peaks"):
    defaults: ClassVar[Rules] = Rules(rationed=True, thrifty=True, iterations=10, climb_steps=0)

    coverage: Coverage = field(default_factory=Coverage)
    swarm: Swarm = field(default_factory=Swarm)
    heating: Heating = field(default_factory=Heating)
    mirrors: Mirrors = field(default_factory=Mirrors)
    split_off: list[Group] = field(default_factory=list)
    """They start with the next survey's founders. Their parents' peaks are known by then, so those
    that stand on the same hill give up at once."""
    draws: int = 0
    """The size of the latest survey."""
    low_peaks: int = 0
    """In a row."""

    @classmethod
    def unusable(cls, rules: Rules, traits: Traits) -> dict[str, str]:
        reasons = super().unusable(rules, traits)
        return {name: why for name, why in reasons.items() if name not in OF_HOT_CLUSTERS}

    def start(self, traits: Traits) -> None:
        self.waiting += [GradientCheck()] * bool(traits.has_gradient)
        super().start(traits)

    def ending(self, colony: Colony, cut: str | None) -> str:
        """A search that has met its rule, and only went on to use its budget, was not cut short."""
        best = [mode.id for found in self.findings(colony)[:1] for mode in found.modes[:1]]
        met = self.coverage.settled or self.coverage.has_stagnated(colony)
        met &= all(number < colony.archive.next_id for number in best)
        return super().ending(colony, None if met and cut != "stopped" else cut)

    def version(self, colony: Colony) -> object:
        return self.coverage.news_at, {
            m.id for m in colony.archive.modes if self.matters(colony, m)
        }

    def ceiling(self, colony: Colony) -> float:
        return relevance.summit_level(colony)

    def matters(self, colony: Colony, peak: Archived | Peak) -> bool:
        return relevance.matters(colony, peak)

    def missed_basin(self) -> float:
        return self.coverage.missed_basin

    def expect_check(self, colony: Colony) -> None:
        self.coverage.is_checked = True
        self.coverage.weigh(colony)

    def anneals(self, colony: Colony, seed: Seed) -> bool:
        if not colony.rules.rationed or seed.purpose.origin == HEAT:
            return True
        if not thrift.EVOLUTION.is_affordable(colony):
            return False
        alone = not any(cluster.evolving for cluster in colony.clusters())
        return alone and len(seed.group.points) > 1 and self.swarm.affords(colony, COMPETITION)

    def next_job(self, colony: Colony) -> Job | None:
        if not thrift.may_begin_more(colony):
            return None
        swarm, coverage, at_work = self.swarm, self.coverage, self.origins(colony)
        has_budget = coverage.may_find_more(colony, self.budget)
        going_on = has_budget or not coverage.suffices(colony)
        if not going_on and coverage.has_stagnated(colony):
            self.waiting = list(filter(_follows_a_find, self.waiting))
        may_share = PRIOR_SHARING not in at_work and (going_on or swarm.owes_sharing(colony))
        may_share &= thrift.LINES.is_affordable(colony)
        if may_share and (sharing := swarm.sharing(colony, coverage.is_checked)):
            return sharing
        if going_on and self._may_heat(colony, has_budget, at_work.count(HEAT)):
            seed = self.heating.seed(colony, coverage.surveys)
            self.waiting[:0] = [*swarm.breeding(colony, seed.purpose.source), seed]
        if not swarm.affords(colony, ALTRUISM):
            level = self.ceiling(colony)
            self.waiting = [job for job in self.waiting if not _is_low_seed(job, level, ALTRUISM)]
        job = super().next_job(colony)
        if isinstance(job, Cluster) and job.purpose.origin == HEAT:
            return fenced(job, colony)
        return _frugal(job, colony) if isinstance(job, Cluster) else job

    def refit_if_rough(self, colony: Colony, mode: Archived) -> list[Seed]:
        return super().refit_if_rough(colony, mode) if thrift.POLISH.is_affordable(colony) else []

    def refill(self, colony: Colony) -> None:
        """Spare scouts stay out for as long as the search has other work than their own finds."""
        coverage, needed = self.coverage, [job for job in colony.jobs() if not is_spare(job)]
        self._begin_round(colony, needed)
        if self.waiting or not colony.spare_workers:
            return
        goes_on = coverage.may_find_more(colony, self.budget) or not coverage.suffices(colony)
        if any(goes_on or not is_of_scouts(job) for job in needed):
            self.waiting += spare_scouts(colony, self.budget)
        else:
            recall_spare_scouts(colony)

    def _begin_round(self, colony: Colony, at_work: list[Job]) -> None:
        """Queue the next survey with its scouts, or the last refits, if they are due."""
        coverage = self.coverage
        is_held_up = any(self._holds_up_survey(colony, job) for job in at_work)
        if is_held_up and not self._may_hurry(colony):
            return
        if not coverage.settled and coverage.suffices(colony):
            if at_work:
                return
            self.finish_rough_modes(colony, in_full=not coverage.has_stagnated(colony))
            if self.waiting:
                return
            coverage.settled, coverage.followed_up = True, coverage.scouts
        if coverage.settled and not coverage.may_find_more(colony, self.budget):
            return
        if coverage.fruitless == 2 or len(colony.archive.modes) < PREDICTING_MODES:
            self.finish_rough_modes(colony)
        for region in colony.regions:
            self.waiting.append(self._survey(colony, region))
            if colony.archive.modes:
                count = min(coverage.scouts_due(self.draws), thrift.most_scouts(colony))
                self.waiting.append(scouting(colony, region, int(count)))
        coverage.begin_survey()

    def accept(self, colony: Colony, outcome: Founders | Peak) -> None:
        if isinstance(outcome, Founders) and outcome.purpose.origin == X_MEANS:
            self.split_off += outcome.groups
        elif isinstance(outcome, Founders) and outcome.purpose.origin:
            purpose = replace(outcome.purpose, source=None, survey=self.coverage.surveys)
            if purpose.origin == PRIOR_SHARING:
                self.swarm.note_lines(outcome)
            self.mirrors.note(outcome)
            self.coverage.count(outcome)
            effort = BRED_EFFORT if purpose.kind == "pioneer" else 1.0
            self.waiting[:0] = [Seed(group, purpose, effort) for group in outcome.groups]
        elif isinstance(outcome, Founders):
            self.coverage.count(outcome)
            self._queue(colony, outcome)
            self.waiting[:0] = seeds_of_ladder(outcome.groups, colony.traits)
        elif outcome.value > colony.traits.threshold:
            self._count_low_peak(colony, outcome)
            mode = self.archive(colony, outcome)
            if mode is not None:
                self.coverage.weigh(colony)
            if mode is None or not self.matters(colony, mode):
                return
            # All that is shared or compared starts from the best mode.
            if mode is colony.archive.modes[0] and outcome.gain > NEWS:
                self.waiting[:0] = self.refit_if_rough(colony, mode)
            # Among few modes, one that is not at its summit may yet climb on to a known one.
            certain = mode.polished(colony.traits) or len(colony.archive.modes) > POLISHED_IN_FULL
            certain |= not thrift.POLISH.is_affordable(colony)
            if certain and self.coverage.is_news(mode):
                self.swarm.reward(mode, colony.tally.evaluations - self.coverage.news_at)
                self.coverage.credit(mode, colony)
                self.waiting[:0] = self.mirrors.jobs(colony, mode)

    def _may_heat(self, colony: Colony, has_budget: bool, hot_clusters: int) -> bool:
        """One cluster at a time where there are bumps; more, and anywhere, on a budget to spare."""
        modes = len(colony.archive.modes) * colony.rules.own_heat
        modes *= thrift.EVOLUTION.is_affordable(colony)
        if has_budget and (self.coverage.settled or colony.tally.evaluations > SPARE_AFTER):
            has_room = hot_clusters < max(1, colony.capacity - 1)
            return bool(modes) and has_room and self.swarm.affords(colony, HEAT, SPARE_HEAT)
        return modes >= RUGGED and not hot_clusters and self.swarm.affords(colony, HEAT)

    def _queue(self, colony: Colony, founders: Founders) -> None:
        surveys = self.coverage.surveys
        effort = min(MOST_EFFORT, EFFORT_GROWTH ** (surveys - 1 - self.coverage.rich_surveys))
        self.waiting += [Seed(g, Purpose(survey=surveys, origin=X_MEANS)) for g in self.split_off]
        self.split_off = []
        colony.ledger.act(ALTRUISM, founders.bred)
        colony.ledger.charge(ALTRUISM, founders.bred)
        colony.ledger.charge(FOUNDING, -founders.bred)
        for group in founders.groups:
            origin = SCOUTS if founders.scouts else ALTRUISM if group.bred else None
            purpose = Purpose("stray" if group.stray else "explore", survey=surveys, origin=origin)
            self.waiting.append(
                Seed(group, purpose, 1.0 if group.stray or founders.scouts else effort)
            )

    def _count_low_peak(self, colony: Colony, peak: Peak) -> None:
        """The highest peaks come first, so a run of low ones ends a survey's seeds.

        The run that is allowed grows with the surveys, so the low peaks are all climbed in the end.
        """
        modes = colony.archive.modes
        if not peak.population:
            return
        bar = modes[0].value - 1 if len(modes) >= CROWDED else self.ceiling(colony)
        self.low_peaks = self.low_peaks + 1 if peak.value < bar else 0
        if self.low_peaks > max(FEWEST_LOW_PEAKS, self.draws / DRAWS_PER_LOW_PEAK):
            self.waiting = [job for job in self.waiting if not _is_low_seed(job, bar)]
            self.low_peaks = 0

    def _holds_up_survey(self, colony: Colony, job: Job) -> bool:
        """Surveys run one ahead of the clusters, and no further: they learn from the archive."""
        if isinstance(job, Cluster):
            return job.purpose.survey < self.coverage.surveys or not colony.archive.modes
        return isinstance(job, survey.Survey | Scouting)

    def _may_hurry(self, colony: Colony) -> bool:
        """A large pool begins at once the surveys that the rule for stopping will need."""
        is_small = self.draws < HURRIED_DRAWS * colony.spare_workers
        is_small &= self.draws < thrift.SURVEY_SHARE * self.budget
        return is_small and bool(colony.archive.modes) and self.coverage.lacks_surveys

    def _survey(self, colony: Colony, region: Region) -> survey.Survey:
        archive, coverage = colony.archive, self.coverage
        usual = region.draws or FIRST_DRAWS + DRAWS_PER_AXIS * archive.dimension
        first = max(1, min(usual, self.budget / 4))
        most = min(MOST_DRAWS, max(1, thrift.most_draws(colony)))
        self.draws = draws = int(min(most, first * 2 ** min(coverage.surveys, 20)))
        few = len(archive.modes) <= PREDICTING_MODES
        precisions = relevance.precisions(colony, PREDICTING_MODES if few else 0)
        # Peaks too low to be among the fittest draws are only seen when every draw is kept.
        keeps_all = coverage.fruitless % 3 == 1 and bool(archive.modes)
        draws = min(draws, survey.MOST_SELECTED) if keeps_all else draws
        job = survey.begin(region, draws, archive.known, precisions, View(), colony.traits.space)
        searching = coverage.surveys > 1 and not archive.modes
        job = replace(job, searching=searching, breeds=ALTRUISM in colony.policies)
        return replace(job, share=1.0) if keeps_all else job


def _frugal(cluster: Cluster, colony: Colony) -> Cluster:
    """It ascends unless there are bumps to evolve past, and ends there if it cannot polish."""
    is_smooth = colony.rules.thrifty and len(colony.archive.modes) < RUGGED
    may_evolve = not is_smooth and thrift.EVOLUTION.is_affordable(colony)
    if isinstance(cluster.phase, Newton) and not may_evolve:
        rough = 0.0 if thrift.POLISH.is_affordable(colony) else thrift.ROUGH
        return replace(cluster, phase=Ascending(), rough=rough)
    return cluster


def _follows_a_find(job: Seed | Job) -> bool:
    """Whether it completes what has been found, and is no fresh search."""
    if isinstance(job, Seed):
        return job.purpose.kind in ("refit", "jump") or job.purpose.origin in (
            JUMPS,
            PRIOR_SHARING,
            TEMPERING,
        )
    return isinstance(job, Probe | Mirroring)


def _is_low_seed(job: Seed | Job, bar: float, origin: str | None = None) -> bool:
    """A scout's seed, which brings a shape, is never dropped: `missed_basin` rests on it."""
    if not isinstance(job, Seed) or job.purpose.kind != "explore":
        return False
    if origin not in (None, job.purpose.origin):
        return False
    return job.group.shape is None and -math.inf < job.group.fitness[0] < bar
