"""What a search has found, as plain records. The tables and figures are made from these."""

import math
from collections.abc import Sequence
from typing import Any

from msgspec import Struct, field

FORMAT = 1
BY_SAMPLE = ("samples", "sample_log_likelihood", "sample_log_prior")
"""The fields of a mode that have a row for each sample."""


class Mode(Struct, kw_only=True, eq=False):
    """One peak of the posterior. The fields from `weight` on are None until it is sampled.

    Attributes:
        id: Its number in the run, which stays the same after a resume.
        log_likelihood: Its value at the peak.
        log_posterior: The peak's height, up to a constant; None if the prior is flat.
        parameters: Where it lies, with any fixed parameters and those that follow from the rest.
        sigma: The peak's width in each free parameter, from its curvature.
        correlations: Their matrix, in the order of `sigma`.
        intervals: The posterior's 5%, 50% and 95% for any parameters that the model gives them
            for, as it may for a source that is only partly in the data.
        hypothesis: Its name, such as a waveform's, if the model compares several.
        polished: False if it was not climbed to the top.
        truth: Which injection it recovers, if they are known: "injection 1", "antipode of 1".
        errors_sigma: How far it lies from that injection in each parameter, in `sigma`.
        weight: Its share of the posterior; of its source's, if sources add up.
        weight_error: The standard error of `weight`.
        log_evidence: ln Z of its part of the posterior.
        log_evidence_error: The standard error of `log_evidence`.
        effective_samples: How many independent samples its chains are worth.
        r_hat: The rank-normalised split R-hat of its chains.
        pareto_k: The shape of its importance weights' tail. Above 0.7, a few may rule them.
        converged: Whether its samples and weight can be trusted.
        warning: If not, why.
        sample_names: The columns of `samples`: the free parameters, then any that are derived.
        samples: An array of shape (n, len(sample_names)), of equal weight, chain after chain.
        sample_log_likelihood: ln L at each sample.
        sample_log_prior: The log of the prior's density at each.
    """

    id: int
    log_likelihood: float
    log_posterior: float | None = None
    parameters: dict[str, float]
    sigma: dict[str, float]
    correlations: list[list[float]] = field(default_factory=list)
    intervals: dict[str, tuple[float, float, float]] = field(default_factory=dict)
    hypothesis: str | None = None
    polished: bool = True
    truth: str | None = None
    errors_sigma: dict[str, float] | None = None
    weight: float | None = None
    weight_error: float | None = None
    log_evidence: float | None = None
    log_evidence_error: float | None = None
    effective_samples: float | None = None
    r_hat: float | None = None
    pareto_k: float | None = None
    converged: bool | None = None
    warning: str | None = None
    sample_names: tuple[str, ...] = ()
    samples: Any = None
    sample_log_likelihood: Any = None
    sample_log_prior: Any = None

    @property
    def height(self) -> float:
        """What modes are ranked by: `log_posterior`, or under a flat prior `log_likelihood`."""
        return self.log_likelihood if self.log_posterior is None else self.log_posterior

    @property
    def named_samples(self) -> dict[str, Any]:
        """An array of samples for each parameter; empty if it was not sampled."""
        if self.samples is None:
            return {}
        return dict(zip(self.sample_names, self.samples.T, strict=True))

    def __repr__(self) -> str:
        return f"Mode(log_likelihood={self.log_likelihood!r}, parameters={self.parameters!r})"


