"""Coordinates without walls, for climbs that go by slopes.

They are the unit box, mirrored at each bound and rounded off just inside it, as in Hansen's CMA-ES.
So a peak on a bound is a smooth peak, and a straight ridge stays straight.
"""

import numpy as np

from likelihood.problem import Space
from likelihood.records import Array

ROUNDED = 0.005
"""The share of an axis, at each end, that is stretched to twice its length along a parabola."""


def places_of(points: Array, space: Space) -> Array:
    unit = ((points - space.lower) / space.widths).clip(0, 1)
    room = np.minimum(unit, 1 - unit)
    rounded = np.where(room < ROUNDED, np.sqrt(4 * ROUNDED * room) - ROUNDED, room)
    return np.where(space.periodic, unit, np.where(unit < 0.5, rounded, 1 - rounded))


def points_of(places: Array, space: Space) -> Array:
    unit = places
    if places.size and (places.min() < ROUNDED or places.max() > 1 - ROUNDED):
        length = 1 + 2 * ROUNDED
        folded = length - abs((places + ROUNDED) % (2 * length) - length)
        room = np.minimum(folded, length - folded)
        room = np.where(room < 2 * ROUNDED, room**2 / (4 * ROUNDED), room - ROUNDED)
        unit = np.where(space.periodic, places, np.where(folded < length / 2, room, 1 - room))
    return space.clip(space.lower + space.widths * unit)
