"""One source's posterior, from a population that is heated around its modes and cooled again.

The heat lets particles cross to peaks and along ridges that no climb has reached. They come from
the `tempering` that checks a plain function's evidence, but begin at the modes, since a source
fills far too little of the prior. A problem's `reduced` form is cooled from its prior instead.
"""

import numpy as np
from msgspec import Struct
from msgspec.structs import replace
from numpy.random import Generator

from colony.evolution.purpose import Purpose
from colony.posterior import tempering
from colony.posterior.homes import Homes
from colony.posterior.kernels import Particles
from colony.posterior.tempering import Cooled, Tempering
from colony.refinement.peak import Known
from colony.refinement.valleys import POSTERIOR_DEPTH
from likelihood.problem import Reduced, Space
from likelihood.records import Array
from likelihood.service.evaluator import Evaluator
from likelihood.service.views import View

PARTICLES, RATION = 200, 4000
"""The population, and about the evaluations that it takes."""
FAINT = 400, 12_000
"""The same for a faint source, which has many more peaks and ridges within reach."""
LEAST_HEATED_VALUE, MOST_HEAT, LOUD_HEAT = 25.0, 40.0, 4.0
"""The heat leaves this of the best log-likelihood ratio, short of which particles would evaporate.
A source that would take more heat is too loud for distant peaks to matter, and gets the last."""
REACH_SIGMAS, REACH_SHARE = 12.0, 4.0
"""The population stays within so many heated widths of some mode, along each axis. Since a peak on
a cusp has no width, it may also go this share of the box, over the root of the best value."""
IMAGED_MODES, CROSSED_MODES, MOST_IMAGES = 3, 10, 24
"""The jumps from so many modes, and the crossings of so many, give at most so many further places
to which particles may migrate."""
APART_SIGMAS = 3.0
"""Places that are closer, in a mode's widths, are taken for one."""
OUTSKIRTS, OUTSKIRT_DEPTH = 300, 11.0
"""So many of the heated particles are kept, of those that were at most this far below the top."""
START_SHARE = 0.05
"""Of the box: the width that is guessed for the peak at a reduced form's start."""


class Reheating(Struct, frozen=True, eq=False, tag="reheating"):
    """The job of drawing a population for the source whose modes are `homes`."""

    homes: Homes
    view: View
    purpose: Purpose
    space: Space | None = None
    cooling: Tempering | None = None
    """These two are set by the first step, which also settles the view."""
    seen: Particles | None = None
    """Where the particles have been so far, within `OUTSKIRT_DEPTH`."""


class Reheated(Struct, frozen=True, eq=False, tag="reheated"):
    """The population, in search coordinates."""

    cooled: Cooled
    purpose: Purpose


def advance(job: Reheating, evaluator: Evaluator, rng: Generator) -> Reheating | Reheated:
    """One step of the tempering, within a space of its own."""
    walls = evaluator.traits.space
    try:
        if job.cooling is None:
            return _begin(job, evaluator, rng)
        evaluator.look(job.view)
        evaluator.confine(job.space)
        after = tempering.advance(job.cooling, evaluator, rng)
    finally:
        evaluator.confine(walls)
    if isinstance(after, Tempering):
        return replace(job, cooling=after, seen=_noted(job.seen, after.sweeps[-1:]))
    if isinstance(evaluator.problem, Reduced) and len(after.points):
        after = _lifted(after, evaluator.problem.lifted(after.points), job, evaluator)
    elif job.seen and len(after.points):
        outskirts = job.seen[rng.permutation(len(job.seen))[:OUTSKIRTS]]
        after = _with_outskirts(after, outskirts, evaluator)
    return Reheated(replace(after, log_evidence=-np.inf), job.purpose)


