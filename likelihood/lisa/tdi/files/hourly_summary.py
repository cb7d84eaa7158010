"""A summary of a data file, hour by hour, from which files are compared without their samples."""

import math
import zlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from likelihood.lisa.tdi.files import tuning
from likelihood.lisa.tdi.files.limits import check_step
from likelihood.lisa.tdi.files.recording import Recording
from likelihood.lisa.tdi.instrument.noise import Noise
from likelihood.lisa.tdi.instrument.tuning import MIN_NOISE_RATIO
from likelihood.records import Array

HOUR_SECONDS = 3600.0
"""Hours are numbered from t = 0, so that those of different files can be compared."""

NO_NOISE = math.log(MIN_NOISE_RATIO) / 2
"""Data whose `noise_levels` are below this at high frequencies holds signals alone."""


class Checksum(NamedTuple):
    """The CRC-32 of a file's samples from one time up to, and not including, another."""

    start_seconds: float
    end_seconds: float
    value: float


class Hour(NamedTuple):
    """What a file holds of one hour."""

    checksum: Checksum
    present: int
    """One bit for each of the hour's samples, which is set unless the sample is in a gap."""
    levels: Array
    """Its `noise_levels`, shape (2, channels)."""
    probes: Array
    """The change of channel A over one step, at even times; NaN where there is none."""


@dataclass(frozen=True, eq=False)
class FileSummary:
    """What a file holds."""

    path: Path
    header: Recording
    """Its start, rate and channels, without any samples."""
    size: int
    """The length of its time grid, gaps included."""
    hours: dict[int, Hour]
    """By number, those in which it has any sample."""
    intact: set[Checksum]
    """The checksums that its samples match: its hours', and some of an earlier reading's."""
    is_blank: bool
    """Whether all its samples are 0 or in gaps."""

    @cached_property
    def levels(self) -> Array:
        """The hours' levels, shape (hours, 2, channels), or none if no hour is long enough.

        Scraps of an hour take the levels of the fuller hours nearby.
        """
        levels = np.array([hour.levels for hour in self.hours.values()])
        counts = np.array([hour.present.bit_count() for hour in self.hours.values()])
        sound = np.flatnonzero((2 * counts > counts.max()) & ~np.isnan(levels[:, 1, 0]))
        places = sound.searchsorted(np.arange(len(levels)))
        return levels[sound.take(places, mode="clip")] if len(sound) else levels[:0]

    @cached_property
    def holds_noise(self) -> bool:
        """Whether it holds the instrument's noise, and not signals alone."""
        return mostly_noise(hour.levels for hour in self.hours.values())


def summarise(
    path: Path, parts: Iterable[Recording], used: Mapping[int, Checksum],
    previous: FileSummary | None,
) -> FileSummary:  # fmt: skip
    """Summarise a file from its successive parts, and check which `used` samples are intact.

    An hour that is as it was in the `previous` summary is not measured again.
    """
    header, size, hours, intact = Recording(0.0, 1.0, np.empty((0, 0))), 0, {}, set()
    is_blank = True
    for number, part in _by_hour(parts, str(path)):
        header, size = header if size else part.header, size + part.channels.shape[1]
        if not (present := part.present).any():
            continue
        known = previous.hours if previous and previous.header.generation == part.generation else {}
        hours[number] = _hour(number, part, known.get(number))
        intact.add(hours[number].checksum)
        if number in used and used[number] not in intact:
            intact.add(_checksum(part, *used[number][:2]))
        is_blank = is_blank and not part.channels[:, present].any()
    return FileSummary(path, header, size, hours, intact, is_blank)


def mostly_noise(levels: Iterable[Array]) -> bool:
    """Return whether at least half of those `noise_levels` that are known show noise."""
    highs = np.array([each[1].max() for each in levels])
    return bool((highs > NO_NOISE).sum() >= (highs <= NO_NOISE).sum())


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
    length = round(tuning.SEGMENT_STEPS * max(5 / part.step_seconds, 1))
    low = slice(*(math.ceil(edge * count * part.step_seconds) for edge in tuning.LOW_BAND_HZ))
    for level, size, bins in (levels[0], count, low), (levels[1], length, tuning.HIGH_BAND_BINS):
        if count >= max(size, length) and bins.stop > bins.start:
            taper, expected = _periodogram_scale(size, part.step_seconds, part.generation or 1.5)
            segments = steps[:, : count - count % size].reshape(len(steps), -1, size)
            ratios = abs(np.fft.rfft(segments * taper)[..., bins]) ** 2 / expected[bins]
            level[:] = np.log(np.median(ratios, axis=(1, 2)) / math.log(2) + 1e-300) / 2
    return levels


@lru_cache
def _periodogram_scale(size: int, step_seconds: float, generation: float) -> tuple[Array, Array]:
    """Return a Hann window, and the mean periodogram of the analytic noise's differences in it."""
    taper, frequencies = np.hanning(size), np.fft.rfftfreq(size, step_seconds).clip(1e-5)
    psd = Noise(generation).psd(frequencies) * 4 * np.sin(np.pi * frequencies * step_seconds) ** 2
    return taper, psd * (taper @ taper) / (2 * step_seconds)


def _index(part: Recording, seconds: Array | float) -> Array:
    """Return the index of the first sample at or after each time, on the part's grid."""
    places = (seconds - part.start_seconds) / part.step_seconds
    return np.ceil(places - tuning.EARLY_STEPS).astype(int)


def _by_hour(parts: Iterable[Recording], where: str) -> Iterator[tuple[int, Recording]]:
    """Cut successive parts anew at the full hours, and give each hour's number."""
    rest, number = None, 0
    for part in (each for each in parts if each.channels.size):
        if rest is None:
            check_step(where, step := part.step_seconds)  # Or the empty hours could be billions.
            number = int((part.start_seconds + tuning.EARLY_STEPS * step) // HOUR_SECONDS)
        rest = replace(rest, channels=np.hstack([rest.channels, part.channels])) if rest else part
        while (count := int(_index(rest, (number + 1) * HOUR_SECONDS))) < rest.channels.shape[1]:
            yield number, replace(rest, channels=rest.channels[:, :count])
            start, number = rest.start_seconds + count * rest.step_seconds, number + 1
            rest = replace(rest, start_seconds=start, channels=rest.channels[:, count:])
    if rest:
        yield number, rest


def _checksum(part: Recording, start: float, end: float) -> Checksum:
    samples = part.between(start, end).channels
    return Checksum(start, end, zlib.crc32(np.where(np.isnan(samples), 0, samples).tobytes()))


def _hour(number: int, part: Recording, known: Hour | None) -> Hour:
    present, start = part.present, number * HOUR_SECONDS
    edges = part.start_seconds + part.step_seconds * (np.flatnonzero(present)[[0, -1]] + [0, 1])
    places = _index(part, start + np.arange(0, HOUR_SECONDS, tuning.PROBE_SECONDS))
    bits = int.from_bytes(np.packbits(present, bitorder="little").tobytes(), "little")
    checksum, bits = _checksum(part, *edges.tolist()), bits << max(-int(places[0]), 0)
    if known and (known.checksum, known.present) == (checksum, bits):
        return known
    steps = np.append(np.diff(part.a_and_e()[0]), np.nan)
    return Hour(checksum, bits, noise_levels(part), steps[places.clip(-1, len(steps) - 1)])
