"""Each cluster's fitness and heat over time, and its splits, merges and migrations."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator

from colony.coordination.history import Change, History
from colony.coordination.state import Colony
from colony.results.report.run import Run
from likelihood.canvas import COLOURS, INK, colour, grid, logarithmic
from likelihood.presentation import Plate
from likelihood.records import Array

EVALUATIONS, CLUSTER, FITNESS, HEAT = range(4)
MARKERS = {"split": ("^", INK), "merge": ("v", INK), "migration": (".", INK)}
SMALLEST_GAP = 0.01


def plates(run: Run) -> Iterator[Plate]:
    colony = run.colony
    if colony is None or not len(readings := readings_of(colony.history)):
        return
    figure, (fitness, heat, lives) = grid(3, 1, 1.65, gap_inches=0.18)
    draw_fitness(fitness, colony, readings)
    if len(heated := readings[np.isfinite(readings[:, HEAT])]):
        _draw_curves(heat, heated, heated[:, HEAT])
    logarithmic(heat.yaxis, 0.8, 1.3 * heated[:, HEAT].max(initial=4.0))
    heat.set_ylabel("heat")
    _draw_lives(lives, readings, colony.history.changes.items)
    end = 1.01 * max(colony.tally.evaluations, 1)
    for axes in fitness, heat:
        axes.set(xlim=(0, end), xticks=[])
    lives.set(xlim=(0, end), xlabel="evaluations")
    lives.xaxis.set_major_formatter("{x:,.0f}")
    caption = (
        "A colour for each cluster, through its reports. At the bottom, a thin upright line joins "
        "the two clusters of a split, merge or migration, with its mark on the one that gains."
    )
    if not colony.traits.is_ratio:
        caption += f" A fitness within {SMALLEST_GAP:g} of the best is drawn at the top."
    if (stride := colony.history.readings.stride) > 1:
        caption += f" One report in {stride} is drawn."
    if (stride := colony.history.changes.stride) > 1:
        caption += f" One event in {stride} is drawn."
    yield Plate(figure, "The clusters' fitness, heat and exchanges", caption)


def readings_of(history: History) -> Array:
    """A row for each, cluster by cluster."""
    rows = [(r.evaluations, r.cluster, r.fitness, r.heat) for r in history.readings.items]
    table = np.reshape(np.array(rows, dtype=float), (-1, 4))
    table = table[np.isfinite(table[:, FITNESS])]
    return table[table[:, CLUSTER].argsort(kind="stable")]


def draw_fitness(axes: Axes, colony: Colony, readings: Array) -> None:
    """A ratio to noise is shown as it is. Any other likelihood has no zero, so the best is used."""
    fitness = readings[:, FITNESS]
    if colony.traits.is_ratio:
        values, label = np.maximum(fitness, 1.0), "best ln L"
    else:
        best = max([fitness.max(), *(mode.value for mode in colony.archive.modes[:1])])
        values = np.clip(best - fitness, SMALLEST_GAP, 1e100)
        label = f"ln {'posterior' if colony.traits.tilted else 'L'} below the best"
    _draw_curves(axes, readings, values)
    logarithmic(axes.yaxis, values.min() / 1.5, max(values.max(), 1.0) * 1.5)
    axes.yaxis.set_inverted(not colony.traits.is_ratio)
    axes.set_ylabel(label)


def _draw_curves(axes: Axes, readings: Array, values: Array, width: float = 1.1) -> None:
    """A line for each cluster, with a dot at its last report, which may be its only one."""
    ids, starts = np.unique(readings[:, CLUSTER].astype(int), return_index=True)
    curves = np.split(np.column_stack([readings[:, EVALUATIONS], values]), starts[1:])
    axes.add_collection(LineCollection(curves, colors=[*map(colour, ids)], linewidths=width))
    ends = np.array([curve[-1] for curve in curves])
    for shade, tint in enumerate(COLOURS):
        own = ends[ids % len(COLOURS) == shade]
        axes.plot(*own.T, "o", ms=3 if len(ids) < 200 else 1.8, mew=0, color=tint)


def _draw_lives(axes: Axes, readings: Array, changes: list[Change]) -> None:
    _draw_curves(axes, readings, readings[:, CLUSTER], width=2.0)
    for kind, (marker, tint) in MARKERS.items():
        rows = [(c.evaluations, c.other, c.cluster) for c in changes if c.kind == kind]
        if rows:
            times, others, own = np.array(rows).T
            axes.vlines(times, others, own, tint, linewidth=0.4, alpha=0.6, zorder=1)
            gaining = others if kind == "merge" else own
            axes.plot(times, gaining, marker, color=tint, ms=5, mew=0, label=kind, zorder=3)
    if changes:
        axes.legend(loc="upper left", ncols=3, handletextpad=0, borderpad=0, markerscale=1.5)
    highest = max([readings[:, CLUSTER].max(), *(change.cluster for change in changes)])
    axes.set(ylabel="cluster", ylim=(-0.02 * highest, 1.18 * highest + 0.5))
    axes.yaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 5]))
