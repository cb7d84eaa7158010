"""The one figure that says most about a result, drawn from the result alone."""

import base64
from html import escape

from colony.results.records import Record
from colony.results.report.figures import corner, modes
from colony.results.report.run import Run
from likelihood.canvas import as_svg, house_style
from likelihood.presentation import Plate


def glance(result: Record) -> Plate | None:
    """The samples; or the modes side by side; or a single mode's Gaussian. None without modes."""
    run = Run(name="", result=result, settings={}, versions={})
    plate = next(corner.plates(run), None)
    if plate is None and len(result.modes) == 1:
        plate = corner.gaussian(result.modes[0])
    return plate or next(modes.plates(run), None)


def as_image(result: Record) -> str:
    """That figure as HTML for a notebook."""
    with house_style():
        if (plate := glance(result)) is None:
            return ""
        svg, title = base64.b64encode(as_svg(plate.figure)).decode(), escape(plate.title)
    return (
        f'<figure><img alt="{title}" src="data:image/svg+xml;base64,{svg}">'
        f"<figcaption>{title}. {escape(plate.caption)}</figcaption></figure>"
    )
