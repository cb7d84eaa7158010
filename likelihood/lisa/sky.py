"""Places on the sky as LISA sees them.

Angles are ecliptic, in radians; a model that uses latitude passes π/2 − latitude. `orbit_angle`
is the ecliptic longitude of LISA's centre, which each model derives from its own year and epoch.
"""

import numpy as np
from numpy.typing import ArrayLike

from likelihood.records import Array

AU_SECONDS = 149_597_870_700 / 299_792_458
GOLDEN_ANGLE = np.pi * (3 - 5**0.5)

Angle = float | Array


def light_delay_seconds(colatitude: Angle, longitude: Angle, orbit_angle: Angle) -> Array:
    """How much later a wave passes LISA than the barycentre; negative on the source's side."""
    return -AU_SECONDS * np.sin(colatitude) * np.cos(orbit_angle - longitude)


def related_positions(
    colatitude: float, longitude: float, orbit_angle: float
) -> tuple[Array, Array]:
    """The seven other places that a motionless LISA could not tell from this one.

    In LISA's frame they are quarter turns of longitude, with the latitude mirrored or not. The
    antipode comes first and the mirror image second. Returns colatitudes and longitudes.
    """
    source = np.array(
        [
            np.sin(colatitude) * np.cos(longitude),
            np.sin(colatitude) * np.sin(longitude),
            np.cos(colatitude),
        ]
    )
    normal = _normal(orbit_angle)
    above = (source @ normal) * normal
    along, across = source - above, np.cross(normal, source)
    return _angles(
        [
            -along - above,
            along - above,
            -along + above,
            across + above,
            -across - above,
            across - above,
            -across + above,
        ]
    )


def scattered_positions(orbit_angle: float) -> tuple[Array, Array]:
    """Places to climb from when symmetry fails; their antipodes cover the rest of the sky.

    A spiral over one hemisphere leads out of maxima near LISA's poles, whose related positions
    all coincide. Half a circle in LISA's plane meets the narrow peaks of sources that lie in it.
    """
    ahead = np.array([-np.sin(orbit_angle), np.cos(orbit_angle), 0])
    turns = np.pi * (np.arange(14)[:, None] + 0.5) / 14
    in_plane = _angles(
        np.cos(turns) * ahead + np.sin(turns) * np.cross(_normal(orbit_angle), ahead)
    )
    spiral = np.arccos((np.arange(10) + 0.5) / 10), GOLDEN_ANGLE * np.arange(10) % (2 * np.pi)
    return np.append(spiral[0], in_plane[0]), np.append(spiral[1], in_plane[1])


def _normal(orbit_angle: float) -> Array:
    return np.array([-(3**0.5) * np.cos(orbit_angle), -(3**0.5) * np.sin(orbit_angle), 1]) / 2


def _angles(directions: ArrayLike) -> tuple[Array, Array]:
    x, y, z = np.transpose(directions)
    return np.arctan2(np.hypot(x, y), z), np.arctan2(y, x) % (2 * np.pi)
