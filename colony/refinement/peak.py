"""The end of a climb, and the archived modes that it must be compared with."""

from collections.abc import Sequence

import numpy as np
from msgspec import Struct

from colony.evolution.purpose import Purpose
from likelihood.problem import Space, Traits
from likelihood.records import Array
from likelihood.service.views import View

NEIGHBOURS = 3
"""How many of the nearest known modes a peak is compared with."""
PRECISION = 1e-6
"""How far below its summit a finished mode may lie, if the likelihood is smooth enough."""
NOISE_SIGMAS = 8.0
"""The best of many noisy values is some three sigmas high, and the worst probe as much too low."""
PEERS, PEER_DEPTH = 2, 0.05
"""A peak is also compared with the nearest modes that are about as high, along ridges."""
POLE_ROOM, POLE_SPREAD = 1e-3, 0.15
"""In shares of each axis: this near to a pole, and with a sigma this wide in longitude."""


class Known(Struct, frozen=True, eq=False):
    """Archived modes, as far as a cluster needs them."""

    ids: Array
    points: Array
    values: Array
    noise: float = 0.0
    """The likelihood's roughness at the best of all modes."""

    def __getitem__(self, which: Array | slice) -> "Known":
        return Known(self.ids[which], self.points[which], self.values[which], self.noise)

    def nearest(self, point: Array, count: int, space: Space) -> "Known":
        return self[self._by_distance(point, space)[:count]]

    def neighbours(self, point: Array, value: float, count: int, space: Space) -> "Known":
        """The nearest, followed by any of the nearest peers that low modes have crowded out."""
        order = self._by_distance(point, space)
        peers = np.flatnonzero(self.values[order] >= value - PEER_DEPTH)[:PEERS]
        return self[np.concatenate([order[:count], order[peers[peers >= count]]])]

    def without(self, ids: Sequence[int]) -> "Known":
        return self[~np.isin(self.ids, ids)]

    def _by_distance(self, point: Array, space: Space) -> Array:
        distances = ((space.difference(self.points, point) / space.extents) ** 2).sum(axis=1)
        return distances.argsort(kind="stable")


class Peak(Struct, frozen=True, eq=False, tag="peak", kw_only=True):
    """Where a cluster ended."""

    purpose: Purpose
    population: int
    """The organisms that end with it."""
    point: Array
    value: float
    gain: float
    """How far the cluster climbed."""
    tolerance: float
    """How far below the summit it may have stopped."""
    axes: Array
    measured: bool = False
    """Whether `axes` are the peak's at unit heat, not merely a guess."""
    noise: float = 0.0
    """The scatter of the likelihood's values there."""
    is_stepped: bool = False
    """Whether `noise` only stands for the valleys between the treads of a staircase."""
    log_prior: float | None = None
    """The log of as much of its density there as `value` leaves out; None if it is uniform."""
    same_as: int | None = None
    compared: tuple[int, ...] = ()
    """The ids of the modes that it has been compared with."""
    compared_at: dict[int, float] = {}
    """The value that each had then. One that has since climbed on is another place."""
    signal: Array | None = None
    jumps: Array | None = None
    remnant: bool = False
    """Whether it is only what the subtracted sources have left behind."""
    walls: Space | None = None
    """A wider space, if an open wall cuts off some of its posterior."""

    def on_a_pole(self, traits: Traits) -> bool:
        """Whether it ended at a pole, where the longitude has no length. That is no summit."""
        if traits.sphere is None:
            return False
        space, (polar, longitude) = traits.space, traits.sphere
        room = np.minimum(self.point - space.lower, space.upper - self.point) / space.widths
        spread = np.linalg.norm(self.axes[longitude]) / space.widths[longitude]
        return bool(room[polar] < POLE_ROOM and spread > POLE_SPREAD)


class Probe(Struct, frozen=True, eq=False, tag="probe"):
    """The job of comparing a peak with known modes."""

    peak: Peak
    known: Known
    view: View


def final_tolerance(value: float, noise: float, traits: Traits) -> float:
    """How close to its summit a finished mode is."""
    numerical = traits.resolution / (4 if traits.reheated else 30)  # A population shows the rest.
    return max(PRECISION, numerical, 1e-14 * abs(value), NOISE_SIGMAS * noise)
