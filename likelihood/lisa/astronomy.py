"""The quantities by which binaries are plotted, from the parameters of either model."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from likelihood.records import Array

DAY_SECONDS, YEAR_DAYS = 86_400.0, 365.25


class Binaries(NamedTuple):
    """Masses are redshifted, in solar masses; the time is barycentric; the sky is ecliptic."""

    chirp_mass: Array
    reduced_mass: Array
    tc_days: Array
    longitude_degrees: Array
    latitude_degrees: Array


def inspiral_binaries(parameters: Mapping[str, Array]) -> Binaries:
    """From the parameters of the paper's model."""
    masses = parameters["chirp_mass"], parameters["reduced_mass"]
    sky = _degrees(parameters["phi"], np.pi / 2 - parameters["theta"])
    return Binaries(*masses, parameters["tc_years"] * YEAR_DAYS, *sky)


def tdi_binaries(parameters: Mapping[str, Array]) -> Binaries:
    """From the parameters of the TDI models."""
    total = parameters["mass1"] + parameters["mass2"]
    reduced = parameters["mass1"] * parameters["mass2"] / total
    sky = _degrees(parameters["ecliptic_longitude"], parameters["ecliptic_latitude"])
    return Binaries(
        reduced**0.6 * total**0.4, reduced, parameters["tc_seconds"] / DAY_SECONDS, *sky
    )


def _degrees(longitude: Array, latitude: Array) -> tuple[Array, Array]:
    return np.degrees(longitude) % 360, np.degrees(latitude)
