"""Founding without gates: draw many points, keep the best, and sort them into basins."""

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from colony.evolution.founding import Founders, Group, fittest
from colony.evolution.purpose import Purpose
from colony.refinement import basins
from colony.refinement.basins import Linking
from colony.refinement.peak import Known
from likelihood.problem import Region, Space, Traits
from likelihood.records import Array
from likelihood.service.evaluator import Evaluator
from likelihood.service.views import View

BATCH = 512
SELECTED_SHARE, MOST_SELECTED = 0.3, 3000
"""The fittest draws, which are sorted into basins; the cost of that is quadratic."""
CHILDREN_SHARE = 0.15
"""The draws that are crossovers of known modes, and as many that continue their pattern."""
KIN = 6
"""The nearest modes, whose spacing a mode is taken to share."""
STRAYS = 2
"""Each costs a whole climb, and usually ends on a known mode."""
FAMILIES = 4
"""The most clusters that one survey for sources founds; the next survey finds the rest."""
SCAN_BUDGET = 4096
"""About how many evaluations' worth of scans one step does."""


class Survey(Struct, frozen=True, eq=False, tag="survey", kw_only=True):
    """The job of drawing `draws` points in a region."""

    region: Region
    draws: int
    view: View
    known: Known
    precisions: Array
    """The inverse axes of the first few known modes, to predict what they explain."""
    selected: Group
    strays: Group
    """The draws that the known modes explain least; their fitness is the excess."""
    share: float = SELECTED_SHARE
    """How many of the draws are sorted into basins."""
    searching: bool = False
    """Whether earlier surveys have met nothing finite."""
    by_family: bool = False
    """Whether the family axis sorts the draws, in place of the valleys between them."""
    breeds: bool = False
    """Whether some of the draws are children of the known modes."""
    purpose: Purpose = Purpose()
    drawn: int = 0
    bred: int = 0
    children: list[float] = []
    """The first coordinates of those that are among the selected."""
    linking: Linking | None = None


def begin(
    region: Region, draws: int, known: Known, precisions: Array, view: View, space: Space
) -> Survey:
    widths = np.minimum(region.upper - region.lower, space.extents)
    spacing = widths / draws ** (1 / len(widths))
    nobody = Group(np.empty((0, len(widths))), np.empty(0), spacing)
    return Survey(
        region=region,
        draws=draws,
        view=view,
        known=known,
        precisions=precisions,
        selected=nobody,
        strays=nobody,
    )


def advance(
    job: Survey, evaluator: Evaluator, size: int, rng: np.random.Generator
) -> Survey | Founders:
    """Draw one batch, or test some links; in the end give groups of at most `size` founders."""
    evaluator.look(job.view)
    if job.drawn < job.draws:
        return _draw(job, evaluator, rng)
    if job.by_family:
        return Founders(_by_family(job.selected, evaluator.traits, size), job.purpose)
    linking = job.linking or basins.begin(job.selected, job.known)
    if not linking.complete:
        return replace(job, linking=basins.advance(linking, evaluator))
    strays = [
        Group(point[None], np.full(1, -np.inf), job.strays.scale / 30, stray=True)
        for point in job.strays.points
    ]
    groups = [
        replace(group, bred=group.points[0, 0] in job.children)
        for group in basins.groups(linking, size, evaluator.traits.space)
    ]
    return Founders(groups + strays, job.purpose, bred=job.bred)


