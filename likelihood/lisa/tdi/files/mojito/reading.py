"""Mojito's L1 files: channels in Hz with flags, and maybe orbits and a noise estimate.

Mojito's writer makes every dataset at its full size, and what it has not written reads as 0.
"""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np

from likelihood.errors import InputError
from likelihood.lisa.tdi.files import spectrumfile, tuning
from likelihood.lisa.tdi.files.hourly_summary import HOUR_SECONDS, mostly_noise, noise_levels
from likelihood.lisa.tdi.files.recording import Annex, Recording, Span, outside_span
from likelihood.lisa.tdi.instrument.noise import Noise
from likelihood.lisa.tdi.instrument.orbits.ephemeris import ROW_SECONDS, Ephemeris
from likelihood.lisa.tdi.instrument.orbits.table import LINKS
from likelihood.lisa.tdi.instrument.response import AET_FROM_XYZ
from likelihood.records import Array

_GENERATION = 2.0
_SAMPLES_AT_ONCE = 2**18

_TO_XYZ = {
    ("X2", "Y2", "Z2"): np.eye(3),
    ("A2", "E2", "T2"): AET_FROM_XYZ.T,
    ("A2", "E2"): np.eye(2),
}
"""The sets of channels that will do, the best first. Without T, A and E stay as they are."""


class _Group(NamedTuple):
    """Datasets that share one sampling."""

    datasets: list[h5py.Dataset]
    start_seconds: float
    step_seconds: float

    @classmethod
    def of(cls, path: Path, group: h5py.Group, names: list[str], row: tuple = ()) -> "_Group":
        start, step, size = (_number(path, group, f"sampling/{k}") for k in ("t0", "dt", "size"))
        if step <= 0:
            raise InputError(f"{path}: {group.name}/sampling has dt = {step:g}, which is no step")
        datasets = [group.get(name) for name in names]
        for name, each in zip(names, datasets, strict=True):
            if getattr(each, "shape", None) != (size, *row) or each.dtype.kind not in "fiub":
                raise InputError(
                    f"{path}: {group.name}/{name} should be numbers of shape {(int(size), *row)}, "
                    f"as its sampling says, but is {'missing' if each is None else each}"
                )
        return cls(datasets, start, step)

    @property
    def size(self) -> int:
        return len(self.datasets[0])

    def written(self) -> Array:
        """Return those of some evenly spaced rows in which no dataset is 0."""
        stride = self.size // tuning.WRITTEN_PROBES + 1
        return stride * np.flatnonzero(np.all([each[::stride] for each in self.datasets], axis=0))

    def sparsely(self) -> tuple[Array, Array]:
        """Return times and rows, no closer than orbits need them, and with the last."""
        stride = max(int(ROW_SECONDS / self.step_seconds), 1)
        rows = np.arange(self.size - 1, -1, -stride)[::-1]
        values = np.stack([each[rows[0] :: stride] for each in self.datasets], axis=1)
        return self.start_seconds + self.step_seconds * rows, values


