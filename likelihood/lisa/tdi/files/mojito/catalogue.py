"""Convert Mojito's catalogue columns to and from the LISA Data Challenge's.

Its sky and polarization are the ICRS's. Its times count from a reference epoch, and its phase is
the orbit's at that epoch, which only IMRPhenomTHM can carry to the merger. A `table` maps the names
of `COLUMNS` to arrays of shape (sources,), in those columns' units.
"""

from collections.abc import Sequence
from pathlib import Path

import h5py
import numpy as np

from likelihood.errors import InputError
from likelihood.files.tables import Column, write_table
from likelihood.lisa import equatorial
from likelihood.lisa.tdi.files import hdf5
from likelihood.lisa.tdi.files.limits import MAX_SOURCES
from likelihood.lisa.tdi.files.settings import CHALLENGE_COLUMNS, UNITS
from likelihood.lisa.tdi.waveforms import phenomt
from likelihood.problem import Description
from likelihood.records import Array

REFERENCE_SECONDS = 97_729_089.327664
"""Mojito Light's epoch, which stands for one that a catalogue does not give."""

_TIME, _EPOCH = "TimeCoalescencePhenomTPHMSSBFrame", "TimeReferenceSSBFrame"
_PHASE, _POLARISATION = "PhaseReferenceSourceFrame", "PolarisationAngle"
_ALIKE = {
    "PrimaryMassSSBFrame": "mass1",
    "SecondaryMassSSBFrame": "mass2",
    "PrimarySpinCompZ": "spin1",
    "SecondarySpinCompZ": "spin2",
    "LuminosityDistance": "distance_mpc",
    "InclinationAngle": "inclination",
}
"""The columns that differ from a result's parameters in name alone."""

COLUMNS = [
    *(Column(name, UNITS[ours]) for name, ours in _ALIKE.items()),
    *(Column(name, "rad") for name in ("RightAscension", "Declination", _POLARISATION)),
    Column(_PHASE, "rad", allow_missing=True),
    Column(_TIME, "s"),
    Column(_EPOCH, "s", optional=True),
]


def read_hdf5(path: Path) -> dict[str, Array]:
    """Read a table from the group Binaries of an HDF5 catalogue."""
    table = {}
    with hdf5.opened(path) as file:
        shape = getattr(file.get(f"Binaries/{_TIME}"), "shape", ())
        for column in COLUMNS:
            if (dataset := file.get(name := f"Binaries/{column.name}")) is None and column.optional:
                continue
            is_numbers = isinstance(dataset, h5py.Dataset) and dataset.dtype.kind in "fiu"
            if not is_numbers or dataset.shape != shape or len(shape) != 1:
                raise InputError(f"{path} needs {name}, with a number for each source")
            table[column.name] = dataset[: MAX_SOURCES + 1].astype(float)
    for name, values in table.items():
        if name != _PHASE and not (finite := np.isfinite(values)).all():
            raise InputError(f"{path}, source {finite.argmin() + 1}: {name} is not finite")
    return table


def as_challenge(table: dict[str, Array]) -> dict[str, Array]:
    """Convert a table to the challenge's columns, but for the phase, which `phases` gives."""
    sky = table["RightAscension"], table["Declination"]
    longitude, latitude, turn = equatorial.to_ecliptic(*sky)
    return {CHALLENGE_COLUMNS[ours][0]: table[name] for name, ours in _ALIKE.items()} | {
        "CoalescenceTime": table[_TIME] + table.get(_EPOCH, REFERENCE_SECONDS),
        # A declination that is no latitude must still be refused.
        "EclipticLatitude": np.where(abs(table["Declination"]) > np.pi / 2 + 1e-4, np.pi, latitude),
        "EclipticLongitude": longitude,
        "Polarization": (table[_POLARISATION] + turn) % np.pi,
        "PhaseAtCoalescence": np.full(len(turn), np.nan),
    }


def phases(table: dict[str, Array]) -> Array:
    """Convert the phases at the epoch to those at coalescence, or back: the map is its own inverse.

    They are in radians, of shape (sources,), and NaN if phenomxpy is not installed.
    """
    if not phenomt.is_installed():
        return np.full(len(table[_TIME]), np.nan)
    binaries = np.column_stack([table[name] for name in list(_ALIKE)[:4]])
    # As in LAL and phenomxpy, the phase is the same whichever hole a row lists first.
    lighter_first = binaries[:, :1] < binaries[:, 1:2]
    binaries = np.where(lighter_first, binaries[:, [1, 0, 3, 2]], binaries)
    orbits = list(map(phenomt.orbit_until_peak, binaries.tolist(), table[_TIME]))
    return (np.pi / 2 - table[_PHASE] - orbits) % (2 * np.pi)


def write(path: Path, sources: Sequence[Description], with_phase: bool) -> None:
    """Write CSV in order of coalescence. Pass `with_phase` only for fits with IMRPhenomTHM."""
    found = sorted((source.parameters for source in sources), key=lambda each: each["tc_seconds"])
    values = {name: np.array([each[name] for each in found]) for name in (*UNITS, "snr")}
    count = len(found)
    sky = values["ecliptic_longitude"], values["ecliptic_latitude"]
    right_ascension, declination, turn = equatorial.from_ecliptic(*sky)
    table = {
        "ID": np.arange(count),
        **{name: values[ours] for name, ours in _ALIKE.items()},
        "RightAscension": right_ascension,
        "Declination": declination,
        _POLARISATION: (values["polarization"] + turn) % np.pi,
        _PHASE: values["phase_at_coalescence"],
        _TIME: values["tc_seconds"] - REFERENCE_SECONDS,
        _EPOCH: np.full(count, REFERENCE_SECONDS),
        "EstimatedSNR": values["snr"],
    }
    table[_PHASE] = phases(table) if with_phase else np.full(count, np.nan)
    write_table(path, table)
