"""Drawing the figures one by one, so that a failure or a signal costs only what is left."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import partial
from importlib import import_module
from typing import NamedTuple

from colony.results.report.run import Run
from likelihood.presentation import PLACES, Chart, Plate

FIGURES = {
    "modes": PLACES,
    "corner": "Posteriors",
    "organisms": "How the search went",
    "clusters": "How the search went",
}
"""Each module in `figures`, with its section of the page. Its files' names start with its own."""


class Picture(NamedTuple):
    section: str
    file_name: str
    title: str
    caption: str
    folded: bool
    svg: bytes


@dataclass
class Gallery:
    pictures: list[Picture] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    cut_short: bool = False


def paint(run: Run, hurried: Callable[[], bool]) -> Gallery:
    gallery = Gallery()
    for chart in _charts(run):
        if hurried():
            return replace(gallery, cut_short=True)
        try:
            # Matplotlib takes half a second to import, which a run in a hurry must not pay.
            from likelihood.canvas import as_svg, house_style

            with house_style():
                for figure, title, caption, variant, folded in chart.plates(run.findings):
                    if hurried():
                        return replace(gallery, cut_short=True)
                    stem = f"{chart.name}-{variant}" if variant else chart.name
                    name, svg = re.sub(r"[^\w.-]", "_", stem) + ".svg", as_svg(figure)
                    gallery.pictures += [Picture(chart.section, name, title, caption, folded, svg)]
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
            gallery.failures.append(f"The {chart.name} figure could not be drawn ({cause}).")
    return gallery


def is_ours(file_name: str, run: Run) -> bool:
    """Whether a report of this run may have drawn the file, which is otherwise the user's."""
    kinds = "|".join(re.escape(chart.name) for chart in _charts(run))
    planes = "".join(f"|-{re.escape(plane.name)}" for plane in run.presentation.projections)
    return bool(re.fullmatch(rf"({kinds})(-(flagged-)?[\d.]+{planes})?\.svg", file_name))


def _charts(run: Run) -> list[Chart]:
    """Those that place the modes come first, and the model's before ours."""

    def ours(kind: str, findings: object) -> Iterable[Plate]:
        return import_module(f"colony.results.report.figures.{kind}").plates(run)

    charts = [Chart(kind, partial(ours, kind), section) for kind, section in FIGURES.items()]
    own = run.presentation.charts
    placing = [chart for chart in own if chart.section == PLACES] or charts[:1]
    return [*placing, *(chart for chart in (*own, *charts) if chart.section != PLACES)]
