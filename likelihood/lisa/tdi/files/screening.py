"""Finding the data that cannot be right: at a wrong gain, or with time stamps far from the rest.

Each verdict depends only on the files that are there, so further data can overturn it. Both
functions take files in the order of their arrival.
"""

import itertools
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from likelihood.lisa.tdi.files import tuning
from likelihood.lisa.tdi.files.hourly_summary import HOUR_SECONDS, NO_NOISE, FileSummary
from likelihood.lisa.tdi.files.limits import LEAST_LIVE_SECONDS
from likelihood.lisa.tdi.files.tuning import MAX_LOG_GAIN
from likelihood.records import Array

Doubt = tuple[FileSummary, list[int], str]
"""A file, the numbers of its hours that cannot be right, and the reason."""

_LEAST_HOURS = round(LEAST_LIVE_SECONDS / HOUR_SECONDS)
"""What can be searched alone. No gap this short is doubted, nor so short a part of a file."""


def wrong_gains(files: Sequence[FileSummary], trusted: Collection[Path]) -> Iterator[Doubt]:
    """Find the stretches whose noise is louder or quieter than usual by one factor throughout.

    A gain scales all frequencies alike. A merger, the Galaxy or a change in one of the instrument's
    noises does not. A `trusted` file marks a true change, so its level counts as usual, and so
    does the level before it.
    """
    channels = min((len(file.header.channels) for file in files), default=0)
    levels = {file: file.levels[..., :channels] for file in files if len(file.levels)}
    if not levels or (usual := _typical(np.concatenate([*levels.values()])))[1].max() < NO_NOISE:
        return
    references = [usual]
    for file in (each for each in levels if each.path in trusted):
        start = min(file.hours)
        before = [own for each, own in levels.items() if min(each.hours) < start] or [usual[None]]
        references += [_typical(levels[file]), _typical(np.concatenate(before))]
    for file, own in levels.items():
        if file.path not in trusted:
            nearest = np.argmin([abs(own - each)[:, 1].sum(axis=1) for each in references], axis=0)
            yield from _off_level(file, own - np.array(references)[nearest])


def _typical(levels: Array) -> Array:
    """Return the median hour. Later and implausible ones count less, which decides a near tie."""
    high = levels[:, 1].mean(axis=1)
    excess = abs(levels[:, 1] - levels[:, 1].clip(*tuning.PLAUSIBLE_LEVELS)).max(axis=1)
    weights = np.linspace(2, 1, len(high)) / (1 + (2 * excess / MAX_LOG_GAIN) ** 2)
    middle = np.quantile(high, 0.5, weights=weights, method="inverted_cdf")
    near = np.ma.masked_invalid(levels[abs(high - middle) < MAX_LOG_GAIN / 2])
    return np.ma.median(near, axis=0).filled(np.nan)


def _off_level(file: FileSummary, offsets: Array) -> Iterator[Doubt]:
    """Judge as a whole each run of hours that is nearer to a wrong level than to the usual one."""
    low, high = offsets[:, :, abs(offsets[:, 1]).mean(axis=0).argmax()].T
    sides, numbers = np.sign(high) * (abs(high) > MAX_LOG_GAIN / 2), np.array(list(file.hours))
    for run in np.split(np.arange(len(high)), np.flatnonzero(np.diff(sides)) + 1):
        if not sides[run[0]] or len(run) < min(_LEAST_HOURS, len(high) / 2):
            continue
        samples = sum(file.hours[number].present.bit_count() for number in numbers[run])
        seconds = samples * min(file.header.step_seconds, 5)
        low_error, error = np.array(tuning.HOURLY_LEVEL_ERRORS) * math.sqrt(HOUR_SECONDS / seconds)
        offset = float(np.median(high[run]))
        shortfall = (offset - np.median(low[run])) * np.sign(offset)
        spares_low_band = shortfall > max(abs(offset) / 2, 2 * low_error)
        if abs(offset) > MAX_LOG_GAIN + 2 * error and not spares_low_band:
            reason = f"it is {math.exp(offset):.2g} times as loud as the other data"
            yield file, numbers[run].tolist(), reason if offset > NO_NOISE else "it holds no noise"


def wrong_times(
    hours: Mapping[FileSummary, Collection[int]], trusted: Collection[Path], confirming: int
) -> Iterator[Doubt]:
    """Find the stretches that lie far from the rest, with nothing to bear out their time stamps.

    After a real gap the data goes on. So a stretch is believed once it is long enough to be
    searched and `confirming` files have extended it, or once it is long beside the gap. The first
    stretch to come is believed too, unless a confirmed one precedes it.
    """
    numbers = np.unique([number for each in hours.values() for number in each])
    if not len(numbers):
        return
    stretches = np.split(numbers, np.flatnonzero(np.diff(numbers) > _LEAST_HOURS + 1) + 1)
    starts = np.array([each[0] for each in stretches])
    members: list[dict[FileSummary, list[int]]] = [{} for _ in stretches]
    for file, own in hours.items():
        for number, place in zip(own, starts.searchsorted(list(own), "right") - 1, strict=True):
            members[place].setdefault(file, []).append(number)
    believed = [
        any(file.path in trusted for file in files)
        or (len(stretch) >= _LEAST_HOURS and len(set(map(max, files.values()))) >= confirming)
        for stretch, files in zip(stretches, members, strict=True)
    ]
    arrival, places = {file: rank for rank, file in enumerate(hours)}, range(len(stretches))
    ranks = [min(map(arrival.__getitem__, files)) for files in members]
    first = min(places, key=lambda i: (-min(len(stretches[i]), _LEAST_HOURS), ranks[i]))
    believed[first] |= not any(believed[:first])

    def gap(place: int) -> int:
        own, others = stretches[place], itertools.compress(stretches, believed)
        return min(max(own[0] - other[-1], other[0] - own[-1]) - 1 for other in others)

    for place in *places, *reversed(places):
        allowed = tuning.MAX_GAP_LENGTHS * len(stretches[place])
        believed[place] = believed[place] or gap(place) <= allowed
    for place in (each for each in places if not believed[each]):
        for file, doubted in members[place].items():
            yield file, doubted, "its time stamps are far from the rest, and no data continues them"
