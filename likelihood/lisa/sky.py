"""Places on the sky as LISA sees them.

Angles are ecliptic, in radians; a model that uses latitude passes π/2 − latitude. `orbit_angle`
is as in `orbits`.
"""

import numpy as np
from numpy.typing import ArrayLike

from likelihood.lisa import orbits
from likelihood.records import Array

GOLDEN_ANGLE = np.pi * (3 - 5**0.5)

MIRRORS, QUARTER_TURNS = np.array([[-1, -1, 1, 1, -1, -1, 1], [2, 0, 2, 1, 3, 1, 3]])
"""The seven symmetries of a motionless LISA, in its own frame: the factor of the latitude, and
the quarter turns of the longitude. The antipode comes first and the mirror image second."""


def related_positions(
    colatitude: float, longitude: float, orbit_angle: float
) -> tuple[Array, Array]:
    """The colatitudes and longitudes of the seven places that LISA's symmetries lead to."""
    source = np.array(
        [
            np.sin(colatitude) * np.cos(longitude),
            np.sin(colatitude) * np.sin(longitude),
            np.cos(colatitude),
        ]
    )
    normal = orbits.normal(orbit_angle)
    above = (source @ normal) * normal
    along, across = source - above, np.cross(normal, source)
    turned = np.array([along, across, -along, -across])[QUARTER_TURNS]
    return _angles(turned + MIRRORS[:, None] * above)


def scattered_positions(orbit_angle: float) -> tuple[Array, Array]:
    """Places to climb from when symmetry fails; their antipodes cover the rest of the sky.

    A spiral over one hemisphere leads out of maxima near LISA's poles, whose related positions
    all coincide. Half a circle in LISA's plane meets the narrow peaks of sources that lie in it.
    """
    ahead = np.array([-np.sin(orbit_angle), np.cos(orbit_angle), 0])
    turns = np.pi * (np.arange(14)[:, None] + 0.5) / 14
    in_plane = _angles(
        np.cos(turns) * ahead + np.sin(turns) * np.cross(orbits.normal(orbit_angle), ahead)
    )
    spiral = np.arccos((np.arange(10) + 0.5) / 10), GOLDEN_ANGLE * np.arange(10) % (2 * np.pi)
    return np.append(spiral[0], in_plane[0]), np.append(spiral[1], in_plane[1])


def _angles(directions: ArrayLike) -> tuple[Array, Array]:
    x, y, z = np.transpose(directions)
    return np.arctan2(np.hypot(x, y), z), np.arctan2(y, x) % (2 * np.pi)


def unit_vectors(skies: Array) -> Array:
    """Return the unit vectors, shape (n, 3), of skies of shape (n, 2)."""
    latitudes, longitudes = skies.T
    across = np.cos(latitudes) * np.exp(1j * longitudes)
    return np.column_stack([across.real, across.imag, np.sin(latitudes)])


def sky_angles(directions: Array) -> Array:
    """Return the skies, shape (n, 2), of vectors of any length, shape (n, 3)."""
    x, y, z = directions.T
    return np.column_stack([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x) % (2 * np.pi)])
