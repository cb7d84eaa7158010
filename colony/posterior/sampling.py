"""A job: all the modes of one group, advanced in turn so that a stop leaves each an estimate."""

import math
from collections.abc import Iterable

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from colony.posterior.diagnostics import Estimate, assess
from colony.posterior.domains import Domains
from colony.posterior.mode import Mode, begin, prepare, run
from colony.posterior.outcome import Sampled, SampledMode
from colony.posterior.target import Density, Target, log_prior_volume
from likelihood.service.evaluator import Evaluator

FEWEST_SAMPLES = 400
"""The effective samples of a minor mode. R-hat says little about fewer."""
FULL_MODES = 20
"""More modes than this share the effective samples that so many would get."""
NEGLIGIBLE_WEIGHT = 1e-6
WARM_UP_SHARE = 0.15
"""Of the progress that is shown."""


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


class Quota(Struct, frozen=True):
    """The effective samples that a mode should get, and the evaluations it may take for them."""

    wanted: int
    limit: int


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
    warming = [] if job.frozen else [i for i, pair in enumerate(pairs) if _warms_up(*pair)]
    shares = [_share_done(*pair) for pair in pairs]
    if warming:
        index = min(warming, key=lambda i: job.modes[i].spent)
    elif not job.revisited and len(pairs) > 1:
        # A neighbour's early, coarse claim may have kept a mode from part of its own ridge.
        modes = tuple(mode if mode.simple else replace(mode, stage="warming") for mode in job.modes)
        return replace(job, modes=modes, revisited=True)
    elif not job.frozen:
        return replace(job, modes=tuple(map(prepare, job.modes)), frozen=True)
    elif min(shares) < 1:
        index = int(np.argmin(shares))
    else:
        return _report(job, stopped=False)

    domains = Domains([mode.claim for mode in job.modes], evaluator.traits.space)
    mode = run(job.modes[index], index, domains, quotas[index].wanted, evaluator, rng)
    done = WARM_UP_SHARE * (1 - len(warming) / len(pairs))
    done += (1 - WARM_UP_SHARE) * np.average(shares, weights=[quota.wanted for quota in quotas])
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
    minor = Quota(min(wanted, FEWEST_SAMPLES), FEWEST_SAMPLES * (15 + size))
    return [minor if small else full for small in negligible]


def _warms_up(mode: Mode, quota: Quota) -> bool:
    return mode.stage == "warming" and mode.spent < quota.limit / 2


def _share_done(mode: Mode, quota: Quota) -> float:
    if mode.stage != "recording":
        return float(mode.stage == "empty")
    if not mode.stale and (mode.estimate.meets(quota.wanted) or mode.spent >= quota.limit):
        return 1.0
    return min(mode.estimate.effective_samples / quota.wanted, 0.99)


def _report(job: Sampling, stopped: bool) -> Sampled:
    size = len(job.targets[0].point)
    modes = []
    for mode, quota in zip(job.modes, _quotas(job), strict=True):
        estimate, trace = assess(mode.chains), mode.chains.trace.swapaxes(0, 1)
        if mode.stage == "empty":
            estimate, trace = Estimate(log_evidence=-math.inf, log_evidence_error=0.0), trace[:, :0]
        converged = mode.stage == "recording" and estimate.meets(quota.wanted)
        modes.append(
            SampledMode(
                mode=mode.target.mode,
                points=mode.target.point + trace[..., :size],
                extras=trace[..., size:-1][..., Density.EXTRAS],
                estimate=replace(estimate, log_evidence=estimate.log_evidence - job.log_volume),
                converged=converged,
                warning=None if converged else _warning(estimate, quota.wanted, stopped),
            )
        )
    for target in job.targets[len(job.modes) :]:
        nothing = np.empty((0, 0, 0))
        warning = _warning(Estimate(), 0, stopped)
        modes.append(SampledMode(target.mode, nothing, nothing, Estimate(), False, warning))
    return Sampled(job.targets[0].group, tuple(modes), job.log_volume_error)


def _warning(estimate: Estimate, wanted: int, stopped: bool) -> str:
    if estimate.log_evidence == -math.inf:
        return "No samples: this is no peak of its own, and its mass is counted with a neighbour's."
    if not estimate.effective_samples:
        return "Not converged: sampling was stopped before it reached this mode."
    cause = "sampling was stopped early" if stopped else "the chains mixed too slowly"
    return (
        f"Not converged: {cause}, with {estimate.effective_samples:,.0f} of {wanted:,} effective "
        f"samples, R-hat {estimate.r_hat:.2f} and ln Z ± {estimate.log_evidence_error:.2f}. "
        "Its samples and weight may be wrong."
    )
