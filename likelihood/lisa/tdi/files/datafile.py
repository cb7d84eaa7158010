"""Files of TDI time series: the LISA Data Challenge's HDF5 layouts, Mojito's, and plain tables."""

import bisect
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, BinaryIO

import h5py
import numpy as np

from likelihood.caveat import Tell
from likelihood.errors import InputError
from likelihood.files.atomic import write_for_user
from likelihood.files.tables import TIME, Column, read_table, write_table
from likelihood.lisa.sampling import find_sampling
from likelihood.lisa.tdi.files import combination, hdf5, hourly_summary
from likelihood.lisa.tdi.files.assembly import Assembly
from likelihood.lisa.tdi.files.hourly_summary import Checksum, FileSummary
from likelihood.lisa.tdi.files.limits import LONGEST_STEP_SECONDS, check_size
from likelihood.lisa.tdi.files.recording import Recording, Span, outside_span
from likelihood.lisa.tdi.instrument.noise import GENERATIONS
from likelihood.records import Array

ARRAYS = "the data given in Python"
"""What stands for a file's name, in the settings and in messages."""
_SANGRIA, _RADLER, _MOJITO = "obs/tdi", "H5LISA/PreProcess/TDIdata", "tdis"
_GENERATION = "tdi_generation"
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat")
_ROWS_AT_ONCE = 2**18


def read(path: Path, span_seconds: Span | None = None, tell: Tell = lambda text: None) -> Recording:
    """Read a file or a folder of them as one series, from the span's start up to its end.

    The channels have shape (3 or 2, samples), in fractional frequency with NaN in gaps. `tell`
    hears which of a folder's files are summed, and which are left out and why.
    """
    assembly = Assembly()
    if path.is_dir():
        files = [summarise(file, span_seconds, {}, None) for file in files_of(path)]
        chosen = combination.select(files, trusted(path), confirming=1)
        for error in chosen.refusals.values():
            raise error
        for text in (*passed_over(path), *chosen.messages):
            tell(text)
        for bricks, hours in chosen.taken:
            combination.add(assembly, bricks, hours, parts)
    elif _is_mojito(path):
        for part in parts(path, span_seconds, must_overlap=True):
            assembly.add(part, str(path))
    else:
        return _read_whole(path, span_seconds)
    if assembly.span_seconds is None:
        cause = "within span_seconds" if span_seconds else "that are not in gaps"
        raise InputError(f"{path} holds no TDI samples {cause}")
    return assembly.between(*assembly.span_seconds, release=True)


def files_of(path: Path) -> list[Path]:
    """List a folder's data files by name, without hidden ones and catalogues; or else the file."""
    if not path.is_dir():
        return [path]
    return sorted(
        file
        for file in path.iterdir()
        if file.suffix.lower() in (*hdf5.SUFFIXES, *_TABLE_SUFFIXES)
        and not file.name.startswith(".")
        and "catalog" not in file.name.lower()
        and file.is_file()
    )


def passed_over(path: Path) -> list[str]:
    """Say of each other visible entry of a folder that it is not read."""
    others = set(path.iterdir() if path.is_dir() else ()) - set(files_of(path))
    return [
        f"{each.name} is passed over, since its name is not that of a data file"
        for each in sorted(others)
        if not each.name.startswith(".") and each.suffix != combination.TRUSTED
    ]


def trusted(path: Path) -> set[Path]:
    """List the files, in a folder or beside a file, that the user has marked as right."""
    folder = path if path.is_dir() else path.parent
    return {marker.with_suffix("") for marker in folder.glob(f"*{combination.TRUSTED}")}


def summarise(
    path: Path, span: Span | None, used: Mapping[int, Checksum], previous: FileSummary | None
) -> FileSummary:
    """Make the `hourly_summary` of what a file holds of a span, which may be nothing."""
    wider = span and (span[0] - LONGEST_STEP_SECONDS, span[1] + LONGEST_STEP_SECONDS)
    within = (part.between(*span) if span else part for part in parts(path, wider))
    return hourly_summary.summarise(path, within, used, previous)


def parts(path: Path, span: Span | None = None, must_overlap: bool = False) -> Iterator[Recording]:
    """Read one file at its own rate: a span of Mojito's in pieces, and any other whole."""
    if _is_mojito(path):
        from likelihood.lisa.tdi.files.mojito import reading  # Its splines are slow to import.

        with hdf5.opened(path) as file:
            yield from reading.parts(path, file, span, must_overlap)
    else:
        yield _read_whole(path, None)


def _is_mojito(path: Path) -> bool:
    if not (path.is_file() and h5py.is_hdf5(path)):
        return False
    with hdf5.opened(path) as file:
        return _MOJITO in file


def _read_whole(path: Path, span_seconds: Span | None) -> Recording:
    generation = None
    if path.is_file() and h5py.is_hdf5(path):
        with hdf5.opened(path) as file:
            dataset = _find_samples(path, file)
            generation = _stated_generation(path, dataset)
            times, channels = _read_samples(path, dataset, span_seconds)
    elif path.is_file() and path.suffix.lower() in hdf5.SUFFIXES:
        raise InputError(f"{path} is not an HDF5 file, whatever its name says")
    else:
        xyz, ae = ([TIME, *map(_column, names)] for names in ("XYZ", "AE"))
        span = span_seconds and ("t", *span_seconds)
        table = read_table(path, xyz, alternatives=[ae], headerless=True, span=span)
        times = table["t"]
        channels = np.array([table.pop(name) for name in ("XYZ" if "X" in table else "AE")])
    return _on_a_grid(times, channels, generation, str(path))