def _draw(job: Survey, evaluator: Evaluator, rng: np.random.Generator) -> Survey:
    traits, region = evaluator.traits, job.region
    count = min(job.draws - job.drawn, BATCH, max(1, SCAN_BUDGET // (1 + traits.scan_cost)))
    points = traits.space.draw(count, rng, region)
    children = 0
    if job.searching:
        points = _into_corners(points, region, traits.space, rng)
    elif job.breeds and len(job.known.ids) > 1 and traits.space.dimension > 1:
        children = round(CHILDREN_SHARE * count)
        points[:children] = _children(job.known, children, rng)
        points[children : 2 * children] = _continued(
            job.known, points[children : 2 * children], traits.space, rng
        )
    points = traits.space.ordered(evaluator.scan(points, region))
    fitness = evaluator(points)
    kept = min(MOST_SELECTED, max(1, round(job.share * job.draws)))
    strays = job.strays
    if len(job.precisions):
        strays = fittest(strays, points, _excess(points, fitness, job, traits.space), STRAYS)
    selected = fittest(job.selected, points, fitness, kept)
    marks = np.intersect1d([*job.children, *points[: 2 * children, 0]], selected.points[:, 0])
    job = replace(job, bred=job.bred + 2 * children, children=marks.tolist())
    return replace(job, selected=selected, strays=strays, drawn=job.drawn + count)


def _into_corners(points: Array, region: Region, space: Space, rng: np.random.Generator) -> Array:
    """Move most draws to where common constraints hold: in order, with a small sum, or central."""
    lower, upper = space.shares(np.array([region.lower, region.upper]))
    unit, shrinkage = (
        (space.shares(points) - lower) / (upper - lower),
        rng.random((len(points), 1)) ** 2,
    )
    ordered = np.sort(unit, axis=1)
    kinds = [unit, ordered, ordered[:, ::-1], shrinkage * unit, 0.5 + shrinkage * (unit - 0.5)]
    rows = np.arange(len(points))
    return space.at(lower + (upper - lower) * np.array(kinds)[rows % len(kinds), rows])


def _children(known: Known, count: int, rng: np.random.Generator) -> Array:
    """Crossover between archived modes, the fitter more often: peaks tend to share coordinates.

    Every other child takes one run of neighbouring axes, as one source's parameters usually are.
    """
    parents, size = (
        (len(known.ids) * rng.random((2, count)) ** 2).astype(int),
        known.points.shape[1],
    )
    from_first = rng.random((count, size)) < 0.5
    starts, lengths = rng.integers([[0], [1]], size, (2, count))[..., None]
    from_first[::2] = ((np.arange(size) - starts) % size < lengths)[::2]
    return np.where(from_first, known.points[parents[0]], known.points[parents[1]])


def _continued(known: Known, draws: Array, space: Space, rng: np.random.Generator) -> Array:
    """Modes moved by the way between two of their neighbours: aliases tend to be evenly spaced.

    It is the mutation of differential evolution (Storn & Price 1997). One that would leave the
    box gives way to its row of `draws`.
    """
    parents = known.points[rng.integers(len(known.ids), size=len(draws))]
    distances = ((space.difference(known.points, parents[:, None]) / space.widths) ** 2).sum(axis=2)
    nearest = distances.argsort(axis=1)[:, :KIN]
    first, second = rng.permuted(nearest, axis=1)[:, :2].T
    children = space.wrap(parents + space.difference(known.points[first], known.points[second]))
    return np.where(space.contains(children)[:, None], children, draws)


def _excess(points: Array, fitness: Array, job: Survey, space: Space) -> Array:
    """The share of the fall, predicted by the known modes' Gaussians, that a point has not fallen.

    In many dimensions a small mode's basin holds none of the fittest draws, and no valley need
    part it from a large mode. But its draws are higher than the large mode can explain.
    """
    predicted = np.full(len(points), -np.inf)
    for centre, value, precision in zip(
        job.known.points, job.known.values, job.precisions, strict=False
    ):
        offsets = space.difference(points, centre) @ precision.T
        predicted = np.maximum(predicted, value - (offsets**2).sum(axis=1) / 2)
    excess = (fitness - predicted) / (job.known.values[0] - predicted + 10)
    return np.where(excess > 0.01, excess, -np.inf)


def _by_family(selected: Group, traits: Traits, size: int) -> list[Group]:
    """Group the points that are loud enough to be worth a climb by their family coordinate."""
    free = np.ones(len(selected.points), dtype=bool)
    groups: list[Group] = []
    while len(groups) < FAMILIES and free.any():
        leader = free.argmax()
        if selected.fitness[leader] < traits.promising * traits.threshold:
            break
        gaps = abs(traits.space.difference(selected.points, selected.points[leader]))
        family = free & (gaps[:, traits.family_axis] <= traits.family_width)
        members = np.resize(np.flatnonzero(family), size)
        groups.append(Group(selected.points[members], selected.fitness[members], selected.scale))
        free &= ~family
    return groups
