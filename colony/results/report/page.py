"""The page. Jinja escapes every text in it, and figures are images, which can run no script."""

import base64
import json
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined

from colony.results import tables
from colony.results.report.gallery import Picture, paint
from colony.results.report.run import Run

MOST_MODES = 1000
MOST_PARAMETERS = 100
MOST_LABELS = 12


class Report(NamedTuple):
    html: str
    figures: dict[str, bytes]
    """SVG files, by name."""
    failures: list[str]
    """Of figures that could not be drawn. The page names them too."""


def render(run: Run, hurried: Callable[[], bool] = lambda: False) -> Report:
    """Once `hurried`, no further figure is drawn."""
    gallery, result = paint(run, hurried), run.result
    omissions = run.omissions + gallery.failures
    if gallery.cut_short:
        omissions.append("Figures, so that the run could stop at once. `colony report` draws them.")
    sections: dict[str, list[Picture]] = {}
    for picture in gallery.pictures:
        sections.setdefault(picture.section, []).append(picture)

    environment = Environment(
        loader=PackageLoader(__package__, ""),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["base64"] = lambda data: base64.b64encode(data).decode()
    html = environment.get_template("page.html").render(
        name=run.name,
        headline=tables.headline(result),
        running=result.stop_reason == "running",
        omissions=omissions,
        tables=tables.tables(result, MOST_MODES, MOST_PARAMETERS)
        | _further_parameters(run)
        | {name.capitalize(): _rows(table) for name, table in result.tables.items() if table}
        | _mechanisms(run),
        notes=tables.notes(result, MOST_MODES, MOST_PARAMETERS) + run.notes,
        sections=sections,
        facts={
            "Cost": _cost(run),
            "Versions": run.versions,
            **{f"[{name}]": dict(_flattened(table)) for name, table in run.settings.items()},
            "Bounds of the search's coordinates": _bounds(run),
        },
    )
    figures = {picture.file_name: picture.svg for picture in gallery.pictures}
    return Report(html, figures, gallery.failures)


def _further_parameters(run: Run) -> dict[str, tables.Rows]:
    """Those that have no width, as they follow from the rest: distance and orientation."""
    modes = tables.labelled(run.result, MOST_MODES)
    first = modes[0][1] if modes else None
    shown = {*first.sigma, *run.result.columns} if first else set()
    names = [name for name in first.parameters if name not in shown] if first else []
    rows = [[label, *(f"{mode.parameters[name]:.7g}" for name in names)] for label, mode in modes]
    return {"Further parameters at each peak": [["mode", *names], *rows]} if names else {}


def _mechanisms(run: Run) -> dict[str, tables.Rows]:
    labels = {mode.id: label for label, mode in tables.labelled(run.result)}
    rows = []
    for name, done in run.result.mechanisms.items():
        led_to = [label for mode, label in labels.items() if mode in done.modes]
        listed = ", ".join(led_to[:MOST_LABELS]) + ", …" * (len(led_to) > MOST_LABELS)
        rows.append([name, f"{done.acts:,}", f"{done.evaluations:,}", f"{len(led_to):,}", listed])
    header = ["mechanism", "acts", "evaluations", "modes led to", "which"]
    return {"What each mechanism did": [header, *rows]} if rows else {}


def _rows(table: list[dict[str, float | str | None]]) -> tables.Rows:
    """One of the model's own tables."""

    def cell(value: float | str | None) -> str:
        return f"{value:.9g}" if isinstance(value, float) else "" if value is None else str(value)

    return [list(table[0]), *([cell(row.get(name)) for name in table[0]] for row in table)]


def _cost(run: Run) -> dict[str, str]:
    cost = {"evaluations": f"{run.result.evaluations:,}"}
    if run.colony is not None:
        sampling = run.result.evaluations - run.colony.tally.evaluations
        if sampling > 0 and run.result.stop_reason not in ("running", "interrupted"):
            cost["of them for sampling"] = f"{sampling:,}"
        cost["clusters founded"] = f"{run.colony.clusters_founded:,}"
        cost["organisms born"] = f"{run.colony.born:,}"
    return cost | {"wall time": f"{run.result.seconds:,.1f} s"}


def _bounds(run: Run) -> dict[str, str]:
    if run.colony is None:
        return {}
    space = run.colony.traits.space
    axes = zip(space.names, space.lower, space.upper, space.periodic, strict=True)
    return {
        name: f"{low:.7g} to {high:.7g}{', periodic' * bool(wraps)}"
        for name, low, high, wraps in axes
    }


def _flattened(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """Dotted keys with their values. A list of tables has a row for each."""
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        elif isinstance(value, list) and value and all(isinstance(row, dict) for row in value):
            for number, row in enumerate(value, 1):
                pairs = (f"{name}\N{NBSP}=\N{NBSP}{text}" for name, text in _flattened(row))
                yield f"{prefix}{key} {number}", ", ".join(pairs)
        else:
            text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
            yield prefix + key, text
