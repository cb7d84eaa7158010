"""Each source's likeliest patches of sky, close up, with the contours of its posterior."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba

from likelihood.canvas import INK, colour, grid
from likelihood.lisa.figures import Reading
from likelihood.lisa.figures.merger import MOST_SOURCES, UNFOLDED
from likelihood.lisa.sky import unit_vectors
from likelihood.lisa.sky_density import SkyDensity
from likelihood.presentation import Findings, Plate, columns
from likelihood.records import Array

CREDIBLE = (0.9, 0.5)
CONTOURS = "The shades hold 50% and 90% of a source's posterior, over all its modes."
MOST_PATCHES, CELLS = 4, 70
LEAST_SHARE = 0.03
WIDEST_RADIANS = 0.5
"""A patch that reaches further from its centre is seen well enough on the whole sky."""


def plates(findings: Findings, read: Reading) -> Iterator[Plate]:
    truths = skies(columns(findings.injections), read) if findings.injections else np.empty((0, 2))
    for index, draws in enumerate(findings.draws[:MOST_SOURCES]):
        if not draws or not (found := _patches(drawn := skies(draws, read))):
            continue
        sky, (figure, panels) = SkyDensity(drawn), grid(1, MOST_PATCHES, 1.8, gap_inches=0.75)
        for axes, (share, centre, reach) in zip(panels, found, strict=False):
            north, east = centre[:, None] + np.outer(reach, np.linspace(-1, 1, CELLS))
            places = np.stack(np.meshgrid(north, east, indexing="ij"), axis=2).reshape(-1, 2)
            density = sky.density(unit_vectors(places)).reshape(CELLS, CELLS)
            north, east = np.degrees([north, east])
            shade(axes, east, north, density, list(map(sky.level, CREDIBLE)), colour(index))
            marks = np.degrees(centre + _offsets(truths, centre))
            axes.plot(*marks.T[::-1], "s", ms=6, mfc="none", mec=INK, mew=0.7)
            axes.set(xlim=east[[0, -1]], ylim=north[[0, -1]], xlabel="longitude (°)")
            axes.ticklabel_format(useOffset=False)
            axes.set_title(f"{share:.0%} of the posterior")
        panels[0].set_ylabel("latitude (°)")
        for axes in panels[len(found) :]:
            axes.remove()
        wide, narrow = (f"{sky.area_deg2(each):,.3g}" for each in CREDIBLE)
        title = f"The sky of source {index + 1}: 50% in {narrow} and 90% in {wide} square degrees"
        yield Plate(figure, title, CONTOURS, str(index + 1), folded=index >= UNFOLDED)


def skies(parameters: Mapping[str, Array], read: Reading) -> Array:
    """Latitudes and longitudes in radians, shape (n, 2)."""
    seen = read(parameters)
    return np.radians(np.column_stack([seen.latitude_degrees, seen.longitude_degrees]))


def shade(
    axes: Axes,
    east: Array,
    north: Array,
    density: Array,
    levels: Sequence[float] | Array,
    tint: str,
) -> None:
    """Fill the regions above the densities that belong to `CREDIBLE`."""
    edges = [levels[0], max(levels[1], 1.001 * levels[0]), np.inf]
    axes.contourf(east, north, density, edges, colors=[to_rgba(tint, a) for a in (0.25, 0.6)])


def _offsets(places: Array, centre: Array) -> Array:
    return (places - centre + np.pi) % (2 * np.pi) - np.pi


def _patches(drawn: Array) -> list[tuple[float, Array, Array]]:
    """The share, the centre and the half widths of the heaviest groups of draws that lie apart."""
    from scipy.cluster.hierarchy import fcluster, linkage

    drawn = drawn[:: 1 + len(drawn) // 1000]
    tree = linkage(unit_vectors(drawn), "single")
    # Within a patch, few draws are ten times further from their neighbour than the outer tenth.
    groups = fcluster(tree, min(10 * np.quantile(tree[:, 2], 0.9) + 1e-9, 0.2), "distance")
    shares, found = np.bincount(groups) / len(groups), []
    for group in np.argsort(-shares)[:MOST_PATCHES]:
        if shares[group] >= LEAST_SHARE:
            own = drawn[groups == group]
            low, high = np.quantile(_offsets(own, own[0]), [0.005, 0.995], axis=0)
            found.append(
                (float(shares[group]), own[0] + (low + high) / 2, 0.7 * (high - low) + 1e-7)
            )
    return [each for each in found if each[2][0] < WIDEST_RADIANS]
