"""Corner plots of the samples.

All cells share one Axes, in which cell (row, column) is a unit square: an Axes for each of up to
78 cells would take seconds.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from colony.results.records import Mode, pooled
from colony.results.report.run import Run
from colony.results.tables import labelled, with_error
from likelihood.canvas import GREY, INK, PALE, WIDTH_INCHES, colour, short
from likelihood.presentation import Plate
from likelihood.records import Array

MOST_PARAMETERS = 12
MOST_SOURCE_MODES, MOST_PLAIN_MODES = 16, 4
LEAST_WEIGHT = 0.01
LEAST_SAMPLES = 20
GAUSSIAN_DRAWS = 50_000
MOST_SAMPLES = 50_000
"""More would change no pixel, and only take memory."""
LEVELS = (0.0, 0.68, 0.95)
GAP = 0.08
"""Between cells, as a share of their spacing."""
LEGEND = "The shades hold 68% and 95% of the samples, lightly smoothed."


def plates(run: Run) -> Iterator[Plate]:
    sampled = [
        (label, mode)
        for label, mode in labelled(run.result)
        if mode.samples is not None and len(mode.samples) >= LEAST_SAMPLES
    ]
    if not sampled:
        return
    every = sampled[0][1].sample_names
    chosen = [name for name in run.presentation.corner if name in every]
    names = chosen or every[:MOST_PARAMETERS]
    legend = LEGEND if len(names) > 1 else "A histogram of the samples."
    if not chosen and len(names) < len(every):
        legend += f" Only the first {len(names)} parameters are drawn."
    weighed = [mode for _, mode in sampled if mode.weight]
    jointly = not run.result.additive and len(weighed) > 1
    if jointly:
        samples = pooled(weighed, most=MOST_SAMPLES)[:, list(map(every.index, names))]
        bins = max(30, min(300 // max(len(names), 2), int(len(samples) ** 0.5 / 2)))
        figure = _corner(names, samples, INK, bins)
        yield Plate(figure, "All modes together", f"Each mode counts by its weight. {legend}")

    sources = {mode.id: i for i, family in enumerate(run.result.families) for mode in family.modes}
    for place, (label, mode) in enumerate(_chosen(run, sampled)):
        tint = colour(sources[mode.id] if run.result.additive else run.result.modes.index(mode))
        own, truth = mode.samples[:: 1 + len(mode.samples) // MOST_SAMPLES], run.truth_of(mode)
        samples = _unwrapped(run, mode, names, own[:, list(map(every.index, names))])
        marks = _unwrapped(run, mode, names, np.array([[truth.get(n, np.nan) for n in names]]))
        figure = _corner(names, samples, tint, bins=22, summaries=True, truth=marks[0])
        title = f"Mode {label}" + (f", weight {mode.weight:.3g}" if mode.weight else "")
        title += "" if mode.converged else " (not converged)"
        caption = f"{legend} Above each histogram are its median and standard deviation."
        caption += " Black lines mark the injection, where it is in view." * bool(truth)
        yield Plate(figure, title, caption, label, folded=jointly or place > 0)


def gaussian(mode: Mode) -> Plate | None:
    """A mode that was not sampled, as the Gaussian that its widths and correlations describe."""
    names = list(mode.sigma)[:MOST_PARAMETERS]
    shape = np.array(mode.correlations or np.eye(len(names)))[: len(names), : len(names)]
    centre, sigma = np.array([(mode.parameters[name], mode.sigma[name]) for name in names]).T
    if not np.isfinite(shape * sigma).all():
        return None
    rng = np.random.default_rng(0)
    draws = rng.multivariate_normal(0 * centre, shape, GAUSSIAN_DRAWS, check_valid="ignore")
    samples = centre + sigma * np.vstack([draws, -draws])
    figure = _corner(names, samples, colour(0), bins=30, summaries=True)
    return Plate(figure, "The peak as a Gaussian, from its curvature", "These are no samples.")


def _chosen(run: Run, sampled: list[tuple[str, Mode]]) -> list[tuple[str, Mode]]:
    """The heaviest modes; each source's heaviest is taken before any source's second."""
    heaviest = sorted(sampled, key=lambda pair: -(pair[1].weight or 0.0))
    if not run.result.additive:
        return heaviest[:MOST_PLAIN_MODES]
    turns: dict[int, int] = {}
    for family in run.result.families:
        own = sorted(family.modes, key=lambda mode: -(mode.weight or 0.0))
        own = own[:1] + [mode for mode in own[1:] if (mode.weight or 0.0) >= LEAST_WEIGHT]
        turns.update((mode.id, turn) for turn, mode in enumerate(own))
    eligible = [pair for pair in sampled if pair[1].id in turns]
    taken = sorted(eligible, key=lambda pair: turns[pair[1].id])[:MOST_SOURCE_MODES]
    return [pair for pair in eligible if pair in taken]


def _unwrapped(run: Run, mode: Mode, names: Sequence[str], samples: Array) -> Array:
    """A mode that lies across the seam of a periodic axis is put back in one piece."""
    periods = dict(run.presentation.periods)
    if run.colony is not None:
        space = run.colony.traits.space
        periods |= {space.names[i]: space.widths[i] for i in np.flatnonzero(space.periodic)}
    for values, name in zip(samples.T, names, strict=True):
        if name in periods and name in mode.parameters:
            values -= periods[name] * np.rint((values - mode.parameters[name]) / periods[name])
    return samples


def _corner(
    names: Sequence[str],
    samples: Array,
    tint: str,
    bins: int,
    summaries: bool = False,
    truth: Array | None = None,
) -> Figure:
    count = len(names)
    left, right, bottom, top = 1.15, 0.9, 0.95, 0.35
    side = min(WIDTH_INCHES - left - right, 2.2 + 1.2 * count)
    figure = Figure((left + side + right, bottom + side + top))
    across, up = figure.get_size_inches()
    axes = figure.add_axes((left / across, bottom / up, side / across, side / up))
    axes.set(xlim=(0, count), ylim=(0, count))
    axes.set_axis_off()

    low, high = np.quantile(samples, [5e-4, 1 - 5e-4], axis=0, method="inverted_cdf")
    margin = np.maximum(0.08 * (high - low), 1e-12 * abs(high) + 1e-300)
    low, high = low - margin, high + margin
    inside = ((samples > low) & (samples < high)).all(axis=1)
    places = np.minimum(((samples[inside] - low) / (high - low) * bins).astype(int), bins - 1)
    _draw_densities(axes, places, bins, tint)
    _draw_scales(axes, names, low, high, inches=side / count)
    if truth is not None:
        _draw_truth(axes, (truth - low) / (high - low))
    for column, values in enumerate(samples.T if summaries else ()):
        summary = with_error(float(np.median(values)), float(values.std()))
        axes.text(column, count - column - GAP + 0.04 * count / side, summary, size=7.5)
    return figure


def _draw_densities(axes: Axes, places: Array, bins: int, tint: str) -> None:
    """Histograms on the diagonal, and below it one mosaic of all pairs' credible levels."""
    count = places.shape[1]
    edges = np.linspace(0, 1 - GAP, bins + 1)
    blur = np.exp(-0.5 * (np.arange(bins)[:, None] - np.arange(bins)) ** 2 / 0.9**2)
    stride = bins + 2
    mosaic, histograms = np.ones((count * stride, count * stride)), []
    for column in range(count):
        heights = np.bincount(places[:, column], minlength=bins)
        outline = np.pad(np.repeat(0.95 * (1 - GAP) * heights / heights.max(), 2), 1)
        histograms.append(np.column_stack([column + edges.repeat(2), count - 1 - column + outline]))
        for row in range(column + 1, count):
            mass = np.bincount(places[:, row] * bins + places[:, column], minlength=bins * bins)
            y, x = (count - 1 - row) * stride + 1, column * stride + 1
            mosaic[y : y + bins, x : x + bins] = enclosed(blur @ mass.reshape(bins, bins) @ blur)
    axes.add_collection(PolyCollection(histograms, fc=to_rgba(tint, 0.3), ec=tint, lw=0.7))
    if count > 1:
        centres = np.concatenate([edges[:1], (edges[1:] + edges[:-1]) / 2, edges[-1:]])
        along = (np.arange(count)[:, None] + centres).ravel()
        shades = [to_rgba(tint, 0.85), to_rgba(tint, 0.3)]
        axes.contourf(along, along, mosaic, LEVELS, colors=shades, antialiased=True)


