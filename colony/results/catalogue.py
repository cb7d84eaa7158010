"""From the coordinator's archive to the sources and modes that are reported."""

from dataclasses import dataclass

import numpy as np

from colony.coordination import coordinator, sources
from colony.coordination.archive import Mode as Archived
from colony.coordination.families import families
from colony.coordination.state import Colony, Seed
from colony.evolution.cluster import Cluster, final_tolerance
from colony.evolution.founding import Founding, Group
from colony.evolution.peak import Probe
from colony.evolution.survey import Survey
from colony.posterior import Target
from colony.results.result import Family, Mode
from likelihood.problem import Description, Problem
from likelihood.records import Array
from likelihood.service.evaluator import View


@dataclass(frozen=True)
class Entry:
    """A source as found, best mode first."""

    modes: list[tuple[Archived, Description]]
    signal: Array | None
    others: Array
    """The signals that were subtracted when it was fitted."""

    @property
    def best(self) -> Description:
        return self.modes[0][1]


class Catalogue:
    """Describes modes with exact values, remembering those that have not changed."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._described: dict[tuple[bytes, bytes], Description] = {}

    def entries(self, colony: Colony) -> list[Entry]:
        """Every source, loudest first, the flagged ones too."""
        earlier, self._described = self._described, {}
        entries = []
        for modes, signal, others in _groups(colony):
            problem, described = None, []
            for mode in modes:
                key = (mode.point.tobytes(), others.tobytes())
                if key not in earlier:
                    if problem is None:
                        problem = self._problem.residual(others) if len(others) else self._problem
                    earlier[key] = problem.describe(mode.point, mode.value, mode.axes @ mode.axes.T)
                self._described[key] = earlier[key]
                if earlier[key].log_likelihood > colony.traits.threshold:
                    described.append((mode, earlier[key]))
            if described:
                described.sort(key=lambda pair: -pair[1].log_likelihood)
                entries.append(Entry(described, signal, others))
        return sorted(entries, key=lambda entry: -entry.best.log_likelihood)


def as_family(entry: Entry, colony: Colony) -> Family:
    modes = [
        Mode(
            id=mode.id,
            log_likelihood=float(description.log_likelihood),
            parameters=description.parameters,
            sigma=description.sigma,
            correlations=description.correlations,
            polished=bool(mode.tolerance <= 2 * final_tolerance(mode.value, colony.traits)),
        )
        for mode, description in entry.modes
    ]
    return Family(modes=modes, flag=entry.best.flag)


def targets(entries: list[Entry], problem: Problem) -> list[Target]:
    """The modes to sample. Sources that add up each have a posterior of their own."""
    return [
        Target(
            mode=mode.id,
            group=entry.modes[0][0].id if problem.traits.subtracts else 0,
            point=mode.point,
            log_likelihood=description.log_likelihood,
            covariance=mode.axes @ mode.axes.T,
            signals=_others(entry, entries, problem),
        )
        for entry in entries
        if entry.best.flag is None
        for mode, description in entry.modes
    ]


def signal_of(entry: Entry, problem: Problem) -> Array:
    """A source's signal; the `paper` preset subtracts nothing, so it has kept none."""
    return problem.signal(entry.modes[0][0].point) if entry.signal is None else entry.signal


def _others(entry: Entry, entries: list[Entry], problem: Problem) -> Array:
    if entry.signal is not None or not problem.traits.subtracts or len(entries) == 1:
        return entry.others
    return np.array([signal_of(other, problem) for other in entries if other is not entry])


def _groups(colony: Colony) -> list[tuple[list[Archived], Array | None, Array]]:
    if coordinator.subtracts(colony) and colony.sources:
        return [
            (colony.archive.of(source.id), source.signal, sources.signals(colony, source.id))
            for source in colony.sources
        ]
    modes = _unfinished_best(colony) + colony.archive.modes
    groups = families([mode.point for mode in modes], colony.traits)
    return [([modes[index] for index in group], None, View().signals) for group in groups]


def _unfinished_best(colony: Colony) -> list[Archived]:
    """The best point of the work under way, if it clearly beats all that is archived."""
    found = [(each.peak.value, each.peak.point) for each in colony.candidates]
    groups: list[Group] = []
    for job in (*colony.jobs(), *colony.waiting):
        if isinstance(job, Cluster) and len(job.organisms):
            found.append((job.organisms.best_fitness, job.organisms.best_point))
        elif isinstance(job, Probe):
            found.append((job.peak.value, job.peak.point))
        elif isinstance(job, Survey | Seed):
            groups.append(job.selected if isinstance(job, Survey) else job.group)
        elif isinstance(job, Founding):
            groups += [job.admitted, job.runners_up]
    found += [(group.fitness[0], group.points[0]) for group in groups if len(group.fitness)]
    bar = colony.archive.modes[0].value + 0.1 if colony.archive.modes else -np.inf
    found = [each for each in found if each[0] > bar]
    if not found:
        return []
    value, point = max(found, key=lambda each: each[0])
    as_wide_as_the_prior = np.diag(colony.traits.space.widths / np.sqrt(12))
    return [Archived(colony.archive.next_id, point, float(value), as_wide_as_the_prior, np.inf)]
