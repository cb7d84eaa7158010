"""The modes of every source on a map of the sky."""

from collections.abc import Iterator, Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from likelihood.canvas import COLOURS, GREY, INK, PALE, WIDTH_INCHES, colour
from likelihood.lisa.figures import Reading, patches
from likelihood.lisa.figures.patches import CONTOURS
from likelihood.lisa.sky import unit_vectors
from likelihood.lisa.sky_density import SkyDensity
from likelihood.presentation import Finding, Findings, Plate, columns
from likelihood.records import Array

MOST_LABELS = 20
LABEL_RADIANS = 0.08
"""A mode this near to a better one gets no label, which would be printed over that one's."""
ROWS = 120
"""Of the grid on which contours are drawn."""
SHAPES = "o^Dv"
"""Taken in turn, as the colours run out."""
RIVAL_LOG_LIKELIHOOD = 5.0
RIVAL_WEIGHT = 0.01


def plates(findings: Findings, read: Reading) -> Iterator[Plate]:
    if not findings.sources:
        return
    figure = Figure((WIDTH_INCHES, 4.6))
    draw(figure.add_axes((0.04, 0.03, 0.92, 0.94), projection="mollweide"), findings, read)
    weighed = any(mode.weight is not None for modes in findings.sources for mode in modes)
    rivals = (
        f"holds at least {RIVAL_WEIGHT:.0%} of its source's posterior"
        if weighed
        else f"is within {RIVAL_LOG_LIKELIHOOD:g} of its source's best ln L"
    )
    caption = f"Ecliptic coordinates; each source has its own mark, filled if the mode {rivals}."
    caption += " Squares are the injections." * bool(findings.injections)
    caption += f" {CONTOURS}" * any(findings.draws)
    yield Plate(figure, "The sky", caption)
    yield from patches.plates(findings, read)


def draw(axes: Axes, findings: Findings, read: Reading) -> None:
    """On Mollweide axes, which here have longitude 180° in the middle."""
    axes.set_xticks(np.radians([-120, -60, 0, 60, 120]), [f"{x}°" for x in range(60, 360, 60)])
    axes.set_yticks(np.radians([-60, -30, 0, 30, 60]))
    axes.tick_params(labelcolor=GREY)
    axes.grid(color=PALE, linewidth=0.6)
    axes.set_axisbelow(True)
    axes.set_longitude_grid_ends(90)  # type: ignore[attr-defined]
    if findings.injections:
        truths = _place(columns(findings.injections), read)
        axes.plot(*truths, "s", ms=11, mfc="none", mec=INK, mew=0.7)
    for index, draws in enumerate(findings.draws):
        if draws:
            _draw_contours(axes, SkyDensity(patches.skies(draws, read)), colour(index))
    count = sum(map(len, findings.sources))
    crowded = count > MOST_LABELS
    rivals = sum(_is_rival(mode, modes[0]) for modes in findings.sources for mode in modes)
    for index, modes in enumerate(findings.sources):
        labelled: list[complex] = []
        for mode in modes:
            x, y = _place(columns([mode.parameters]), read)
            rival, tint = _is_rival(mode, modes[0]), colour(index)
            shape = SHAPES[index // len(COLOURS) % len(SHAPES)]
            size, face = (6, tint) if rival else (3.5 if crowded else 5, "none")
            axes.plot(x, y, shape, ms=size, color=tint, mfc=face, mew=0.9, clip_on=False)
            here = complex(x[0], y[0])
            if any(abs(here - other) < LABEL_RADIANS for other in labelled):
                continue
            if not crowded or mode is modes[0] or (rival and rivals <= 3 * MOST_LABELS):
                labelled.append(here)
                share = f" ({mode.weight:.0%})" if rival and mode.weight is not None else ""
                text, points = mode.label + share, 7 if crowded else 8.5
                axes.annotate(text, (x[0], y[0]), (8, 3), textcoords="offset points", size=points)


def _draw_contours(axes: Axes, sky: SkyDensity, tint: str) -> None:
    """A patch that is smaller than the grid is blurred to about the size of a mode's mark."""
    east, north = np.linspace(-np.pi, np.pi, 2 * ROWS), np.linspace(-np.pi / 2, np.pi / 2, ROWS)
    grid = np.stack(np.meshgrid(north, east + np.pi, indexing="ij"), axis=2).reshape(-1, 2)
    density = sky.density(unit_vectors(grid), (np.pi / ROWS) ** 2 / 2)
    order = np.argsort(-density)
    enclosed = (density * np.cos(grid[:, 0]))[order].cumsum()
    levels = density[order][enclosed.searchsorted(np.array(patches.CREDIBLE) * enclosed[-1])]
    patches.shade(axes, east, north, density.reshape(ROWS, -1), levels, tint)


def _is_rival(mode: Finding, best: Finding) -> bool:
    if mode.weight is not None:
        return mode.weight >= RIVAL_WEIGHT
    return mode.log_likelihood >= best.log_likelihood - RIVAL_LOG_LIKELIHOOD


def _place(parameters: Mapping[str, Array], read: Reading) -> tuple[Array, Array]:
    seen = read(parameters)
    return np.radians(seen.longitude_degrees - 180), np.radians(seen.latitude_degrees)
