"""Where LISA is, and how it faces, on the analytic orbit that both models use.

`orbit_angle` is the ecliptic longitude of its centre, which each model derives from its own year.
"""

import numpy as np

from likelihood.lisa.constants import AU_SECONDS
from likelihood.records import Array

TILT = np.pi / 3
"""Between the plane of the constellation and the ecliptic."""

Angle = float | Array


def light_delay_seconds(cos_latitude: Angle, longitude: Angle, orbit_angle: Angle) -> Array:
    """How much later a wave passes LISA than the barycentre; negative on the source's side."""
    return -AU_SECONDS * cos_latitude * np.cos(orbit_angle - longitude)


def normal(orbit_angle: float) -> Array:
    """The pole of the constellation, which leans towards the Sun by `TILT`."""
    return np.array([-(3**0.5) * np.cos(orbit_angle), -(3**0.5) * np.sin(orbit_angle), 1]) / 2
