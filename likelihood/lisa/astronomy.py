"""The quantities by which binaries are plotted, from the parameters of either model."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from likelihood.records import Array

DAY_SECONDS, YEAR_DAYS = 86_400.0, 365.25
LONGITUDES = ("phi", "ecliptic_longitude")
"""The parameters that wrap at 2π."""


class Binaries(NamedTuple):
    """Masses are redshifted, in solar masses; the time is barycentric; the sky is ecliptic."""

    chirp_mass: Array
    reduced_mass: Array
    tc_days: Array
    longitude_degrees: Array
    latitude_degrees: Array


def binaries(parameters: Mapping[str, Array]) -> Binaries:
    """Raises KeyError if the parameters are those of neither model."""
    if "tc_years" in parameters:
        masses = parameters["chirp_mass"], parameters["reduced_mass"]
        tc_days = parameters["tc_years"] * YEAR_DAYS
        longitude, latitude = parameters["phi"], np.pi / 2 - parameters["theta"]
    else:
        total = parameters["mass1"] + parameters["mass2"]
        reduced = parameters["mass1"] * parameters["mass2"] / total
        masses = reduced**0.6 * total**0.4, reduced
        tc_days = parameters["tc_seconds"] / DAY_SECONDS
        longitude, latitude = parameters["ecliptic_longitude"], parameters["ecliptic_latitude"]
    return Binaries(*masses, tc_days, np.degrees(longitude) % 360, np.degrees(latitude))
