"""From the coordinator's archive to the sources and modes that are reported."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from msgspec.structs import replace

from colony.coordination.archive import Archived
from colony.coordination.state import Colony, Finding
from colony.evolution.shape import marginal_sigma
from colony.posterior import Cooled, Target
from colony.posterior.tempering import failed
from colony.posterior.trace import round_off
from colony.results.records import Family, Mode
from likelihood.problem import Description, Population, Problem, Traits
from likelihood.records import Array

_Memory = dict[tuple, tuple[bytes | None, Description]]
"""By mode: what stood for the other sources when it was described, and its description."""


@dataclass(frozen=True)
class Entry:
    """A source as found, best mode first."""

    modes: list[tuple[Archived, Description]]
    finding: Finding
    is_source: bool
    """Whether it adds to the others in the data, and so has a posterior of its own."""
    heat: float = 1.0

    @property
    def best(self) -> Description:
        return self.modes[0][1]

    @property
    def whole(self) -> Description:
        """The best mode, with the draws of all."""
        parts = [description.draws for _, description in self.modes]
        draws = {name: np.concatenate([each[name] for each in parts]) for name in parts[0]}
        return replace(self.best, draws=draws)

    @property
    def group(self) -> int:
        """The number of its posterior, which the peaks of a plain function share."""
        return self.modes[0][0].id if self.is_source else 0


class Catalogue:
    """Describes modes with exact values, remembering those that have not changed."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._described: _Memory = {}

    def entries(self, colony: Colony, interim: bool = False) -> list[Entry]:
        """Every source, loudest first, the flagged ones too.

        An `interim` list does not describe a mode again because other sources have changed. Nor
        does any list for a source that is closed or rests.
        """
        earlier, self._described, entries = self._described, {}, []
        findings = colony.plan.findings(colony)
        data = findings[0].signals.tobytes() if findings and not interim else None
        for finding in findings:
            others = data if finding.is_open else None
            if described := self._describe(finding, others, earlier, colony.traits):
                heat = finding.modes[0].heat(colony.traits)
                entries.append(Entry(described, finding, colony.plan.is_additive(colony), heat))
        return sorted(entries, key=lambda entry: -entry.best.height)

    def _describe(
        self, finding: Finding, data: bytes | None, earlier: _Memory, traits: Traits
    ) -> list[tuple[Archived, Description]]:
        """One source's modes above the threshold, best first. `data` stands for the others."""
        modes = finding.modes

        @cache
        def residual() -> Problem:
            others = finding.others
            return self.problem.residual(others) if len(others) else self.problem

        def one(mode: Archived, is_best: bool) -> tuple[Archived, Description]:
            key = mode.point.tobytes(), mode.axes.tobytes(), is_best
            if key not in earlier or data not in (None, earlier[key][0]):
                describe = residual().describe if is_best else residual().describe_lesser
                tilt = self.problem.log_tilt(mode.point[None]).item() if traits.tilted else None
                found = describe(mode.point, mode.value - (tilt or 0.0), mode.axes @ mode.axes.T)
                earlier[key] = data, found if tilt is None else replace(found, log_tilt=tilt)
            self._described[key] = earlier[key]
            return mode, earlier[key][1]

        found = [one(mode, mode is modes[0]) for mode in modes]
        found.sort(key=lambda pair: -pair[1].height)
        found[0] = one(found[0][0], True)
        found = [pair for pair in found if pair[1].log_likelihood > self.problem.traits.threshold]
        if not (found and traits.reheated):
            return found
        archived, described = zip(*found, strict=True)
        population = population_of(
            finding.cooled or failed(traits.space, np.nan), archived, self.problem
        )
        population = replace(population, heat=modes[0].heat(traits))
        informed = zip(
            archived, self.problem.describe_population(described, population), strict=True
        )
        return sorted(
            (pair for pair in informed if pair[1].height > -np.inf),
            key=lambda pair: -pair[1].height,
        )


def population_of(cooled: Cooled, modes: Sequence[Archived], problem: Problem) -> Population:
    """Each particle goes to the nearest mode, by its width along each axis.

    Its whole shape would mislead, since a ridge may bend out of a thin ellipsoid.
    """
    is_draw = cooled.weights > 0
    kept = np.arange(len(is_draw)).repeat(round_off(is_draw.sum() * cooled.weights, 0.5) + ~is_draw)
    points, space = cooled.points[kept], problem.traits.space
    parameters = problem.parameters(points)
    if cooled.table is not None:
        parameters |= zip(problem.marginal_names, cooled.table[kept, 1:].T, strict=True)
    distances = [
        ((space.difference(points, mode.point) / marginal_sigma(mode.axes)) ** 2).sum(axis=1)
        for mode in modes
    ]
    return Population(points, parameters, np.argmin(distances, axis=0), is_draw[kept])


def as_family(entry: Entry, colony: Colony) -> Family:
    modes = [
        Mode(
            id=mode.id,
            log_likelihood=float(description.log_likelihood),
            log_posterior=None if description.log_tilt is None else float(description.height),
            parameters=description.parameters,
            sigma=description.sigma,
            correlations=description.correlations,
            intervals=description.intervals,
            hypothesis=description.hypothesis,
            polished=mode.polished(colony.traits),
        )
        for mode, description in entry.modes
    ]
    return Family(modes=modes, flag=entry.best.flag, odds=entry.best.odds)


def homes(entries: list[Entry], problem: Problem) -> dict[int, int]:
    """The modes that a prior has made of one peak: by id, the one to which each other belongs."""
    found = [pair for entry in entries for pair in entry.modes]
    found.sort(key=lambda pair: -pair[1].height)
    if len(found) < 2:
        return {}
    modes, descriptions = zip(*found, strict=True)
    places = problem.homes(np.array([mode.point for mode in modes]), descriptions)
    return {modes[index].id: modes[home].id for index, home in places.items()}


def targets(entries: list[Entry], problem: Problem) -> list[Target]:
    """The modes to sample. Sources that add up each have a posterior of their own."""
    return [
        Target(
            mode=mode.id,
            group=entry.group,
            point=mode.point,
            log_likelihood=description.height / entry.heat,
            covariance=mode.axes @ mode.axes.T * entry.heat,
            heat=entry.heat,
            signals=_others(entry, entries, problem),
        )
        for entry in entries
        if entry.best.flag is None
        for mode, description in entry.modes
    ]


def signal_of(entry: Entry, problem: Problem) -> Array:
    """A source's signal; the `paper` preset subtracts nothing, so it has kept none."""
    own = entry.finding.signal
    return problem.signal(entry.modes[0][0].point) if own is None else own


def without_flagged(entries: list[Entry], problem: Problem) -> Problem:
    """The problem on data that lacks what was fitted but is no source, such as glitches."""
    signals = [
        signal_of(entry, problem) for entry in entries if entry.best.flag and entry.is_source
    ]
    return problem.residual(np.array(signals)) if signals else problem


def _others(entry: Entry, entries: list[Entry], problem: Problem) -> Array:
    if entry.finding.signal is not None or not entry.is_source or len(entries) == 1:
        return entry.finding.others
    return np.array([signal_of(other, problem) for other in entries if other is not entry])
