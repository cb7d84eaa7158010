"""Choosing what each of several files adds to one series: summed, joined, or left out by name."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from pathlib import Path

import numpy as np

from likelihood.caveat import Caveat
from likelihood.errors import InputError
from likelihood.lisa.tdi.files import screening, tuning
from likelihood.lisa.tdi.files.assembly import Assembly, require_alike
from likelihood.lisa.tdi.files.hourly_summary import FileSummary
from likelihood.lisa.tdi.files.recording import Annex, Recording, Span
from likelihood.records import Array

TRUSTED = ".trusted"
"""A file of a data file's name with this added says that the data file must not be held back."""


@dataclass
class Selection:
    """What is taken of some files, and what the user must hear of it."""

    taken: list[tuple[list[FileSummary], list[int]]] = field(default_factory=list)
    """Files that are summed, mostly just one, with the numbers of the hours that they add."""
    messages: list[str | Caveat] = field(default_factory=list)
    refusals: dict[Path, InputError] = field(default_factory=dict)
    """For each file that belongs to another series, the error that says how it differs."""
    held: set[Path] = field(default_factory=set)
    """The files of which anything is held back."""


def select(files: Sequence[FileSummary], trusted: Collection[Path], confirming: int) -> Selection:
    """Decide what to take of files, of which the earlier stand where they overlap.

    `trusted` files are never held back, and times after a long gap need `confirming` files.
    """
    chosen = Selection()
    sums = _sums(files, chosen)
    hours = {
        first: [number for number in first.hours if all(number in each.hours for each in bricks)]
        for first, bricks in sums.items()
    }

    def hold(doubts: Iterator[screening.Doubt]) -> None:
        for file, numbers, reason in list(doubts):
            name, start = file.path.name, file.hours[numbers[0]].checksum.start_seconds
            part = "" if len(numbers) == len(file.hours) else f"A stretch at {start:.10g} s of "
            hours[file] = sorted(set(hours[file]) - set(numbers))
            chosen.held.add(file.path)
            text = f"{part}{name} is skipped and held back, since {reason}. Correct or delete it"
            text += f"; if it is right, create {name}{TRUSTED}."
            chosen.messages.append(Caveat("held_back", text))

    hold(screening.wrong_gains(list(sums), trusted))
    hold(screening.wrong_times(hours, trusted, confirming))
    _join(sums, hours, chosen)
    return chosen


def _sums(files: Sequence[FileSummary], chosen: Selection) -> dict[FileSummary, list[FileSummary]]:
    """Group the files into sums, each under its first file, which holds the noise if any does."""
    grids: dict[object, list[FileSummary]] = defaultdict(list)
    for file in files:
        grid = round(file.header.start_seconds, 3), file.header.step_seconds, file.size
        if not file.is_blank:
            grids[grid if file.header.annex else file].append(file)
        else:
            cause = "no noise and no signal" if file.size else "no samples within span_seconds"
            chosen.messages.append(f"{file.path.name} is skipped, since it holds {cause}")
    sums: dict[FileSummary, list[FileSummary]] = {}
    for group in grids.values():
        for bricks in _bricks(group, chosen.messages):
            series = next(iter(sums.values()), bricks)
            try:
                require_alike(_header(bricks), bricks[0].size, _header(series), str(bricks[0].path))
            except InputError as error:
                chosen.refusals[bricks[0].path] = error
            else:
                sums[bricks[0]] = bricks
    return sums


def _bricks(files: list[FileSummary], messages: list[str | Caveat]) -> list[list[FileSummary]]:
    """Return the sums on one grid: each version of the first stream, plus one of each other."""
    if len(files) == 1:
        return [files]
    streams: list[list[FileSummary]] = []
    for file in sorted(files, key=lambda each: not each.holds_noise):
        if stream := next((each for each in streams if _is_one_stream(each[0], file)), None):
            stream.append(file)
        else:
            streams.append([file])
    others = []
    for stream in streams[1:]:
        others.append(fullest := max(stream, key=lambda each: _probes(each, each).size))
        messages += [_repeats(each, [fullest]) for each in stream if each is not fullest]
    if others:
        names = _names([streams[0][0], *others])
        messages.append(f"{names} are bricks on one time grid, and are summed")
        if others[0].holds_noise:
            text = f"{names} are summed, though several hold instrument noise."
            messages.append(Caveat("summed_noise", text))
    return [[version, *others] for version in streams[0]]


