"""Steps around a peak that each cause a chosen fall, and that all stay clear of walls."""

from typing import NamedTuple

import numpy as np

from colony.refinement.probing import probe
from likelihood.records import Array
from likelihood.service.evaluator import Evaluator

TRIES = 14
"""Enough to grow a step by twenty decades."""
LONGEST_STEP = (0.05, 0.2)
"""In widths of the box: along a direction this flat, the prior sets the error. Loud noise needs
the second, for a fall of more than 1."""
RESCALING = (0.03, 100.0)
"""The limits of one try's change, since the fall may be far from parabolic."""
CLOSE_ENOUGH = 0.7
"""In the logarithm of a step's length."""
CLIFF = 1e4
"""A fall this many times the wanted one, on one side only, is a wall marked by a finite number."""
RETREAT = 1.5
"""The steps by which the centre leaves a wall."""


class Stencil(NamedTuple):
    centre: Array
    value: float
    steps: Array
    """One a row."""
    sides: Array
    """The change in value, shape (2, d): one step forwards, and one back."""
    walled: bool
    """Whether the centre had to leave the peak."""

    def changes(self, offsets: Array, evaluator: Evaluator) -> Array:
        """The change in value at each offset and at its opposite, shape (2, n)."""
        both = np.vstack([offsets, -offsets])
        return probe(self.centre, both, evaluator).reshape(2, -1) - self.value


def fit(point: Array, value: float, steps: Array, fall: float, evaluator: Evaluator) -> Stencil:
    """Rescale each step until it loses about `fall`. A side that stays blocked is −inf."""
    space = evaluator.traits.space
    stencil = Stencil(point, value, steps, np.empty(0), False)
    longest = LONGEST_STEP[fall > 1] / (abs(steps) / space.widths).max(axis=1)
    lengths, earlier = np.minimum(1.0, longest), np.ones(len(steps))
    for _ in range(TRIES):
        stencil = stencil._replace(steps=lengths[:, None] * steps)
        sides = stencil.changes(stencil.steps, evaluator)
        sides[sides < -CLIFF * (fall + abs(sides[::-1]))] = -np.inf
        stencil, blocked = stencil._replace(sides=sides), sides == -np.inf
        with np.errstate(divide="ignore"):
            rescaling = np.sqrt(fall / abs(sides.mean(axis=0))).clip(*RESCALING)
        # A fall that is steeper than a parabola's would be overshot to and fro.
        overshot = (rescaling > 1) != (earlier >= 1)
        earlier = np.where(overshot & (earlier != 1), np.sqrt(rescaling), rescaling)
        wanted = np.minimum(lengths * earlier, longest)
        if (abs(np.log(wanted / lengths)) < CLOSE_ENOUGH).all():
            break
        if blocked.any() and (retreated := _retreat(stencil, blocked, evaluator)) is not None:
            stencil, wanted = retreated, np.where(blocked.any(axis=0), lengths, wanted)
        lengths = wanted
    else:
        stencil = stencil._replace(sides=stencil.changes(stencil.steps, evaluator))
    return stencil


def _retreat(stencil: Stencil, blocked: Array, evaluator: Evaluator) -> Stencil | None:
    """The stencil moved away from its blocked sides, unless that meets another wall."""
    space = evaluator.traits.space
    centre = stencil.centre + RETREAT * (blocked[1] * 1.0 - blocked[0]) @ stencil.steps
    # In a corner of the box both sides of a step can be blocked, and the way out is along neither.
    margin = RETREAT * abs(stencil.steps).max(axis=0) * blocked.all(axis=0).any()
    centre = np.where(
        space.periodic, centre, centre.clip(space.lower + margin, space.upper - margin)
    )
    offset = centre - stencil.centre
    if not offset.any() or (value := probe(stencil.centre, offset[None], evaluator)[0]) == -np.inf:
        return None
    return stencil._replace(centre=space.wrap(centre), value=float(value), walled=True)
