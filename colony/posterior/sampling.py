"""A job: all the modes of one group, advanced in turn so that a stop leaves each an estimate."""

import math
from collections.abc import Iterable
from operator import attrgetter

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from colony.posterior.diagnostics import Estimate, assess
from colony.posterior.domains import Domains
from colony.posterior.mode import Mode, Quota, begin, prepare, run
from colony.posterior.outcome import Sampled, SampledMode
from colony.posterior.target import Density, Target, log_prior_volume
from likelihood.service.evaluator import Evaluator

FEWEST_SAMPLES = 400
"""The effective samples of a minor mode. R-hat says little about fewer."""
FULL_MODES = 20
"""More modes than this share the effective samples that so many would get."""
NEGLIGIBLE_WEIGHT = 1e-6
WARM_UP_LIMIT = 0.4
"""The share of a mode's evaluations that warm-up may take."""
WARM_UP_PROGRESS = 0.15

_UNREACHED = (
    "Not converged: sampling was stopped before this mode, so ln Z and the weights omit it."
)
_EMPTY = "No samples: this is no peak of its own, and its mass is counted with a neighbour's."


class Sampling(Struct, frozen=True, eq=False, tag="sampling"):
    """A job's whole state."""

    targets: tuple[Target, ...]
    effective_samples: int
    modes: tuple[Mode, ...] = ()
    """For the targets that have been surveyed."""
    log_volume: float = 0.0
    log_volume_error: float = 0.0
    revisited: bool = False
    """Whether the modes have had their second warm-up, against their neighbours' final claims."""
    frozen: bool = False
    """Whether warm-up is over for all, and with it every change to the domains."""
    progress: float = 0.0


def plan(targets: Iterable[Target], effective_samples: int) -> list[Sampling]:
    """One independent job for each group."""
    groups: dict[int, list[Target]] = {}
    for target in sorted(targets, key=lambda target: -target.log_likelihood):
        groups.setdefault(target.group, []).append(target)
    return [Sampling(tuple(group), effective_samples) for group in groups.values()]


def advance(job: Sampling, evaluator: Evaluator, rng: np.random.Generator) -> Sampling | Sampled:
    """One step of about a thousand evaluations. If `BudgetSpent` is raised, `job` still stands."""
    if len(job.modes) < len(job.targets):
        mode = begin(job.targets[len(job.modes)], evaluator, rng)
        if not job.modes:
            log_volume, error = log_prior_volume(evaluator, rng)
            job = replace(job, log_volume=log_volume, log_volume_error=error)
        return replace(job, modes=(*job.modes, mode))

    quotas = _quotas(job)
    pairs = list(zip(job.modes, quotas, strict=True))
    warming = [i for i, pair in enumerate(pairs) if _warms_up(*pair)]
    if not warming and not job.revisited and len(pairs) > 1:
        # A neighbour's early, coarse claim may have kept a mode from part of its own ridge.
        modes = tuple(mode if mode.simple else replace(mode, stage="warming") for mode in job.modes)
        return replace(job, modes=modes, revisited=True)
    if not warming and not job.frozen:
        return replace(job, modes=tuple(map(prepare, job.modes)), frozen=True)
    shares = [_share_done(*pair) for pair in pairs]
    unfinished = warming or [i for i, share in enumerate(shares) if share < 1]
    if not unfinished:
        return _report(job, stopped=False)

    index = min(unfinished, key=lambda i: job.modes[i].spent)
    domains = Domains([mode.claim for mode in job.modes], evaluator.traits.space)
    mode = run(job.modes[index], index, domains, quotas[index], evaluator, rng)
    done = WARM_UP_PROGRESS * (1 - len(warming) / len(pairs))
    done += (1 - WARM_UP_PROGRESS) * np.average(shares, weights=[quota.wanted for quota in quotas])
    modes = (*job.modes[:index], mode, *job.modes[index + 1 :])
    return replace(job, modes=modes, progress=max(job.progress, min(float(done), 1.0)))


