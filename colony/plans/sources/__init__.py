"""The plan for data that is a sum of sources: find the loudest, subtract it, and look again.

No step waits for the whole colony, only for louder work within the problem's `reach`:

1. A survey founds clusters on the residual, and their peaks are candidates. Faint founders wait
   until louder signals nearby are subtracted, since often they have only caught a part of those.
2. The loudest candidate is confirmed on the current residual. It then contests the place of the
   nearest sources, in case one is a poor fit of the same signal; if it is entangled with one,
   that source is searched for afresh. A candidate that outlasts this becomes a source. A peak
   that is only the remnant of a source, which the model fits badly, is no candidate.
3. A source tries the problem's alternative fits, or else its symmetry jumps. It is refitted
   whenever a neighbour's signal changes.
4. A quiet region is surveyed again, until that has given nothing `patience` times.
"""

from collections.abc import Iterator

import numpy as np
from msgspec.structs import replace

from colony.evolution.founding import Founders
from colony.evolution.purpose import Purpose
from colony.plans.search import Finding
from colony.plans.seeds import Seed
from colony.plans.sources.admission import accept_rival, judge
from colony.plans.sources.fitting import accept_mode, finish_minor_modes, tend
from colony.plans.sources.state import Candidate, SourceColony, State, Version
from colony.plans.sources.work import (
    Work,
    any_near,
    ready,
    signals,
    span_of,
    survey_of,
    under_way,
)
from colony.protocol.cluster import Cluster
from colony.protocol.jobs import Job
from colony.refinement.peak import Peak
from likelihood.errors import InputError
from likelihood.problem import Traits
from likelihood.records import Array
from likelihood.service.evaluator import View

PATIENCE = 2
"""Fruitless surveys of a region before it counts as empty."""
ROUGH_SHARE = 1e-5
"""A peak that will be reappraised is first climbed as if this share of its value were noise."""


class Sources(State, eq=False, kw_only=True, tag="sources"):
    @classmethod
    def check(cls, traits: Traits) -> None:
        if traits.family_axis is None or not np.isfinite(traits.threshold):
            lacking = "a family_axis" if traits.family_axis is None else "a finite threshold"
            raise InputError(
                f"the problem's traits say that it subtracts sources, which needs {lacking}: "
                "sources are told apart on that axis, and from noise by the threshold"
            )

    def next_job(self, colony: SourceColony) -> Job | None:
        if not ready(colony):
            _plan(colony)
        if not (jobs := ready(colony)):
            return None
        job = jobs[0]
        self.waiting = [other for other in self.waiting if other is not job]
        return _launch(colony, job) if isinstance(job, Seed) else job

    def accept(self, colony: SourceColony, outcome: Founders | Peak) -> None:
        source = self.source(outcome.purpose.source)
        if isinstance(outcome, Founders):
            self.waiting += [Seed(group, outcome.purpose) for group in outcome.groups]
            if source is not None and outcome.purpose.kind == "jump":
                source.has_alternatives = bool(outcome.groups)
        elif outcome.purpose.kind in ("explore", "confirm"):
            if outcome.measured and not outcome.remnant and outcome.value > colony.traits.threshold:
                self.candidates.append(Candidate(outcome))
        elif source is not None and outcome.purpose.kind in ("rival", "review"):
            accept_rival(colony, source, outcome)
        elif source is not None:
            accept_mode(colony, source, outcome)

    def findings(self, colony: SourceColony) -> list[Finding]:
        return [
            Finding(colony.archive.of(source.id), source.signal, signals(colony, source.id))
            for source in self.sources
        ] or super().findings(colony)

    def unfinished(self, colony: SourceColony) -> Iterator[tuple[float, Array]]:
        yield from ((each.peak.value, each.peak.point) for each in self.candidates)
        yield from super().unfinished(colony)


def _plan(colony: SourceColony) -> None:
    for source in colony.plan.sources:
        tend(colony, source)
    for candidate in sorted(colony.plan.candidates, key=lambda each: -each.peak.value):
        judge(colony, candidate)
    if not ready(colony):
        _survey_a_quiet_region(colony)
    if not colony.plan.waiting and not any(colony.jobs()):
        finish_minor_modes(colony)


def _survey_a_quiet_region(colony: SourceColony) -> None:
    work = list(under_way(colony))
    settling = [each for each in work if each.kind not in ("survey", "explore")]
    fruitless = [colony.plan.fruitless.get(index, 0) for index in range(len(colony.regions))]
    for index in sorted(range(len(fruitless)), key=fruitless.__getitem__):
        region = colony.regions[index]
        span = span_of(colony, region)
        if fruitless[index] >= (colony.rules.patience or PATIENCE):
            return
        # A first look waits only for sources to settle; a second learns from all nearby work.
        ahead = work if fruitless[index] else settling
        if Work(*span, "survey") not in work and not any_near(colony, ahead, *span):
            colony.plan.fruitless[index] = fruitless[index] + 1
            colony.plan.waiting.append(survey_of(colony, region, Purpose()))
            return


def _launch(colony: SourceColony, seed: Seed) -> Cluster:
    source = colony.plan.source(seed.purpose.source) if seed.purpose.kind == "jump" else None
    data = source and source.jumping_on
    data = data or Version(len(colony.plan.edits), signals(colony, without=seed.purpose.source))
    purpose = replace(seed.purpose, version=data.number)
    modes = colony.archive.of(purpose.source) if purpose.kind in ("jump", "refit") else []
    known = colony.archive.as_known([mode for mode in modes if mode.id != purpose.mode])
    value = max(seed.group.fitness[0], purpose.value_alone) * bool(colony.traits.alternatives_cost)
    known = replace(known, noise=modes[0].noise if modes else ROUGH_SHARE * float(value))
    cluster = replace(seed, purpose=purpose).found(colony, View(data.others), known)
    if purpose.kind == "jump" and modes:
        return replace(cluster, ceiling=modes[0].value)
    if purpose.kind in ("explore", "confirm"):
        return replace(cluster, floor=colony.traits.threshold / 2)
    return cluster
