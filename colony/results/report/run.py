"""All that a report is made from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from colony.coordination.state import Colony
from colony.results.result import Result
from colony.results.tables import has_snr
from likelihood.lisa.astronomy import binaries
from likelihood.problem import Problem
from likelihood.records import Array


@dataclass(frozen=True, kw_only=True)
class Run:
    """Whatever is None is not at hand, and the figures that need it are left out."""

    name: str
    result: Result
    settings: dict[str, Any]
    """The tables of a search file."""
    versions: dict[str, str]
    colony: Colony | None = None
    """The search's state, with its history."""
    problem: Problem | None = None
    injections: list[dict[str, float]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """What the model had to say about its data."""
    omissions: list[str] = field(default_factory=list)
    """What the report has to do without, and why."""

    @cached_property
    def has_binaries(self) -> bool:
        """Whether its parameters are masses, a time and a place in the sky."""
        try:
            if self.problem is not None and self.problem.traits.subtracts:
                binaries(self.problem.parameters(self.problem.traits.space.lower[None]))
                return True
            binaries(columns([mode.parameters for mode in self.result.modes if has_snr(mode)]))
        except KeyError:
            return False
        return True


def columns(rows: Sequence[Mapping[str, float]]) -> dict[str, Array]:
    """An array for each name."""
    return {name: np.array([row[name] for row in rows]) for name in (rows[0] if rows else ())}