def _draw_truth(axes: Axes, shares: Array) -> None:
    """Lines through each parameter's column and row, at these shares of its range."""
    count, size, lines = len(shares), 1 - GAP, []
    for axis in np.flatnonzero((shares > 0) & (shares < 1)):
        at, row = size * shares[axis], count - 1 - axis
        lines += [[(axis + at, y), (axis + at, y + size)] for y in range(row + 1)]
        lines += [[(x, row + at), (x + size, row + at)] for x in range(axis)]
    axes.add_collection(LineCollection(lines, colors=INK, lw=0.5, zorder=3))


def enclosed(mass: Array) -> Array:
    """For each bin, the share of the mass that lies in denser bins, with half of its own."""
    order = np.argsort(mass, axis=None)[::-1]
    ranked, shares = mass.ravel()[order], np.empty(mass.size)
    shares[order] = (np.cumsum(ranked) - ranked / 2) / ranked.sum()
    return shares.reshape(mass.shape)


def _draw_scales(axes: Axes, names: Sequence[str], low: Array, high: Array, inches: float) -> None:
    """Frames, ticks and names. `inches` is the spacing of the cells."""
    count, size = len(names), 1 - GAP
    square = np.array([[0, size], [0, 0], [size, 0], [size, size], [0, size]])
    frames = [square + np.array([x, y]) for x in range(count) for y in range(count - 1 - x)]
    frames += [square[1:3] + np.array([x, count - 1 - x]) for x in range(count)]
    axes.add_collection(LineCollection(frames, colors=PALE, lw=0.8, clip_on=False))
    marks, length = [], 0.04 / inches
    locator = MaxNLocator(3 if inches < 1.2 else 5, steps=[1, 2, 3, 4, 5])
    small: dict[str, Any] = {"size": 7, "color": GREY, "ha": "right"}
    slanted: dict[str, Any] = small | {"va": "top", "rotation": 50, "rotation_mode": "anchor"}
    centred: dict[str, Any] = {"size": 7.5, "ha": "center", "va": "center"}
    letters = int(inches / 0.058)
    longest = 0
    for axis in range(count):
        ticks = np.asarray(locator.tick_values(low[axis], high[axis]))
        step, row = ticks[1] - ticks[0], count - 1 - axis
        for tick in ticks[(ticks > low[axis]) & (ticks < high[axis])]:
            at, text = size * (tick - low[axis]) / (high[axis] - low[axis]), _tick_label(tick, step)
            longest = max(longest, len(text))
            marks.append([(axis + at, 0), (axis + at, -length)])
            axes.text(axis + at - length, -1.5 * length, text, **slanted)
            if axis:
                marks.append([(0, row + at), (-length, row + at)])
                axes.text(-2 * length, row + at, text, va="center", **small)
    reach = 0.062 * min(longest, 11)
    for axis, name in enumerate(names):
        label = _folded(short(name), letters)
        axes.text(axis + size / 2, -(0.3 + 0.75 * reach) / inches, label, **centred)
        if axis:
            axes.text(
                -(0.28 + reach) / inches, count - 1 - axis + size / 2, label, rotation=90, **centred
            )
    axes.add_collection(LineCollection(marks, colors=GREY, lw=0.6, clip_on=False))


def _tick_label(value: float, step: float) -> str:
    """With as many digits as tell it from its neighbours."""
    last = int(np.floor(np.log10(step) + 1e-6))
    if -8 <= last <= 5:
        text = f"{value:z.{max(0, -last)}f}"
    elif abs(value) < step / 2:
        text = "0"
    else:
        text = f"{value:.{min(15, int(np.floor(np.log10(abs(value)) + 1e-9)) - last + 1)}g}"
    return text.replace("-", "−")


def _folded(name: str, letters: int) -> str:
    """On two lines, if it is wider than a cell."""
    if len(name) <= letters:
        return name
    cut = name.rfind("_", 0, letters) + 1 or len(name) // 2
    return f"{name[:cut]}\n{name[cut:]}"
