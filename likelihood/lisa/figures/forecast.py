"""For each source that raised alerts: its forecast time and sky area, closing in day by day."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes

from likelihood.alert import Alert
from likelihood.canvas import GREY, colour, grid, logarithmic
from likelihood.lisa.constants import DAY_SECONDS
from likelihood.presentation import Findings, Plate

UNFOLDED = 3


def plates(findings: Findings) -> Iterator[Plate]:
    lives: dict[int, list[Alert]] = {}
    for alert in findings.alerts:
        lives.setdefault(alert.source, []).append(alert)
    for index, (source, alerts) in enumerate(lives.items()):
        figure, (time, sky) = grid(1, 2, 2.1, gap_inches=0.85)
        merger, last = alerts[-1].parameters["tc_seconds"], alerts[-1].status
        standing = [each for each in alerts if each.status != "retracted"]
        draw(time, sky, standing, merger, colour(index))
        lead = (merger - alerts[0].data_end_seconds) / DAY_SECONDS
        warning = f"first raised {lead:.1f} days ahead" if lead > 0 else "first raised afterwards"
        caption = (
            "Left: the time of merger, with its 90% interval, against the latest estimate. Right: "
            "the area that holds 90% of the sky's posterior. Open marks come after the merger."
        )
        title = f"Alert {source}: day {merger / DAY_SECONDS:.2f}, {last}, {warning}"
        yield Plate(figure, title, caption, str(source), folded=index >= UNFOLDED)


def draw(time: Axes, sky: Axes, alerts: Sequence[Alert], merger: float, tint: str) -> None:
    days = np.array([alert.data_end_seconds - merger for alert in alerts]) / DAY_SECONDS
    low, middle, high = (np.transpose([_interval(alert) for alert in alerts]) - merger) / 3600
    areas = np.array([alert.parameters["sky_area_deg2"] for alert in alerts]).clip(1e-3)
    faces = [tint if alert.status == "coming" else "white" for alert in alerts]
    time.axhline(0, color=GREY, lw=0.5)
    time.vlines(days, low, high, color=tint, lw=1.2)
    sky.plot(days, areas, color=tint, lw=0.8)
    for axes, values in (time, middle), (sky, areas):
        axes.scatter(days, values, s=12, facecolors=faces, edgecolors=tint, lw=0.8, zorder=3)
        axes.set_xlim(min(days[0], 0) - 0.6, max(days[-1], 0) + 0.6)
        axes.set_xlabel("end of the data, in days from the merger")
    time.set_ylabel("forecast, in hours from it")
    sky.set_ylabel("square degrees")
    logarithmic(sky.yaxis, areas.min() / 2, areas.max() * 2)


def _interval(alert: Alert) -> tuple[float, ...]:
    middle, half = alert.parameters["tc_seconds"], 1.645 * alert.sigma["tc_seconds"]
    return alert.intervals.get("tc_seconds", (middle - half, middle, middle + half))
