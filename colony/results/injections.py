"""Setting a finished result beside the injections, which the search itself never sees."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from colony.results.result import Family, Mode, Result
from likelihood.presentation import Presentation, columns, presentation_of
from likelihood.problem import Problem
from likelihood.records import Array

Named = Mapping[str, float]

FURTHEST_SIGMAS = 30.0
NEAR_WIDTHS, NEAR_SIGMAS = 3.0, 6.0
"""A source is an injection's, however badly fitted, within the sum of these on the family axis."""


def compare(result: Result, problem: Problem, injections: Sequence[Named]) -> None:
    """Pair the sources with the injections, nearest first, and name what is left of either.

    An injection that lies outside the prior's range on the family axis is not missed.
    """
    if not injections:
        return
    truths = [{name: each[name] for name in problem.parameter_names} for each in injections]
    ruler, places = _Ruler(problem), problem.points(columns(truths))
    pairs = sorted(
        (min(ruler.sigmas(mode, truth) for mode in family.modes), index, source)
        for index, truth in enumerate(truths)
        for source, family in enumerate(result.families)
    )
    sources: dict[int, int] = {}
    for sigmas, index, source in pairs:
        if index in sources or source in sources.values():
            continue
        family = result.families[source]
        if sigmas < FURTHEST_SIGMAS or ruler.is_near(family.modes[0], places[index]):
            sources[index] = source
            ruler.label(family, index + 1, truths[index], places[index])
    lost = [index for index in range(len(truths)) if index not in sources]
    result.missed = {index + 1: truths[index] for index in lost if ruler.is_sought(places[index])}
    result.unmatched = [i + 1 for i in range(len(result.families)) if i not in sources.values()]


class _Ruler:
    """Measures a problem's modes against true parameters, and their `place` in its space."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._space = problem, (space := problem.traits.space)
        self._axis = problem.traits.family_axis
        periods = {space.names[i]: space.widths[i] for i in np.flatnonzero(space.periodic)}
        self._offsets = Presentation(periods=periods | {**presentation_of(problem).periods}).offsets

    def errors(self, mode: Mode, truth: Named) -> dict[str, float]:
        misses = {name: self._offsets(name, mode.parameters[name], truth[name]) for name in truth}
        return {
            n: float(x / mode.sigma[n]) if mode.sigma[n] > 0 else 0.0 for n, x in misses.items()
        }

    def sigmas(self, mode: Mode, truth: Named) -> float:
        return math.hypot(*self.errors(mode, truth).values())

    def is_near(self, mode: Mode, place: Array) -> bool:
        if (axis := self._axis) is None:
            return False
        gap = self._space.difference(self._problem.points(columns([mode.parameters]))[0], place)
        spread = NEAR_SIGMAS * mode.sigma.get(self._space.names[axis], 0.0)
        return bool(abs(gap[axis]) < NEAR_WIDTHS * self._problem.traits.family_width + spread)

    def is_sought(self, place: Array) -> bool:
        axis, space = self._axis, self._space
        return axis is None or bool(space.lower[axis] <= place[axis] <= space.upper[axis])

    def label(self, family: Family, number: int, truth: Named, place: Array) -> None:
        """Give the mode nearest to the truth its errors, and any other at the antipode."""
        true, *others = sorted(family.modes, key=lambda mode: self.sigmas(mode, truth))
        true.truth, true.errors_sigma = f"injection {number}", self.errors(true, truth)
        for jump in self._problem.jumps(place)[:1]:
            antipode = {name: x.item() for name, x in self._problem.parameters(jump[None]).items()}
            for mode in sorted(others, key=lambda mode: self.sigmas(mode, antipode))[:1]:
                if self.sigmas(mode, antipode) < min(self.sigmas(mode, truth), FURTHEST_SIGMAS):
                    mode.truth = f"antipode of {number}"
                    mode.errors_sigma = self.errors(mode, antipode)