def progress(job: Sampling) -> float:
    """How far the job has come, from 0 to 1. It never falls."""
    return job.progress


def conclude(job: Sampling) -> Sampled:
    """What there is of a job that is stopped early."""
    return _report(job, stopped=True)


def _quotas(job: Sampling) -> list[Quota]:
    log_evidences = np.array([mode.estimate.log_evidence for mode in job.modes])
    highest = np.nanmax(log_evidences, initial=-np.inf)
    negligible = log_evidences < highest + math.log(NEGLIGIBLE_WEIGHT)
    share = min(1, FULL_MODES / max((~negligible).sum(), 1))
    wanted = max(
        math.ceil(share * job.effective_samples), min(job.effective_samples, FEWEST_SAMPLES)
    )
    size = len(job.targets[0].point)
    full = Quota(wanted, max(wanted, 1000) * (100 + 10 * size))
    minor = Quota(min(wanted, FEWEST_SAMPLES), FEWEST_SAMPLES * (15 + size), minor=True)
    return [minor if small else full for small in negligible]


def _warms_up(mode: Mode, quota: Quota) -> bool:
    return mode.stage == "warming" and mode.spent < WARM_UP_LIMIT * quota.limit


def _share_done(mode: Mode, quota: Quota) -> float:
    if mode.stage != "recording":
        return float(mode.stage == "empty")
    if not mode.stale and (mode.estimate.meets(quota.wanted) or mode.spent >= quota.limit):
        return 1.0
    return min(mode.estimate.effective_samples / quota.wanted, 0.99)


def _report(job: Sampling, stopped: bool) -> Sampled:
    pairs = zip(job.modes, _quotas(job), strict=True)
    modes = [_report_mode(mode, quota, job.log_volume, stopped) for mode, quota in pairs]
    modes += [_unsampled(target, Estimate(), _UNREACHED) for target in job.targets[len(modes) :]]
    return Sampled(job.targets[0].group, tuple(modes), job.log_volume_error)


def _report_mode(mode: Mode, quota: Quota, log_volume: float, stopped: bool) -> SampledMode:
    if mode.stage == "empty":
        nothing = Estimate(log_evidence=-math.inf, log_evidence_error=0.0)
        return _unsampled(mode.target, nothing, _EMPTY)
    if not len(mode.chains.trace):
        return _unsampled(mode.target, Estimate(), _UNREACHED)
    estimate = assess(mode.chains)
    converged = mode.stage == "recording" and estimate.meets(quota.wanted)
    # A round that has only just begun knows less of the evidence than the one before.
    known = (
        estimate
        if converged
        else min(estimate, mode.estimate, key=attrgetter("log_evidence_error"))
    )
    estimate = replace(
        estimate,
        log_evidence=known.log_evidence - log_volume,
        log_evidence_error=known.log_evidence_error,
    )
    if stopped:
        cause = "sampling was stopped " + ("early" if mode.stage == "recording" else "in warm-up")
    else:
        cause = (
            "little was spent on so small a weight"
            if quota.minor
            else "the chains mixed too slowly"
        )
    warning = (
        f"Not converged: {cause}. It has {estimate.effective_samples:,.0f} of {quota.wanted:,} "
        f"effective samples, R-hat {estimate.r_hat:.2f} and ln Z ± {known.log_evidence_error:.2f}; "
        "its samples and weight may be wrong."
    )
    offsets, table = np.split(
        mode.chains.trace[..., :-1].swapaxes(0, 1), [len(mode.target.point)], 2
    )
    return SampledMode(
        mode=mode.target.mode,
        points=mode.target.point + offsets,
        extras=table[..., Density.EXTRAS],
        estimate=estimate,
        converged=converged,
        warning=None if converged else warning,
    )


def _unsampled(target: Target, estimate: Estimate, warning: str) -> SampledMode:
    return SampledMode(target.mode, np.empty(0), np.empty(0), estimate, False, warning)