def from_arrays(arrays: Any, span_seconds: Span | None) -> Recording:
    """Copy t with X, Y, Z or with A, E, from a mapping or a structured array."""
    held = list(
        getattr(getattr(arrays, "dtype", None), "names", None) or getattr(arrays, "keys", tuple)()
    )
    names = next((each for each in ("tXYZ", "tAE") if set(each) <= set(held)), None)
    if names is None:
        given = ", ".join(map(str, held)) if held else f"a {type(arrays).__name__}"
        raise InputError(f"give a file's name, or arrays named t, X, Y, Z or t, A, E; not {given}")
    try:
        masked = (np.ma.asarray(arrays[name]).astype(float, casting="same_kind") for name in names)
        times, *channels = (np.asarray(np.ma.filled(each, np.nan)).squeeze() for each in masked)
    except (TypeError, ValueError) as error:
        raise InputError(f"{ARRAYS} must hold real numbers: {error}") from None
    if times.ndim != 1 or any(each.shape != times.shape for each in channels):
        shapes = ", ".join(str(each.shape) for each in (times, *channels))
        raise InputError(f"{', '.join(names)} must be series of one length, not of shapes {shapes}")
    is_kept = ~((times < span_seconds[0]) | (times >= span_seconds[1])) if span_seconds else ...
    return _on_a_grid(times[is_kept], np.array([each[is_kept] for each in channels]), None, ARRAYS)


def _on_a_grid(times: Array, channels: Array, generation: float | None, where: str) -> Recording:
    sampling = find_sampling(times, where, allow_missing=True)
    check_size(where, sampling.count)
    if sampling.rows is not None:
        channels = np.array([sampling.spread(channel) for channel in channels])
    recording = Recording(sampling.start_seconds, sampling.step_seconds, channels, generation)
    return recording.checked(where)


def _column(name: str) -> Column:
    return Column(name, aliases=(f"TDI {name}", f"{name}2"), allow_missing=True)


def _find_samples(path: Path, file: h5py.File) -> h5py.Dataset:
    for name in (_SANGRIA, _RADLER):
        if isinstance(dataset := file.get(name), h5py.Dataset):
            return dataset
    raise InputError(
        f"{path} holds neither {_SANGRIA} (Sangria, Spritz), {_RADLER} (Radler) nor {_MOJITO} "
        f"(Mojito); at its top it has {', '.join(list(file)[:8]) or 'nothing'}"
    )


def _stated_generation(path: Path, dataset: h5py.Dataset) -> float | None:
    stated = dataset.attrs.get(_GENERATION)
    if stated is not None and not (np.ndim(stated) == 0 and stated in GENERATIONS):
        raise InputError(f"{path}: its attribute {_GENERATION} is {stated}, not 1.5 or 2")
    return None if stated is None else float(stated)


def _fields(path: Path, dataset: h5py.Dataset) -> list[str] | list[int]:
    """Locate time and the channels in a row: names in a compound table, else columns."""
    if dataset.dtype.names and dataset.ndim and dataset.shape[1:] in ((), (1,)):
        # Backwards, so that in "t, A, E, T" the time wins over the third channel.
        known = {name.lower(): name for name in reversed(dataset.dtype.names)}
        time = known.get("time") or ("t" if "t" in dataset.dtype.names else known.get("t"))
        for channels in ("xyz", "ae"):
            if time and known.keys() >= set(channels):
                names = [time, *(known[channel] for channel in channels)]
                if all(dataset.dtype[name].kind in "fiu" for name in names):
                    return names
    elif dataset.dtype.kind == "f" and dataset.shape[1:] in ((3,), (4,)):
        return list(range(dataset.shape[1]))
    raise InputError(
        f"{path}: {dataset.name} should have rows of the numbers t, X, Y, Z or t, A, E, but has "
        f"shape {dataset.shape} and type {dataset.dtype}"
    )


def _read_samples(path: Path, dataset: h5py.Dataset, span: Span | None) -> tuple[Array, Array]:
    fields = _fields(path, dataset)

    def rows(first: int, end: int) -> list[Array]:
        block = dataset[first:end]
        return [block[field].ravel() if block.dtype.names else block[:, field] for field in fields]

    def time(row: int) -> float:
        return float(rows(row, row + 1)[0][0])

    if not len(dataset):
        raise InputError(f"{path}: {dataset.name} has no rows")
    first, end = 0, len(dataset)
    if span:
        first, end = (bisect.bisect_left(range(len(dataset)), edge, key=time) for edge in span)
        if end - first < 2:
            raise outside_span(path, time(0), time(len(dataset) - 1), span)
    check_size(str(path), end - first)
    table = np.empty((len(fields), end - first))
    for row in range(first, end, _ROWS_AT_ONCE):
        stop = min(row + _ROWS_AT_ONCE, end)
        table[:, row - first : stop - first] = rows(row, stop)
    return table[0], table[1:]


def write(path: Path, recording: Recording) -> None:
    """Write a recording: in Sangria's layout if the name ends like HDF5's, and else as CSV."""
    count = recording.channels.shape[1]
    times = recording.start_seconds + recording.step_seconds * np.arange(count)
    columns = {"t": times, **dict(zip(recording.names, recording.channels, strict=True))}
    if path.suffix.lower() not in hdf5.SUFFIXES:
        return write_table(path, columns)
    rows = np.empty((count, 1), [(name, float) for name in columns])
    for name, values in columns.items():
        rows[name][:, 0] = values

    def write_hdf5(stream: BinaryIO) -> None:
        with h5py.File(stream, "w") as file:
            attributes = file.create_dataset(_SANGRIA, data=rows).attrs
            attributes.update(dt=recording.step_seconds, t0=recording.start_seconds, coord="t")
            attributes["units"] = "dimensionless"
            if recording.generation:
                attributes[_GENERATION] = recording.generation

    return write_for_user(path, write_hdf5)
