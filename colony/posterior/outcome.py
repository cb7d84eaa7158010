"""What sampling gives: a finished job, and the posterior that the jobs make up together."""

import math
from collections.abc import Iterable

import numpy as np
from msgspec import Struct

from colony.posterior.diagnostics import Estimate
from likelihood.problem import Problem
from likelihood.records import Array


class SampledMode(Struct, frozen=True, eq=False):
    """One mode's chains. The arrays begin with the axes (chain, draw)."""

    mode: int
    points: Array
    """In search coordinates, not yet wrapped."""
    extras: Array
    """The problem's `marginal_names`."""
    estimate: Estimate
    converged: bool
    warning: str | None


class Sampled(Struct, frozen=True, eq=False, tag="sampled"):
    """A finished job."""

    group: int
    modes: tuple[SampledMode, ...]
    log_volume_error: float
    """The error in the prior's normalisation, which all its modes share."""


class ModePosterior(Struct, frozen=True, eq=False):
    """The posterior within one mode's domain. Numbers are NaN if sampling never reached it."""

    group: int
    names: tuple[str, ...]
    samples: Array
    """Shape (n, len(names)), of equal weight: sixteen chains, one after another."""
    effective_samples: float
    r_hat: float
    log_evidence: float
    log_evidence_error: float
    weight: float
    weight_error: float
    converged: bool
    warning: str | None


class Posterior(Struct, frozen=True, eq=False):
    """Every mode by its id, and the evidence of every group by its id."""

    modes: dict[int, ModePosterior]
    log_evidence: dict[int, float]
    log_evidence_error: dict[int, float]


def combine(results: Iterable[Sampled], problem: Problem) -> Posterior:
    """Weigh the modes of each group, and give their samples the user's parameters."""
    posterior = Posterior({}, {}, {})
    names = (*problem.parameter_names, *problem.marginal_names)
    for result in results:
        logs = np.array([mode.estimate.log_evidence for mode in result.modes])
        errors = np.array([mode.estimate.log_evidence_error for mode in result.modes])
        known = logs[np.isfinite(logs)]
        total = float(np.logaddexp.reduce(known)) if len(known) else math.nan
        weights = np.exp(logs - total)
        # A mode that was never reached makes every error that depends on it NaN.
        variances = (weights * np.where(weights > 0, errors, 0)) ** 2
        shared = result.log_volume_error
        posterior.log_evidence[result.group] = total
        posterior.log_evidence_error[result.group] = math.sqrt(variances.sum() + shared**2)
        for index, (mode, weight) in enumerate(zip(result.modes, weights.tolist(), strict=True)):
            own = (1 - weight) ** 2 * variances[index] if weight != 1 else 0
            others = weight**2 * np.delete(variances, index).sum() if weight else 0
            posterior.modes[mode.mode] = ModePosterior(
                group=result.group,
                names=names,
                samples=_samples(mode, problem),
                effective_samples=mode.estimate.effective_samples,
                r_hat=mode.estimate.r_hat,
                log_evidence=mode.estimate.log_evidence,
                log_evidence_error=math.hypot(errors[index], shared),
                weight=weight,
                weight_error=math.sqrt(own + others),
                converged=mode.converged,
                warning=mode.warning,
            )
    return posterior


def _samples(mode: SampledMode, problem: Problem) -> Array:
    if not mode.points.size:
        return np.empty((0, len(problem.parameter_names) + len(problem.marginal_names)))
    points = problem.traits.space.wrap(np.concatenate(list(mode.points)))
    parameters = problem.parameters(points)
    columns = [parameters[name] for name in problem.parameter_names]
    return np.column_stack([*columns, np.concatenate(list(mode.extras))])
