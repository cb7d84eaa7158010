"""What the report's figures share: one style, and panels at fixed places.

Matplotlib spends most of its time measuring text in order to lay it out, so nothing is left to it
to place.
"""

import io
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, LogLocator, MaxNLocator, NullLocator

from likelihood.files.text import printable

WIDTH_INCHES = 10.5
INK, GREY, SILVER, PALE = "#1c2430", "#6b7482", "#b4bbc6", "#d5dae1"
COLOURS = ("#2a6fbb", "#e0662b", "#23996b", "#b8489b", "#c9a20a", "#6b56c4", "#1fa7c2", "#96603d")
LONGEST_NAME = 24

_DRAWING = threading.RLock()
"""Matplotlib's settings belong to the whole process, in which two searches may end at once."""

_STYLE: dict[Any, Any] = {
    "axes.edgecolor": GREY,
    "axes.formatter.limits": (-5, 7),
    "axes.labelcolor": INK,
    "axes.linewidth": 0.6,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 9,
    "axes.titley": 1.0,
    "font.sans-serif": ["DejaVu Sans", "Verdana"],
    "font.size": 8.5,
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "colony",
    "text.color": INK,
    "text.parse_math": False,
    "xtick.color": GREY,
    "xtick.labelsize": 7.5,
    "ytick.color": GREY,
    "ytick.labelsize": 7.5,
}


@contextmanager
def house_style() -> Iterator[None]:
    """Our settings in place of the user's, who gets theirs back."""
    defaults = {key: value for key, value in matplotlib.rcParamsDefault.items() if key != "backend"}
    with _DRAWING, warnings.catch_warnings(), matplotlib.rc_context(defaults | _STYLE):
        # Text stays text in our SVG, so the browser finds a font that has the glyph.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def as_svg(figure: Figure) -> bytes:
    content = io.BytesIO()
    metadata = dict.fromkeys(["Creator", "Date", "Format", "Type"])
    figure.savefig(content, format="svg", metadata=metadata)
    return content.getvalue()


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def short(name: str) -> str:
    """A user's name as a label."""
    name = printable(name).replace("\n", " ")
    return name if len(name) <= LONGEST_NAME else name[: LONGEST_NAME - 1] + "…"


def grid(
    rows: int, columns: int, panel_height_inches: float, gap_inches: float = 0.55
) -> tuple[Figure, list[Axes]]:
    """A figure as wide as the page, and its panels, row by row."""
    left, right, top, bottom = 0.8, 0.2, 0.32, 0.52
    height = top + bottom + rows * panel_height_inches + (rows - 1) * gap_inches
    width = (WIDTH_INCHES - left - right - (columns - 1) * gap_inches) / columns
    figure = Figure((WIDTH_INCHES, height))
    return figure, [
        panel(
            figure,
            left + column * (width + gap_inches),
            bottom + (rows - 1 - row) * (panel_height_inches + gap_inches),
            width,
            panel_height_inches,
        )
        for row in range(rows)
        for column in range(columns)
    ]


def panel(figure: Figure, left: float, bottom: float, width: float, height: float) -> Axes:
    """Axes at a place given in inches."""
    across, up = figure.get_size_inches()
    axes = figure.add_axes((left / across, bottom / up, width / across, height / up))
    axes.xaxis.set_label_coords(0.5, -0.27 / height)
    axes.yaxis.set_label_coords(-0.56 / width, 0.5)
    axes.xaxis.set_major_locator(MaxNLocator(min(7, int(2 * width)), steps=[1, 2, 5]))
    axes.yaxis.set_major_locator(MaxNLocator(min(7, int(2.5 * height)), steps=[1, 2, 5]))
    return axes


def logarithmic(axis: Axis, low: float, high: float) -> None:
    """Make an axis logarithmic between two values, with a few ticks in plain digits."""
    axis.axes.set(**{f"{axis.axis_name}scale": "log", f"{axis.axis_name}lim": (low, high)})  # type: ignore[attr-defined]
    if high < 5 * low:
        ticks = np.asarray(MaxNLocator(4, steps=[1, 2, 5]).tick_values(low, high))
    else:
        multiples = (1, 2, 5) if high < 40 * low else (1, 3) if high < 400 * low else (1,)
        ticks = np.asarray(LogLocator(subs=multiples, numticks=7).tick_values(low, high))
    axis.set_major_locator(FixedLocator(ticks[(ticks >= low) & (ticks <= high)].tolist()))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(lambda value, _: f"{value:.7g}")
