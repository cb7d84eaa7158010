"""Setting a finished result beside the injections, which the search itself never sees."""

from collections.abc import Mapping, Sequence

import numpy as np

from colony.results.result import Family, Mode, Result
from likelihood.presentation import Presentation, columns, presentation_of
from likelihood.problem import Problem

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
    space, axis = problem.traits.space, problem.traits.family_axis
    periods = {space.names[i]: space.widths[i] for i in np.flatnonzero(space.periodic)}
    shown = Presentation(periods=periods | dict(presentation_of(problem).periods))
    places = problem.points(
        columns([{n: i[n] for n in problem.parameter_names} for i in injections])
    )

    def errors(mode: Mode, truth: Named) -> dict[str, float]:
        misses = {
            n: shown.offsets(n, mode.parameters[n], truth[n]) for n in problem.parameter_names
        }
        return {
            n: float(x / mode.sigma[n]) if mode.sigma[n] > 0 else 0.0 for n, x in misses.items()
        }

    def sigmas(mode: Mode, truth: Named) -> float:
        return float(np.linalg.norm([*errors(mode, truth).values()]))

    def is_near(family: Family, place: np.ndarray) -> bool:
        if axis is None:
            return False
        best = family.modes[0]
        gap = space.difference(problem.points(columns([best.parameters]))[0], place)[axis]
        spread = NEAR_SIGMAS * best.sigma.get(space.names[axis], 0.0)
        return bool(abs(gap) < NEAR_WIDTHS * problem.traits.family_width + spread)

    pairs = sorted(
        (min(sigmas(mode, truth) for mode in family.modes), number, source)
        for number, truth in enumerate(injections)
        for source, family in enumerate(result.families)
    )
    sources: dict[int, int] = {}
    for distance, number, source in pairs:
        is_free = number not in sources and source not in sources.values()
        family = result.families[source]
        if is_free and (distance < FURTHEST_SIGMAS or is_near(family, places[number])):
            sources[number], truth = source, injections[number]
            mode = min(family.modes, key=lambda mode: sigmas(mode, truth))
            mode.truth, mode.errors_sigma = f"injection {number + 1}", errors(mode, truth)
            for jump in problem.jumps(places[number])[:1]:
                antipode = {n: x.item() for n, x in problem.parameters(jump[None]).items()}
                others = [
                    m
                    for m in family.modes
                    if not m.truth and sigmas(m, antipode) < sigmas(m, truth)
                ]
                image = min(others, key=lambda mode: sigmas(mode, antipode), default=None)
                if image and sigmas(image, antipode) < FURTHEST_SIGMAS:
                    image.truth = f"antipode of {number + 1}"
                    image.errors_sigma = errors(image, antipode)
    is_sought = np.ones(len(places), bool)
    if axis is not None:
        is_sought = (places[:, axis] >= space.lower[axis]) & (places[:, axis] <= space.upper[axis])
    result.missed = {
        number + 1: {name: injections[number][name] for name in problem.parameter_names}
        for number in np.flatnonzero(is_sought).tolist()
        if number not in sources
    }
    result.unmatched = [i + 1 for i in range(len(result.families)) if i not in sources.values()]
