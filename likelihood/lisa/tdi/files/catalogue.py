"""Catalogues of mergers, with the LISA Data Challenge's column names, units and conventions."""

from collections.abc import Sequence
from pathlib import Path

import h5py
import numpy as np

from likelihood.errors import InputError
from likelihood.files.tables import Column, read_table, write_table
from likelihood.lisa.cosmology import luminosity_distance_gpc
from likelihood.lisa.fstatistic import Extrinsic
from likelihood.lisa.tdi.files.limits import MASS_RANGE, MAX_MASS_RATIO, MAX_SOURCES
from likelihood.lisa.tdi.files.mojito import catalogue as mojito
from likelihood.lisa.tdi.files.settings import CHALLENGE_COLUMNS
from likelihood.lisa.tdi.files.tuning import COSMOLOGY_LOG_SPREAD
from likelihood.lisa.tdi.instrument.orbits import ANALYTIC, Orbits
from likelihood.lisa.tdi.waveforms import orientation
from likelihood.lisa.tdi.waveforms.approximants import PHENOM_D, Binary, Waveform
from likelihood.lisa.tdi.waveforms.signals import Signal
from likelihood.problem import Description
from likelihood.records import Array

_COLUMNS = [Column(name, unit, aliases=(ours,)) for ours, (name, unit) in CHALLENGE_COLUMNS.items()]
_COLUMNS[-1] = Column("Polarization", "rad", aliases=("Polarisation",))
_TILTS = [Column(f"PolarAngleOfSpin{hole}", "rad", optional=True) for hole in (1, 2)]
_OPTIONAL = [*_TILTS, Column("Redshift", optional=True, allow_missing=True)]
_AXIS = [Column("InitialPolarAngleL", "rad"), Column("InitialAzimuthalAngleL", "rad")]


def signal(source: dict[str, float], waveform: Waveform = PHENOM_D) -> Signal:
    """Return the signal of one source, whose parameters are named and scaled as `read` does."""
    values = [source["distance_mpc"] / 1000, source["inclination"], source["polarization"]]
    extrinsic = Extrinsic(*np.array([*values, -2 * source["phase_at_coalescence"]]))
    amplitudes = tuple(orientation.amplitudes(waveform.harmonics, extrinsic).tolist())
    return Signal(Binary(*(source[name] for name in Binary._fields)), amplitudes, waveform)


def read(path: Path, orbits: Orbits = ANALYTIC) -> list[dict[str, float]]:
    """Read the challenge's or Mojito's catalogue, with spins aligned and the heavier hole first.

    Each source has the names and units of `settings.UNITS`, and `tc_lisa_seconds`, when its merger
    reaches LISA on these `orbits`. A phase that cannot be known is NaN.
    """
    if path.is_file() and h5py.is_hdf5(path):
        given = mojito.read_hdf5(path)
    else:
        alternatives = [_COLUMNS[:-2] + _OPTIONAL + _AXIS, mojito.COLUMNS]
        given = read_table(path, _COLUMNS + _OPTIONAL, alternatives=alternatives)
    table = given if "Mass1" in given else mojito.as_challenge(given)
    if len(table["Mass1"]) > MAX_SOURCES:
        raise InputError(f"{path} lists more than {MAX_SOURCES:,} sources, which is the limit")
    _check(path, table)
    if table is not given:
        table["PhaseAtCoalescence"] = mojito.phases(given)
    if _is_in_gpc(table):
        table["Distance"] = 1000 * table["Distance"]
    latitude, longitude = table["EclipticLatitude"], table["EclipticLongitude"]
    if "Inclination" not in table:
        table["Inclination"], table["Polarization"] = _orientation(table)
    for hole in "12":
        tilt = table.get(f"PolarAngleOfSpin{hole}", 0)
        table[f"Spin{hole}"] = table[f"Spin{hole}"] * np.cos(tilt)
    columns = {ours: table[name] for ours, (name, _) in CHALLENGE_COLUMNS.items()}
    ordered = table["Mass1"] >= table["Mass2"]
    for first, second in (("mass1", "mass2"), ("spin1", "spin2")):
        pair = np.array([columns[first], columns[second]])
        columns[first], columns[second] = np.where(ordered, pair, pair[::-1])
    times = table["CoalescenceTime"]
    delays = orbits.delays(times, latitude, longitude)
    columns.update(tc_lisa_seconds=times + delays, ecliptic_longitude=longitude % (2 * np.pi))
    rows = np.transpose([*columns.values()]).tolist()
    return [dict(zip(columns, row, strict=True)) for row in rows]


