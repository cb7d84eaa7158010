"""The modes of a model that has no chart for them: where they lie, and how high."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from colony.results.report.run import Run
from colony.results.tables import labelled
from likelihood.canvas import GREY, PALE, SILVER, WIDTH_INCHES, colour, panel, short
from likelihood.presentation import Plate, columns
from likelihood.records import Array

MOST_LABELS = 20
MOST_LINES = 200
MOST_NAMES = 16
MOST_COLOURS = 8

Ranges = dict[str, tuple[float, float]]


def plates(run: Run) -> Iterator[Plate]:
    modes = sorted(labelled(run.result), key=lambda pair: -pair[1].height)
    if not modes:
        return
    places = columns([{name: mode.parameters[name] for name in mode.sigma} for _, mode in modes])
    heights = np.array([mode.height for _, mode in modes])
    label = "ln L" if modes[0][1].log_posterior is None else "ln posterior"
    tints = [colour(rank) if rank < MOST_COLOURS else SILVER for rank in range(len(modes))]
    ranges = {name: _range(run, name, values) for name, values in places.items()}
    figure = Figure((WIDTH_INCHES, 4.3))
    chart = panel(figure, 0.8, 0.9, 6.0 if len(modes) > 1 else 9.5, 3.15)
    chart.set_ylabel(label if len(places) == 1 else "")
    if len(places) > 2:
        _draw_profiles(chart, places, ranges, tints)
        caption = "A line for each mode, through its place in each parameter's range."
    else:
        _draw_plane(chart, places, ranges, heights, tints, [name for name, _ in modes])
        caption = "Each mode at its place within the bounds."
    if len(modes) > 1:
        ranking = panel(figure, 7.8, 0.9, 2.5, 3.15)
        ranking.scatter(np.arange(len(modes)) + 1, heights, _areas(len(modes)), tints, lw=0)
        ranking.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5]))
        ranking.set(xlabel="rank", ylabel=label, xlim=(0.5, 1.03 * len(modes) + 0.5))
        # Equal peaks should look equal, not differ by what the polish has left.
        margin = max(0.5, 0.05 * np.ptp(heights), 1e-9 * abs(heights[0]))
        ranking.set_ylim(heights[-1] - margin, heights[0] + margin)
        caption += " On the right are their heights."
    if len(modes) > MOST_COLOURS:
        caption += f" The best {MOST_COLOURS} are in colour."
    if len(places) > 2 and len(modes) > MOST_LINES:
        caption += f" Only the best {MOST_LINES} have a line."
    yield Plate(figure, "The modes", caption)


def _range(run: Run, name: str, values: Array) -> tuple[float, float]:
    if run.colony is not None and name in (space := run.colony.traits.space).names:
        return space.lower[space.names.index(name)], space.upper[space.names.index(name)]
    margin = 0.1 * (np.ptp(values) or abs(values[0]) or 1.0)
    return values.min() - margin, values.max() + margin


def _areas(count: int) -> Array:
    return np.where((np.arange(count) < MOST_COLOURS) | (count <= MOST_LABELS), 40, 12)


def _draw_plane(
    axes: Axes,
    places: dict[str, Array],
    ranges: Ranges,
    heights: Array,
    tints: list[str],
    labels: list[str],
) -> None:
    """Two parameters, or one against the height."""
    first, *second = places
    x, y = places[first], places[second[0]] if second else heights
    axes.scatter(x[::-1], y[::-1], _areas(len(x))[::-1], tints[::-1], lw=0, clip_on=False, zorder=3)
    axes.set(xlabel=short(first), xlim=ranges[first])
    if second:
        axes.set(ylabel=short(second[0]), ylim=ranges[second[0]])
    else:
        margin = max(1.0, 0.15 * np.ptp(y), 1e-9 * abs(y[0]))
        axes.vlines(x, y.min() - margin, y, PALE, linewidth=0.8)
        axes.set_ylim(y.min() - margin, y.max() + margin)
    for rank in range(len(x) if len(x) <= MOST_LABELS else 1):
        axes.annotate(labels[rank], (x[rank], y[rank]), (5, 4), textcoords="offset points")


def _draw_profiles(axes: Axes, places: dict[str, Array], ranges: Ranges, tints: list[str]) -> None:
    """Parallel coordinates."""
    low, high = np.array([*ranges.values()]).T
    shares = (np.column_stack([*places.values()])[:MOST_LINES] - low) / (high - low)
    across = np.arange(len(places))
    lines = [np.column_stack([across, row]) for row in shares]
    axes.vlines(across, 0, 1, PALE, linewidth=0.5)
    axes.add_collection(LineCollection(lines[MOST_COLOURS:], colors=GREY, lw=0.5, alpha=0.4))
    for line, tint in reversed(list(zip(lines[:MOST_COLOURS], tints, strict=False))):
        axes.plot(*line.T, ".-", color=tint, lw=1.2)
    every = 1 + (len(places) - 1) // MOST_NAMES
    axes.set_xticks(across[::every], [*map(short, places)][::every], rotation=30, ha="right")
    axes.set_yticks([0, 0.5, 1], ["lowest", "middle", "highest"])
    axes.set_ylim(-0.03, 1.03)
