"""Keeping a far-ranging climb out of the funnels that such climbs keep ending in.

These are the repelling regions of Ahrari, Deb & Preuss (2017). The climb slides along their edge,
until the slope of some other funnel takes over.
"""

import numpy as np
from msgspec import Struct

from likelihood.problem import Space
from likelihood.records import Array

SETTLED = 0.09
"""Steps that are this short beside the radius no longer lead from one funnel to another."""


class Taboo(Struct, frozen=True, eq=False):
    """Balls around known modes, with their radii in widths of the box."""

    centres: Array
    radii: Array

    def holds(self, points: Array, space: Space) -> Array:
        offsets = space.difference(points[:, None], self.centres) / space.widths
        return (self.radii - np.linalg.norm(offsets, axis=2)).max(axis=1) > 0

    def has_served(self, axes: Array, space: Space) -> bool:
        """Whether a climb with these steps has settled: in a new funnel, or at the edge."""
        step = np.linalg.norm(axes / space.widths[:, None])
        return bool(step < SETTLED * self.radii.min())
