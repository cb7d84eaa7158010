"""All that a report is made from."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from colony.coordination import state
from colony.coordination.state import Colony
from colony.results.catalogue import population_of
from colony.results.measurement import samples_of
from colony.results.records import Family, Mode, Record
from colony.results.tables import labelled
from likelihood.alert import Alert
from likelihood.presentation import Finding, Findings, Presentation, columns
from likelihood.problem import Problem
from likelihood.records import Array


@dataclass(frozen=True, kw_only=True)
class Run:
    """Whatever is None is not at hand, and the figures that need it are left out."""

    name: str
    result: Record
    settings: dict[str, Any]
    """The tables of a search file."""
    versions: dict[str, str]
    colony: Colony | None = None
    """The search's state, with its history."""
    problem: Problem | None = None
    presentation: Presentation = field(default_factory=Presentation)
    injections: list[dict[str, float]] = field(default_factory=list)
    alerts: list[Alert] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """What the model had to say about its data."""
    omissions: list[str] = field(default_factory=list)
    """What the report has to do without, and why."""

    @cached_property
    def findings(self) -> Findings:
        """The result as a model's own charts see it."""
        labels = {mode.id: label for label, mode in labelled(self.result)}
        sources = [
            [
                Finding(labels[m.id], m.log_likelihood, m.parameters, m.weight, m.named_samples)
                for m in family.modes
            ]
            for family in self.result.families
        ]
        flagged = [
            Finding(
                each.flag or "", each.modes[0].log_likelihood, each.modes[0].parameters, None, {}
            )
            for each in self.result.flagged
        ]
        signals = []
        if self.problem is not None and self.result.additive:
            families = self.result.families + self.result.flagged
            signals = [self._signal(self.problem, family) for family in families]
        draws = [samples_of(family) or self._population(family) for family in self.result.families]
        return Findings(
            sources, self.injections, self.problem, np.array(signals), self.alerts, draws, flagged
        )

    def truth_of(self, mode: Mode) -> dict[str, float]:
        """The parameters of the injection that a mode's source recovers; empty if there is none."""
        family = next(each for each in self.result.families if mode in each.modes)
        names = {each.truth for each in family.modes}
        for number, truth in enumerate(self.injections, 1):
            if f"injection {number}" in names:
                implied = self.problem.implied(columns([truth])) if self.problem else {}
                return truth | {name: values.item() for name, values in implied.items()}
        return {}

    def _found(self, family: Family) -> state.Finding | None:
        findings = self.colony.plan.findings(self.colony) if self.colony else ()
        best = family.modes[0].id
        return next((each for each in findings if any(m.id == best for m in each.modes)), None)

    def _signal(self, problem: Problem, family: Family) -> Array:
        """As the search subtracted it. A plan that subtracts nothing has kept none."""
        if (found := self._found(family)) and found.signal is not None:
            return found.signal
        return problem.signal(problem.points(columns([family.modes[0].parameters]))[0])

    def _population(self, family: Family) -> dict[str, Array]:
        found = self._found(family) if self.result.additive else None
        if not (self.problem and found and found.cooled):
            return {}
        population = population_of(found.cooled, found.modes, self.problem)
        return population[population.is_draw].parameters
