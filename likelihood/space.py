"""The box of search coordinates, and the parts of it in which organisms are founded."""

import math
from functools import cached_property
from statistics import NormalDist

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from likelihood.records import Array

TABLE_SIGMAS = np.linspace(-6, 6, 121)
"""The distribution of an axis's draws is uniform between these places on its bell."""


def tail_share(axes: int) -> float:
    """The share of an axis's draws that is even. Most follow the prior on all of so many axes."""
    return min(0.1, 0.4 / max(axes, 1))


class Space(Struct, frozen=True, dict=True, eq=False):
    """The box of search coordinates. Points are arrays of shape (d,) or (n, d).

    Args:
        names: One for each axis.
        lower: The least value on each axis.
        upper: The greatest.
        periodic: One boolean an axis: whether its two bounds are the same place.
        blocks: Groups of axes that may swap places with each other, and change nothing.
        bells: Shape (2, d): the centre and the spread of each axis on which draws are mostly
            normal. The spread is 0 where they are uniform.
    """

    names: tuple[str, ...]
    lower: Array
    upper: Array
    periodic: Array
    blocks: tuple[tuple[int, ...], ...] = ()
    bells: Array | None = None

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

    @cached_property
    def extents(self) -> Array:
        """The length of each axis, or four spreads if its draws are normal."""
        return (
            self.widths
            if self.bells is None
            else np.where(self.bells[1], 4 * self.bells[1], self.widths)
        )

    @cached_property
    def _tables(self) -> dict[int, tuple[Array, Array]]:
        """For each axis with a bell: rising places, and the share of the draws below each."""
        if self.bells is None:
            return {}
        tables, axes = {}, np.flatnonzero(self.bells[1]).tolist()
        for axis in axes:
            (centre, spread), ends = self.bells[:, axis], [self.lower[axis], self.upper[axis]]
            places = centre + spread * TABLE_SIGMAS
            places = np.union1d(ends, places[abs(places - np.mean(ends)) < np.ptp(ends) / 2 - 1e-6])
            normal = np.array([*map(NormalDist(centre, spread).cdf, places)])
            even, normal = ((each - each[0]) / np.ptp(each) for each in (places, normal))
            tables[axis] = places, normal + tail_share(len(axes)) * (even - normal)
        return tables

    def at(self, shares: Array) -> Array:
        """The points below which these `shares` of the draws lie, on each axis."""
        points = self.lower + self.widths * shares
        for axis, (places, below) in self._tables.items():
            points[..., axis] = np.interp(shares[..., axis], below, places)
        return points

    def shares(self, points: Array) -> Array:
        """The inverse of `at`, for these `points`."""
        shares = (points - self.lower) / self.widths
        for axis, (places, below) in self._tables.items():
            shares[..., axis] = np.interp(points[..., axis], places, below)
        return shares

    def draw(self, count: int, rng: np.random.Generator, region: "Region | None" = None) -> Array:
        """`count` points from `rng`, which about follow the prior, in a `region` or anywhere."""
        if self.bells is None:
            box = region or self
            return rng.uniform(box.lower, box.upper, (count, self.dimension))
        low, high = self.shares(np.array([region.lower, region.upper])) if region else (0, 1)
        return self.at(rng.uniform(low, high, (count, self.dimension)))

    def log_density(self, points: Array) -> Array:
        """That of its draws, at `points` in the box."""
        logs = np.zeros(points.shape) - np.log(self.widths)
        for axis, (places, below) in self._tables.items():
            pieces = places[1:-1].searchsorted(points[..., axis])
            logs[..., axis] = np.log(np.diff(below) / np.diff(places))[pieces]
        return logs.sum(axis=-1)

    def spanning(self, other: "Space") -> "Space":
        """The smallest space that holds both this one and `other`."""
        lower, upper = np.minimum(self.lower, other.lower), np.maximum(self.upper, other.upper)
        return replace(self, lower=lower, upper=upper)

    def order(self, points: Array) -> Array:
        """For each of `points`, the order of axes that sorts its `blocks` by their first axes."""
        order = np.zeros(points.shape, int) + np.arange(self.dimension)
        if self.blocks:
            blocks = np.array(self.blocks)
            order[..., blocks] = blocks[points[..., blocks[:, 0]].argsort(axis=-1, kind="stable")]
        return order

    def ordered(self, points: Array) -> Array:
        """`points` with their `blocks` sorted. This one ordering stands for all."""
        return np.take_along_axis(points, self.order(points), -1) if self.blocks else points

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

    def is_nearest(self, offsets: Array) -> Array:
        """Which of `offsets` go the short way round on every periodic axis."""
        return ~(self.periodic & (abs(offsets) > self.widths / 2)).any(axis=1)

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
