"""Sorting points into basins by hill-valley clustering (Maree et al. 2018).

Each point links to the nearest fitter point from which no valley parts it. Those that find none
stand on a hill of their own. Known modes take part, so that their basins found nothing.
"""

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from colony.evolution.founding import Group
from colony.refinement.peak import NOISE_SIGMAS, Known
from likelihood.problem import Space
from likelihood.records import Array
from likelihood.service.evaluator import Evaluator

BATCH = 256
MOST_PROBES, MOST_TRIES = 5, 6
"""Along one link, and links of one point. A link that is missed costs only a short climb."""
UNLINKED = -1
SPREAD, LEAST_SPREAD, ROOM_SHARE = 1 / 8, 1e-6, 1 / 4
"""A cluster's first steps: against the spacing of the draws, and its distance from known modes."""


class Linking(Struct, frozen=True, eq=False):
    points: Array
    """Fittest first."""
    fitness: Array
    archived: Array
    spacing: Array
    parents: Array
    scatter: float = 0.0
    """A dip that noise can explain."""
    tries: int = 0
    """Each unlinked point now tries its nearest fitter point but this many."""
    cursor: int = 1

    @property
    def complete(self) -> bool:
        return self.tries >= min(self.points.shape[1] + 1, MOST_TRIES)


def begin(selected: Group, known: Known) -> Linking:
    fitness = np.concatenate([known.values, selected.fitness])
    order = (-fitness).argsort(kind="stable")
    return Linking(
        points=np.vstack([known.points, selected.points])[order],
        fitness=fitness[order],
        archived=order < len(known.ids),
        spacing=selected.scale,
        parents=np.full(len(order), UNLINKED),
        scatter=NOISE_SIGMAS * known.noise,
    )


def advance(linking: Linking, evaluator: Evaluator) -> Linking:
    """Test the next batch of unlinked points."""
    space = evaluator.traits.space
    rows = np.flatnonzero((linking.parents == UNLINKED) & ~linking.archived)
    rows = rows[rows >= max(linking.cursor, linking.tries + 1)][:BATCH]
    if not len(rows):
        return replace(linking, tries=linking.tries + 1, cursor=1)

    targets = _nearest_fitter(linking, rows, space)
    ways = space.difference(linking.points[targets], linking.points[rows])
    lengths = np.linalg.norm(ways / linking.spacing, axis=1)
    probes = np.minimum(1 + lengths.astype(int), MOST_PROBES)
    # Close neighbours low on a slope, and copies of one point, are linked on trust.
    probes[(lengths < 1e-4) | ((lengths < 1) & (rows > len(linking.points) / 2))] = 0
    level = linking.fitness[rows]
    level = level - evaluator.traits.resolution - linking.scatter - 1e-12 * abs(level)
    clear = np.ones(len(rows), dtype=bool)
    for probe in range(1, int(probes.max()) + 1):
        due = clear & (probes >= probe)
        offsets = ways[due] * (probe / (probes[due] + 1))[:, None]
        clear[due] = evaluator(space.clip(linking.points[rows[due]] + offsets)) >= level[due]

    parents = linking.parents.copy()
    parents[rows[clear]] = targets[clear]
    return replace(linking, parents=parents, cursor=int(rows[-1]) + 1)


def groups(linking: Linking, size: int, space: Space) -> list[Group]:
    """The best `size` points of each basin that holds no known mode.

    Its first steps are too short to reach such a mode, or the climb would fall into that.
    """
    roots = np.where(linking.parents == UNLINKED, np.arange(len(linking.parents)), linking.parents)
    while (roots != roots[roots]).any():
        roots = roots[roots]
    found = []
    for root in np.unique(roots[~linking.archived[roots]]):
        members = np.flatnonzero(roots == root)[:size]
        ways = space.difference(linking.points[linking.archived], linking.points[root])
        room = np.sqrt(((ways / linking.spacing) ** 2).mean(axis=1)).min(initial=np.inf)
        scale = linking.spacing * np.clip(ROOM_SHARE * room, LEAST_SPREAD, SPREAD)
        found.append(Group(linking.points[members], linking.fitness[members], scale))
    return found


def _nearest_fitter(linking: Linking, rows: Array, space: Space) -> Array:
    # A periodic axis becomes a circle, so that one matrix product gives all distances.
    unit = (linking.points[: rows[-1] + 1] - space.lower) / space.widths
    circles = np.exp(2j * np.pi * unit[:, space.periodic]) / (2 * np.pi)
    places = np.hstack([unit[:, ~space.periodic], circles.real, circles.imag])
    distances = (-2 * places[rows]) @ places.T
    distances += (places**2).sum(axis=1)
    tail = distances[:, rows[0] :]
    tail[np.arange(rows[0], len(places)) >= rows[:, None]] = np.inf
    for _ in range(linking.tries):
        distances[np.arange(len(rows)), distances.argmin(axis=1)] = np.inf
    return distances.argmin(axis=1)
