"""Modes found against evaluations: a panel for each problem, and a line for each arm."""

import io
import warnings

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


def curve(standing: Standing) -> tuple[Array, Array]:
    """Each evaluation count at which some trial gained a mode, and the mean over trials by then."""
    times = np.sort([time for score in standing.scores.values() for time in score.times])
    return times, np.arange(1, len(times) + 1) / len(standing.scores)


def plot_modes(analyses: list[Analysis]) -> bytes:
    """The figure as a PNG file."""
    columns = min(len(analyses), 2 if len(analyses) == 4 else MOST_COLUMNS)
    rows = -(-len(analyses) // columns)
    figure = Figure((4.4 * columns + 2.4, max(4.0, 3.4 * rows)), layout="constrained")
    lines: dict[str, Line2D] = {}
    labels = list(dict.fromkeys(each.arm.label for one in analyses for each in one.standings))
    for number, analysis in enumerate(analyses, 1):
        lines |= _panel(figure.add_subplot(rows, columns, number), analysis, labels)
    legend = figure.legend(
        lines.values(), ["?"] * len(lines), loc="outside right center", frameon=False
    )
    # Given to `legend` itself, a label that starts with an underscore would be left out.
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=_plain(label), parse_math=False)
    image = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(image, format="png", dpi=120)
    return image.getvalue()


def _panel(axes: Axes, analysis: Analysis, labels: list[str]) -> dict[str, Line2D]:
    curves = {standing.arm: curve(standing) for standing in analysis.standings}
    times = np.concatenate([times for times, _ in curves.values()])
    first, last = (times.min() / 1.2, times.max() * 1.2) if len(times) else (1, 10)
    lines = {}
    for arm, (times, means) in curves.items():
        index = labels.index(arm.label)
        (lines[arm.label],) = axes.step(
            [first, *times, last],
            [0, *means, means.max(initial=0)],
            where="post",
            color=colormaps["tab10"](index % 10),
            # Dashes differ between neighbours, so that arms which coincide all show.
            linestyle=DASHES[index % len(DASHES)],
        )
    wanted = analysis.goal.wanted
    axes.axhline(wanted, color="0.8", linewidth=1, zorder=0)
    axes.set(xscale="log", xlim=(first, last), ylim=(0, 1.05 * wanted))
    axes.set(xlabel="evaluations", ylabel="modes found, mean over seeds")
    axes.set_title(_plain(analysis.case.name), parse_math=False)
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if last < 300 * first else (1,)))
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.xaxis.set_minor_locator(NullLocator())
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=wanted > 2, steps=[1, 2, 5, 10]))
    axes.spines[["top", "right"]].set_visible(False)
    return lines


def _plain(text: str) -> str:
    return printable(text if len(text) <= 40 else text[:39] + "…")
