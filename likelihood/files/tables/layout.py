"""Work out from a table's first lines where its header, its columns and its rows are."""

import difflib
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from likelihood.errors import InputError
from likelihood.files.tables.cells import COMMENT, SEPARATORS, holds_cells, is_number, split
from likelihood.files.tables.columns import Column, closeness, conversion, fold, is_unit, readings

Choices = Sequence[Sequence[Column]]
"""The sets of columns that the caller can work with, the preferred one first."""

_LABEL = re.compile(r"\s*(columns?|cols|fields)\s*[:=]", re.IGNORECASE)
_NEARLY = 0.8
"""The likeness from which an unused heading is a misspelling. Swapping two of five letters is."""


@dataclass(frozen=True)
class Field:
    """Where a wanted column is in each row, and the factor that converts its unit."""

    column: Column
    position: int
    factor: float = 1.0


@dataclass(frozen=True)
class Layout:
    fields: tuple[Field, ...]
    separator: str
    width: int
    """The cells in a row."""
    first_row: int
    """The number of lines before the first row."""
    header: str = ""
    labelled: bool = False
    """Whether rows begin with a text of the user's own, which might begin like a comment."""


def find_layout(path: Path, lines: list[str], choices: Choices, headerless: bool) -> Layout:
    """The layout of a table that begins with these lines."""
    found: tuple[int, str, Sequence[Column]] | None = None
    for index, line in enumerate(lines):
        if separator := _numeric_separator(line):
            if found and len(split(line, separator)) >= len(_headings(lines[found[0]], found[1])):
                break
        elif match := _match_header(line, choices):
            # Titles and comments may name the columns too. The header is the last line to do
            # so, except that a comment never outranks a plain line.
            outranked = found and COMMENT.match(line) and not COMMENT.match(lines[found[0]])
            found = found if outranked else (index, *match)
    if found:
        return _layout_under_header(path, lines, *found)
    return _layout_by_position(path, lines, choices, headerless)


def _numeric_separator(line: str) -> str | None:
    """The separator under which a line is all numbers, if any."""
    if not holds_cells(line):
        return None
    present = [mark for mark in SEPARATORS if mark in line.strip()] or [","]
    if re.search(r"\d,\d\S*\s+[^\s,]", line) and not re.search(r",\s|\s,|[\t;|]", line):
        present = [" "]  # Decimal commas between spaces.
    for separator in present:
        cells = [cell for cell in split(line, separator) if cell]
        if all(is_number(cell) for cell in cells):
            return separator
    return None


def _headings(line: str, separator: str) -> list[str]:
    if comment := COMMENT.match(line):
        line = '"' * comment[0].count('"') + line[comment.end() :].lstrip()
    if label := _LABEL.match(line):
        line = line[label.end() :]
    return split(line.replace("\ufeff", ""), separator)


def _candidates(headings: list[str], column: Column) -> list[tuple[int, str]]:
    """The position and unit of each heading that names the column best."""
    scored = [
        (closeness(name, column), position, unit)
        for position, heading in enumerate(headings)
        for name, unit in readings(heading)
    ]
    best = max((score for score, _, _ in scored), default=0)
    return [(position, unit) for score, position, unit in scored if score == best > 0]


def _absent(headings: list[str], columns: Sequence[Column]) -> list[str]:
    return [c.name for c in columns if not c.optional and not _candidates(headings, c)]


def _match_header(line: str, choices: Choices) -> tuple[str, Sequence[Column]] | None:
    present = [mark for mark in SEPARATORS if mark in line] or [","]
    for separator in present:
        headings = _headings(line, separator)
        for columns in choices:
            if not _absent(headings, columns):
                return separator, columns
    return None


def _units(line: str, separator: str) -> list[str] | None:
    """The cells of a row of units, which some programs put under the header."""
    cells = [cell.strip("()[]") for cell in _headings(line, separator)]
    if separator == " ":
        cells = [cell.strip("()[]") for cell in line.lstrip("#% ").split()]
    known = [cell for cell in cells if fold(cell) and is_unit(cell) and not is_number(cell)]
    numbers = [cell for cell in cells if is_number(cell) and cell != "1"]
    return cells if known and not numbers and 2 * sum(map(is_unit, cells)) >= len(cells) else None


