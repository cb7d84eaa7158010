"""A checkpoint as a result."""

import math
from typing import NamedTuple

from colony import posterior
from colony.coordination.state import Colony
from colony.plans import Samples
from colony.posterior import Posterior, Sampling
from colony.results import injections, mechanisms, pooling
from colony.results.catalogue import Entry, as_family, homes, without_flagged
from colony.results.measurement import measure
from colony.results.result import Result
from colony.session import caveats
from colony.session.checkpoint import Checkpoint
from colony.session.setup import Request, Setup
from likelihood.caveat import Caveat, as_caveat
from likelihood.presentation import presentation_of
from likelihood.problem import Description, Problem


class Summary(NamedTuple):
    """A result, and the sources behind it, from which a model writes its own files."""

    result: Result
    entries: list[Entry]
    sources: list[Description]
    """Each of the result's families as a whole, if they add up."""


def summarise(
    state: Checkpoint,
    entries: list[Entry],
    setup: Request,
    stop_reason: str,
    search_stop: str | None = None,
) -> Summary:
    """`search_stop` is how the search for these entries ended, if the run went on after it."""
    search, colonies = state.search, state.colonies
    # A stop in the posterior stage leaves the search as it had ended.
    search_stop = search_stop or (stop_reason if len(colonies) == 1 else state.search_stop)
    found = [as_family(entry, state.search) for entry in entries]
    result = Result(
        evaluations=state.evaluations,
        stop_reason=stop_reason,
        families=[family for family in found if family.flag is None],
        flagged=[family for family in found if family.flag is not None],
        seed=state.search.seed,
        seconds=state.seconds,
        nan_evaluations=sum(colony.tally.nan for colony in colonies),
        minus_infinity_evaluations=sum(colony.tally.minus_infinity for colony in colonies),
        missed_basin=search.plan.missed_basin() if search_stop == "converged" else None,
        roughness=search.archive.roughness or None,
        posterior_wanted=setup.settings.posterior or len(colonies) > 1,
        additive=search.plan.is_additive(search),
        notes=setup.notes,
    )
    warnings = [Caveat(*pair) for colony in colonies for pair in colony.warnings.items()]
    sources: list[Description] = []
    if isinstance(setup, Setup):
        warnings += caveats.of_search(search, search_stop, setup.problem)
        warnings += _complete(result, state, entries, setup)
    if isinstance(setup, Setup) and result.additive:
        pairs = zip(result.families, (each for each in entries if not each.best.flag), strict=True)
        sources = [measure(family, entry, setup.problem) for family, entry in pairs]
    warnings += setup.feed.warnings if setup.feed else setup.caveats
    result.mechanisms = mechanisms.tally(colonies, entries, result)
    result.warnings = [warning.text for warning in warnings]
    result.warning_codes = [warning.code for warning in warnings]
    return Summary(result, entries, sources)


def _complete(
    result: Result, state: Checkpoint, entries: list[Entry], setup: Setup
) -> list[Caveat]:
    """Add the parts of a result that need the problem, and give their warnings."""
    problem, file, search = setup.problem, setup.file, state.search
    result.set_aside = [
        {name: float(values[0]) for name, values in problem.parameters(point[None]).items()}
        for colony in state.colonies
        for point in colony.set_aside
    ]
    shown = presentation_of(problem)
    result.columns, result.source_columns = dict(shown.columns), dict(shown.source_columns)
    result.tables = file.model.tables(without_flagged(entries, problem)) if file else {}
    sources = [[mode for _, mode in entry.modes] for entry in entries if entry.best.flag is None]
    warnings = [as_caveat(warning) for entry in entries for warning in entry.best.warnings]
    warnings += problem.caveats(sources)
    if file is not None and result.stop_reason != "running":
        injections.compare(result, problem, file.model.injections(file.folder))
    if state.sampling is not None:
        sampled = _posterior_so_far(state.sampling, problem)
        _add_posterior(result, sampled, state.search_stop)
        warnings += sampled.warnings
    pooling.merge(result, homes(entries, problem))
    if result.stop_reason not in ("running", "error") and search.ledger.costs:
        warnings += mechanisms.idle_settings(search, problem)
        if setup.settings.chooses_policies:
            warnings += mechanisms.idle_policies(state.colonies)
    return warnings


def _posterior_so_far(sampling: Colony[Samples], problem: Problem) -> Posterior:
    unfinished = [
        job for job in (*sampling.jobs(), *sampling.plan.waiting) if isinstance(job, Sampling)
    ]
    results = [*sampling.plan.sampled, *map(posterior.conclude, unfinished)]
    return posterior.combine(
        results, problem, sampling.traits.walls, sampling.plan.is_additive(sampling)
    )


def _add_posterior(result: Result, sampled: Posterior, search_stop: str) -> None:
    # Peaks that an unfinished search has yet to find may hold as much again.
    unsearched = 0.0 if search_stop == "converged" else posterior.UNSETTLED_ERROR
    for family in result.families:
        for mode in family.modes:
            if (own := sampled.modes.get(mode.id)) is None:
                continue
            mode.samples, mode.sample_names = own.samples, own.names
            mode.converged, mode.warning = bool(own.converged), own.warning
            mode.weight, mode.weight_error = _number(own.weight), _number(own.weight_error)
            mode.log_evidence = _number(own.log_evidence)
            mode.log_evidence_error = _error(own.log_evidence_error)
            mode.effective_samples, mode.r_hat = _number(own.effective_samples), _number(own.r_hat)
            mode.pareto_k = _number(own.pareto_k)
            mode.sample_log_likelihood, mode.sample_log_prior = own.log_likelihood, own.log_prior
            group = [other for other in sampled.modes.values() if other.group == own.group]
            if len(group) == len(family.modes):
                family.log_evidence = _number(sampled.log_evidence[own.group])
                family.log_evidence_error = _error(
                    math.hypot(sampled.log_evidence_error[own.group], unsearched)
                )
    for verdict in sampled.verdicts:
        result.check_log_evidence = _number(verdict.log_evidence)
        result.check_uncovered = _number(verdict.uncovered)
    is_whole = not result.additive or len(sampled.log_evidence) == len(result.families)
    if sampled.log_evidence and is_whole:
        result.log_evidence = _number(sum(sampled.log_evidence.values()))
        result.log_evidence_error = _error(
            math.hypot(*sampled.log_evidence_error.values(), unsearched)
        )


def _number(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _error(value: float) -> float | None:
    """An error may be infinite, which says that the estimate is only a bound."""
    return None if math.isnan(value) else float(value)
