"""Files in Mojito's layout, and a merger in one that is made without our response or our orbits.

The strain is phenomxpy's series in time. It passes along each of the six links of a constellation
with unequal arms, and the links are delayed and summed to second-generation TDI. Lengths are in
light seconds, on ecliptic axes.
"""

from dataclasses import replace
from itertools import permutations
from pathlib import Path

import h5py
import numpy as np
from astropy import constants, units
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation

from likelihood.lisa.tdi.files import catalogue, datafile, simulation
from likelihood.lisa.tdi.files.recording import Recording
from likelihood.lisa.tdi.instrument.noise import Noise
from likelihood.lisa.tdi.waveforms.approximants import PHENOM_THM
from likelihood.lisa.tdi.waveforms.signals import Signal

LASER_HZ, STEP_SECONDS = 2.816e14, 2.5
LINKS = list(permutations(range(3), 2))
"""The receiver and the sender of each."""

_LIGHT_SPEED = constants.c.value
_TO_EQUATORIAL = Rotation.from_euler("x", 23.439279, degrees=True)
_RADII = np.array([4.72, 4.81, 4.90])
"""Each spacecraft's distance from the constellation's centre. The arms differ by 2%."""


def positions(times):
    """Shape (times, 3 craft, 3 axes): a cartwheel in another phase than the analytic orbit's."""
    angles = 2 * np.pi * times[:, None] / units.year.to("s") + 1.0
    turns = 2 * np.pi / 3 * np.arange(3) + 0.4 - angles
    across, along = _RADII * np.cos(turns), _RADII * np.sin(turns)
    outward = constants.au.value / _LIGHT_SPEED + across / 2
    x = outward * np.cos(angles) - along * np.sin(angles)
    y = outward * np.sin(angles) + along * np.cos(angles)
    return np.stack([x, y, np.sqrt(3) / 2 * across], axis=2)


def light_time(times, receiver, sender):
    here, seconds = positions(times)[:, receiver], 0.0
    for _ in range(3):
        seconds = np.linalg.norm(here - positions(times - seconds)[:, sender], axis=1)
    return seconds


def strain(source, times):
    """A spline of h₊ − i h× at the barycentre, with the harmonics 22, 21, 33 and 44."""
    from phenomxpy import IMRPhenomTHM
    from phenomxpy.utils import SpinWeightedSphericalHarmonic

    total = source["mass1"] + source["mass2"]
    mass = total * constants.GM_sun.value / _LIGHT_SPEED**3
    distance = source["distance_mpc"] * units.Mpc.to("m") / _LIGHT_SPEED
    harmonics = IMRPhenomTHM(
        eta=source["mass1"] * source["mass2"] / total**2,
        s1=[0, 0, source["spin1"]], s2=[0, 0, source["spin2"]],
        f_min=1e-3, tmin=-1.0, tref=0.0, delta_t=1.0, numba_ansatze=False,
    ).compute_hlms((times - source["tc_seconds"]) / mass)[0]  # fmt: skip
    angles, wave = (source["inclination"], source["phase_at_coalescence"]), 0
    for degree, m in (2, 2), (2, 1), (3, 3), (4, 4):
        series = harmonics[f"{degree}{m}"]
        for order, each in (m, series), (-m, (-1) ** degree * series.conj()):
            wave = wave + each * SpinWeightedSphericalHarmonic(*angles, degree, order)
    return CubicSpline(times, wave * mass / distance)


def link_shifts(source, times):
    """For each link, a spline of the fractional change of frequency that the wave makes."""
    wave = strain(source, np.arange(times[0] - 600, times[-1] + 600, STEP_SECONDS))
    sky = [source["polarization"], np.pi / 2 - source["ecliptic_latitude"]]
    first, second, towards = Rotation.from_euler("zyz", [*sky, source["ecliptic_longitude"]]).apply(
        np.eye(3)
    )
    shifts = {}
    for receiver, sender in LINKS:
        seconds = light_time(times, receiver, sender)
        here, there = positions(times)[:, receiver], positions(times - seconds)[:, sender]
        direction = (here - there) / seconds[:, None]
        change = wave(times - seconds + there @ towards) - wave(times + here @ towards)
        projected = (change * (direction @ (first - 1j * second)) ** 2).real
        shifts[receiver, sender] = CubicSpline(times, projected / 2 / (1 + direction @ towards))
    return shifts


def michelson(source, times):
    """X, Y and Z: each is the difference of two beams that travel both arms twice."""
    padded = np.arange(times[0] - 100, times[-1] + 100, STEP_SECONDS)
    shifts, sparse = link_shifts(source, padded), np.linspace(padded[0], padded[-1], 10)
    delays = {link: CubicSpline(sparse, light_time(sparse, *link)) for link in LINKS}

    def beam(home, near, far):
        total, at = 0, times
        for end in near, far, far, near:
            for link in (home, end), (end, home):
                total, at = total + shifts[link](at), at - delays[link](at)
        return total

    ends = [(home, (home + 1) % 3, (home + 2) % 3) for home in range(3)]
    return np.array([beam(home, far, near) - beam(home, near, far) for home, near, far in ends])


def write(path, source, start_seconds, end_seconds):
    """The merger in Gaussian noise, with the constellation's orbits and light times."""
    times = np.arange(start_seconds, end_seconds, STEP_SECONDS)
    sparse = np.arange(start_seconds - 5e4, end_seconds + 1e5, 5e4)
    channels = michelson(source, times) + simulation.draw_noise(
        len(times), STEP_SECONDS, Noise(2), 1
    )
    with h5py.File(path, "w") as file:
        file.attrs["laser_frequency"] = LASER_HZ
        for group, grid in ("tdis", times), ("orbits", sparse), ("ltts", sparse):
            sampling = file.create_group(f"{group}/sampling")
            sampling.attrs.update(t0=grid[0], dt=grid[1] - grid[0], size=len(grid))
        for name, channel in zip("XYZ", channels, strict=True):
            file[f"tdis/{name}2"] = LASER_HZ * channel
        velocities = (positions(sparse + 10) - positions(sparse - 10)) / 20
        for kind, vectors in ("position", positions(sparse)), ("velocity", velocities):
            for craft in range(3):
                turned = _TO_EQUATORIAL.apply(vectors[:, craft])
                file[f"orbits/sc_{kind}_{craft + 1}"] = _LIGHT_SPEED * turned
        for receiver, sender in LINKS:
            file[f"ltts/ltt_{receiver + 1}{sender + 1}"] = light_time(sparse, receiver, sender)


def whole(path: Path) -> tuple[Recording, list[Signal]]:
    """A file at its own rate and on its own orbits, and its true signals."""
    parts = list(datafile.parts(path))
    found = replace(parts[0], channels=np.hstack([part.channels for part in parts]))
    orbits = found.annex.ephemeris.tabulate(found.start_seconds, found.end_seconds, str(path))
    sources = catalogue.read(path.with_suffix(".catalogue.hdf5"), orbits)
    return replace(found, orbits=orbits), [catalogue.signal(s, PHENOM_THM) for s in sources]
