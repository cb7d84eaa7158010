"""Choosing what each of several files adds to one series: summed, joined, or left out by name."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from pathlib import Path

import numpy as np

from likelihood.errors import InputError
from likelihood.lisa.tdi.files import screening
from likelihood.lisa.tdi.files.assembly import Assembly, require_alike
from likelihood.lisa.tdi.files.hourly_summary import Contents
from likelihood.lisa.tdi.files.recording import Annex, Recording, Span
from likelihood.model import Caveat
from likelihood.records import Array

TRUSTED = ".trusted"
"""A file of a data file's name with this added says that the data file must not be held back."""

_SAME_SHARE = 0.02
"""Samples that differ by less than this share are the same, written with other digits."""

_SAME_SIGNS, _LEAST_PROBES = 0.9, 12
"""Two versions of one noise rise and fall together this often, and independent noises half the
time. It takes an hour's probes to tell."""


@dataclass
class Selection:
    """What is taken of some files, and what the user must hear of it."""

    taken: list[tuple[list[Contents], list[int]]] = field(default_factory=list)
    """Files that are summed, mostly just one, with the numbers of the hours that they add."""
    messages: list[str] = field(default_factory=list)
    refusals: list[tuple[Path, InputError]] = field(default_factory=list)
    """Of the files that belong to another series."""
    held: set[Path] = field(default_factory=set)
    """The files of which anything is held back."""


def select(files: Sequence[Contents], trusted: Collection[Path], witnesses: int) -> Selection:
    """Decide what to take of files, of which the earlier stand where they overlap.

    `trusted` files are never held back, and `witnesses` files confirm the times after a long gap.
    """
    chosen = Selection()
    sums = _sums(files, chosen)
    hours = {
        head: [number for number in head.hours if all(number in each.hours for each in bricks)]
        for head, bricks in sums.items()
    }

    def hold(doubts: Iterator[screening.Doubt]) -> None:
        for file, numbers, reason in list(doubts):
            name, start = file.path.name, file.hours[numbers[0]].checksum.start_seconds
            part = "" if len(numbers) == len(file.hours) else f"A stretch at {start:.10g} s of "
            hours[file] = sorted(set(hours[file]) - set(numbers))
            chosen.held.add(file.path)
            text = f"{part}{name} is skipped and held back, since {reason}. Correct or delete it"
            chosen.messages.append(Caveat(f"{text}; if it is right, create {name}{TRUSTED}."))

    hold(screening.wrong_gains(list(sums), trusted))
    hold(screening.wrong_times(hours, trusted, witnesses))
    _join(sums, hours, chosen)
    return chosen


def _sums(files: Sequence[Contents], chosen: Selection) -> dict[Contents, list[Contents]]:
    """The files that are summed, under the first of each sum, which holds the noise if any does."""
    grids: dict[object, list[Contents]] = defaultdict(list)
    for file in files:
        grid = round(file.form.start_seconds, 3), file.form.step_seconds, file.size
        if not file.is_blank:
            grids[grid if file.form.annex else file].append(file)
        else:
            cause = "no noise and no signal" if file.size else "no samples within span_seconds"
            chosen.messages.append(f"{file.path.name} is skipped, since it holds {cause}")
    sums: dict[Contents, list[Contents]] = {}
    for group in grids.values():
        for bricks in _bricks(group, chosen.messages):
            series = next(iter(sums.values()), bricks)
            try:
                require_alike(_form(bricks), bricks[0].size, _form(series), str(bricks[0].path))
            except InputError as error:
                chosen.refusals.append((bricks[0].path, error))
            else:
                sums[bricks[0]] = bricks
    return sums


def _bricks(files: list[Contents], messages: list[str]) -> list[list[Contents]]:
    """Of files on one grid, each version of the first stream, with one of each other stream."""
    if len(files) == 1:
        return [files]
    streams: list[list[Contents]] = []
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
            messages.append(Caveat(f"{names} are summed, though several hold instrument noise."))
    return [[version, *others] for version in streams[0]]


