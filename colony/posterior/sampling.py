"""A job: all the modes of one group, advanced in turn so that a stop leaves each an estimate.

In front of a pool, batches of all modes are under way at once, and each is taken in when it ends.
"""

import math
from collections.abc import Iterable, Mapping
from functools import partial

import numpy as np
from msgspec import Struct
from msgspec.structs import replace
from numpy.random import Generator

from colony.posterior import valleys
from colony.posterior.domains import Domains
from colony.posterior.draws import Draws, absorb, draw, evaluate
from colony.posterior.mode import SCOUT_DRAWS, ModeSampler, begin, returning, widened
from colony.posterior.outcome import Sampled, SampledMode, report, unsampled
from colony.posterior.quotas import LOG_NEGLIGIBLE, Quota, highest_log_evidence, quotas
from colony.posterior.review import review
from colony.posterior.survey import survey
from colony.posterior.target import Density, Target, log_orderings, log_prior_volume
from colony.posterior.tempering import Cooled
from colony.posterior.verdict import Verdict, judge, neglected
from likelihood.problem import Space
from likelihood.service.evaluator import Evaluator

WARM_UP_SHARE = 0.6
"""Of a mode's draws: the most that warm-up may take, and about what it does take."""
SURVEYED_TOGETHER = 32
SPARE_SHARE = 0.1
"""Of the budget. Draws beyond a round's plan are made only while fewer follow the oldest batch."""
MOST_NEGLECTED, MOST_RETURNS = 0.04, 3
"""A mode that neglects more of the check's particles goes back for them, at most so often."""


class Sampling(Struct, frozen=True, eq=False, tag="sampling"):
    """A job's whole state."""

    targets: tuple[Target, ...]
    """Highest first."""
    effective_samples: int
    exhaustive: bool = False
    """Whether even the modes that cannot matter are sampled."""
    modes: tuple[ModeSampler, ...] = ()
    """For the targets that have been surveyed."""
    log_volume: float = 0.0
    log_volume_error: float = 0.0
    frozen: bool = False
    """Whether recording has begun, after which no claim changes."""
    progress: float = 0.0
    """How far the job has come, from 0 to 1. It never falls."""
    inherited: Sampled | None = None
    """What a checkpoint of format 1 had sampled. It stands in until recording begins."""
    cooled: Cooled | None = None
    """The second route's population, which shapes the first proposals and judges the outcome."""
    space: Space | None = None
    """It is set when that population has been shared out among the modes."""
    budget: float = math.inf
    """About the evaluations that it can count on."""
    under_way: tuple[Draws, ...] = ()
    is_source: bool = False
    """Whether its modes are those of one source among several that add up."""

    @property
    def quotas(self) -> list[Quota]:
        """Those of its `modes`."""
        return quotas(self.modes, self.effective_samples, self.exhaustive, self.is_source)


def plan(
    targets: Iterable[Target],
    effective_samples: int,
    exhaustive: bool = False,
    cooled: Mapping[int, Cooled] | None = None,
    budget: float = math.inf,
    additive: bool = False,
) -> list[Sampling]:
    """One independent job for each group of `targets`, which may have a `cooled` population.

    If they are `additive`, each group is a source.
    """
    groups: dict[int, list[Target]] = {}
    for target in sorted(targets, key=lambda target: -target.log_likelihood):
        groups.setdefault(target.group, []).append(target)
    return [
        Sampling(
            tuple(own),
            effective_samples,
            exhaustive,
            cooled=(cooled or {}).get(group),
            budget=budget / len(groups),
            is_source=additive,
        )
        for group, own in groups.items()
    ]


