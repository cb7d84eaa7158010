"""The organisms at four moments, as in Gair & Porter (2009), in each of the model's planes."""

from collections.abc import Callable, Iterator
from functools import partial
from operator import itemgetter

import numpy as np
from matplotlib.axes import Axes

from colony.coordination.history import Census
from colony.coordination.state import Colony
from colony.results.report.run import Run
from likelihood.canvas import COLOURS, INK, PALE, SILVER, grid, logarithmic, short
from likelihood.presentation import Plate, Projection, Scale
from likelihood.problem import Space
from likelihood.records import Array

MOMENTS = (0.0, 0.13, 0.52, 1.0)
"""As shares of the run. The paper shows iterations 0, 200, 780 and 1,500."""
MOST_TRAIL = 400
MOST_MODES = 500
LEGEND = (
    "Dots are the living organisms, coloured by cluster, and grey dots are where organisms had "
    "been. Diamonds are the final modes, filled once the search had archived them."
)


def plates(run: Run) -> Iterator[Plate]:
    if run.colony is None or not run.colony.history.censuses.items:
        return
    space = run.colony.traits.space
    if run.problem is not None and run.presentation.projections:
        projections, named = run.presentation.projections, run.problem.parameters
    else:
        projections, named = [_first_plane(space)], partial(_coordinates, space)
    censuses = moments(run.colony.history.censuses.items)
    for place, (name, title, x, y) in enumerate(projections):
        figure, panels = grid(1, len(MOMENTS), 1.75, gap_inches=0.48)
        for axes, census in zip(panels, censuses, strict=False):
            _draw(axes, run, census, named, x, y)
        for axes in panels[len(censuses) :]:
            axes.remove()
        panels[0].set_ylabel(y.label)
        following = "" if x.limits else ", on axes that follow the organisms"
        yield Plate(figure, title, f"As above{following}." if place else LEGEND, name)


def _coordinates(space: Space, points: Array) -> dict[str, Array]:
    return dict(zip(space.names, points.T, strict=True))


def _first_plane(space: Space) -> Projection:
    """The first two search coordinates. The places of a single one lie on a line."""
    bounds = zip(space.names, space.lower, space.upper, strict=True)
    scales = [Scale(short(name), itemgetter(name), (low, high)) for name, low, high in bounds]
    scales.append(Scale("", lambda named: np.full_like(named[space.names[0]], 0.25), (0, 1)))
    which = ", in the first two coordinates" * (space.dimension > 2)
    return Projection("", f"The organisms{which}", *scales[:2])


def moments(censuses: list[Census]) -> list[Census]:
    """Up to four different censuses, as near to `MOMENTS` as there are."""
    if len(censuses) <= len(MOMENTS):
        return censuses
    times, chosen = np.array([census.evaluations for census in censuses]), [0]
    for turn, share in enumerate(MOMENTS[1:-1], 1):
        nearest = abs(times - times[0] - share * np.ptp(times)).argmin()
        chosen.append(int(np.clip(nearest, chosen[-1] + 1, len(times) - len(MOMENTS) + turn)))
    return [censuses[index] for index in (*chosen, -1)]


def _draw(
    axes: Axes, run: Run, census: Census, named: Callable[..., dict[str, Array]], x: Scale, y: Scale
) -> None:
    def places(points: Array) -> Array:
        parameters = named(points)
        return np.column_stack([x.of(parameters), y.of(parameters)])

    colony, living = run.colony, places(census.points)
    assert colony is not None
    if not y.label:
        living[:, 1] = 0.4 + 0.5 * (census.clusters % len(COLOURS) + 0.5) / len(COLOURS)
        axes.set_yticks([])
        axes.spines["left"].set_visible(False)
    if past := [
        c.points for c in colony.history.censuses.items if c.evaluations < census.evaluations
    ]:
        trail = np.vstack(past)
        trail = places(trail[:: 1 + len(trail) // MOST_TRAIL])
        axes.plot(*trail.T, ".", ms=3.5, mew=0, color=SILVER)
    points, archived = _modes(run, colony, census.evaluations)
    modes = places(points)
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
    if scale.ticks:
        axis.set_ticks(scale.ticks)
