"""Places on the sky as LISA sees them.

Angles are ecliptic, in radians; a model that uses latitude passes π/2 − latitude. `orbit_angle`
is the ecliptic longitude of LISA's centre, which each model derives from its own year and epoch.
"""

import numpy as np

from likelihood.records import Array

AU_SECONDS = 149_597_870_700 / 299_792_458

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
    normal = np.array([-(3**0.5) * np.cos(orbit_angle), -(3**0.5) * np.sin(orbit_angle), 1]) / 2
    above = (source @ normal) * normal
    along, across = source - above, np.cross(normal, source)
    x, y, z = np.transpose(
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
    return np.arctan2(np.hypot(x, y), z), np.arctan2(y, x) % (2 * np.pi)
