"""Keeping a far-ranging climb out of the funnels that such climbs keep ending in.

These are the repelling regions of Ahrari, Deb & Preuss (2017). The climb slides along their edge,
until the slope of some other funnel takes over.
"""

import numpy as np
from msgspec import Struct

from likelihood.problem import Space
from likelihood.records import Array

CORNERED = 0.015
"""A climb at an edge, with steps this short beside the radius, has found no other way up."""


class Taboo(Struct, frozen=True, eq=False):
    """Balls around known modes, with their radii in widths of the box."""

    centres: Array
    radii: Array

    def holds(self, points: Array, space: Space) -> Array:
        return (self._depths(points, space) > 0).any(axis=1)

    def cornered(self, point: Array, axes: Array, space: Space) -> bool | None:
        """Whether a climb has come to rest at an edge; None while its steps are still long."""
        step = np.linalg.norm(axes / space.widths[:, None])
        if step > CORNERED * self.radii.min() * space.dimension**0.5:
            return None
        return bool(self._depths(point[None], space).max() > -step)

    def _depths(self, points: Array, space: Space) -> Array:
        offsets = space.difference(points[:, None], self.centres) / space.widths
        return self.radii - np.linalg.norm(offsets, axis=2)
