"""The plan for a likelihood whose peaks are independent: survey, climb, archive, and survey wider.

It is also the `paper` preset's plan, with one founding by gates in place of the surveys.
"""

import numpy as np
from msgspec.structs import replace

from colony.coordination.families import families
from colony.coordination.state import Colony, Seed, seed_at, seeds_of_jumps
from colony.evolution import founding, survey
from colony.evolution.cluster import Cluster, final_tolerance
from colony.evolution.founding import Founders
from colony.evolution.peak import Errand, Peak
from colony.evolution.shape import marginal_sigma
from colony.runtime.messages import Job
from likelihood.service.evaluator import View

PATIENCE = 8
FIRST_DRAWS_PER_AXIS = 48
MOST_DRAWS = 32_768
EFFORT_GROWTH = 1.25
MOST_EFFORT = 8.0
KNOWN_TO_A_CLUSTER = 24
PREDICTING_MODES = 12
POLISHED_IN_FULL = 16
"""Beyond this many modes, low ones are polished roughly until the surveys find no more."""
CROWDED = 64
DRAWS_PER_LETDOWN = 300
FEWEST_LETDOWNS = 16


def next_job(colony: Colony) -> Job | None:
    if not colony.waiting and not any(_holds_up_survey(colony, job) for job in colony.jobs()):
        _plan(colony)
    if not colony.waiting:
        return None
    job = colony.waiting.pop(0)
    return _launch(colony, job) if isinstance(job, Seed) else job


def accept(colony: Colony, outcome: Founders | Peak) -> None:
    if isinstance(outcome, Founders):
        effort = min(MOST_EFFORT, EFFORT_GROWTH ** (colony.surveys - 1))
        colony.waiting += [
            Seed(
                group, Errand("stray" if group.stray else "explore", survey=colony.surveys), effort
            )
            for group in outcome.groups
        ]
    elif outcome.value > colony.traits.threshold:
        _count_letdown(colony, outcome)
        _accept_peak(colony, outcome)


def _count_letdown(colony: Colony, peak: Peak) -> None:
    """Among very many peaks the highest come first: a run of low ones ends a survey's seeds.

    The run that is allowed grows with the surveys, so the low peaks are all climbed in the end.
    """
    modes = colony.archive.modes
    if len(modes) < CROWDED or not peak.population or peak.same_as is not None:
        return
    colony.letdowns = colony.letdowns + 1 if peak.value < modes[0].value - 1 else 0
    if colony.letdowns > max(FEWEST_LETDOWNS, colony.draws / DRAWS_PER_LETDOWN):
        colony.waiting = [job for job in colony.waiting if not isinstance(job, Seed)]
        colony.letdowns = 0


def _holds_up_survey(colony: Colony, job: Job) -> bool:
    """Surveys run one ahead of the clusters, and no further: they learn from the archive."""
    if isinstance(job, Cluster):
        return job.errand.survey < colony.surveys or not colony.archive.modes
    return isinstance(job, survey.Survey)


