"""Catalogues of mergers, with the LISA Data Challenge's column names, units and conventions."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from likelihood.errors import InputError
from likelihood.files.tables import Column, read_table, write_table
from likelihood.lisa.cosmology import PLANCK
from likelihood.lisa.figures import HALF_SKY_AREA, SKY_AREA
from likelihood.lisa.tdi.files import parameters
from likelihood.lisa.tdi.files.limits import MAX_SOURCES
from likelihood.lisa.tdi.files.mojito import catalogue as mojito
from likelihood.lisa.tdi.files.settings import CHALLENGE_COLUMNS
from likelihood.lisa.tdi.files.tuning import COSMOLOGY_LOG_SPREAD
from likelihood.lisa.tdi.instrument.orbits import ANALYTIC, Orbits
from likelihood.lisa.tdi.waveforms import orientation
from likelihood.lisa.tdi.waveforms.approximants import PHENOM_D, WAVEFORMS, Binary, Waveform
from likelihood.lisa.tdi.waveforms.coordinates import ordered
from likelihood.lisa.tdi.waveforms.signals import Signal
from likelihood.lisa.tdi.waveforms.transients import KickSignal, PulseSignal
from likelihood.problem import Description
from likelihood.records import Array

_ALIASES = {ours: (ours,) for ours in CHALLENGE_COLUMNS} | {"polarization": ("Polarisation",)}
_COLUMNS = [Column(name, unit, _ALIASES[ours]) for ours, (name, unit) in CHALLENGE_COLUMNS.items()]
_TILTS = [Column(f"PolarAngleOfSpin{hole}", "rad", optional=True) for hole in (1, 2)]
_OPTIONAL = [*_TILTS, Column("Redshift", optional=True, allow_missing=True)]
_AXIS = [Column("InitialPolarAngleL", "rad"), Column("InitialAzimuthalAngleL", "rad")]
_WHOLE = [_COLUMNS + _OPTIONAL, _COLUMNS[:-2] + _OPTIONAL + _AXIS, mojito.COLUMNS]
"""The layouts of a table that fixes all of each source."""
_FURTHER = {
    "tc_lisa_seconds": "CoalescenceTimeAtLISA",
    "snr": "SNR",
    "chirp_mass": "ChirpMass",
    "effective_spin": "EffectiveSpin",
    "redshift": "Redshift",
    "source_mass1": "SourceMass1",
    "source_mass2": "SourceMass2",
    "source_chirp_mass": "SourceChirpMass",
}
"""The other parameters that are written, and their columns."""
_MEASURED = {ours: name for ours, (name, _) in CHALLENGE_COLUMNS.items()} | _FURTHER
_ODDS = "Odds_"


def signal(source: dict[str, float], waveform: Waveform = PHENOM_D) -> Signal:
    """Return the signal of one source, whose parameters are named and scaled as `read` does."""
    amplitudes = orientation.amplitudes(waveform.harmonics, orientation.from_parameters(source))
    binary = Binary(*(source[name] for name in Binary._fields))
    return Signal(binary, tuple(amplitudes.tolist()), waveform)


def read(path: Path, orbits: Orbits = ANALYTIC) -> list[dict[str, float]]:
    """Read the challenge's or Mojito's catalogue, with spins aligned and the heavier hole first.

    Each source has the names and units of `settings.UNITS`, and `tc_lisa_seconds`, when its merger
    reaches LISA on these `orbits`. A phase that cannot be known is NaN.
    """
    columns = ordered(_columns(path, _WHOLE, MAX_SOURCES), orbits)
    rows = np.transpose([*columns.values()]).tolist()
    return [dict(zip(columns, row, strict=True)) for row in rows]


def read_points(path: Path) -> dict[str, Array]:
    """Read a catalogue of any length by its columns. It may lack distance and orientation."""
    partial = [*_COLUMNS[:7], *(replace(each, optional=True) for each in _COLUMNS[7:]), *_OPTIONAL]
    return _columns(path, [*_WHOLE, partial], math.inf)


def waveforms(path: Path, count: int) -> list[Waveform]:
    """Return each source's likeliest waveform by the odds that a run has written, if it has."""
    odds = [Column(f"{_ODDS}{name}", optional=True) for name in WAVEFORMS]
    found = (
        {} if h5py.is_hdf5(path) else read_table(path, [_COLUMNS[0], *odds], alternatives=_WHOLE)
    )
    table = [found.get(each.name, np.zeros(count)) for each in odds]
    return [[*WAVEFORMS.values()][index] for index in np.argmax(table, axis=0)]


