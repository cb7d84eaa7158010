"""An experiment's figures: panels for each problem, and a line for each arm."""

import io
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, LogLocator, MaxNLocator, NullLocator

from colony.compare.analysis import Analysis, Standing
from likelihood.files.text import printable
from likelihood.records import Array

MOST_COLUMNS = 3
DASHES = ("-", "--", ":", "-.")
MEASURES = ("diversity", "takeover")

Styles = dict[str, dict[str, Any]]
Panel = Callable[[Axes, Styles], None]


def curve(standing: Standing) -> tuple[Array, Array]:
    """Each evaluation count at which some trial gained a mode, and the mean over trials by then."""
    times = np.sort([time for score in standing.scores.values() for time in score.times])
    return times, np.arange(1, len(times) + 1) / len(standing.scores)


def plot_modes(analyses: list[Analysis]) -> bytes:
    """Modes found against evaluations, as a PNG file."""
    columns = min(len(analyses), 2 if len(analyses) == 4 else MOST_COLUMNS)
    return _figure([partial(_modes, each) for each in analyses], columns, analyses)


def plot_courses(analyses: list[Analysis]) -> bytes:
    """Diversity and takeover against simulated time, as a PNG file."""
    panels = [partial(_course, each, name) for each in analyses for name in MEASURES]
    return _figure(panels, len(MEASURES), analyses)


def course(standing: Standing, measure: str) -> tuple[Array, Array]:
    """The times at which at least half of the trials have a census, and their mean by then."""
    courses = [each.trial.course for each in standing.scores.values() if len(each.trial.course)]
    if not courses:
        return np.empty(0), np.empty(0)
    courses = [rows[rows[:, 0].argsort()] for rows in courses]
    first, last = np.median([rows[[0, -1], 0] for rows in courses], axis=0).clip(1)
    times = np.geomspace(first, last, 200)
    column = 1 + MEASURES.index(measure)
    return times, np.mean([np.interp(times, *rows.T[[0, column]]) for rows in courses], axis=0)


def _figure(panels: Sequence[Panel], columns: int, analyses: list[Analysis]) -> bytes:
    rows = -(-len(panels) // columns)
    figure = Figure((4.4 * columns + 2.4, max(4.0, 3.4 * rows)), layout="constrained")
    labels = list(dict.fromkeys(each.arm.label for one in analyses for each in one.standings))
    # Dashes differ between neighbours, so that arms which coincide all show.
    styles: Styles = {
        label: {"color": colormaps["tab10"](index % 10), "linestyle": DASHES[index % len(DASHES)]}
        for index, label in enumerate(labels)
    }
    for number, panel in enumerate(panels, 1):
        panel(axes := figure.add_subplot(rows, columns, number), styles)
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
        axes.xaxis.set_minor_locator(NullLocator())
        axes.spines[["top", "right"]].set_visible(False)
    lines = [Line2D([], [], **style) for style in styles.values()]
    legend = figure.legend(lines, ["?"] * len(lines), loc="outside right center", frameon=False)
    # Given to `legend` itself, a label that starts with an underscore would be left out.
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=_plain(label), parse_math=False)
    image = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(image, format="png", dpi=120)
    return image.getvalue()


def _course(analysis: Analysis, measure: str, axes: Axes, styles: Styles) -> None:
    for standing in analysis.standings:
        axes.plot(*course(standing, measure), **styles[standing.arm.label])
    axes.set(xlabel="simulated time", ylabel=f"{measure}, mean over seeds")
    axes.set(xscale="log", ylim=(0, 1.05))
    axes.set_title(_plain(analysis.case.name), parse_math=False)


def _modes(analysis: Analysis, axes: Axes, styles: Styles) -> None:
    curves = {standing.arm: curve(standing) for standing in analysis.standings}
    times = np.concatenate([times for times, _ in curves.values()])
    first, last = (times.min() / 1.2, times.max() * 1.2) if len(times) else (1, 10)
    for arm, (times, means) in curves.items():
        levels = [0, *means, means.max(initial=0)]
        axes.step([first, *times, last], levels, where="post", **styles[arm.label])
    wanted = analysis.goal.wanted
    axes.axhline(wanted, color="0.8", linewidth=1, zorder=0)
    axes.set(xscale="log", xlim=(first, last), ylim=(0, 1.05 * wanted))
    axes.set(xlabel="evaluations", ylabel="modes found, mean over seeds")
    axes.set_title(_plain(analysis.case.name), parse_math=False)
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if last < 300 * first else (1,)))
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=wanted > 2, steps=[1, 2, 5, 10]))


def _plain(text: str) -> str:
    return printable(text if len(text) <= 40 else text[:39] + "…")
