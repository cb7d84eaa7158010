"""A summary of a data file, hour by hour, from which files are compared without their samples."""

import math
import zlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from likelihood.lisa.tdi.files.recording import Recording
from likelihood.lisa.tdi.instrument.noise import Noise
from likelihood.lisa.tdi.instrument.tuning import MIN_NOISE_RATIO
from likelihood.records import Array

HOUR_SECONDS = 3600.0
"""Hours are numbered from t = 0, so that those of different files can be compared."""

NO_NOISE = math.log(MIN_NOISE_RATIO) / 2
"""Data whose `noise_levels` are below this at high frequencies holds signals alone."""

_PROBE_SECONDS = np.arange(0, HOUR_SECONDS, 300)
_EARLY_STEPS = 0.03
"""A sample that is this share of a step before a time counts as at that time, for its rounding."""

_LOW_HZ, _HIGH_BINS, _SEGMENT_STEPS = (5e-4, 3e-3), slice(7, 14), 32
"""The high band is these bins of segments of so many steps, each of 5 s or more: 44 to 81 mHz."""


class Checksum(NamedTuple):
    """The CRC-32 of a file's samples from one time up to, and not including, another."""

    start_seconds: float
    end_seconds: float
    value: float


class Hour(NamedTuple):
    """What a file holds of one hour."""

    checksum: Checksum
    extends: Checksum | None
    """The checksum of an earlier reading, if the samples of that reading are all unchanged."""
    present: int
    """One bit for each of the hour's samples, which is set unless the sample is in a gap."""
    levels: Array
    """Its `noise_levels`."""
    probes: Array
    """The change of channel A over one step, every five minutes; NaN where there is none."""


@dataclass(frozen=True, eq=False)
class Contents:
    """What a file holds."""

    path: Path
    form: Recording
    """Its start, rate and channels, without any samples."""
    size: int
    """The length of its time grid, gaps included."""
    hours: dict[int, Hour]
    """By number, those in which it has any sample."""
    is_blank: bool
    """Whether all its samples are 0 or in gaps."""

    @classmethod
    def of(
        cls, path: Path, parts: Iterable[Recording], earlier: Mapping[int, Checksum]
    ) -> "Contents":
        """Summarise a file from its successive parts, and compare it with an `earlier` reading."""
        form, size, hours, is_blank = Recording(0.0, 1.0, np.empty((0, 0))), 0, {}, True
        for number, part in _by_hour(parts):
            form = form if size else replace(part, channels=part.channels[:, :0].copy())
            size += part.channels.shape[1]
            if (present := ~np.isnan(part.channels).any(axis=0)).any():
                hours[number] = _summary(number, part, present, earlier.get(number))
                is_blank = is_blank and not part.channels[:, present].any()
        return cls(path, form, size, hours, is_blank)

    @property
    def holds_noise(self) -> bool:
        """Whether most of its hours hold the instrument's noise, and not signals alone."""
        levels = np.array([hour.levels[1].max() for hour in self.hours.values()])
        return bool((levels > NO_NOISE).sum() >= (levels <= NO_NOISE).sum())

    def keeps(self, number: int, checksum: Checksum) -> bool:
        """Whether it still has the samples that an earlier reading found in an hour."""
        hour = self.hours.get(number)
        return hour is not None and checksum in (hour.checksum, hour.extends)


def noise_levels(part: Recording) -> Array:
    """Measure the noise of about an hour of data, in a way that no merger or glitch disturbs.

    The result has shape (2, channels): the natural logarithm of the amplitude over that of the
    analytic model, from 0.5 to 3 mHz and near the top of the band. It is NaN if the data is too
    short to tell. A merger crosses the top band within minutes, at one frequency at a time, so
    the median over short segments and their frequencies does not see it.
    """
    steps = np.diff(part.channels)
    steps = steps[:, ~np.isnan(steps).any(axis=0)]
    count, levels = steps.shape[1], np.full((2, len(steps)), np.nan)
    length = round(_SEGMENT_STEPS * max(5 / part.step_seconds, 1))
    low = slice(*(math.ceil(edge * count * part.step_seconds) for edge in _LOW_HZ))
    for level, size, bins in zip(levels, (count, length), (low, _HIGH_BINS), strict=True):
        if count >= max(size, length) and bins.stop > bins.start:
            taper, expected = _periodogram_scale(size, part.step_seconds, part.generation or 1.5)
            segments = steps[:, : count - count % size].reshape(len(steps), -1, size)
            ratios = abs(np.fft.rfft(segments * taper)[..., bins]) ** 2 / expected[bins]
            level[:] = np.log(np.median(ratios, axis=(1, 2)) / math.log(2) + 1e-300) / 2
    return levels


@lru_cache
def _periodogram_scale(size: int, step_seconds: float, generation: float) -> tuple[Array, Array]:
    """A Hann window, and the mean periodogram that it gives of the analytic noise's differences."""
    taper, frequencies = np.hanning(size), np.fft.rfftfreq(size, step_seconds).clip(1e-5)
    psd = Noise(generation).psd(frequencies) * 4 * np.sin(np.pi * frequencies * step_seconds) ** 2
    return taper, psd * (taper @ taper) / (2 * step_seconds)


def _index(part: Recording, seconds: Array | float) -> Array:
    """That of the first sample at or after each time, on the part's grid."""
    return np.ceil((seconds - part.start_seconds) / part.step_seconds - _EARLY_STEPS).astype(int)


def _by_hour(parts: Iterable[Recording]) -> Iterator[tuple[int, Recording]]:
    """Cut successive parts anew at the full hours, and give each hour's number."""
    rest, number = None, 0
    for part in (each for each in parts if each.channels.size):
        if rest is None:
            number = int((part.start_seconds + _EARLY_STEPS * part.step_seconds) // HOUR_SECONDS)
        rest = replace(rest, channels=np.hstack([rest.channels, part.channels])) if rest else part
        while (count := int(_index(rest, (number + 1) * HOUR_SECONDS))) < rest.channels.shape[1]:
            yield number, replace(rest, channels=rest.channels[:, :count])
            start, number = rest.start_seconds + count * rest.step_seconds, number + 1
            rest = replace(rest, start_seconds=start, channels=rest.channels[:, count:])
    if rest:
        yield number, rest


def _summary(number: int, part: Recording, present: Array, earlier: Checksum | None) -> Hour:
    def checksum(start: float, end: float) -> Checksum:
        samples = part.between(start, end).channels
        return Checksum(start, end, zlib.crc32(np.where(np.isnan(samples), 0, samples).tobytes()))

    edges = part.start_seconds + part.step_seconds * (np.flatnonzero(present)[[0, -1]] + [0, 1])
    places = _index(part, number * HOUR_SECONDS + _PROBE_SECONDS)
    steps = np.append(np.diff(part.a_and_e()[0]), np.nan)
    bits = int.from_bytes(np.packbits(present, bitorder="little").tobytes(), "little")
    return Hour(
        checksum(*edges.tolist()),
        earlier if earlier and checksum(*earlier[:2]) == earlier else None,
        bits << max(-int(places[0]), 0),
        noise_levels(part),
        steps[places.clip(-1, len(steps) - 1)],
    )
