"""The box of search coordinates, and the parts of it in which organisms are founded."""

import math
from functools import cached_property

import numpy as np
from msgspec import Struct

from likelihood.records import Array


class Space(Struct, frozen=True, dict=True, eq=False):
    """The box of search coordinates. Points are arrays of shape (d,) or (n, d).

    Args:
        names: One for each axis.
        lower: The least value on each axis.
        upper: The greatest.
        periodic: One boolean an axis: whether its two bounds are the same place.
    """

    names: tuple[str, ...]
    lower: Array
    upper: Array
    periodic: Array

    @property
    def dimension(self) -> int:
        """The number of axes."""
        return len(self.names)

    @cached_property
    def widths(self) -> Array:
        """The length of each axis."""
        return self.upper - self.lower

    @cached_property
    def wraps(self) -> bool:
        """Whether any axis is periodic."""
        return bool(self.periodic.any())

    def spanning(self, other: "Space") -> "Space":
        """The smallest space that holds both this one and `other`."""
        lower, upper = np.minimum(self.lower, other.lower), np.maximum(self.upper, other.upper)
        return Space(self.names, lower, upper, self.periodic)

    def wrap(self, points: Array) -> Array:
        """`points` with their periodic axes brought back between the bounds."""
        if not self.wraps:
            return points
        return np.where(self.periodic, self.lower + (points - self.lower) % self.widths, points)

    def clip(self, points: Array) -> Array:
        """The places in the box that are nearest to `points`."""
        return np.minimum(np.maximum(self.wrap(points), self.lower), self.upper)

    def contains(self, points: Array) -> Array:
        """Which of `points` lie in the box."""
        return np.asarray(((points >= self.lower) & (points <= self.upper)).all(axis=-1))

    def difference(self, points: Array, origin: Array) -> Array:
        """`points` less `origin`, the short way round on periodic axes."""
        offsets = points - origin
        if not self.wraps:
            return offsets
        return offsets - self.periodic * self.widths * np.rint(offsets / self.widths)


class Region(Struct, frozen=True, eq=False):
    """A part of the space in which organisms are founded.

    Args:
        name: Shown in the progress.
        lower: Its least value on each axis of the space.
        upper: Its greatest.
        gate: The log-likelihood that a founder needs under the `paper` preset.
        draws: How many draws one `adaptive` survey needs to notice a source; 0 if unknown.
    """

    name: str
    lower: Array
    upper: Array
    gate: float = -math.inf
    draws: int = 0