def _begin(job: Reheating, evaluator: Evaluator, rng: Generator) -> Reheating:
    homes, space = job.homes, evaluator.traits.space
    if forms := evaluator.views.forms(view := View(job.view.signals, centre=homes.origin)):
        space, starts = forms[0].traits.space, forms[0].traits.starts
        assert starts is not None
        known = Known(np.arange(len(starts)), starts, np.zeros(len(starts)))
        axes = np.tile(np.diag(START_SHARE * space.widths), (len(starts), 1, 1))
        cooling = Tempering(PARTICLES, RATION, Homes(known, axes))
        return replace(job, view=view, space=space, cooling=cooling)
    heat = max(float(homes.known.values[0]) / LEAST_HEATED_VALUE, 2.0)
    heat, size, ration = (heat, *FAINT) if heat < MOST_HEAT else (LOUD_HEAT, PARTICLES, RATION)
    evaluator.look(job.view)
    images = _images(homes, evaluator)
    places = homes.beside(images.points, images.heights)
    points = places.known.points
    reach = REACH_SIGMAS * np.sqrt(heat * (places.axes**2).sum(axis=2))
    least = REACH_SHARE / np.sqrt(homes.known.values[0]) * space.widths
    is_family = np.arange(space.dimension) == evaluator.traits.family_axis
    reach = np.where(space.periodic, np.inf, np.maximum(reach, least * ~is_family))
    lower, upper = (points - reach).min(axis=0), (points + reach).max(axis=0)
    space = replace(
        space, lower=np.maximum(lower, space.lower), upper=np.minimum(upper, space.upper)
    )
    evaluator.confine(space)
    cooling = Tempering(size, ration, homes, guests=images)
    return replace(
        job, space=space, cooling=tempering.from_homes(cooling, 1 / heat, evaluator, rng)
    )


def _images(homes: Homes, evaluator: Evaluator) -> Particles:
    """The high points, beside no mode, that symmetries and crossover make of the best modes."""
    space, known = evaluator.traits.space, homes.known
    jumps = [evaluator.problem.jumps(point) for point in known.points[:IMAGED_MODES]]
    jumps = [each[: evaluator.traits.likely_jumps or None] for each in jumps]
    points = space.clip(np.vstack([*jumps, _recombined(known.points[:CROSSED_MODES], space)]))
    points = points[_apart(points, homes, space)]
    images = Particles(points, evaluator(points))
    highest = np.argsort(-images.heights)[:MOST_IMAGES]
    return images[highest[images.heights[highest] > known.values[0] - OUTSKIRT_DEPTH]]


def _recombined(points: Array, space: Space) -> Array:
    """Each point moved by the difference of two others, as in differential evolution.

    Where independent degeneracies each make several modes, these fill the gaps in their lattice.
    """
    one, other, base = np.indices((len(points),) * 3).reshape(3, -1)
    is_new = (one < other) & (base != one) & (base != other)
    return (points[one] + space.difference(points[other], points[base]))[is_new]


def _apart(points: Array, homes: Homes, space: Space) -> list[int]:
    """The indices of the points that lie beside no mode, nor beside an earlier point."""
    inverses, centres, kept = np.linalg.pinv(homes.axes), homes.known.points[: len(homes.axes)], []
    gaps = np.einsum("kij,nkj->nki", inverses, space.difference(points[:, None], centres))
    is_left = np.linalg.norm(gaps, axis=2).min(axis=1) > APART_SIGMAS
    while is_left.any():
        kept.append(index := int(is_left.argmax()))
        gaps = space.difference(points, points[index]) @ inverses[0].T
        is_left &= np.linalg.norm(gaps, axis=1) > APART_SIGMAS
    return kept


def _noted(seen: Particles | None, sweeps: tuple[Particles, ...]) -> Particles | None:
    for sweep in sweeps:
        seen = seen + sweep if seen else sweep
        seen = seen[np.unique(seen.heights, return_index=True)[1]]
        seen = seen[seen.heights > seen.heights[-1] - OUTSKIRT_DEPTH]
    return seen


def _with_outskirts(cooled: Cooled, outskirts: Particles, evaluator: Evaluator) -> Cooled:
    """Add particles that weigh nothing, but show tails which are too thin for the others."""
    table = cooled.table
    if table is not None:
        table = np.vstack([table, evaluator.marginal_table(outskirts.points)[:, 1:]])
    return replace(
        cooled,
        points=np.vstack([cooled.points, outskirts.points]),
        heights=np.append(cooled.heights, outskirts.heights),
        weights=np.append(cooled.weights, np.zeros(len(outskirts))),
        table=table,
    )


def _lifted(cooled: Cooled, leading: Array, job: Reheating, evaluator: Evaluator) -> Cooled:
    """A reduced form's population at these first search coordinates, and the best mode's others."""
    points = np.tile(job.homes.origin, (len(leading), 1))
    points[:, : leading.shape[1]] = leading
    evaluator.look(View(job.view.signals, job.homes.origin))
    table = evaluator.marginal_table(points)
    # Its peak is thin and bent, so a valley on the straight way shows nothing. Only height does.
    best = table[:, 1].argmax(axis=0, keepdims=True)
    found = points[best[table[best, 1] > job.homes.known.values[0] + POSTERIOR_DEPTH]]
    return replace(cooled, points=points, heights=table[:, 0], table=table[:, 1:], leads=found)
