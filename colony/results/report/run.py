"""All that a report is made from."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from colony.coordination.state import Colony
from colony.results.records import Family, Record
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
        signals = []
        if self.problem is not None and self.result.additive:
            families = self.result.families + self.result.flagged
            signals = [self._signal(self.problem, family) for family in families]
        return Findings(sources, self.injections, self.problem, np.array(signals), self.alerts)

    def _signal(self, problem: Problem, family: Family) -> Array:
        """As the search subtracted it. A plan that subtracts nothing has kept none."""
        best = family.modes[0]
        for found in self.colony.plan.findings(self.colony) if self.colony else ():
            if found.signal is not None and any(mode.id == best.id for mode in found.modes):
                return found.signal
        return problem.signal(problem.points(columns([best.parameters]))[0])
