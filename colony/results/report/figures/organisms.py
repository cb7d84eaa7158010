"""The organisms at four moments, as in Gair & Porter (2009): sky, masses, and mass against time."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from colony.coordination.history import Census
from colony.coordination.state import Colony
from colony.results.report.canvas import COLOURS, INK, PALE, SILVER, Plate, grid, logarithmic, short
from colony.results.report.run import Run
from likelihood.lisa.astronomy import binaries
from likelihood.records import Array

MOMENTS = (0.0, 0.13, 0.52, 1.0)
"""As shares of the run. The paper shows iterations 0, 200, 780 and 1,500."""
MOST_TRAIL = 400
MOST_MODES = 500
LEGEND = (
    "Dots are the living organisms, coloured by cluster, and grey dots are where organisms had "
    "been. Diamonds are the final modes, filled once the search had archived them."
)


class Scale(NamedTuple):
    label: str
    limits: tuple[float, float] | None = None
    """If None, they shrink to what each moment needs."""
    logarithmic: bool = False


class Projection(NamedTuple):
    name: str
    title: str
    x: int
    y: int
    """Columns of what `places` gives."""


CHIRP_MASS, REDUCED_MASS, TC, LONGITUDE, LATITUDE = range(5)
BINARY_SCALES = [
    Scale("chirp mass (10⁶ M☉)", logarithmic=True),
    Scale("reduced mass (10⁶ M☉)", logarithmic=True),
    Scale("time of coalescence (days)"),
    Scale("longitude (°)", (0, 360)),
    Scale("latitude (°)", (-90, 90)),
]
BINARY_PROJECTIONS = [
    Projection("sky", "The organisms in the sky", LONGITUDE, LATITUDE),
    Projection("masses", "The organisms in chirp and reduced mass", CHIRP_MASS, REDUCED_MASS),
    Projection("time", "The organisms in chirp mass against time", TC, CHIRP_MASS),
]


def plates(run: Run) -> Iterator[Plate]:
    if run.colony is None or not run.colony.history.censuses.items:
        return
    space = run.colony.traits.space
    if _as_binaries(run):
        scales, projections = BINARY_SCALES, BINARY_PROJECTIONS
    else:
        bounds = zip(space.names, space.lower, space.upper, strict=True)
        scales = [Scale(short(name), (low, high)) for name, low, high in bounds]
        scales.append(Scale("", (0, 1)))
        which = ", in the first two coordinates" * (space.dimension > 2)
        projections = [Projection("", f"The organisms{which}", 0, 1)]
    censuses = moments(run.colony.history.censuses.items)
    for projection in projections:
        figure, panels = grid(1, len(MOMENTS), 1.75, gap_inches=0.48)
        x, y = scales[projection.x], scales[projection.y]
        for axes, census in zip(panels, censuses, strict=False):
            draw(axes, run, census, projection, x, y)
        for axes in panels[len(censuses) :]:
            axes.remove()
        panels[0].set_ylabel(y.label)
        caption = LEGEND if x.limits else "As in the sky, on axes that follow the organisms."
        yield Plate(figure, projection.title, caption, projection.name)


def moments(censuses: list[Census]) -> list[Census]:
    """Up to four different censuses, as near to `MOMENTS` as there are."""
    if len(censuses) <= len(MOMENTS):
        return censuses
    times, chosen = np.array([census.evaluations for census in censuses]), [0]
    for turn, share in enumerate(MOMENTS[1:-1], 1):
        nearest = abs(times - times[0] - share * np.ptp(times)).argmin()
        chosen.append(int(np.clip(nearest, chosen[-1] + 1, len(times) - len(MOMENTS) + turn)))
    return [censuses[index] for index in (*chosen, -1)]


def _as_binaries(run: Run) -> bool:
    return run.has_binaries and run.problem is not None


def places(run: Run, points: Array) -> Array:
    """A row for each point. A last column puts those of a single coordinate on a line."""
    if run.problem is not None and _as_binaries(run):
        return np.column_stack(binaries(run.problem.parameters(points))) / [1e6, 1e6, 1, 1, 1]
    return np.column_stack([points, np.full(len(points), 0.25)])


def draw(axes: Axes, run: Run, census: Census, projection: Projection, x: Scale, y: Scale) -> None:
    colony, pair = run.colony, [projection.x, projection.y]
    assert colony is not None
    living = places(run, census.points)[:, pair]
    if not y.label:
        living[:, 1] = 0.4 + 0.5 * (census.clusters % len(COLOURS) + 0.5) / len(COLOURS)
        axes.set_yticks([])
        axes.spines["left"].set_visible(False)
    if past := [
        c.points for c in colony.history.censuses.items if c.evaluations < census.evaluations
    ]:
        trail = np.vstack(past)
        trail = places(run, trail[:: 1 + len(trail) // MOST_TRAIL])[:, pair]
        axes.plot(*trail.T, ".", ms=3.5, mew=0, color=SILVER)
    points, archived = _modes(run, colony, census.evaluations)
    modes = places(run, points)[:, pair]
    size = 7 if len(modes) <= 30 else 2.5
    for chosen, face in (archived, PALE), (~archived, "none"):
        axes.plot(*modes[chosen].T, "D", ms=size, mfc=face, mec=INK, mew=size / 10, clip_on=False)
    for shade in np.unique(census.clusters % len(COLOURS)):
        own = living[census.clusters % len(COLOURS) == shade]
        axes.plot(*own.T, "o", ms=4, mew=0, color=COLOURS[shade], alpha=0.85, clip_on=False)
    _frame(axes, "x", x, np.concatenate([living[:, 0], modes[:, 0]]))
    _frame(axes, "y", y, np.concatenate([living[:, 1], modes[:, 1]]))
    axes.set_xlabel(x.label)
    axes.set_title(f"after {census.evaluations:,} evaluations")


def _modes(run: Run, colony: Colony, evaluations: int) -> tuple[Array, Array]:
    """The reported modes in search coordinates, and whether each had been archived by then."""
    reported = {mode.id for mode in run.result.modes[:MOST_MODES]}
    modes = [mode for mode in colony.archive.modes if mode.id in reported]
    # Ids rise with time, so this holds even where the record of discoveries has been thinned.
    seen = (
        each.mode for each in colony.history.discoveries.items if each.evaluations <= evaluations
    )
    latest = max(seen, default=-1)
    points = np.reshape([mode.point for mode in modes], (-1, colony.traits.space.dimension))
    return points, np.array([mode.id <= latest for mode in modes], dtype=bool)


def _frame(axes: Axes, direction: str, scale: Scale, values: Array) -> None:
    axis, low, high = getattr(axes, f"{direction}axis"), values.min(), values.max()
    if scale.logarithmic:
        margin = max((high / low) ** 0.1, 1.001)
        logarithmic(axis, low / margin, high * margin)
        return
    margin = max(0.1 * (high - low), 1e-3)
    axes.set(**{f"{direction}lim": scale.limits or (low - margin, high + margin)})
    if scale.label.endswith("(°)") and scale.limits:
        axis.set_ticks(np.linspace(*scale.limits, 3))
