"""Whitened data, best fit and residual around each merger."""

from collections.abc import Iterator
from typing import cast

import numpy as np
from matplotlib.axes import Axes

from likelihood.canvas import GREY, SILVER, colour, grid
from likelihood.lisa.constants import DAY_SECONDS
from likelihood.lisa.problem import LisaProblem, Trace
from likelihood.presentation import Findings, Plate
from likelihood.records import Array

MOST_SOURCES = 30
UNFOLDED = 3
MOST_POINTS = 2400
ZOOMS = (3, 10, 30, 100, 300, 1000)


def plates(findings: Findings) -> Iterator[Plate]:
    for index, traces in enumerate(traces_of(findings)):
        figure, panels = grid(1, len(traces), 2.1, gap_inches=0.6)
        for axes, trace in zip(panels, traces, strict=True):
            draw(axes, trace, colour(index))
        panels[0].set_ylabel("whitened, in σ of the noise")
        snr = findings.sources[index][0].parameters["snr"]
        caption = (
            "Above: the data, with any other sources subtracted, in grey, and the best mode's "
            "signal in colour. Below: the residual, magnified where a factor is given."
        )
        if index:
            caption = "As for the first source."
        elif len(findings.sources) > MOST_SOURCES:
            caption += f" Only the loudest {MOST_SOURCES} sources are drawn."
        title = f"Source {index + 1}, SNR {snr:,.1f}"
        yield Plate(figure, title, caption, str(index + 1), folded=index >= UNFOLDED)


def traces_of(findings: Findings) -> Iterator[list[Trace]]:
    """For each source in turn, on the residual of the others, flagged ones included."""
    problem, signals = findings.problem, findings.signals
    if problem is None:
        return
    for index in range(min(len(findings.sources), MOST_SOURCES)):
        alone = problem.residual(np.delete(signals, index, axis=0)) if len(signals) > 1 else problem
        yield cast(LisaProblem, alone).traces(signals[index])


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
