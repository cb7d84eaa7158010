"""The plan for data that is a sum of sources: find the loudest, subtract it, and look again.

No step waits for the whole colony, only for louder work within the problem's `reach`:

1. A survey founds clusters on the residual, and their peaks are candidates. Faint founders wait
   until louder signals nearby are subtracted, since often they have only caught a part of those.
2. The loudest candidate is confirmed on the current residual. It then contests the place of the
   nearest sources, in case one is a poor fit of the same signal; if it is entangled with one,
   that source is searched for afresh. A candidate that outlasts this becomes a source. A peak
   that is only the remnant of a source, which the model fits badly, is no candidate.
3. A source goes through the phases in `life.py`, which find its modes and keep it well fitted.
4. A quiet region is surveyed again, until that has given nothing `patience` times.
5. In the end a faint source beside a loud one must show that it is no piece of that.
6. Then each source may be reheated, as in `populations.py`.
"""

from collections.abc import Iterator

import numpy as np
from msgspec.structs import replace

from colony.coordination.state import Colony
from colony.evolution.founding import Founders
from colony.evolution.mechanisms import LADDER
from colony.evolution.purpose import Purpose
from colony.plans.search import START_SCALE, Finding
from colony.plans.seeds import Seed, seed_at
from colony.plans.sources.admission import accept_rival, judge, retry_pieces
from colony.plans.sources.carrying import carry_over, refine_next
from colony.plans.sources.fitting import accept_mode, advance, climb_again, finish_minor_modes
from colony.plans.sources.places import is_open
from colony.plans.sources.populations import accept_population, reheat
from colony.plans.sources.state import Candidate, SourceColony, State
from colony.plans.sources.work import Agenda, Work, ready, survey_of
from colony.posterior.reheating import Reheated
from colony.protocol.cluster import Cluster
from colony.protocol.jobs import Job
from colony.refinement.peak import Peak
from likelihood.errors import InputError
from likelihood.problem import Traits
from likelihood.records import Array
from likelihood.service.views import View

PATIENCE = 2
"""Fruitless surveys of a region before it counts as empty."""
ROUGH_SHARE = 1e-4
"""A peak that will be reappraised is first climbed as if this share of its value were noise."""
CERTAIN = 1.1
"""In thresholds. Among many peaks, the first that is this high only has to show the way. A lower
one is polished, since that decides whether it is a source at all."""


class Sources(State, eq=False, kw_only=True, tag="sources"):
    @classmethod
    def check(cls, traits: Traits) -> None:
        if traits.family_axis is None or not traits.is_ratio:
            lacking = "a family_axis" if traits.family_axis is None else "a finite threshold"
            raise InputError(
                f"the problem subtracts sources, which needs {lacking}: "
                "sources are told apart on that axis, and from noise by the threshold"
            )

    def start(self, traits: Traits) -> None:
        """A user's start is confirmed at once, where an explorer would wait for the surveys."""
        for point in () if traits.starts is None else traits.starts:
            scale = START_SCALE * traits.space.extents
            self.waiting.append(seed_at(point, Purpose("confirm"), scale))

    def next_job(self, colony: SourceColony) -> Job | None:
        if (job := next(ready(colony), None)) is None:
            _plan(colony)
            if (job := next(ready(colony), None)) is None:
                return None
        self.waiting = [other for other in self.waiting if other is not job]
        return _launch(colony, job) if isinstance(job, Seed) else job

    def accept(self, colony: SourceColony, outcome: Founders | Peak | Reheated) -> None:
        if isinstance(outcome, Reheated):
            accept_population(colony, outcome)
            return
        if (source := self.source(outcome.purpose.source)) is not None:
            self.due.add(source.id)
        if isinstance(outcome, Founders):
            self.waiting += [Seed(group, outcome.purpose) for group in outcome.groups]
            if source is not None and outcome.purpose.kind == "jump":
                are_modes = outcome.groups and outcome.purpose.origin != LADDER
                source.phase = "reappraised" if are_modes else "likely_jumps"
        elif outcome.purpose.kind in ("explore", "confirm"):
            if outcome.measured and not outcome.remnant and outcome.value > colony.traits.threshold:
                self.candidates.append(Candidate(outcome))
        elif source is not None and outcome.purpose.kind in ("rival", "review"):
            accept_rival(colony, source, outcome)
        elif source is not None:
            accept_mode(colony, source, outcome)

    def findings(self, colony: SourceColony) -> list[Finding]:
        found = [
            Finding(colony.archive.of(s.id), self.signals(), place, is_open(colony, s), s.cooled)
            for place, s in enumerate(self.sources)
        ]
        return found or super().findings(colony)

    def reopen(self, colony: Colony, traits: Traits, since: float, until: float = np.inf) -> None:
        """Go on with data that has grown, and bears on the family axis from `since` to `until`."""
        carry_over(colony, traits, since, until)

    def unfinished(self, colony: SourceColony) -> Iterator[tuple[float, Array]]:
        yield from ((each.peak.value, each.peak.point) for each in self.candidates)
        yield from super().unfinished(colony)


def _plan(colony: SourceColony) -> None:
    plan, agenda = colony.plan, Agenda(colony)
    for number in sorted(plan.due):
        if (source := plan.source(number)) is not None and is_open(colony, source):
            advance(colony, source, agenda)
        else:
            plan.due.discard(number)
    for candidate in sorted(plan.candidates, key=lambda each: -each.peak.value):
        judge(colony, candidate, agenda)
    if not plan.carried and not any(ready(colony)):
        _survey_a_quiet_region(colony, agenda)
    for last_resort in refine_next, retry_pieces, climb_again, finish_minor_modes, reheat:
        if not plan.waiting and not any(colony.jobs()):
            last_resort(colony)


def _survey_a_quiet_region(colony: SourceColony, agenda: Agenda) -> None:
    regions = colony.plan.regions(colony)
    for fruitless in range(colony.rules.patience or PATIENCE):
        for index in np.flatnonzero(regions[:, 2] == fruitless):
            own = Work(regions[index, 0], regions[index, 1], "survey")
            # A first look waits only for sources to settle; a second learns from all nearby work.
            if not any(
                fruitless or work == own or work.kind not in ("survey", "explore")
                for work in agenda.near(own.low, own.high)
            ):
                colony.plan.count_surveys(colony, int(index), fruitless + 1)
                colony.plan.waiting.append(survey_of(colony, colony.regions[index], Purpose()))
                return


def _launch(colony: SourceColony, seed: Seed) -> Cluster:
    source = colony.plan.source(seed.purpose.source) if seed.purpose.kind == "jump" else None
    data = (source and source.jumping_on) or colony.plan.seen_by(seed.purpose.source)
    purpose = replace(seed.purpose, version=data.number)
    modes = colony.archive.of(purpose.source) if purpose.kind in ("jump", "refit") else []
    known = colony.archive.as_known([mode for mode in modes if mode.id != purpose.mode])
    value = max(seed.group.fitness[0], purpose.value_alone) * bool(colony.traits.alternatives_cost)
    known = replace(known, noise=modes[0].noise if modes else ROUGH_SHARE * float(value))
    cluster = replace(seed, purpose=purpose).found(colony, View(data.others), known)
    if purpose.kind == "jump" and modes:
        return replace(cluster, ceiling=modes[0].value)
    if purpose.kind in ("explore", "confirm"):
        traits = colony.traits
        is_rugged = traits.alternatives_cost and traits.mode_depth < np.inf
        enough = CERTAIN * traits.threshold if is_rugged else np.inf
        return replace(cluster, floor=traits.promising * traits.threshold, enough=enough)
    return cluster
