"""Whitened data, best fit and residual around each merger."""

from collections.abc import Iterator
from typing import cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from likelihood.canvas import GREY, INK, SILVER, colour, grid
from likelihood.lisa.constants import DAY_SECONDS
from likelihood.lisa.problem import LisaProblem, Trace
from likelihood.presentation import Findings, Plate
from likelihood.records import Array

MOST_SOURCES, MOST_FLAGGED = 30, 10
CAPTION = (
    "Above: the data, with all else that was fitted subtracted, in grey, and the best fit over it. "
    "Below: the residual, magnified where a factor is given."
)
UNFOLDED = 3
MOST_POINTS = 2400
ZOOMS = (3, 10, 30, 100, 300, 1000)


def plates(findings: Findings) -> Iterator[Plate]:
    for index, traces in enumerate(traces_of(findings)):
        snr = findings.sources[index][0].parameters["snr"]
        caption = "As for the first source." if index else CAPTION
        if not index and len(findings.sources) > MOST_SOURCES:
            caption += f" Only the loudest {MOST_SOURCES} sources are drawn."
        figure, title = _figure(traces, colour(index)), f"Source {index + 1}, SNR {snr:,.1f}"
        yield Plate(figure, title, caption, str(index + 1), folded=index >= UNFOLDED)
    for index, event in enumerate(findings.flagged[:MOST_FLAGGED] if findings.problem else ()):
        figure = _figure(_traces(findings, len(findings.sources) + index), INK)
        title = f"Flagged event {index + 1}, SNR {event.parameters['snr']:,.1f}, {event.label}"
        yield Plate(figure, title, CAPTION, f"flagged-{index + 1}", folded=index >= UNFOLDED)


def traces_of(findings: Findings) -> Iterator[list[Trace]]:
    """For each source in turn, if its data is at hand."""
    count = min(len(findings.sources), MOST_SOURCES) if findings.problem else 0
    return (_traces(findings, index) for index in range(count))


def _traces(findings: Findings, index: int) -> list[Trace]:
    """Those of one signal, on the residual of the others, flagged ones included."""
    problem, signals = cast(LisaProblem, findings.problem), findings.signals
    alone = problem.residual(np.delete(signals, index, axis=0)) if len(signals) > 1 else problem
    return alone.traces(signals[index])


def _figure(traces: list[Trace], tint: str) -> Figure:
    figure, panels = grid(1, len(traces), 2.1, gap_inches=0.6)
    for axes, trace in zip(panels, traces, strict=True):
        draw(axes, trace, tint)
    panels[0].set_ylabel("whitened, in σ of the noise")
    return figure


def draw(axes: Axes, trace: Trace, tint: str) -> None:
    """Data and fit, and the residual on a baseline of its own beneath them."""
    seconds = trace.times_seconds
    units = ("days", DAY_SECONDS), ("hours", 3600.0), ("minutes", 60.0)
    unit, length = next((u for u in units if np.ptp(seconds) > 4 * u[1]), units[-1])
    times, residual = (seconds - seconds[0]) / length, trace.data - trace.fit
    height, rest = max(abs(trace.data).max(), abs(trace.fit).max()), abs(residual).max()
    zoom = max([1, *(factor for factor in ZOOMS if factor * rest < 0.4 * height)])
    residual, rest = zoom * residual, zoom * rest
    baseline = -1.15 * height - rest
    width = 0.7 if rest / zoom > height / 5 else 1.5
    axes.plot(*_thinned(times, trace.data), color=SILVER, lw=width)
    axes.plot(*_thinned(times, trace.fit), color=tint, lw=0.7)
    axes.plot(*_thinned(times, residual + baseline), color=GREY, lw=0.4)
    ticks = axes.yaxis.get_major_locator().tick_values(-height, height)
    ticks = [tick for tick in ticks if abs(tick) <= height]
    name = "resid." + f"\n× {zoom}" * (zoom > 1)
    axes.set_yticks([baseline, *ticks], [name, *(f"{t:g}".replace("-", "−") for t in ticks)])
    axes.set_ylim(baseline - rest - 0.08 * height, 1.05 * height)
    axes.set_xlim(0, times[-1])
    axes.set_xlabel(f"{unit} after day {seconds[0] / DAY_SECONDS:.3f}")
    axes.set_title(f"channel {trace.channel}")


def _thinned(times: Array, values: Array) -> tuple[Array, Array]:
    """A long series by its extremes in each short stretch, which look the same in print."""
    if len(times) <= MOST_POINTS:
        return times, values
    starts = np.linspace(0, len(times), MOST_POINTS // 2, endpoint=False).astype(int)
    extremes = np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)
    return np.repeat(times[starts], 2), np.column_stack(extremes).ravel()
