"""A source's values and intervals, from its samples or else from the population of its search."""

from collections.abc import Mapping

import numpy as np
from msgspec.structs import replace

from colony.results.catalogue import Entry
from colony.results.records import Family
from colony.results.tables import WEIGHTY
from likelihood.presentation import Presentation, presentation_of
from likelihood.problem import Description, Problem
from likelihood.records import Array

LEVELS = (0.05, 0.5, 0.95)
FEWEST_SAMPLES = 100
"""A posterior that was stopped with fewer says less than the population does."""


def samples_of(family: Family) -> dict[str, Array]:
    """An array for each column of its samples; empty if there are too few."""
    if (samples := family.samples) is None or len(samples) < FEWEST_SAMPLES:
        return {}
    return dict(zip(family.sample_names, samples.T, strict=True))


def measure(family: Family, entry: Entry, problem: Problem) -> Description:
    """Fill in a source's `parameters` and `intervals`, and describe it by them and its draws."""
    shown, whole = presentation_of(problem), entry.whole
    parts = [description.draws for _, description in entry.modes]
    shares = [float(len(next(iter(each.values()), ()))) for each in parts]
    if draws := samples_of(family):
        parts = [mode.named_samples for mode in family.modes]
        shares = [mode.weight or 0.0 for mode in family.modes]
    draws, heaviest = draws or whole.draws, int(np.argmax(shares))
    mode = family.modes[heaviest]
    values = _central(mode.parameters, parts[heaviest], draws, shown) if draws else mode.parameters
    for name in [name for name in values if name in draws]:
        offsets = shown.offsets(name, draws[name], values[name])
        low, middle, high = (values[name] + np.quantile(offsets, LEVELS)).tolist()
        family.intervals[name] = low, middle, high
    family.parameters = values | (problem.summarise(draws) if draws else {})
    doubts = {mode.warning for mode in family.modes if (mode.weight or 0.0) >= WEIGHTY}
    family.warnings = [*map(str, whole.warnings), *sorted(filter(None, doubts))]
    return replace(
        whole,
        parameters=family.parameters,
        intervals=family.intervals,
        warnings=tuple(family.warnings),
        hypothesis=mode.hypothesis,
        draws=draws,
        log_evidence=family.log_evidence,
    )


def _central(
    peak: Mapping[str, float], own: Mapping[str, Array], whole: Mapping[str, Array],
    shown: Presentation,
) -> dict[str, float]:  # fmt: skip
    """Whichever of a mode's `peak` and its `own` draws is nearest to the `whole` source's medians.

    The medians together would be no signal that fits. One that lies outside the mode, as on a sky
    with several, gives way to the mode's own.
    """
    table, squares = {name: np.append(peak[name], own[name]) for name in own if name in peak}, []
    for name in [name for name in table if name not in shown.periods]:
        low, middle, high = np.quantile(own[name], LEVELS)
        target = median if low <= (median := np.median(whole[name])) <= high else middle
        squares.append(((table[name] - target) / (high - low + 1e-100)) ** 2)
    row = np.sum(squares, axis=0).argmin()
    return {name: float(values[row]) for name, values in table.items()}