def _layout_under_header(
    path: Path, lines: list[str], index: int, separator: str, columns: Sequence[Column]
) -> Layout:
    header, where = lines[index], f"{path}, line {index + 1}"
    headings = _headings(header, separator)
    units = _units(lines[index + 1], separator) if index + 1 < len(lines) else None
    below = range(index + (2 if units else 1), len(lines))
    rows = [number for number in below if holds_cells(lines[number])]
    if not rows:
        raise InputError(f"{path} has a header but no rows")

    width, shift = len(headings), 0
    if _has_row_labels(header, [lines[number] for number in rows[:3]], separator, width):
        width, shift = width + 1, 1
    # numpy.savetxt leaves the header as it was typed, whatever separates the numbers.
    fitting = (s for s in (separator, *SEPARATORS) if _is_row(lines[rows[0]], s, width))
    fit = next(fitting, None)
    if fit is None and separator == "\t" and "\t\t" in header:  # Tabs that line columns up.
        return _layout_under_header(path, lines, index, " ", columns)
    separator = fit or separator
    for number, line in enumerate(lines[:index], 1):
        if width > 1 and _numeric_separator(line) and len(split(line, separator)) == width:
            raise InputError(
                f"{where}: the header comes after the row on line {number}; move it up"
            )

    fields: dict[int, Field] = {}
    for column in columns:
        for position, unit in _candidates(headings, column):
            if any(field.column is column for field in fields.values()):
                raise InputError(
                    f'{where}: more than one column could be "{column.name}"; '
                    f'rename or remove "{headings[position]}" (column {position + 1}) or its twin'
                )
            if position in fields:
                raise InputError(
                    f'{where}: "{headings[position]}" could be "{column.name}" or '
                    f'"{fields[position].column.name}"; give each its own column'
                )
            unit = unit or (units[position] if units and position < len(units) else "")
            if (factor := conversion(unit, column)) is None:
                wanted = f"in {column.unit}" if column.unit else "without a unit"
                raise InputError(
                    f'{where}: column "{column.name}" is in "{unit}", which cannot be converted; '
                    f"give it {wanted}"
                )
            fields[position] = Field(column, position + shift, factor)
    unused = [heading for position, heading in enumerate(headings) if position not in fields]
    _refuse_misspelling(where, unused, [c for c in columns if not _candidates(headings, c)])
    labelled = 0 not in fields and not shift and not is_number(split(lines[rows[0]], separator)[0])
    return Layout(tuple(fields.values()), separator, width, below[0], header, labelled)


def _refuse_misspelling(where: str, unused: list[str], absent: list[Column]) -> None:
    """An optional column would otherwise be taken to be left out."""
    names = {fold(name): heading for heading in unused for name, _ in readings(heading)}
    for column in absent:
        for name in difflib.get_close_matches(fold(column.name), names, n=1, cutoff=_NEARLY):
            raise InputError(
                f'{where}: is "{names[name]}" meant to be "{column.name}"? Correct it, or rename '
                "it if it is something else"
            )


def _is_row(line: str, separator: str, width: int) -> bool:
    cells = split(line, separator)
    return len(cells) == width and any(map(is_number, cells))


def _has_row_labels(header: str, rows: list[str], separator: str, width: int) -> bool:
    """Whether rows begin with a count that has no heading, as pandas prints and R writes them."""
    table = [split(row, separator) for row in rows]
    labels = "".join(cells[0] for cells in table if len(cells) == width + 1)
    set_apart = rows[0].startswith('"') or (header.startswith(" ") and separator == " ")
    return set_apart and labels in ("012"[: len(rows)], "123"[: len(rows)])


def _layout_by_position(path: Path, lines: list[str], choices: Choices, allowed: bool) -> Layout:
    wanted = " or ".join(", ".join(c.name for c in cs if not c.optional) for cs in choices)
    numeric = {n: mark for n, line in enumerate(lines) if (mark := _numeric_separator(line))}
    if not numeric:
        _refuse_partial_header(path, lines, choices, wanted, width=None)
        raise InputError(f"{path} holds no table of numbers with the columns {wanted}")
    first, separator = next(iter(numeric.items()))
    width = max(len(split(lines[number], separator)) for number in list(numeric)[:20])
    _refuse_partial_header(path, lines[:first], choices, wanted, width)
    for number, line in enumerate(lines[:first], 1):
        cells = split(line, separator)
        if holds_cells(line) and len(cells) == width and 2 * sum(map(is_number, cells)) >= width:
            first = number - 1  # A faulty first row, to be reported like any other.
            break
    if split(lines[first], separator) == list(map(str, range(width))) and len(numeric) > 1:
        first += 1  # pandas numbers the columns of an array so.
    fitting = [columns for columns in choices if len(columns) == width]
    if not allowed or len(fitting) != 1:
        raise InputError(
            f"{path} has {width} columns and no header; add a first line that names {wanted}"
        )
    fields = tuple(Field(column, position) for position, column in enumerate(fitting[0]))
    return Layout(fields, separator, width, first)


def _refuse_partial_header(
    path: Path, lines: list[str], choices: Choices, wanted: str, width: int | None
) -> None:
    """Report the line most like a header, if any: its columns must not be taken by position."""
    suspects = []
    for number, line in enumerate(lines, 1):
        for separator in (mark for mark in SEPARATORS if mark in line):
            headings = _headings(line, separator)
            for columns in choices:
                absent = _absent(headings, columns)
                named = sum(not column.optional for column in columns) - len(absent)
                wordy = not any(map(is_number, headings))
                prose = separator == " " and not named and COMMENT.match(line)
                fits = len(headings) == width and wordy and not prose
                if fits or named > 1 or (named and width is None):
                    suspects.append((named, -len(absent), number, headings, absent))
    if not suspects:
        return
    _, _, number, headings, absent = max(suspects, key=lambda suspect: suspect[:3])
    similar = difflib.get_close_matches(absent[0], headings, n=1, cutoff=0.75)
    hint = f' (is "{similar[0]}" meant?)' if similar else ""
    raise InputError(
        f"{path}, line {number}: the header has no column {', '.join(absent)}{hint}; "
        f"it names {', '.join(headings)[:200]}, and the table needs {wanted}"
    )
