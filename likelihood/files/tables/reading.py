"""Stream a table from disk, holding no more than the rows that are kept."""

import array
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TextIO

import numpy as np

from likelihood.errors import InputError
from likelihood.files.tables.columns import Column
from likelihood.files.tables.layout import find_layout
from likelihood.files.tables.rows import RowParser
from likelihood.files.text import open_text

MAX_TABLE_BYTES = 10**10
MAX_ROWS = 10**8
MAX_LINE_LENGTH = 10**5

# Small, so that a gap or a comment sends only its neighbours down the slow path.
_BLOCK_LENGTH = 2**16
_HEAD_LINES = 1000


def read_table(
    path: Path | str,
    columns: Sequence[Column | str],
    *,
    alternatives: Sequence[Sequence[Column | str]] = (),
    headerless: bool = False,
    span: tuple[str, float, float] | None = None,
) -> dict[str, np.ndarray]:
    """Read numeric columns by name, as float64 arrays with at least one row.

    `alternatives` are other sets of columns, tried in order if the header lacks `columns`. With
    `headerless`, a file that names no columns is taken by position if exactly one set has its
    width. `span` is (name, low, high), and keeps the rows with low <= value < high.
    """
    path = Path(path)
    choices = [
        [Column(column) if isinstance(column, str) else column for column in choice]
        for choice in (columns, *alternatives)
    ]
    with open_text(path, MAX_TABLE_BYTES) as stream:
        head = _head(path, stream)
        layout = find_layout(path, head, choices, headerless)
        parser = RowParser(path, layout)
        names = [field.column.name for field in layout.fields]
        # These grow in place, where joining blocks at the end would need the memory twice.
        kept = [array.array("d") for _ in names]
        blocks = _blocks(path, stream, head, layout.first_row)
        if span:
            parsed = _within(parser, blocks, names.index(span[0]), span[1], span[2])
        else:
            parsed = (parser.parse(block, line_number) for line_number, block in blocks)
        for values in parsed:
            for store, column in zip(kept, values, strict=True):
                store.frombytes(column.tobytes())
            if len(kept[0]) > MAX_ROWS:
                raise InputError(f"{path} has more than {MAX_ROWS:,} rows, which is the limit")
    if not kept[0]:
        raise InputError(f"{path} has a header but no rows")
    return {name: np.frombuffer(store) for name, store in zip(names, kept, strict=True)}


def _within(
    parser: RowParser, blocks: Iterator[tuple[int, str]], index: int, low: float, high: float
) -> Iterator[np.ndarray]:
    """The rows in a span. Far from it, only the column that decides is parsed."""
    lowest, highest, found, nearby = np.inf, -np.inf, False, True
    for line_number, block in blocks:
        key = None if nearby else parser.glance(block, index)
        if key is None or ((key >= low) & (key < high)).any():
            values = parser.parse(block, line_number)
            key = values[index]
            inside = (key >= low) & (key < high)
            nearby = bool(inside.any())
            found |= nearby
            yield values[:, inside]
        lowest, highest = key.min(initial=lowest), key.max(initial=highest)
    if not found:
        raise InputError(
            f"{parser.path} has no row with {parser.layout.fields[index].column.name} from "
            f"{low:.12g} to {high:.12g}; it runs from {lowest:.12g} to {highest:.12g}"
        )


def _rest_of_line(path: Path, stream: TextIO) -> str:
    line = stream.readline(MAX_LINE_LENGTH)
    if len(line) == MAX_LINE_LENGTH:
        raise InputError(
            f"{path} has a line of over {MAX_LINE_LENGTH:,} characters, which is the limit; "
            "each quantity must be a column, not a row"
        )
    return line


def _head(path: Path, stream: TextIO) -> list[str]:
    lines: list[str] = []
    while len(lines) < _HEAD_LINES and (line := _rest_of_line(path, stream)):
        lines.append(line.rstrip("\n").lstrip("\ufeff"))
    if not any(line.strip() for line in lines):
        raise InputError(f"{path} is empty")
    return lines


def _blocks(path: Path, stream: TextIO, head: list[str], skip: int) -> Iterator[tuple[int, str]]:
    """Runs of whole lines, each with the number of its first."""
    yield skip + 1, "\n".join(head[skip:])
    line_number = len(head) + 1
    while block := stream.read(_BLOCK_LENGTH):
        block += _rest_of_line(path, stream)
        yield line_number, block
        line_number += block.count("\n")