def advance(job: Sampling, evaluator: Evaluator, rng: Generator) -> Sampling | Sampled:
    """A step of at most about 1,000 evaluations. If `BudgetSpent` is raised, `job` still stands."""
    count = len(job.modes)
    if not job.frozen and count < len(job.targets) and _may_matter(job, job.targets[count]):
        return _with_next_mode(job, evaluator, rng)
    if job.cooled and job.space is None:
        return _shared_out(job, job.cooled, evaluator.traits.space, rng)

    allowed = job.quotas
    for index, mode in enumerate(job.modes):
        if mode.left <= 0 and mode.stage != "joined":
            job = _review(job, index, allowed[index], evaluator, rng)
            is_ready = mode.warming and job.modes[index].stage == "recording"
            has_room = mode.spent < WARM_UP_SHARE * allowed[index].limit
            has_room &= mode.returns < MOST_RETURNS
            return _heeding_the_check(job, index, rng) if is_ready and has_room else job
    for draws in job.under_way:
        mode = job.modes[draws.mode]
        if evaluator.is_ready(partial(evaluate, draws, mode, evaluator)):
            job = replace(job, under_way=tuple(each for each in job.under_way if each is not draws))
            if mode.stage == "joined":
                return job
            wanted, domains = allowed[draws.mode].wanted, _domains(job, evaluator.traits.space)
            return _with(job, draws.mode, absorb(mode, draws, wanted, domains, evaluator, rng))
    shares = list(map(Quota.share_done, allowed, job.modes))
    unfinished = [index for index, share in enumerate(shares) if share < 1]
    if not (unfinished or job.under_way):
        return conclude(job, stopped=False)
    warming = [index for index in unfinished if job.modes[index].warming]
    if not job.frozen and not any(allowed[i].may_claim(job.modes[i]) for i in warming):
        job = replace(job, frozen=True, inherited=None)
    recorded = np.average(shares, weights=[quota.wanted for quota in allowed])
    done = WARM_UP_SHARE * (1 - len(warming) / count) + (1 - WARM_UP_SHARE) * recorded
    job = replace(job, progress=max(job.progress, min(float(done), 1.0)))
    return _drawing(job, unfinished if job.frozen else warming, allowed, evaluator, rng)


def _with_next_mode(job: Sampling, evaluator: Evaluator, rng: Generator) -> Sampling:
    count, top = len(job.modes), job.targets[0].log_likelihood
    if not count % SURVEYED_TOGETHER:
        following = job.targets[count : count + SURVEYED_TOGETHER]
        evaluator.prepare(partial(survey, t, evaluator) for t in following if _may_matter(job, t))
    peers = sum(each.log_likelihood > top + LOG_NEGLIGIBLE for each in job.targets)
    mode = begin(job.targets[count], count, job.budget / max(peers, 1), evaluator, rng)
    if not count:
        log_volume, error = log_prior_volume(evaluator, rng)
        log_volume -= log_orderings(evaluator.traits.space)
        job = replace(job, log_volume=log_volume, log_volume_error=error)
    return replace(job, modes=(*job.modes, mode))


def _drawing(
    job: Sampling, turns: list[int], allowed: list[Quota], evaluator: Evaluator, rng: Generator
) -> Sampling:
    """Make the next batch of the mode whose turn it is, or wait for those that are under way.

    While a round waits for its last values, spare workers draw more from its proposals.
    """
    out, left = [0] * len(job.modes), [mode.left for mode in job.modes]
    for draws in job.under_way:
        out[draws.mode] += len(draws.offsets)
        left[draws.mode] -= len(draws.offsets) * (draws.round == job.modes[draws.mode].round)
    ahead = sum(len(draws.offsets) for draws in job.under_way[1:])
    if ahead > SPARE_SHARE * job.budget or any(left[index] > 0 for index in turns):
        turns = [index for index in turns if left[index] > 0]
    if job.under_way and not (turns and evaluator.room > 0):
        evaluator.wait()
        return job
    spent = [mode.spent + count for mode, count in zip(job.modes, out, strict=True)]
    index = min(turns, key=lambda i: (job.frozen and allowed[i].minor, allowed[i].turn(spent[i])))
    spare = max(evaluator.room, job.modes[index].scaled(SCOUT_DRAWS))
    mode, draws = draw(job.modes[index], index, left[index], spare, rng)
    return replace(_with(job, index, mode), under_way=(*job.under_way, draws))


def conclude(job: Sampling, stopped: bool = True) -> Sampled:
    """What there is of a job, which by default has been `stopped` early."""
    if job.inherited and stopped:
        return job.inherited
    modes: list[SampledMode] = []
    for mode, quota in zip(job.modes, job.quotas, strict=True):
        if mode.stage == "joined":
            modes.append(unsampled(mode.target, "joined", job.targets[mode.host].mode))
        else:
            modes.append(report(mode, quota, job.log_volume))
    for target in job.targets[len(modes) :]:
        known = any(mode.known for mode in job.modes)
        low = job.frozen or (known and not _may_matter(job, target))
        modes.append(unsampled(target, "low" if low else "unreached"))
    met = max((mode.pool.rows[:, -1].max() for mode in job.modes if mode.known), default=-math.inf)
    rise = float(met - max((mode.claim.height for mode in job.modes), default=0.0))
    return Sampled(
        job.targets[0].group,
        tuple(modes),
        job.log_volume_error,
        rise,
        _verdict(job, modes),
        job.log_volume,
    )


