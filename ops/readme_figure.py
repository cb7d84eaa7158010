"""Draws docs/images/demo.png from a run of the demo: `python -m ops.readme_figure`."""

import io
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from PIL import Image

import colony
from colony.results.report import Run
from colony.session import reporting
from colony.session.directory import RunDirectory
from likelihood.canvas import GREY, INK, PALE, colour, house_style, panel
from likelihood.lisa.astronomy import inspiral_binaries
from likelihood.lisa.figures import merger, sky
from likelihood.lisa.inspiral.coordinates import TC, delay_years
from likelihood.records import Array

ROOT = Path(__file__).parents[1]
LEVELS = (0, 25, 50, 65, 85, 120, 180, 300)
HEADING = {"size": 10, "weight": "bold"}


def run_demo() -> Run:
    with tempfile.TemporaryDirectory() as folder:
        demo = ROOT / "examples" / "two_binaries.toml"
        colony.search(demo, out=folder, seed=1, runtime="inline", posterior=True)
        return reporting.read(RunDirectory(folder))


def shortfall(run: Run, index: int, longitudes: Array, latitudes: Array) -> Array:
    """How far below its peak a source's ln L lies over the sky, with the others subtracted.

    Masses and the time of arrival at LISA are those of whichever of its modes fits best there.
    """
    assert run.problem is not None and run.colony is not None
    family = run.result.families[index]
    modes = run.colony.archive.of(run.colony.archive.get(family.modes[0].id).source)
    alone = run.problem.residual(run.colony.plan.signals(without=modes[0].source))
    best = np.full(longitudes.size, -np.inf)
    for mode in modes:
        points, seen_years = np.tile(mode.point, (longitudes.size, 1)), min(mode.point[TC], 1.0)
        points[:, 3], points[:, 4] = np.pi / 2 - latitudes.ravel(), np.pi + longitudes.ravel()
        points[:, TC] += delay_years(mode.point, seen_years) - delay_years(points, seen_years)
        best = np.maximum(best, alone.log_likelihood(points))
    return np.maximum(modes[0].value - best, 0).reshape(longitudes.shape)


def draw_sky(axes: Axes, run: Run) -> None:
    x, y = np.meshgrid(np.linspace(-np.pi, np.pi, 361), np.linspace(-np.pi / 2, np.pi / 2, 181))
    for index in range(len(run.result.families)):
        shades = [
            to_rgba(colour(index), alpha) for alpha in np.linspace(0.6, 0.08, len(LEVELS) - 1)
        ]
        axes.contourf(x, y, shortfall(run, index, x, y), LEVELS, colors=shades, zorder=0.4)
    sky.draw(axes, run.findings, inspiral_binaries)
    keys = {
        "mode (its posterior weight)": {"marker": "o", "color": GREY},
        "minor mode": {"marker": "o", "ms": 5, "color": GREY, "mfc": "none"},
        "truth": {"marker": "s", "ms": 9, "color": INK, "mfc": "none", "mew": 0.7},
        f"ln L within {LEVELS[-1]} of the peak": {"marker": "s", "ms": 9, "mew": 0, "color": PALE},
    }
    handles = [Line2D([], [], ls="", label=label, **style) for label, style in keys.items()]
    spacing = {"handletextpad": 0.1, "columnspacing": 1.0}
    axes.legend(
        handles=handles, loc="upper center", bbox_to_anchor=(0.5, -0.02), ncols=4, **spacing
    )


def draw(run: Run) -> Figure:
    figure = Figure((10.5, 3.95))
    draw_sky(figure.add_axes((0.035, 0.12, 0.545, 0.76), projection="mollweide"), run)
    result = run.result
    found = f"{len(result.families)} black hole binaries, and their {len(result.modes)} sky modes"
    figure.text(0.015, 0.935, found, **HEADING)
    for index, traces in enumerate(merger.traces_of(run.findings)):
        axes = panel(figure, 6.85, 2.4 - 1.92 * index, 3.5, 1.2)
        merger.draw(axes, traces[0], colour(index))
        snr = result.families[index].modes[0].parameters["snr"]
        title = f"Source {index + 1}, SNR {snr:.0f}: whitened data and fit"
        axes.set_title(title, color=colour(index), **HEADING)
    return figure


def main() -> None:
    run, image = run_demo(), io.BytesIO()
    with house_style():
        draw(run).savefig(image, format="png", dpi=170)
    path = ROOT / "docs" / "images" / "demo.png"
    path.parent.mkdir(exist_ok=True)
    # A palette makes the file a third of the size.
    reduced = Image.open(image).convert("RGB").quantize(256, Image.Quantize.MEDIANCUT)
    reduced.save(path, optimize=True)
    print(f"{path.relative_to(ROOT)}: {path.stat().st_size // 1000} kB")


if __name__ == "__main__":
    main()
