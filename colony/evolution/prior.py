"""A cluster's local prior, which shrinks with it (Gair & Porter 2009, section 6.6)."""

import numpy as np
from msgspec import Struct

from colony.evolution.organisms import Organisms
from likelihood.problem import Space
from likelihood.records import Array

MARGIN_SIGMAS = 3.0


class Box(Struct, frozen=True, eq=False):
    """A box given by its centre, so that it may straddle the seam of a periodic axis."""

    centre: Array
    half_widths: Array

    def contains(self, points: Array, space: Space) -> Array:
        return np.all(abs(space.difference(points, self.centre)) <= self.half_widths, axis=-1)

    def including(self, other: "Box", space: Space) -> "Box":
        """The smallest box that holds both."""
        offset = space.difference(other.centre, self.centre)
        low = np.minimum(-self.half_widths, offset - other.half_widths)
        high = np.maximum(self.half_widths, offset + other.half_widths)
        return Box(space.wrap(self.centre + (low + high) / 2), (high - low) / 2)


def local_prior(organisms: Organisms, sigma: Array, space: Space) -> Box:
    """The box from the weakest organism to the fittest, with a margin so that it can travel."""
    offsets = space.difference(organisms.points, organisms.best_point)
    low, high = offsets.min(axis=0), offsets.max(axis=0)
    centre = space.wrap(organisms.best_point + (low + high) / 2)
    return Box(centre, (high - low) / 2 + MARGIN_SIGMAS * sigma)