def parts(
    path: Path, file: h5py.File, span: Span | None, must_overlap: bool = False
) -> Iterator[Recording]:
    """Read the samples of a span, or all of them, a piece at a time.

    Each piece has channels of shape (3 or 2, samples) in fractional frequency, with NaN where
    they are flagged or unwritten. Noise is never exactly 0, but a signal may be, so the zeros of
    a file without noise are data. With `must_overlap`, a span that misses the file is refused.
    """
    tdis, laser_hz = file["tdis"], _number(path, file, "laser_frequency")
    is_group = isinstance(tdis, h5py.Group)
    choices = [each for each in _TO_XYZ if is_group and tdis.keys() >= set(each)]
    if not choices or laser_hz <= 0:
        lack = "a positive laser_frequency" if choices else "X2, Y2 and Z2, or A2 and E2, in tdis"
        raise InputError(f"{path} has Mojito's layout, but lacks {lack}")
    written = {each: _Group.of(path, tdis, list(each)).written() for each in choices}
    names = max(choices, key=lambda each: len(written[each]) > 0)
    group = _Group.of(path, tdis, [*names, *{"tdi_flags"} & tdis.keys()])
    start, step = group.start_seconds, group.step_seconds
    edges = (np.array(span or (-math.inf, math.inf)) - start) / step
    first, end = np.ceil(edges.clip(0, group.size)).astype(int).tolist()
    if span and must_overlap and first >= end:
        raise outside_span(path, start, start + step * group.size, span)
    annex = Annex(_ephemeris(path, file), _noise(path, file, laser_hz))

    def piece(row: int, stop: int, zero: float) -> Recording:
        values = [each[row:stop] for each in group.datasets]
        channels = np.array(values[: len(names)], float) / laser_hz
        channels[channels == 0] = zero
        for flags in values[len(names) :]:
            channels[:, flags != 0] = np.nan
        part = Recording(start + step * row, step, channels, _GENERATION, annex=annex)
        part.checked(str(path)).channels[:] = _TO_XYZ[names] @ channels
        return part

    rows = written[names][:: len(written[names]) // tuning.NOISE_PROBE_HOURS + 1]
    hours = (piece(row, row + int(HOUR_SECONDS / step), np.nan) for row in rows)
    zero = np.nan if mostly_noise(map(noise_levels, hours)) else 0.0
    for row in range(first, end, _SAMPLES_AT_ONCE):
        yield piece(row, min(row + _SAMPLES_AT_ONCE, end), zero)


def _number(path: Path, group: h5py.Group, name: str) -> float:
    """Read a numeric attribute, of the group itself or of a member."""
    member, _, key = name.rpartition("/")
    try:
        number = float(np.asarray((group[member] if member else group).attrs[key]).item())
    except (KeyError, TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        owner = f"{group.name}/{member}" if member else "the file"
        raise InputError(f"{path}: {owner} needs a number as its attribute {key}")
    return number


def _ephemeris(path: Path, file: h5py.File) -> Ephemeris | None:
    if not _holds(file, "orbits", "sc_position_1"):
        return None
    names = [f"sc_{kind}_{craft}" for kind in ("position", "velocity") for craft in "123"]
    times, states = _Group.of(path, file["orbits"], names, (3,)).sparsely()
    if not (kept := (abs(states).max(axis=2) != 0).all(axis=1)).any():
        return None
    ephemeris = Ephemeris.from_equatorial(times[kept], states[kept, :3], states[kept, 3:])
    if not _holds(file, "ltts", "ltt_12"):
        return ephemeris
    names = [f"ltt_{receiver + 1}{sender + 1}" for receiver, sender in LINKS]
    rows = np.column_stack(_Group.of(path, file["ltts"], names).sparsely())
    return ephemeris._replace(light_times=rows[(rows[:, 1:] > 0).all(axis=1)])  # Gaps have none.


def _noise(path: Path, file: h5py.File, laser_hz: float) -> Noise | None:
    """Average A's and E's spectra over the written epochs. Return None if they are not sound."""
    if not _holds(file, "noise_estimates", "AET"):
        return None
    group = file["noise_estimates"]
    try:
        keys = ("fmin", "fmax", "size")
        low, high, size = (_number(path, group, f"log_frequency_sampling/{key}") for key in keys)
        matrices = group["AET"][:: math.ceil(len(group["AET"]) / tuning.MAX_NOISE_EPOCHS)]
        spectra = (matrices[..., 0, 0] + matrices[..., 1, 1]).real / 2 / laser_hz**2
        psd = spectra.sum(axis=0) / max(spectra.any(axis=1).sum(), 1)
        return spectrumfile.averaged(path, np.geomspace(low, high, int(size)), psd, _GENERATION)
    except (InputError, ValueError, IndexError):
        return None  # Only those who ask for it are troubled.


def _holds(file: h5py.File, group: str, name: str) -> bool:
    return bool(getattr(file.get(f"{group}/{name}"), "size", 0))
