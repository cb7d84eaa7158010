"""Between ecliptic coordinates and the ICRS, whose axes are equatorial. Angles are in radians."""

import numpy as np
from msgspec.structs import replace

from likelihood.lisa import fisher
from likelihood.problem import Description
from likelihood.records import Array

NAMES = ("right_ascension", "declination")

_OBLIQUITY = np.radians(84_381.406 / 3600)
"""At J2000. The ICRS's bias against that epoch's equator, 0.02 arcseconds, is left out."""

TO_ECLIPTIC = np.array(
    [
        [1, 0, 0],
        [0, np.cos(_OBLIQUITY), np.sin(_OBLIQUITY)],
        [0, -np.sin(_OBLIQUITY), np.cos(_OBLIQUITY)],
    ]
)


def from_ecliptic(longitude: Array, latitude: Array) -> tuple[Array, Array, Array]:
    """Right ascension, declination, and what the change of frame adds to a polarization."""
    return _turned(TO_ECLIPTIC.T, longitude, latitude)


def to_ecliptic(right_ascension: Array, declination: Array) -> tuple[Array, Array, Array]:
    """Longitude, latitude, and what the change of frame adds to a polarization."""
    return _turned(TO_ECLIPTIC, right_ascension, declination)


def _turned(rotation: Array, longitude: Array, latitude: Array) -> tuple[Array, Array, Array]:
    towards, west, _ = (rotation @ axis for axis in _axes(longitude, latitude))
    x, y, z = towards
    angles = np.arctan2(y, x) % (2 * np.pi), np.arctan2(z, np.hypot(x, y))
    _, new_west, new_north = _axes(*angles)
    return *angles, np.arctan2((west * new_north).sum(axis=0), (west * new_west).sum(axis=0))


def _axes(longitude: Array, latitude: Array) -> Array:
    """Towards the source, and west and north on the sky, from which a polarization counts."""
    (sin_lon, sin_lat), (cos_lon, cos_lat) = (
        np.sin([longitude, latitude]),
        np.cos([longitude, latitude]),
    )
    return np.array(
        [
            [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat],
            [sin_lon, -cos_lon, 0 * sin_lon],
            [-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat],
        ]
    )


def added_to(mode: Description) -> Description:
    """A mode with its place in the ICRS too, and the errors of that."""
    longitude, latitude = (np.array(mode.parameters[f"ecliptic_{x}itude"]) for x in ("long", "lat"))
    right_ascension, declination, turn = from_ecliptic(longitude, latitude)
    names = list(mode.sigma)
    # On the sky itself the change of frame is a plain rotation.
    rotation = np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]])
    change = np.eye(len(names) + 2, len(names))
    change[-2:, [names.index("ecliptic_longitude"), names.index("ecliptic_latitude")]] = (
        rotation * np.outer([1 / np.cos(declination), 1], [np.cos(latitude), 1])
    )
    covariance = change @ fisher.covariance_of(mode, *names) @ change.T
    place = dict(zip(NAMES, (float(right_ascension), float(declination)), strict=True))
    wider = fisher.describe(
        mode.log_likelihood, mode.parameters | place, [*names, *NAMES], covariance
    )
    return replace(
        mode, parameters=wider.parameters, sigma=wider.sigma, correlations=wider.correlations
    )