def _shared_out(job: Sampling, cooled: Cooled, space: Space, rng: Generator) -> Sampling:
    """Widen each mode to the particles in its domain."""
    job = replace(job, space=space)
    owners = _domains(job, space).share_out(cooled.points, cooled.levels)
    for index in np.unique(owners).tolist():
        mode, own = job.modes[index], owners == index
        offsets = space.difference(cooled.points[own], mode.target.point)
        worth = cooled.independent / len(owners)
        job = _with(job, index, widened(mode, offsets, cooled.levels[own], worth, rng))
    return job


def _heeding_the_check(job: Sampling, index: int, rng: Generator) -> Sampling:
    """A mode that is about to record warms up again if it would neglect many of its particles."""
    if not (job.cooled and job.space and len(job.cooled.points)):
        return job
    mode, cooled, space = job.modes[index], job.cooled, job.space
    total = np.logaddexp.reduce([each.estimate.log_evidence for each in job.modes if each.known])
    owners = _domains(replace(job, frozen=True), space).owners(cooled.points, cooled.levels, -1)
    lost = neglected(mode, float(total), cooled, space) & (owners == index)
    if cooled.weights @ lost < MOST_NEGLECTED:
        return job
    offsets = space.difference(cooled.points[lost], mode.target.point)
    return _with(job, index, returning(mode, offsets, rng))


def _verdict(job: Sampling, reported: list[SampledMode]) -> Verdict | None:
    logs = [mode.estimate.log_evidence for mode in reported]
    if not (job.cooled and job.space and np.isfinite(logs).any()):
        return None
    # The modes lie in one ordering of any blocks, whereas the population's evidence is of all.
    orderings = log_orderings(job.space)
    total = float(np.logaddexp.reduce(np.extract(np.isfinite(logs), logs))) + job.log_volume
    cooled = replace(job.cooled, log_evidence=job.cooled.log_evidence - orderings)
    verdict = judge([mode for mode in job.modes if mode.known], total, cooled, job.space)
    return replace(verdict, log_evidence=verdict.log_evidence - job.log_volume)


def _with(job: Sampling, index: int, mode: ModeSampler) -> Sampling:
    return replace(job, modes=(*job.modes[:index], mode, *job.modes[index + 1 :]))


def _domains(job: Sampling, space: Space) -> Domains:
    return Domains(
        [mode.claim for mode in job.modes], [mode.host for mode in job.modes], space, job.frozen
    )


def _may_matter(job: Sampling, target: Target) -> bool:
    """A mode's evidence is below its peak's likelihood, whatever its shape and the prior."""
    bar, highest = job.targets[0].log_likelihood, highest_log_evidence(job.modes)
    if highest > -math.inf:
        bar = min(bar, highest - job.log_volume)
    return job.exhaustive or target.log_likelihood >= bar + LOG_NEGLIGIBLE


def _review(
    job: Sampling, index: int, quota: Quota, evaluator: Evaluator, rng: Generator
) -> Sampling:
    """End a mode's round. It joins one that holds its peak, or that no valley parts from it."""
    mode, space = job.modes[index], evaluator.traits.space
    mode = replace(mode, pool=mode.pool.weighed())
    hurried = mode.known and mode.spent >= WARM_UP_SHARE * quota.limit
    if not mode.warming or len(job.targets) == 1:
        return _with(job, index, review(mode, quota, False, hurried, rng))
    domains, density = _domains(job, space), Density(mode.target, evaluator)
    (owner,) = domains.owners(mode.target.point[None], np.array([mode.claim.height]), index)
    if owner != index:
        return replace(job, modes=valleys.join(job.modes, index, int(owner), space, rng))
    points, heights = density.points(mode.pool.rows[:, : space.dimension]), mode.pool.rows[:, -1]
    owned = domains.owners(points, heights, index) == index
    mode = replace(mode, pool=replace(mode.pool, owned=owned))
    mode = mode if job.frozen else valleys.fenced(mode, density, rng)
    job = _with(job, index, review(mode, quota, not job.frozen, hurried, rng))
    if (other := valleys.neighbour(job.modes, index, density, rng)) is None:
        return job
    return replace(job, modes=valleys.join(job.modes, index, other, space, rng))
