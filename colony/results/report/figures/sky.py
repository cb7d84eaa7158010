"""The modes of every source on a map of the sky."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from colony.results.report.canvas import COLOURS, GREY, INK, PALE, WIDTH_INCHES, Plate, colour
from colony.results.report.run import Run, columns
from colony.results.result import Mode
from colony.results.tables import labelled
from likelihood.lisa.astronomy import binaries
from likelihood.records import Array

MOST_LABELS = 20
MOST_SAMPLES = 4000
SHAPES = "o^Dv"
"""Taken in turn, as the colours run out."""
RIVAL_LOG_LIKELIHOOD = 5.0
RIVAL_WEIGHT = 0.01


def plates(run: Run) -> Iterator[Plate]:
    if not run.has_binaries or not run.result.families:
        return
    figure = Figure((WIDTH_INCHES, 4.6))
    draw(figure.add_axes((0.04, 0.03, 0.92, 0.94), projection="mollweide"), run)
    weighed = any(mode.weight is not None for mode in run.result.modes)
    rivals = (
        f"holds at least {RIVAL_WEIGHT:.0%} of its source's posterior; pale dots are samples"
        if weighed
        else f"is within {RIVAL_LOG_LIKELIHOOD:g} of its source's best ln L"
    )
    caption = f"Ecliptic coordinates; each source has its own mark, filled if the mode {rivals}."
    yield Plate(figure, "The sky", caption + " Squares are the injections." * bool(run.injections))


def draw(axes: Axes, run: Run) -> None:
    """On Mollweide axes, which here have longitude 180° in the middle."""
    axes.set_xticks(np.radians([-120, -60, 0, 60, 120]), [f"{x}°" for x in range(60, 360, 60)])
    axes.set_yticks(np.radians([-60, -30, 0, 30, 60]))
    axes.tick_params(labelcolor=GREY)
    axes.grid(color=PALE, linewidth=0.6)
    axes.set_axisbelow(True)
    axes.set_longitude_grid_ends(90)  # type: ignore[attr-defined]
    if run.injections:
        axes.plot(*_place(columns(run.injections)), "s", ms=11, mfc="none", mec=INK, mew=0.7)
    labels = {mode.id: label for label, mode in labelled(run.result)}
    crowded = len(labels) > MOST_LABELS
    rivals = sum(_is_rival(m, each.modes[0]) for each in run.result.families for m in each.modes)
    for index, family in enumerate(run.result.families):
        for mode in family.modes:
            x, y = _place(columns([mode.parameters]))
            rival, tint = _is_rival(mode, family.modes[0]), colour(index)
            if rival and mode.samples is not None:
                some = mode.samples[:: 1 + len(mode.samples) * len(labels) // MOST_SAMPLES]
                cloud = _place(dict(zip(mode.sample_names, some.T, strict=True)))
                axes.plot(*cloud, ".", ms=2, mew=0, color=tint, alpha=0.3, zorder=1.8)
            shape = SHAPES[index // len(COLOURS) % len(SHAPES)]
            size, face = (6, tint) if rival else (3.5 if crowded else 5, "none")
            axes.plot(x, y, shape, ms=size, color=tint, mfc=face, mew=0.9, clip_on=False)
            if not crowded or mode is family.modes[0] or (rival and rivals <= 3 * MOST_LABELS):
                share = f" ({mode.weight:.0%})" if rival and mode.weight is not None else ""
                text, points = labels[mode.id] + share, 7 if crowded else 8.5
                axes.annotate(text, (x[0], y[0]), (8, 3), textcoords="offset points", size=points)


def _is_rival(mode: Mode, best: Mode) -> bool:
    if mode.weight is not None:
        return mode.weight >= RIVAL_WEIGHT
    return mode.log_likelihood >= best.log_likelihood - RIVAL_LOG_LIKELIHOOD


def _place(parameters: dict[str, Array]) -> tuple[Array, Array]:
    seen = binaries(parameters)
    return np.radians(seen.longitude_degrees - 180), np.radians(seen.latitude_degrees)
