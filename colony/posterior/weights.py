"""The posterior that finished jobs make up together."""

import math
from collections.abc import Iterable

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from colony.posterior.domains import HEADROOM
from colony.posterior.outcome import Sampled, SampledMode
from colony.posterior.target import log_orderings
from colony.posterior.trace import LEVELS
from colony.posterior.verdict import Verdict
from likelihood.caveat import Caveat
from likelihood.problem import Problem, Space
from likelihood.records import Array

NOTABLE_SHARE = 1e-3
"""An unconverged mode that may hold more of the evidence than this puts the result in doubt."""
AT_WALL = 1e-4
"""Of an open axis. The prior itself puts next to nothing this near to its wall."""


class ModePosterior(Struct, frozen=True, eq=False):
    """The posterior within one mode's domain. Numbers are NaN if sampling never reached it."""

    group: int
    names: tuple[str, ...]
    samples: Array
    """Shape (n, len(names)), of equal weight: sixteen chains, one after another."""
    log_likelihood: Array
    log_prior: Array
    """These two are at each sample."""
    effective_samples: float
    r_hat: float
    pareto_k: float
    log_evidence: float
    log_evidence_error: float
    weight: float
    weight_error: float
    converged: bool
    warning: str | None


class Posterior(Struct, frozen=True, eq=False):
    """Every mode by its id, the evidence of every group by its id, and what casts doubt on them."""

    modes: dict[int, ModePosterior]
    log_evidence: dict[int, float]
    log_evidence_error: dict[int, float]
    warnings: list[Caveat]
    verdicts: list[Verdict]


def combine(
    results: Iterable[Sampled], problem: Problem, walls: Space | None = None, additive: bool = False
) -> Posterior:
    """Weigh the modes of each of the `results`, and give their samples the user's parameters.

    `walls` are those that they were sampled within, if other than the problem's space. If the
    results are `additive`, each is of one source, which its warnings name.
    """
    posterior = Posterior({}, {}, {}, [], [])
    names = (*problem.parameter_names, *problem.marginal_names, *problem.derived_names)
    for whole in results:
        judged = (_unless_cut_off(mode, problem, walls) for mode in whole.modes)
        result = replace(whole, modes=tuple(_if_agreed(mode, whole.verdict) for mode in judged))
        posterior.verdicts.extend(filter(None, [whole.verdict]))
        missed = whole.verdict.missed if whole.verdict else 0.0
        logs = np.array([mode.estimate.log_evidence for mode in result.modes])
        known = logs[np.isfinite(logs)]
        total = float(np.logaddexp.reduce(known)) if len(known) else math.nan
        weights, shared = np.exp(logs - total), result.log_volume_error
        errors = _errors(result, logs - total)
        posterior.log_evidence[result.group] = total
        posterior.log_evidence_error[result.group] = math.hypot(*errors, shared, missed, 0 * total)
        posterior.warnings.extend(_doubts(result, weights, errors, problem, additive))
        converged = {mode.target.mode: mode.converged for mode in result.modes}
        for index, (mode, weight) in enumerate(zip(result.modes, weights.tolist(), strict=True)):
            own, others = float(errors[index]), math.hypot(*np.delete(errors, index))
            samples, log_likelihood, log_prior = _samples(mode, problem, result.log_volume)
            implied = problem.implied(dict(zip(names, samples.T, strict=True)))
            posterior.modes[mode.target.mode] = ModePosterior(
                group=result.group,
                names=(*names, *implied),
                samples=np.column_stack([samples, *implied.values()]) if implied else samples,
                log_likelihood=log_likelihood,
                log_prior=log_prior,
                effective_samples=mode.estimate.effective_samples,
                r_hat=mode.estimate.r_hat,
                pareto_k=mode.estimate.pareto_k,
                log_evidence=mode.estimate.log_evidence,
                log_evidence_error=math.hypot(mode.estimate.log_evidence_error, shared),
                weight=weight,
                weight_error=min(math.hypot((1 - weight) * min(own, 1e300), weight * others), 1.0),
                converged=mode.converged if mode.host is None else converged[mode.host],
                warning=mode.warning,
            )
    return posterior


def _if_agreed(mode: SampledMode, verdict: Verdict | None) -> SampledMode:
    if verdict is None or verdict.agrees or not mode.converged:
        return mode
    cause = "has found mass that the modes' draws have missed"
    cause = (
        "had too few evaluations or too little time to finish"
        if math.isnan(verdict.log_evidence)
        else cause
    )
    return replace(mode, converged=False, warning=f"Not converged: the check of ln Z {cause}.")