def _is_one_stream(one: Contents, other: Contents) -> bool:
    """Whether two files are versions or parts of the same data, which a sum would double."""
    probes = _probes(one, other)
    if one.holds_noise and other.holds_noise:
        together = abs(np.sign(probes).prod(axis=0).sum()) > (2 * _SAME_SIGNS - 1) * len(probes.T)
        return (together and len(probes.T) >= _LEAST_PROBES) or not _differ(probes)
    return bool(probes.size) and not _differ(probes)


def _join(
    sums: dict[Contents, list[Contents]], hours: dict[Contents, list[int]], chosen: Selection
) -> None:
    """Take of each sum the hours in which it has samples that no earlier one has."""
    present: dict[int, int] = defaultdict(int)
    holders: dict[int, list[Contents]] = defaultdict(list)
    for file, bricks in sums.items():
        shared = [n for n in hours[file] if file.hours[n].present & present[n]]
        earlier = list(dict.fromkeys(each for number in shared for each in holders[number]))
        new = [n for n in hours[file] if file.hours[n].present & ~present[n]]
        if rivals := [each for each in earlier if _differ(_probes(each, file))]:
            text = f"{file.path.name} has other values than {_names(rivals)} at the same times"
            chosen.messages.append(Caveat(f"{text}, and is not used there. Delete the wrong one."))
        elif earlier and not new:
            chosen.messages.append(_repeats(file, earlier))
        for number in new:
            present[number] |= file.hours[number].present
            holders[number].append(file)
        if new:
            chosen.taken.append((bricks, new))


def add(
    assembly: Assembly,
    bricks: Sequence[Contents],
    hours: Sequence[int],
    read: Callable[[Path, Span | None], Iterator[Recording]],
) -> None:
    """Read some rising hours of files on one grid, and add their sum to an assembly.

    A gap in any of the files is a gap in the sum. `read` gives a file's parts within a span.
    """
    head, form = bricks[0], _form(bricks)
    edges = np.ravel([head.hours[number].checksum[:2] for number in hours])
    between = edges - form.step_seconds / 2
    span = (between[0], between[-1]) if form.annex else None
    annexes = [each.form.annex for each in bricks if each.form.annex]
    annex = reduce(Annex.joined, annexes) if annexes else None
    for parts in zip(*(read(each.path, span) for each in bricks), strict=False):
        total = reduce(
            np.add, (p.channels if p.names == form.names else p.a_and_e() for p in parts)
        )
        part = replace(parts[0], channels=total, annex=annex).between(edges[0], edges[-1])
        times = part.start_seconds + part.step_seconds * np.arange(part.channels.shape[1])
        part.channels[:, between.searchsorted(times) % 2 == 0] = np.nan
        assembly.add(part, str(head.path))


def _form(bricks: Sequence[Contents]) -> Recording:
    """That of a sum, which has only A and E if any of its files does."""
    return min((each.form for each in bricks), key=lambda form: len(form.channels))


def _probes(one: Contents, other: Contents) -> Array:
    """The probes that are neither missing nor 0 in either file, shape (2, probes)."""
    common = one.hours.keys() & other.hours.keys()
    probes = np.reshape([[each.hours[n].probes for n in common] for each in (one, other)], (2, -1))
    return probes[:, (abs(probes) > 0).all(axis=0)]


def _differ(probes: Array) -> bool:
    return bool(probes.size and np.median(abs(probes[0] / probes[1] - 1)) > _SAME_SHARE)


def _repeats(file: Contents, earlier: Sequence[Contents]) -> str:
    return f"{file.path.name} holds no samples that are new: it repeats {_names(earlier)}"


def _names(files: Sequence[Contents]) -> str:
    *others, last = (each.path.name for each in files)
    return f"{', '.join(others)} and {last}" if others else last