def _is_one_stream(one: FileSummary, other: FileSummary) -> bool:
    """Return whether two files are versions or parts of the same data, which a sum would double."""
    probes = _probes(one, other)
    if one.holds_noise and other.holds_noise:
        count, agreement = probes.shape[1], abs(np.sign(probes).prod(axis=0).sum())
        together = agreement > (2 * tuning.SAME_SIGNS_SHARE - 1) * count
        return (together and count >= tuning.MIN_PROBES) or not _differ(probes)
    return bool(probes.size) and not _differ(probes)


def _join(
    sums: dict[FileSummary, list[FileSummary]],
    hours: dict[FileSummary, list[int]],
    chosen: Selection,
) -> None:
    """Take of each sum the hours in which it has samples that no earlier one has."""
    present: dict[int, int] = defaultdict(int)
    holders: dict[int, list[FileSummary]] = defaultdict(list)
    for file, bricks in sums.items():
        shared = [n for n in hours[file] if file.hours[n].present & present[n]]
        earlier = list(dict.fromkeys(each for number in shared for each in holders[number]))
        new = [n for n in hours[file] if file.hours[n].present & ~present[n]]
        if rivals := [each for each in earlier if _differ(_probes(each, file))]:
            text = f"{file.path.name} has other values than {_names(rivals)} at the same times"
            text += ", and is not used there. Delete the wrong one."
            chosen.messages.append(Caveat("conflicting_files", text))
        elif earlier and not new:
            chosen.messages.append(_repeats(file, earlier))
        for number in new:
            present[number] |= file.hours[number].present
            holders[number].append(file)
        if new:
            chosen.taken.append((bricks, new))


def add(
    assembly: Assembly,
    bricks: Sequence[FileSummary],
    hours: Sequence[int],
    read: Callable[[Path, Span], Iterator[Recording]],
) -> None:
    """Read some rising hours of files on one grid, and add their sum to an assembly.

    A gap in any of the files is a gap in the sum. `read` gives parts that cover a span.
    """
    header = _header(bricks)
    edges = np.ravel([bricks[0].hours[number].checksum[:2] for number in hours])
    bounds = edges - header.step_seconds / 2
    annexes = [each.header.annex for each in bricks if each.header.annex]
    annex = reduce(Annex.joined, annexes) if annexes else None
    for parts in zip(*(read(each.path, (bounds[0], bounds[-1])) for each in bricks), strict=False):
        terms = (each.channels if each.names == header.names else each.a_and_e() for each in parts)
        part = replace(parts[0], channels=reduce(np.add, terms), annex=annex)
        part = part.between(edges[0], edges[-1])
        times = part.start_seconds + part.step_seconds * np.arange(part.channels.shape[1])
        part.channels[:, bounds.searchsorted(times) % 2 == 0] = np.nan  # Outside those hours.
        assembly.add(part, str(bricks[0].path))


def _header(bricks: Sequence[FileSummary]) -> Recording:
    """Return the header of a sum, which has only A and E if any of its files does."""
    return min((each.header for each in bricks), key=lambda header: len(header.channels))


def _probes(one: FileSummary, other: FileSummary) -> Array:
    """Return the probes that are neither missing nor 0 in either file, shape (2, probes)."""
    common = one.hours.keys() & other.hours.keys()
    probes = np.reshape([[each.hours[n].probes for n in common] for each in (one, other)], (2, -1))
    return probes[:, (abs(probes) > 0).all(axis=0)]


def _differ(probes: Array) -> bool:
    changes = abs(probes[0] / probes[1] - 1)
    return bool(changes.size and np.median(changes) > tuning.SAME_SAMPLES_SHARE)


def _repeats(file: FileSummary, earlier: Sequence[FileSummary]) -> str:
    return f"{file.path.name} holds no samples that are new: it repeats {_names(earlier)}"


def _names(files: Sequence[FileSummary]) -> str:
    *others, last = (each.path.name for each in files)
    return f"{', '.join(others)} and {last}" if others else last
