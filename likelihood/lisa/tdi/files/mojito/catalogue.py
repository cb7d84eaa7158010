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
from likelihood.lisa.tdi.waveforms import phenomt
from likelihood.problem import Description
from likelihood.records import Array

REFERENCE_SECONDS = 97_729_089.327664
"""Mojito Light's epoch, which stands for one that a catalogue does not give."""

_TIME, _EPOCH = "TimeCoalescencePhenomTPHMSSBFrame", "TimeReferenceSSBFrame"
_PHASE, _POLARISATION = "PhaseReferenceSourceFrame", "PolarisationAngle"
_ALIKE = {
    "PrimaryMassSSBFrame": ("Mass1", "mass1", "Msun"),
    "SecondaryMassSSBFrame": ("Mass2", "mass2", "Msun"),
    "PrimarySpinCompZ": ("Spin1", "spin1", ""),
    "SecondarySpinCompZ": ("Spin2", "spin2", ""),
    "LuminosityDistance": ("Distance", "distance_mpc", "Mpc"),
    "InclinationAngle": ("Inclination", "inclination", "rad"),
}
"""The columns that differ in name alone: the challenge's name, the result's, and the unit."""

COLUMNS = [
    *(Column(name, unit) for name, (_, _, unit) in _ALIKE.items()),
    *(Column(name, "rad") for name in ("RightAscension", "Declination", _POLARISATION)),
    Column(_PHASE, "rad", allow_missing=True),
    Column(_TIME, "s"),
    Column(_EPOCH, "s", optional=True),
]


def read_hdf5(path: Path) -> dict[str, Array]:
    """Read a table from the group Binaries of an HDF5 catalogue."""
    with hdf5.opened(path) as file:
        found = {each.name: file.get(f"Binaries/{each.name}") for each in COLUMNS}
        table = {}
        for column in COLUMNS:
            if (dataset := found[column.name]) is None and column.optional:
                continue
            shape = getattr(found[_TIME], "shape", ())
            is_numbers = isinstance(dataset, h5py.Dataset) and dataset.dtype.kind in "fiu"
            if not is_numbers or dataset.shape != shape or len(shape) != 1:
                raise InputError(
                    f"{path} needs Binaries/{column.name}, with a number for each source"
                )
            table[column.name] = dataset[: MAX_SOURCES + 1].astype(float)
    for name, values in table.items():
        if name != _PHASE and not np.isfinite(values).all():
            raise InputError(
                f"{path}, source {np.isfinite(values).argmin() + 1}: {name} is not finite"
            )
    return table


def as_challenge(table: dict[str, Array]) -> dict[str, Array]:
    """Convert a table to the challenge's columns, but for the phase, which `phases` gives."""
    longitude, latitude, turn = equatorial.to_ecliptic(
        table["RightAscension"], table["Declination"]
    )
    return {theirs: table[name] for name, (theirs, _, _) in _ALIKE.items()} | {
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
    found = sorted(sources, key=lambda source: source.parameters["tc_seconds"])

    def values(name: str) -> Array:
        return np.array([source.parameters[name] for source in found])

    sky = values("ecliptic_longitude"), values("ecliptic_latitude")
    right_ascension, declination, turn = equatorial.from_ecliptic(*sky)
    table = {"ID": np.arange(len(found))} | {
        name: values(ours) for name, (_, ours, _) in _ALIKE.items()
    }
    table |= {
        "RightAscension": right_ascension,
        "Declination": declination,
        _POLARISATION: (values("polarization") + turn) % np.pi,
        _PHASE: values("phase_at_coalescence"),
        _TIME: values("tc_seconds") - REFERENCE_SECONDS,
        _EPOCH: np.full(len(found), REFERENCE_SECONDS),
        "EstimatedSNR": values("snr"),
    }
    table[_PHASE] = phases(table) if with_phase else np.full(len(found), np.nan)
    write_table(path, table)