class Family(Struct, kw_only=True, eq=False):
    """One source, with its modes.

    Attributes:
        modes: Best first.
        log_evidence: ln Z of its modes together, if they have a posterior to themselves.
        log_evidence_error: The standard error of `log_evidence`.
        flag: Why it is not taken for a source.
        odds: The posterior probability of each hypothesis, if the model compares several.
        parameters: For a source among several that add up: the most central of its heaviest mode's
            peak and draws; and the model's figures of its posterior, such as its area on the sky.
        intervals: The 5%, 50% and 95% of each of those over all its modes, from its samples or
            else from the search's population. An angle's may lie beyond its seam.
        warnings: Those that concern this source.
    """

    modes: list[Mode]
    log_evidence: float | None = None
    log_evidence_error: float | None = None
    flag: str | None = None
    odds: dict[str, float] = field(default_factory=dict)
    parameters: dict[str, float] = field(default_factory=dict)
    intervals: dict[str, tuple[float, float, float]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @property
    def samples(self) -> Any:
        """Its modes' samples together, shape (n, d), of equal weight; None if there are none."""
        return pooled(self.modes)

    @property
    def sample_log_likelihood(self) -> Any:
        """ln L at each of `samples`."""
        return pooled(self.modes, "sample_log_likelihood")

    @property
    def sample_log_prior(self) -> Any:
        """The log of the prior's density at each of `samples`."""
        return pooled(self.modes, "sample_log_prior")

    @property
    def sample_names(self) -> tuple[str, ...]:
        """The columns of `samples`."""
        return max((mode.sample_names for mode in self.modes), default=())


class Evaluated(Struct, eq=False):
    """The calls of the likelihood, in about the order in which they were made.

    Attributes:
        names: The columns of `points`, which include any fixed parameters.
        points: Shape (n, d).
        log_likelihood: Shape (n,), as it was returned.
        derived: An array of shape (n,) for each name in `derived`.
    """

    names: tuple[str, ...]
    points: Any
    log_likelihood: Any
    derived: dict[str, Any]


class Mechanism(Struct, kw_only=True):
    """What one mechanism of the search has done.

    Attributes:
        acts: The jobs that it began, the orders that it gave, and its steps that took effect.
        evaluations: Its cost, with the climbs that it began.
        modes: The ids of those whose cluster it founded, or gave a fitter elite.
    """

    acts: int = 0
    evaluations: int = 0
    modes: list[int] = field(default_factory=list)


class Record(Struct, kw_only=True, eq=False):
    """What a search found. It prints as tables, and a notebook shows it with a figure.

    Attributes:
        format: That of its file, `result.json`.
        evaluations: Of the likelihood, for the search and the posterior together.
        stop_reason: One of converged, max_evaluations, max_seconds, stopped, error, running, or
            no_finite_value; or retired, if a policy has retired every cluster that it saw.
        families: The sources, best first. Each peak of a plain function is one.
        flagged: What fits like a source, but is not taken for one.
        missed: The parameters of each injection that no source matches, by its number.
        unmatched: The numbers of the sources that match no injection, if there are any injections.
        log_evidence: ln Z, if the posterior was sampled.
        log_evidence_error: The standard error of `log_evidence`.
        check_log_evidence: ln Z by the second route, which may be off by up to ten.
        check_uncovered: The share of that route's particles that the modes' draws have not covered.
        seed: The one given, or the one drawn.
        seconds: Wall time, over all sittings.
        nan_evaluations: How often the likelihood was NaN.
        minus_infinity_evaluations: How often it was −inf.
        set_aside: Points that kept crashing or hanging a worker, and count as −inf.
        warnings: What to know before trusting it.
        warning_codes: The kind of each of `warnings`, such as "cut_short" or "misfit".
        missed_basin: The largest share of the prior that the basin of an unfound peak that matters
            could have, at 95% confidence. None unless a search for plain peaks has converged.
        roughness: The numerical scatter of the likelihood at the best mode, if any was found.
        posterior_wanted: Whether samples were asked for.
        additive: Whether the families are sources that add up, each with a posterior of its own.
        columns: The model's headings for further parameters in the table of peaks.
        source_columns: Those for the table of sources.
        notes: What the model said of its data, such as its gaps and its noise.
        tables: What else it found there, by name: each is a list of rows.
        mechanisms: A `Mechanism` for each that was in force or has acted, by name.
        data_end_seconds: In a run that follows its data, the end of what has been searched.
        error: Why it failed, if `stop_reason` is error.
        evaluated: Its calls of the likelihood, as `Evaluated`; None for sources that add up.
    """

    format: int = FORMAT
    evaluations: int
    stop_reason: str
    families: list[Family]
    flagged: list[Family] = field(default_factory=list)
    missed: dict[int, dict[str, float]] = field(default_factory=dict)
    unmatched: list[int] = field(default_factory=list)
    log_evidence: float | None = None
    log_evidence_error: float | None = None
    check_log_evidence: float | None = None
    check_uncovered: float | None = None
    seed: int = 0
    seconds: float = 0.0
    nan_evaluations: int = 0
    minus_infinity_evaluations: int = 0
    set_aside: list[dict[str, float]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    warning_codes: list[str] = field(default_factory=list)
    missed_basin: float | None = None
    roughness: float | None = None
    posterior_wanted: bool = False
    additive: bool = False
    columns: dict[str, str] = field(default_factory=dict)
    source_columns: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    tables: dict[str, list[dict[str, float | str | None]]] = field(default_factory=dict)
    mechanisms: dict[str, Mechanism] = field(default_factory=dict)
    data_end_seconds: float | None = None
    error: str | None = None
    evaluated: Evaluated | None = None

    @property
    def modes(self) -> list[Mode]:
        """The modes of all families, best first."""
        modes = (mode for family in self.families for mode in family.modes)
        return sorted(modes, key=lambda mode: -mode.height)

    @property
    def samples(self) -> Any:
        """All modes' samples together, shape (n, d), of equal weight; None if there are none.

        Sources that add up each get the same share. Take one's own from its `Family`.
        """
        return pooled(self.modes)

    @property
    def sample_log_likelihood(self) -> Any:
        """ln L at each of `samples`."""
        return pooled(self.modes, "sample_log_likelihood")

    @property
    def sample_log_prior(self) -> Any:
        """The log of the prior's density at each of `samples`."""
        return pooled(self.modes, "sample_log_prior")

    @property
    def sample_names(self) -> tuple[str, ...]:
        """The columns of `samples`."""
        return Family(modes=self.modes).sample_names


def pooled(
    modes: Sequence[Mode], field: str = "samples", shuffled: bool = True, most: float = math.inf
) -> Any:
    """As many samples of equal weight as there are without repeating one, or `most`; else None."""
    modes = [mode for mode in modes if mode.weight and mode.named_samples and len(mode.samples)]
    if not modes or any(getattr(mode, field) is None for mode in modes):
        return None
    if len(modes) == 1:
        return getattr(modes[0], field)
    import numpy as np  # `colony status` reads these records, and starts sooner without it.

    sizes = np.array([len(mode.samples) for mode in modes])
    weights = np.array([mode.weight for mode in modes])
    counts = np.rint(weights / max((weights / sizes).max(), weights.sum() / most)).astype(int)
    samples = np.concatenate(
        [
            getattr(mode, field)[np.linspace(0, size, count, endpoint=False).astype(int)]
            for mode, size, count in zip(modes, sizes, counts, strict=True)
        ]
    )
    return np.random.default_rng(0).permutation(samples) if shuffled else samples
