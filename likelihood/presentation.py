"""How a model wants its results shown: its own columns, figures and angles.

A `Problem` that has a `presentation` attribute gets it in its tables and its report. Nothing here
imports Matplotlib, so a chart should import it when it draws.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from likelihood.alert import Alert
from likelihood.problem import Problem
from likelihood.records import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["Chart", "Finding", "Findings", "Plate", "Presentation", "Projection", "Scale"]

PLACES, FITS = "Where the modes lie", "Data and fit"
"""Sections of the report."""


class Finding(NamedTuple):
    """A reported mode, as a chart sees it.

    Attributes:
        label: Its name in the tables: "2.1" is the best mode of the second source.
        log_likelihood: The value at its peak.
        parameters: The reported parameters at its peak.
        weight: Its share of its posterior, or None if it was not sampled.
        samples: An array for each parameter; empty if it was not sampled.
    """

    label: str
    log_likelihood: float
    parameters: Mapping[str, float]
    weight: float | None
    samples: Mapping[str, Array]


class Findings(NamedTuple):
    """What a chart is drawn from.

    Attributes:
        sources: The modes of each source, best first.
        injections: The true parameters of each source, where they are known.
        problem: The likelihood, or None if its data is no longer at hand.
        signals: If the problem is at hand and its sources add up, a row for each source as
            `Problem.signal` gives it, followed by those that were flagged.
        alerts: All that a run which follows its data has raised, in order.
        draws: For each source, an array for each parameter with draws from its whole posterior;
            empty where there are none.
        flagged: The best mode of each event that was flagged, with the reason as its label.
    """

    sources: Sequence[Sequence[Finding]]
    injections: Sequence[Mapping[str, float]]
    problem: Problem | None
    signals: Array
    alerts: Sequence[Alert] = ()
    draws: Sequence[Mapping[str, Array]] = ()
    flagged: Sequence[Finding] = ()


class Plate(NamedTuple):
    """One figure of the report.

    Args:
        figure: A Matplotlib figure.
        title: Its heading on the page.
        caption: The text beneath it.
        variant: The end of its file's name, if its chart has several figures.
        folded: Whether the page shows it only on a click.
    """

    figure: "Figure"
    title: str
    caption: str
    variant: str = ""
    folded: bool = False


class Chart(NamedTuple):
    """One kind of figure.

    Args:
        name: The start of its files' names.
        plates: Takes the `Findings`, and yields any number of `Plate`s.
        section: The heading under which the page shows them. Under "Where the modes lie" they
            replace the plain figure of the modes.
    """

    name: str
    plates: Callable[[Findings], Iterable[Plate]]
    section: str = FITS


class Scale(NamedTuple):
    """An axis along which organisms are drawn.

    Args:
        label: Its name, with units.
        of: From an array for each parameter to the places along this axis.
        limits: Its ends. If None, they shrink to what each moment needs.
        logarithmic: Whether it is logarithmic, with ends that always shrink.
        ticks: Where its ticks go, if not at round numbers.
    """

    label: str
    of: Callable[[Mapping[str, Array]], Array]
    limits: tuple[float, float] | None = None
    logarithmic: bool = False
    ticks: tuple[float, ...] = ()


class Projection(NamedTuple):
    """A plane in which the organisms are shown at four moments.

    Args:
        name: The end of its file's name.
        title: Its heading on the page.
        x: The horizontal axis.
        y: The vertical axis.
    """

    name: str
    title: str
    x: Scale
    y: Scale


@dataclass(frozen=True)
class Presentation:
    """What a model adds to the tables and the report.

    Args:
        columns: Headings for reported parameters that have no `sigma` and yet belong in the table
            of peaks, by the parameter's name.
        periods: The period of each reported parameter that wraps, such as a longitude, so that a
            mode across the seam is drawn in one piece.
        charts: The model's own figures.
        projections: Planes for the organisms, in place of the first two search coordinates.
        source_columns: Headings for the table of sources, by the name in a `Family`'s `parameters`.
        corner: The columns of the samples that corner plots show, if not the first few.
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    periods: Mapping[str, float] = field(default_factory=dict)
    charts: Sequence[Chart] = ()
    projections: Sequence[Projection] = ()
    source_columns: Mapping[str, str] = field(default_factory=dict)
    corner: Sequence[str] = ()

    def offsets(self, name: str, values: Any, origin: Any) -> Any:
        """The `values` of the parameter `name` less an `origin`, the short way round any period."""
        found, period = values - origin, self.periods.get(name)
        return found - period * np.rint(found / period) if period else found


def presentation_of(owner: object) -> Presentation:
    """That of a problem or a model, or the plain one if it has none."""
    own = getattr(owner, "presentation", None)
    return own if isinstance(own, Presentation) else Presentation()


def columns(rows: Sequence[Mapping[str, float]]) -> dict[str, Array]:
    """An array for each name."""
    return {name: np.array([row[name] for row in rows]) for name in (rows[0] if rows else ())}
