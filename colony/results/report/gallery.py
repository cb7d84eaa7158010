"""Drawing the figures one by one, so that a failure or a signal costs only what is left."""

import re
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from importlib import import_module
from typing import NamedTuple

from colony.results.report.run import Run

FIGURES = {
    "sky": "Where the modes lie",
    "modes": "Where the modes lie",
    "merger": "Data and fit",
    "corner": "Posteriors",
    "organisms": "How the search went",
    "clusters": "How the search went",
}
"""Each module in `figures`, with its section of the page. Its files' names start with its own."""
FILE_NAME = re.compile(rf"({'|'.join(FIGURES)})(-[\d.]+|-sky|-masses|-time)?\.svg")

_DRAWING = threading.Lock()
"""Matplotlib's settings belong to the whole process, in which two searches may end at once."""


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
    for kind in FIGURES:
        gallery.cut_short = gallery.cut_short or hurried()
        if gallery.cut_short:
            break
        try:
            _paint_kind(gallery, kind, run, hurried)
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
            gallery.failures.append(f"The {kind} figure could not be drawn ({cause}).")
    return gallery


def _paint_kind(gallery: Gallery, kind: str, run: Run, hurried: Callable[[], bool]) -> None:
    # Matplotlib takes half a second to import, which a run in a hurry must not pay.
    from colony.results.report.canvas import as_svg, house_style

    module = import_module(f"colony.results.report.figures.{kind}")
    with _DRAWING, house_style():
        for figure, title, caption, variant, folded in module.plates(run):
            if hurried():
                gallery.cut_short = True
                return
            name = f"{kind}-{variant}.svg" if variant else f"{kind}.svg"
            picture = Picture(FIGURES[kind], name, title, caption, folded, as_svg(figure))
            gallery.pictures.append(picture)
