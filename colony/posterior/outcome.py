"""What a job gives, finished or not: each mode's samples and evidence, and what to make of them."""

import math
from typing import Literal

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from colony.posterior.diagnostics import LARGEST_ERROR, Estimate, assess, worst_column
from colony.posterior.mode import ModeSampler
from colony.posterior.quotas import Quota
from colony.posterior.review import CALM_GROWTH
from colony.posterior.target import Target
from colony.posterior.trace import CHAINS, REPEATS, Trace, round_off
from colony.posterior.verdict import Verdict

UNSETTLED_ERROR = math.log(2)
"""The least error in ln Z while as much mass again may lie where nobody has looked."""

Absence = Literal["unreached", "barren", "low", "joined"]
_ABSENCES = {
    "unreached": "Not converged: sampling was stopped before this mode, so ln Z and the weights "
    "omit it.",
    "barren": "Not converged: the posterior is zero almost everywhere around this peak, so ln Z "
    "and the weights omit it.",
    "low": "Not sampled: too low to hold a millionth of the evidence (see `exhaustive`).",
    "joined": "No samples of its own: no valley in the posterior parts this peak from a higher "
    "one, whose samples and weight include it.",
}


class SampledMode(Struct, frozen=True, eq=False):
    """One mode's samples, as offsets from the target's point."""

    target: Target
    trace: Trace
    estimate: Estimate
    converged: bool
    warning: str | None
    host: int | None = None
    """The id of the mode that it is a part of, if any."""


class Sampled(Struct, frozen=True, eq=False, tag="sampled"):
    """A finished job."""

    group: int
    modes: tuple[SampledMode, ...]
    log_volume_error: float
    """The error in the prior's normalisation, which all its modes share."""
    rise: float = 0.0
    """Of the highest point that warm-up met, above the highest peak."""
    verdict: Verdict | None = None
    """None if there was no second route."""
    log_volume: float = math.nan
    """What has normalised the prior."""


def unsampled(target: Target, why: Absence, host: int | None = None) -> SampledMode:
    """A target without samples, and `why`. If it has joined another, `host` is that one's id."""
    nothing = Estimate(log_evidence=-math.inf, log_evidence_error=0.0)
    estimate = nothing if why in ("low", "joined") else Estimate()
    return SampledMode(target, Trace(), estimate, False, _ABSENCES[why], host)


def report(mode: ModeSampler, quota: Quota, log_volume: float) -> SampledMode:
    """A mode as it stands, judged by its quota. `log_volume` normalises the prior."""
    stopped, trace, estimate = mode.spent < quota.limit, mode.trace, mode.estimate
    if not mode.known:
        return unsampled(mode.target, "unreached" if stopped else "barren")
    if not quota.is_met(estimate):
        estimate = assess(trace, mode.sums, mode.log_unit)
    converged = quota.is_met(estimate) and not mode.unseen
    if not converged:
        trace, estimate = _with_warm_up(mode, estimate)
    # Only a mode that one ellipsoid fits is sure to have no tips that the draws have missed.
    missed = mode.unseen or (mode.slack * CALM_GROWTH if mode.growth else 0.0)
    estimate = replace(
        estimate,
        log_evidence=estimate.log_evidence - log_volume,
        log_evidence_error=math.hypot(estimate.log_evidence_error, missed),
    )
    if stopped and not quota.is_met(estimate) and not quota.is_met(mode.estimate):
        cause = "sampling was stopped " + ("in warm-up" if mode.warming else "early")
    elif quota.minor:
        cause = "little was spent on so small a weight"
    else:
        cause = "no proposal that fits its shape was found"
    warning = (
        f"Not converged: {cause}. It has {estimate.effective_samples:,.0f} of {quota.wanted:,} "
        f"effective samples, R-hat {estimate.r_hat:.2f} and ln Z ± "
        f"{estimate.log_evidence_error:.2f}; its samples and weight may be wrong."
    )
    return SampledMode(mode.target, trace, estimate, converged, None if converged else warning)


def _with_warm_up(mode: ModeSampler, recorded: Estimate) -> tuple[Trace, Estimate]:
    """The draws of warm-up count too, for as long as they are worth more than those recorded."""
    pool = mode.pool.weighed()
    order = np.random.default_rng(0).permutation(len(pool.rows))
    logs = pool.log_weights()[order]
    estimate = Estimate.of_weights(logs)
    is_usable = recorded.log_evidence_error < LARGEST_ERROR
    if is_usable and recorded.effective_samples > estimate.effective_samples:
        return mode.trace, recorded
    count = max(REPEATS * estimate.effective_samples, 5 * CHAINS)
    repeats = round_off(count * np.exp(logs - estimate.log_evidence), 0.5)
    trace = (mode.trace if is_usable else Trace()).extended(
        pool.rows[order], len(mode.frame), repeats
    )
    if not is_usable:
        error = max(estimate.log_evidence_error, UNSETTLED_ERROR)
        recorded = Estimate(log_evidence=estimate.log_evidence, log_evidence_error=error)
    effective, r_hat = worst_column(trace)
    return trace, replace(recorded, effective_samples=effective, r_hat=r_hat)