def _unless_cut_off(mode: SampledMode, problem: Problem, walls: Space | None) -> SampledMode:
    """A mode whose samples press on an open wall is not converged, and has no bound on its ln Z."""
    space = walls or problem.traits.space
    if (open_walls := problem.open_walls()) is None or not len(mode.trace):
        return mode
    points = mode.target.point + np.vstack(list(mode.trace.segments()))[:, : space.dimension]
    room = np.array([points.min(axis=0) - space.lower, space.upper - points.max(axis=0)])
    for axis in np.nonzero(open_walls & (room < points.std(axis=0).clip(max=AT_WALL)))[1]:
        warning = (
            f"Not converged: the posterior of {problem.parameter_names[axis]} goes on further into "
            "its prior's tail than could be followed, so its samples and ln Z are cut off."
        )
        estimate = replace(mode.estimate, log_evidence_error=math.inf)
        return replace(mode, estimate=estimate, converged=False, warning=warning)
    return mode


def _errors(result: Sampled, log_weights: Array) -> Array:
    """How far the group's ln Z would rise with each mode at the top of its own error.

    A mode without an estimate is taken to be as wide as all the others together.
    """
    own = np.array([mode.estimate.log_evidence_error for mode in result.modes])
    peaks = np.array([mode.target.log_likelihood for mode in result.modes])
    with np.errstate(divide="ignore", invalid="ignore"):
        gains = log_weights + own + np.log(-np.expm1(-own))
        return np.logaddexp(0, np.where(np.isnan(gains), peaks - peaks.max(), gains))


def _doubts(
    result: Sampled, weights: Array, errors: Array, problem: Problem, additive: bool
) -> Iterable[Caveat]:
    best = result.modes[0].target
    source = f" of the source at ln L = {best.log_likelihood:.2f}" * additive
    unconverged = np.array([not mode.converged for mode in result.modes])
    doubtful = unconverged & (np.fmax(weights, errors) > NOTABLE_SHARE)
    if missing := np.count_nonzero(doubtful & np.isnan(weights)):
        yield Caveat(
            "unreached_modes",
            f"The posterior{source} never reached {missing:,} of its {len(weights):,} modes, which "
            "may carry weight: ln Z, the weights and the samples omit them.",
        )
    if (rough := doubtful & (weights >= 0)).any():
        yield Caveat(
            "unconverged_posterior",
            f"The posterior{source} has not converged in {rough.sum():,} of its {len(weights):,} "
            f"modes, with {weights[rough].sum():.1%} of the weight so far: ln Z, the weights and "
            "the samples may be wrong.",
        )
    if result.rise > HEADROOM and problem.log_prior_density(best.point[None]) is None:
        yield Caveat(
            "missed_peak",
            f"Sampling{source} met a point {result.rise:.1f} higher in ln L than the best mode, so "
            "the search missed that peak. What was sampled of it counts for another mode.",
        )


def _samples(mode: SampledMode, problem: Problem, log_volume: float) -> tuple[Array, Array, Array]:
    """The samples in the user's parameters, and ln L and the log of the prior's density at each."""
    space, names = problem.traits.space, problem.parameter_names
    columns = len(names) + len(problem.marginal_names) + len(problem.derived_names)
    table, filled = np.empty((len(mode.trace), columns + LEVELS)), 0
    for rows in mode.trace.segments():
        is_new = np.append(True, (rows[1:] != rows[:-1])[:, :-LEVELS].any(axis=1))
        offsets, extras, levels = np.split(rows[is_new], [space.dimension, -LEVELS], axis=1)
        points, (log_posterior, height) = space.wrap(mode.target.point + offsets), levels.T
        if problem.marginal_names:
            logs = height, log_posterior - height
        elif (density := problem.log_prior_density(points)) is None:
            logs = height, np.full(len(points), -log_volume - log_orderings(space))
        else:
            logs = height - density, problem.log_parameter_density(points)
        parameters = problem.parameters(points)
        distinct = np.column_stack([*(parameters[name] for name in names), extras, *logs])
        table[filled : filled + len(rows)] = distinct[is_new.cumsum() - 1]
        filled += len(rows)
    return table[:, :-2], table[:, -2], table[:, -1]
