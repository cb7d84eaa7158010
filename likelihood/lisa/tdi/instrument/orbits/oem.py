"""ESA's orbit files: one CCSDS Orbit Ephemeris Message (OEM) for each spacecraft."""

import re
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import numpy as np
from dateutil.parser import isoparse
from scipy.interpolate import CubicHermiteSpline

from likelihood.errors import InputError
from likelihood.files.text import read_text
from likelihood.lisa.tdi.instrument.orbits.ephemeris import Ephemeris
from likelihood.records import Array

_EPOCH = datetime(2035, 1, 1)
_ALLOWED = {
    "TIME_SYSTEM": ("TCB", "TDB"),
    "REF_FRAME": ("EME2000", "ICRF"),
    "CENTER_NAME": ("SUN", "SOLAR SYSTEM BARYCENTER"),
}
_TCB_RATE, _TCB_ORIGIN = 1.550519768e-8, datetime(1977, 1, 1, 0, 0, 32, 184_000)
"""TCB has gained on TDB at this rate since then (IAU 2006)."""


def files_in(named: str | Sequence[str], folder: Path) -> list[Path]:
    """Return the files of spacecraft 1 to 3: those listed, or a folder's by ending and name."""
    if not isinstance(named, str):
        return [folder / name for name in named]
    found = (folder / named).glob("[!.]*")
    paths = [path for path in found if re.fullmatch(r"\.oem[123]?", path.suffix.lower())]
    if len(paths) != 3:
        raise InputError(
            'orbits must be "analytic", a list of three OEM files, or a folder that holds them, '
            f"but {folder / named} holds {len(paths)} files that end in .oem or .oem1 to .oem3"
        )
    return sorted(paths, key=lambda path: (path.suffix.lower(), path.name))


def read(paths: Sequence[Path]) -> Ephemeris:
    """Read the three spacecraft's files, at those of the first's times that all three cover."""
    tables = [_states(path) for path in paths]
    first, last = max(each[0, 0] for each in tables), min(each[-1, 0] for each in tables)
    times = tables[0][:, 0]
    times = times[(times >= first) & (times <= last)]
    splines = [CubicHermiteSpline(each[:, 0], each[:, 1:4], each[:, 4:]) for each in tables]
    positions = np.stack([spline(times) for spline in splines], axis=1)
    velocities = np.stack([spline(times, 1) for spline in splines], axis=1)
    return Ephemeris.from_equatorial(times, 1000 * positions, 1000 * velocities)


def _states(path: Path) -> Array:
    """Read rows of TCB seconds, position (km) and velocity (km/s), with each time kept once."""
    keys, rows, in_covariance = dict[str, str](), [], False
    for number, line in enumerate(read_text(path).splitlines(), 1):
        key, is_setting, value = (part.strip() for part in line.partition("="))
        if key in ("COVARIANCE_START", "COVARIANCE_STOP"):
            in_covariance = key == "COVARIANCE_START"
        elif is_setting and key in _ALLOWED:
            keys[key] = value.upper()
            if keys[key] not in _ALLOWED[key]:
                raise InputError(f"{path}: {key} is {value}, not {' or '.join(_ALLOWED[key])}")
        elif key[:1].isdigit() and not in_covariance:
            if missing := _ALLOWED.keys() - keys.keys():
                raise InputError(f"{path} is no OEM file: it does not give {min(missing)}")
            rows.append(_state(line.split(), keys["TIME_SYSTEM"], f"{path}, line {number}"))
    table = np.reshape(rows, (-1, 7))
    table = table[np.unique(table[:, 0], return_index=True)[1]]
    if len(table) < 2:
        raise InputError(f"{path} is no OEM file: it has fewer than two lines of states")
    return table


def _state(words: list[str], time_system: str, where: str) -> list[float]:
    """Convert a line's words, of which the first is a calendar date or a day of the year."""
    try:
        moment, numbers = isoparse(words[0].rstrip("Z")), list(map(float, words[1:7]))
    except ValueError:
        numbers = []
    if len(numbers) < 6 or not np.isfinite(numbers).all() or moment.tzinfo:
        raise InputError(f"{where} should be a date and time, a position and a velocity")
    gained = _TCB_RATE * (moment - _TCB_ORIGIN).total_seconds() if time_system == "TDB" else 0.0
    return [(moment - _EPOCH).total_seconds() + gained, *numbers]
