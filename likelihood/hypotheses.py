"""Several hypotheses about one event as one problem, so that their evidence decides among them.

A last search coordinate has a cell for each. Within a cell it is a Gaussian that means nothing and
integrates to one. So each fit of each hypothesis is an ordinary mode, with a valley around it, and
a hypothesis's odds are the posterior mass in its cell.
"""

import copy
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np
from msgspec.structs import replace

from likelihood.problem import Description, Population, Problem, Reduced, Region, Space, traits_of
from likelihood.records import Array

AXIS = "hypothesis"
IDLE_SIGMA = 0.11
"""Of a cell, and of any axis that a hypothesis has no use for. The walls are 10 lower."""
RULED_OUT = -1e9


class Hypothesis(NamedTuple):
    """One way to explain an event."""

    name: str
    problem: Problem
    log_odds: float
    """The logarithm of its prior probability."""
    axes: tuple[int, ...] | None = None
    """The shared axes onto which its own are stretched. By default it has them all."""


class Hypotheses(Problem):
    """The `members` side by side. Values include each one's prior odds against the best."""

    def __init__(self, members: Sequence[Hypothesis]) -> None:
        self.members = tuple(members)
        traits = traits_of(members[0].problem)
        names, space = traits.space.names, with_axis(traits.space, len(members))
        regions = tuple(
            replace(each, lower=np.append(each.lower, 0.0), upper=np.append(each.upper, 1.0))
            for each in traits.regions
        )
        self.traits = replace(traits, space=space, regions=regions, hypothesis_axis=len(names))
        self._axes = [list(each.axes or range(len(names))) for each in members]
        self._scales, self._shifts = [], []
        for axes, (_, problem, *_) in zip(self._axes, members, strict=True):
            self._scales.append(problem.traits.space.widths / space.widths[axes])
            self._shifts.append(problem.traits.space.lower - self._scales[-1] * space.lower[axes])

    def _to_own(self, index: int, points: Array) -> Array:
        return points[..., self._axes[index]] * self._scales[index] + self._shifts[index]

    def index(self, point: Array) -> int:
        """The member to which a point belongs."""
        return min(int(point[-1]), len(self.members) - 1)

    def own(self, point: Array) -> tuple[Problem, Array]:
        """The member to which a point belongs, and the point in its coordinates."""
        index = self.index(point)
        return self.members[index].problem, self._to_own(index, point)

    def shared(self, index: int, points: Array) -> Array:
        """A member's points, of any shape (..., its axes), in the shared coordinates."""
        found = np.tile(self._middle(index), (*points.shape[:-1], 1))
        found[..., self._axes[index]] = (points - self._shifts[index]) / self._scales[index]
        return found

    def translated(self, point: Array, index: int) -> Array:
        """A member's own point for what another's `point` fits. By default the axes carry over."""
        return self._to_own(index, point)

    def with_problems(self, make: Callable[[int, Problem], Problem]) -> Self:
        """The same hypotheses, with another form of each one's problem."""
        other = copy.copy(self)
        other.members = tuple(
            each._replace(problem=make(index, each.problem))
            for index, each in enumerate(self.members)
        )
        return other

    def _middle(self, index: int) -> Array:
        space = self.traits.space
        return np.append((space.lower + space.upper)[:-1] / 2, index + 0.5)

    def _precisions(self, index: int) -> Array:
        """Those of the Gaussians along a member's idle axes, and zero along its own."""
        precisions = (IDLE_SIGMA * np.append(self.traits.space.widths[:-1], 1.0)) ** -2
        precisions[self._axes[index]] = 0
        return precisions

    def _parts(self, points: Array) -> Iterator[tuple[int, Array, Problem, Array]]:
        """Yield each member's index, its rows of `points`, its problem, and its own points."""
        indices = points[:, -1].astype(int).clip(0, len(self.members) - 1)
        for index in set(indices.tolist()):
            rows = np.flatnonzero(indices == index)
            yield index, rows, self.members[index].problem, self._to_own(index, points[rows])

    def _added(self, index: int, points: Array) -> Array:
        """What a member's prior odds and its idle axes add to the log-likelihood."""
        odds = self.members[index].log_odds - max(each.log_odds for each in self.members)
        return odds - (points - self._middle(index)) ** 2 @ self._precisions(index) / 2

    def log_likelihood(self, points: Array) -> Array:
        values = np.empty(len(points))
        for index, rows, problem, own in self._parts(points):
            values[rows] = problem.log_likelihood(own) + self._added(index, points[rows])
        return values

    def exact_log_likelihood(self, points: Array) -> Array:
        values = np.empty(len(points))
        for index, rows, problem, own in self._parts(points):
            values[rows] = problem.exact_log_likelihood(own) + self._added(index, points[rows])
        return values

    def feasible(self, points: Array) -> Array:
        allowed = np.ones(len(points), bool)
        for _, rows, problem, own in self._parts(points):
            allowed[rows] = True if (found := problem.feasible(own)) is None else found
        return allowed

    @property
    def marginal_names(self) -> tuple[str, ...]:
        return self.members[0].problem.marginal_names

    @property
    def fitted_names(self) -> tuple[str, ...]:
        return self.members[0].problem.fitted_names

    def marginal_table(self, points: Array) -> Array:
        table = np.zeros((len(points), 2 + len(self.marginal_names)))
        for index, rows, problem, own in self._parts(points):
            found, precisions = problem.marginal_table(own), self._precisions(index)
            found[:, :2] += self._added(index, points[rows])[:, None]
            found[:, 0] += np.log(precisions[precisions > 0] / (2 * np.pi)).sum() / 2
            found[:, 0] += np.log(self._scales[index]).sum()
            table[rows, : found.shape[1]] = found
        table[:, 0] += max(each.log_odds for each in self.members)
        return table

    def metric(self, point: Array) -> Array | None:
        index, (problem, own) = self.index(point), self.own(point)
        if (found := problem.metric(own)) is None:
            return None
        metric = np.diag(self._precisions(index))
        metric[np.ix_(self._axes[index], self._axes[index])] = found * np.outer(
            *[self._scales[index]] * 2
        )
        return metric

    def jumps(self, point: Array) -> Array:
        problem, own = self.own(point)
        return self.shared(self.index(point), problem.jumps(own))

    def crossover(self, first: Array, second: Array) -> Array:
        index, (problem, own) = self.index(first), self.own(first)
        return self.shared(index, problem.crossover(own, self.translated(second, index)))

    def scan(self, points: Array, region: Region) -> Array:
        found = np.empty_like(points)
        for index, rows, problem, own in self._parts(points):
            lower, upper = self._to_own(index, np.array([region.lower, region.upper]))
            part = replace(region, lower=lower, upper=upper)
            found[rows] = self.shared(index, problem.scan(own, part))
        return found

    def near(self, anchor: Array) -> Self:
        return self.with_problems(lambda index, each: each.near(self.translated(anchor, index)))

    def blurred(self, heat: float) -> Self:
        """Only those with all the axes remain: the others have no such parameters to sample."""
        blurred = self.with_problems(lambda _, problem: problem.blurred(heat))
        blurred.members = tuple(
            each._replace(log_odds=RULED_OUT) if each.axes else each for each in blurred.members
        )
        return blurred

    def untilted(self) -> Self:
        problem = copy.copy(self)
        problem.members = tuple(each._replace(log_odds=0.0) for each in self.members)
        return problem

    def ladder(self, point: Array) -> list[Problem]:
        """Each member's ladder. A short one stays on its last rung."""
        ladders = [
            each.problem.ladder(self.translated(point, index)) or [_Unscanned(each.problem)]
            for index, each in enumerate(self.members)
        ]

        def rung(number: int) -> Problem:
            found = self.with_problems(lambda i, _: ladders[i][min(number, len(ladders[i]) - 1)])
            found = Hypotheses(found.members)
            cost = traits_of(found.members[0].problem).scan_cost
            found.traits = replace(self.traits, scan_cost=cost)
            return found

        return list(map(rung, range(max(map(len, ladders)))))

    def misfit(self, point: Array) -> float | None:
        problem, own = self.own(point)
        return problem.misfit(own)

    def is_remnant(self, point: Array) -> bool:
        problem, own = self.own(point)
        return problem.is_remnant(own)

    def reduced(self, point: Array) -> Reduced | None:
        problem, own = self.own(point)
        return problem.reduced(own)

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return self.members[0].problem.parameter_names

    def parameters(self, points: Array) -> dict[str, Array]:
        return self.members[0].problem.parameters(points[:, :-1])

    def points(self, parameters: Mapping[str, Array]) -> Array:
        return self.shared(0, self.members[0].problem.points(parameters))

    def implied(self, parameters: Mapping[str, Array]) -> dict[str, Array]:
        return self.members[0].problem.implied(parameters)

    def summarise(self, draws: Mapping[str, Array]) -> dict[str, float]:
        return self.members[0].problem.summarise(draws)

    def describe(self, point: Array, log_likelihood: float, covariance: Array) -> Description:
        return self._described("describe", point, log_likelihood, covariance)

    def describe_lesser(
        self, point: Array, log_likelihood: float, covariance: Array
    ) -> Description:
        return self._described("describe_lesser", point, log_likelihood, covariance)

    def _described(self, how: str, point: Array, value: float, covariance: Array) -> Description:
        index, (problem, own) = self.index(point), self.own(point)
        axes, tilt = self._axes[index], float(self._added(index, point))
        found = getattr(problem, how)(
            own, value - tilt, covariance[np.ix_(axes, axes)] * np.outer(*[self._scales[index]] * 2)
        )
        return replace(
            found, hypothesis=self.members[index].name, log_tilt=tilt + (found.log_tilt or 0.0)
        )

    def describe_population(
        self, modes: Sequence[Description], population: Population
    ) -> list[Description]:
        """The best mode gets the odds. Only modes with the likeliest `axes` are kept."""
        names = [each.name for each in self.members]
        indices = population.points[:, -1].astype(int).clip(max=len(names) - 1)
        counts = np.bincount(indices, population.is_draw, len(names))
        shares = counts / max(counts.sum(), 1)
        axes = [self.members[names.index(mode.hypothesis or "")].axes for mode in modes]
        kinds = {kind: shares @ [each.axes == kind for each in self.members] for kind in axes}
        kind = max(kinds, key=kinds.__getitem__)
        own = population[np.array([each.axes == kind for each in self.members])[indices]]
        kept = [place for place, each in enumerate(axes) if each == kind]
        own = replace(own, owners=np.searchsorted(kept, own.owners).clip(max=len(kept) - 1))
        problem = self.members[names.index(modes[kept[0]].hypothesis or "")].problem
        winners = [modes[place] for place in kept]
        odds = {name: share for name, share in zip(names, shares.tolist(), strict=True) if share}
        best, *others = problem.describe_population(winners, own)
        informed = iter([replace(best, odds=odds), *others])
        lost = -math.inf
        return [
            next(informed) if i in kept else replace(m, log_tilt=lost) for i, m in enumerate(modes)
        ]


class _Unscanned(Problem):
    """A member that has no ladder, as its own only rung."""

    def __init__(self, problem: Problem) -> None:
        self.traits, self._problem = problem.traits, problem

    def log_likelihood(self, points: Array) -> Array:
        return self._problem.log_likelihood(points)

    def feasible(self, points: Array) -> Array | None:
        return self._problem.feasible(points)

    def metric(self, point: Array) -> Array | None:
        return self._problem.metric(point)


def log_odds(*weights: float) -> list[float]:
    """The logarithms of prior probabilities that are in these proportions."""
    return [math.log(weight / sum(weights)) for weight in weights]


def with_axis(space: Space, count: int) -> Space:
    """A space with a last axis for so many hypotheses."""
    ends = np.append(space.lower, 0.0), np.append(space.upper, count)
    return Space((*space.names, AXIS), *ends, np.append(space.periodic, False))