def _columns(path: Path, layouts: list[list[Column]], most: float) -> dict[str, Array]:
    if path.is_file() and h5py.is_hdf5(path):
        given = mojito.read_hdf5(path)
    else:
        given = read_table(path, layouts[0], alternatives=layouts[1:])
    table = given if "Mass1" in given else mojito.as_challenge(given)
    if len(table["Mass1"]) > most:
        raise InputError(f"{path} lists more than {MAX_SOURCES:,} sources, which is the limit")
    if "InitialPolarAngleL" in table:
        table["Inclination"], table["Polarization"] = _orientation(table)
    columns = {ours: table[name] for ours, (name, _) in CHALLENGE_COLUMNS.items() if name in table}
    for rule, kept in parameters.rules(columns).items():
        if not kept.all():
            raise InputError(f"{path}, source {kept.argmin() + 1}: {rule}")
    if table is not given:
        columns["phase_at_coalescence"] = mojito.phases(given)
    if "Distance" in table and _is_in_gpc(table):
        columns["distance_mpc"] = 1000 * table["Distance"]
    for hole in "12":
        tilt = table.get(f"PolarAngleOfSpin{hole}", 0)
        columns[f"spin{hole}"] = table[f"Spin{hole}"] * np.cos(tilt)
    return columns


def _is_in_gpc(table: dict[str, Array]) -> bool:
    """Tell from the redshifts whether distances are in Gpc, as Radler's are without saying so."""
    redshifts = table.get("Redshift", np.zeros(1))
    if not (redshifts > 0).all():
        return False
    expected_gpc = PLANCK.luminosity_distance_gpc(redshifts)
    return bool((abs(np.log(table["Distance"] / expected_gpc)) < COSMOLOGY_LOG_SPREAD).all())


def _orientation(table: dict[str, Array]) -> tuple[Array, Array]:
    """Convert the orbital angular momentum's direction to inclination and polarization."""
    latitude, polar = table["EclipticLatitude"], table["InitialPolarAngleL"]
    apart = table["EclipticLongitude"] - table["InitialAzimuthalAngleL"]
    level, upward = np.sin(polar) * np.cos(apart), np.cos(polar)
    outward = level * np.cos(latitude) + upward * np.sin(latitude)
    northward = upward * np.cos(latitude) - level * np.sin(latitude)
    return np.arccos(np.clip(-outward, -1, 1)), np.arctan2(northward, np.sin(polar) * np.sin(apart))


def write(path: Path, sources: Sequence[Description]) -> None:
    """Write sources, which come loudest first, as CSV in order of coalescence.

    The challenge's columns come first. A figure that a source lacks is NaN.
    """
    order = np.argsort([each.parameters["tc_seconds"] for each in sources], kind="stable")
    listed = [sources[index] for index in order]

    def values(ours: str) -> Array:
        return np.array([each.parameters.get(ours, np.nan) for each in listed])

    columns: dict[str, Any] = {name: values(ours) for ours, (name, _) in CHALLENGE_COLUMNS.items()}
    polar, azimuth = _angular_momentum(columns)
    columns |= {each.name: np.zeros(len(listed)) for each in _TILTS}
    columns |= {"InitialPolarAngleL": polar, "InitialAzimuthalAngleL": azimuth}
    columns |= {name: values(ours) for ours, name in _FURTHER.items()}
    for ours, name in _MEASURED.items():
        ends = np.reshape([each.intervals.get(ours, [np.nan] * 3) for each in listed], (-1, 3))
        columns |= {f"{name}_05": ends[:, 0], f"{name}_95": ends[:, 2]}
    columns |= {"SkyArea50": values(HALF_SKY_AREA), "SkyArea90": values(SKY_AREA)}
    columns["Source"] = order + 1
    columns["LogBayesFactor"] = np.array([each.log_evidence for each in listed], float)
    odds = [each.odds or {each.hypothesis: 1.0} for each in listed]
    for name in *WAVEFORMS, KickSignal.name, PulseSignal.name:
        columns[f"{_ODDS}{name}"] = np.array([each.get(name, 0.0) for each in odds])
    columns["Warnings"] = [" ".join(map(str, each.warnings)) for each in listed]
    write_table(path, columns)


def _angular_momentum(table: dict[str, Array]) -> tuple[Array, Array]:
    """Convert inclination and polarization to the angular momentum's polar angle and azimuth."""
    latitude, inclination = table["EclipticLatitude"], table["Inclination"]
    across = np.sin(inclination) * np.exp(1j * table["Polarization"])
    level = -np.cos(inclination) * np.cos(latitude) - across.imag * np.sin(latitude)
    upward = across.imag * np.cos(latitude) - np.cos(inclination) * np.sin(latitude)
    azimuth = table["EclipticLongitude"] - np.arctan2(across.real, level)
    return np.arccos(np.clip(upward, -1, 1)), azimuth % (2 * np.pi)