def _is_in_gpc(table: dict[str, Array]) -> bool:
    """Tell from the redshifts whether distances are in Gpc, as Radler's are without saying so."""
    redshifts = table.get("Redshift", np.zeros(1))
    if not (redshifts > 0).all():
        return False
    expected_gpc = np.array([luminosity_distance_gpc(each) for each in redshifts])
    return bool((abs(np.log(table["Distance"] / expected_gpc)) < COSMOLOGY_LOG_SPREAD).all())


def _orientation(table: dict[str, Array]) -> tuple[Array, Array]:
    """Convert the orbital angular momentum's direction to inclination and polarization."""
    latitude, polar = table["EclipticLatitude"], table["InitialPolarAngleL"]
    apart = table["EclipticLongitude"] - table["InitialAzimuthalAngleL"]
    level, upward = np.sin(polar) * np.cos(apart), np.cos(polar)
    outward = level * np.cos(latitude) + upward * np.sin(latitude)
    northward = upward * np.cos(latitude) - level * np.sin(latitude)
    return np.arccos(np.clip(-outward, -1, 1)), np.arctan2(northward, np.sin(polar) * np.sin(apart))


def _check(path: Path, table: dict[str, Array]) -> None:
    masses = np.array([table["Mass1"], table["Mass2"]])
    total, (lightest, heaviest) = masses.sum(axis=0), MASS_RANGE
    rules = {
        f"Mass1 + Mass2 must be {lightest:g} to {heaviest:g} solar masses": (
            (total >= lightest) & (total <= heaviest)
        ),
        f"both masses must be positive, and their ratio at most {MAX_MASS_RATIO:g}": (
            masses.max(axis=0) <= MAX_MASS_RATIO * masses.min(axis=0)
        ),
        "Spin1 and Spin2 must lie between -1 and 1": (
            np.maximum(abs(table["Spin1"]), abs(table["Spin2"])) <= 1
        ),
        "EclipticLatitude must be in radians, between -π/2 and π/2": (
            abs(table["EclipticLatitude"]) <= np.pi / 2 + 1e-4
        ),
        "Distance must be positive": table["Distance"] > 0,
        "CoalescenceTime must be within 1e10 s of zero": abs(table["CoalescenceTime"]) <= 1e10,
    }
    for rule, kept in rules.items():
        if not kept.all():
            raise InputError(f"{path}, source {kept.argmin() + 1}: {rule}")


def write(path: Path, sources: Sequence[Description]) -> None:
    """Write the sources as CSV in the challenge's columns and units, in order of coalescence."""
    values = mojito.parameter_table(sources)
    columns = {name: values[ours] for ours, (name, _) in CHALLENGE_COLUMNS.items()}
    for hole in "12":
        columns[f"PolarAngleOfSpin{hole}"] = np.where(columns[f"Spin{hole}"] < 0, np.pi, 0.0)
        columns[f"Spin{hole}"] = abs(columns[f"Spin{hole}"])
    polar, azimuth = _angular_momentum(columns)
    columns.update(InitialPolarAngleL=polar, InitialAzimuthalAngleL=azimuth)
    columns.update(CoalescenceTimeAtLISA=values["tc_lisa_seconds"], SNR=values["snr"])
    write_table(path, columns)


def _angular_momentum(table: dict[str, Array]) -> tuple[Array, Array]:
    """Convert inclination and polarization to the angular momentum's polar angle and azimuth."""
    latitude, inclination = table["EclipticLatitude"], table["Inclination"]
    across = np.sin(inclination) * np.exp(1j * table["Polarization"])
    level = -np.cos(inclination) * np.cos(latitude) - across.imag * np.sin(latitude)
    upward = across.imag * np.cos(latitude) - np.cos(inclination) * np.sin(latitude)
    azimuth = table["EclipticLongitude"] - np.arctan2(across.real, level)
    return np.arccos(np.clip(upward, -1, 1)), azimuth % (2 * np.pi)