def _plan(colony: Colony) -> None:
    rules, regions = colony.rules, colony.regions
    if rules.preset == "paper" and not colony.surveys:
        wanted = max(2, rules.organisms // len(regions))
        draws = max(1, colony.first_budget / 4 / len(regions))
        colony.waiting += [founding.begin(region, wanted, draws) for region in regions]
        colony.surveys += 1
    elif rules.preset == "adaptive" and colony.barren[0] < (rules.patience or PATIENCE):
        if colony.barren[0] == 2:
            _finish_rough_modes(colony)
        colony.waiting += [_survey(colony, index) for index in range(len(regions))]
        colony.surveys += 1
        colony.barren[0] += 1
    elif not any(colony.jobs()):
        _finish_rough_modes(colony)


def _finish_rough_modes(colony: Colony) -> None:
    colony.waiting += [
        seed_at(mode.point, Errand("refit", mode=mode.id), marginal_sigma(mode.axes) / 100)
        for mode in colony.archive.modes
        if mode.tolerance > 2 * final_tolerance(mode.value, colony.traits)
    ]


def _survey(colony: Colony, index: int) -> survey.Survey:
    region, archive = colony.regions[index], colony.archive
    usual = region.draws or FIRST_DRAWS_PER_AXIS * archive.dimension
    first = max(1, min(usual, colony.first_budget / 4))
    draws = int(min(MOST_DRAWS, first * 2 ** min(colony.surveys, 20)))
    few = archive.modes if len(archive.modes) <= PREDICTING_MODES else []
    precisions = np.array([np.linalg.inv(mode.axes) for mode in few])
    colony.draws = draws
    job = survey.begin(region, draws, archive.known, precisions, View())
    if colony.barren[0] % 3 == 1:
        # Peaks too low to be among the fittest draws are only seen when every draw is kept.
        draws = min(draws, survey.MOST_SELECTED)
        job = replace(survey.begin(region, draws, archive.known, precisions, View()), share=1.0)
    return job


def _launch(colony: Colony, seed: Seed) -> Cluster:
    archive = colony.archive
    known = archive.known
    if seed.errand.kind == "refit":
        known = archive.as_known([mode for mode in archive.modes if mode.id != seed.errand.mode])
    known = known.nearest(seed.group.points[0], KNOWN_TO_A_CLUSTER, colony.traits.space)
    cluster = colony.found(seed, seed.errand, View(), known)
    if seed.errand.kind == "refit" or len(archive.modes) < POLISHED_IN_FULL:
        return cluster
    return replace(cluster, ceiling=archive.modes[0].value)


def _accept_peak(colony: Colony, peak: Peak) -> None:
    archive = colony.archive
    if not colony.compared(peak, archive.known, View()):
        return
    if (old := archive.get(peak.errand.mode)) is not None:
        if old.value > peak.value + peak.tolerance + colony.traits.resolution:
            return  # Another cluster has bettered the mode while this one refitted it.
        archive.remove(old.id)
    if (twin := archive.get(peak.same_as)) is not None:
        if peak.measured and peak.value > twin.value:
            colony.enter(peak, instead_of=twin.id)
            if peak.value > twin.value + max(1.0, 2 * twin.tolerance):
                colony.barren[0] = 0
        return
    if not peak.measured or _jumped_astray(colony, peak):
        return
    mode = colony.enter(peak, instead_of=peak.errand.mode)
    if len(archive.modes) > colony.rules.max_modes:
        archive.keep(archive.modes[:-1])
        colony.warnings["max_modes"] = (
            f"There are more than max_modes = {colony.rules.max_modes} modes; the best are kept."
        )
    if peak.errand.kind != "refit" and archive.get(mode) is not None:
        colony.barren[0] = 0
        # In a family of sky modes only the best needs following up.
        leads = not colony.traits.subtracts or _leads_its_family(colony, peak)
        if colony.rules.antipodal and peak.jumps is not None and leads:
            errand, scale = Errand("jump", source=mode), marginal_sigma(peak.axes)
            colony.waiting += seeds_of_jumps(peak.jumps, errand, scale, colony.traits.space)


def _leads_its_family(colony: Colony, peak: Peak) -> bool:
    better = (mode for mode in colony.archive.modes if mode.value > peak.value)
    return all(len(families([mode.point, peak.point], colony.traits)) > 1 for mode in better)


def _jumped_astray(colony: Colony, peak: Peak) -> bool:
    """Whether a jump has left its mode's family, or found only a faint echo of it."""
    origin, traits = colony.archive.get(peak.errand.source), colony.traits
    if origin is None or not traits.subtracts:
        return False
    faint = peak.value < origin.value / 2 or peak.on_a_pole(traits.space)
    return faint or len(families([origin.point, peak.point], traits)) > 1
