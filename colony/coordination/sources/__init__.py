"""The plan for data that is a sum of sources: find the loudest, subtract it, and look again.

No step waits for the whole colony, only for louder work within the problem's `reach`:

1. A survey founds clusters on the residual, and their peaks are candidates. Faint founders wait
   until louder signals nearby are subtracted, since often they have only caught a part of those.
2. The loudest candidate is confirmed on the current residual. It then contests the place of the
   nearest sources, in case one is a poor fit of the same signal; if it is entangled with one,
   that source is searched for afresh. A candidate that outlasts this becomes a source.
3. A source tries its symmetry jumps, and is refitted whenever a neighbour's signal changes.
4. A quiet region is surveyed again, until that has given nothing `patience` times.
"""

import numpy as np
from msgspec.structs import replace

from colony.coordination.sources.admission import accept_rival, judge
from colony.coordination.sources.fitting import accept_mode, finish_minor_modes, tend
from colony.coordination.sources.work import (
    Work,
    any_near,
    ready,
    signals,
    span_of,
    survey_of,
    under_way,
)
from colony.coordination.state import Candidate, Colony, Seed
from colony.evolution.cluster import Cluster
from colony.evolution.founding import Founders
from colony.evolution.peak import Errand, Peak
from colony.runtime.messages import Job
from likelihood.service.evaluator import View

__all__ = ["accept", "next_job", "signals"]

PATIENCE = 2


def next_job(colony: Colony) -> Job | None:
    if not ready(colony):
        _plan(colony)
    if not (jobs := ready(colony)):
        return None
    job = jobs[0]
    colony.waiting = [other for other in colony.waiting if other is not job]
    return _launch(colony, job) if isinstance(job, Seed) else job


def accept(colony: Colony, outcome: Founders | Peak) -> None:
    if isinstance(outcome, Founders):
        colony.waiting += [Seed(group, outcome.errand) for group in outcome.groups]
        return
    source = next((each for each in colony.sources if each.id == outcome.errand.source), None)
    if outcome.errand.kind in ("explore", "confirm"):
        if outcome.measured and outcome.value > colony.traits.threshold:
            colony.candidates.append(Candidate(outcome))
    elif source is not None and outcome.errand.kind in ("rival", "review"):
        accept_rival(colony, source, outcome)
    elif source is not None:
        accept_mode(colony, source, outcome)


def _plan(colony: Colony) -> None:
    for source in colony.sources:
        tend(colony, source)
    for candidate in sorted(colony.candidates, key=lambda each: -each.peak.value):
        judge(colony, candidate)
    if not ready(colony):
        _survey_a_quiet_region(colony)
    if not colony.waiting and not any(colony.jobs()):
        finish_minor_modes(colony)


def _survey_a_quiet_region(colony: Colony) -> None:
    work = list(under_way(colony))
    settling = [each for each in work if each.kind not in ("survey", "explore")]
    for index in np.argsort(colony.barren, kind="stable"):
        region = colony.regions[index]
        span = span_of(colony, region)
        if colony.barren[index] >= (colony.rules.patience or PATIENCE):
            return
        # A first look waits only for sources to settle; a second learns from all nearby work.
        ahead = work if colony.barren[index] else settling
        if Work(*span, "survey") not in work and not any_near(colony, ahead, *span):
            colony.barren[index] += 1
            colony.waiting.append(survey_of(colony, region, Errand()))
            return


def _launch(colony: Colony, seed: Seed) -> Cluster:
    errand = replace(seed.errand, version=len(colony.edits))
    modes = colony.archive.of(errand.source) if errand.kind in ("jump", "refit") else []
    known = colony.archive.as_known([mode for mode in modes if mode.id != errand.mode])
    cluster = colony.found(seed, errand, View(signals(colony, without=errand.source)), known)
    if errand.kind == "jump" and modes:
        return replace(cluster, ceiling=modes[0].value)
    if errand.kind in ("explore", "confirm"):
        return replace(cluster, floor=colony.traits.threshold / 2)
    return cluster
