"""Turn blocks of a table's lines into numbers.

A regular block goes through NumPy's C parser. Any other is read cell by cell, which defines
what a table means and words the errors; the fast way only takes blocks on which both agree.
"""

import math
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from likelihood.errors import InputError
from likelihood.files.tables import cells
from likelihood.files.tables.layout import Field, Layout

_COMMENT_LINE = re.compile("^" + cells.COMMENT.pattern, re.MULTILINE)
_TRAILING_COMMENT = re.compile(r"\s+#(?!N/A).*")
_SEPARATOR_NAMES = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}


class RowParser:
    """Parses the blocks of one file in order, learning its decimal mark on the way."""

    def __init__(self, path: Path, layout: Layout) -> None:
        self.path = path
        self.layout = layout
        self.mark: str | None = None

    def parse(self, block: str, first_line: int) -> np.ndarray:
        """The wanted columns in their units, shape (fields, rows)."""
        self.mark = self.mark or self._find_mark(block, first_line)
        values = self._parse_regular(block, self.layout.fields)
        if values is None:
            rows = [self._parse_row(*row) for row in self._rows(block, first_line)]
            values = np.array(rows).reshape(-1, len(self.layout.fields)).T
        return values * np.array([[field.factor] for field in self.layout.fields])

    def glance(self, block: str, index: int) -> np.ndarray | None:
        """One field alone, which is quicker; None if the block needs a full `parse`."""
        field = self.layout.fields[index]
        values = self._parse_regular(block, (field,))
        return None if values is None else values[0] * field.factor

    def _find_mark(self, block: str, first_line: int) -> str | None:
        separator = self.layout.separator
        if separator == "," and '"' not in block:
            return "."
        if "." not in block and "," not in block:
            return None
        points = False
        for _, line in self._rows(block, first_line):
            row = cells.split(line, separator)
            for cell in (row[f.position] for f in self.layout.fields if f.position < len(row)):
                if mark := cells.decimal_mark(cell):
                    return mark
                points = points or "." in cell
        # Semicolons come from the countries in which 1.234 is over a thousand.
        return "." if points and separator != ";" else None

    def _parse_regular(self, block: str, fields: tuple[Field, ...]) -> np.ndarray | None:
        layout = self.layout
        if any(sign in block for sign in "#%/!") and _COMMENT_LINE.search(block):
            return None
        respell = {"d": "e", "D": "e"} | dict.fromkeys(cells.MINUS_SIGNS, "-")
        if self.mark != ".":
            respell["."] = "?"
        if self.mark == ",":
            if layout.separator == ",":
                return None
            respell[","] = "."
        for old, new in respell.items():
            block = block.replace(old, new)
        lines = [line for line in self._fill_gaps(block, fields).split("\n") if line]
        if not lines or cells.is_blank(lines[0]) or lines[-1].count('"') % 2:
            return None

        # Every cell gets a slot, so that NumPy notices a row of another width.
        spaced = layout.separator == " "
        count = layout.width if spaced else max(layout.width, lines[0].count(layout.separator) + 1)
        wanted = {field.position for field in fields}
        slots = np.dtype([(f"c{n}", "f8" if n in wanted else "U1") for n in range(count)])
        delimiter = None if spaced else layout.separator
        try:
            table = np.loadtxt(lines, slots, None, delimiter, quotechar='"', ndmin=1)
        except ValueError:
            return None
        surplus = any((table[f"c{n}"] != "").any() for n in range(layout.width, count))
        if surplus or len(table) != len(lines):
            return None
        values = np.array([table[f"c{field.position}"] for field in fields])
        for field, column in zip(fields, values, strict=True):
            if any(_fault(value, field) for value in column[~np.isfinite(column)].tolist()):
                return None
        return values

    def _fill_gaps(self, block: str, fields: tuple[Field, ...]) -> str:
        """Write NaN into empty cells, which NumPy refuses, if a blank row would still show."""
        gap = self.layout.separator
        if gap == " " or len({field.column.allow_missing for field in fields}) == 1:
            return block
        if block.count(gap, 0, block.find("\n")) >= self.layout.width:  # Trailing separators.
            return block
        # Twice, because neighbouring empty cells share a separator.
        block = block.replace(gap * 2, f"{gap}nan{gap}").replace(gap * 2, f"{gap}nan{gap}")
        return block.replace(f"{gap}\n", f"{gap}nan\n")

    def _rows(self, block: str, first_line: int) -> Iterator[tuple[int, str]]:
        """The numbered rows, without comments, blank lines and the headers of joined files."""
        lines = enumerate(block.split("\n"), first_line)
        for number, line in lines:
            self._refuse_label_like_a_comment(number, line)
            if not cells.holds_cells(line) or line.lstrip("\ufeff") == self.layout.header:
                continue
            opens_quote = f'{self.layout.separator}"' in self.layout.separator + line
            while opens_quote and line.count('"') % 2:  # A text cell with a line break in it.
                if (more := next(lines, None)) is None:
                    raise InputError(f"{self.path}, line {number}: a quotation mark is not closed")
                line += " " + more[1]
            yield number, line

    def _refuse_label_like_a_comment(self, number: int, line: str) -> None:
        layout = self.layout
        mark = cells.COMMENT.match(line) if layout.labelled else None
        if mark and line[mark.end() :][:1].isdigit():
            row = cells.split(line, layout.separator)
            if len(row) == layout.width and all(
                cells.is_number(row[f.position]) for f in layout.fields
            ):
                raise InputError(
                    f'{self.path}, line {number}: is "{row[0][:40]}" a label or a comment? Rename '
                    f"it to keep the row, or put a space after the {mark[0][-1]} to leave it out"
                )

    def _parse_row(self, number: int, line: str) -> list[float]:
        try:
            return self._numbers(number, line)
        except InputError:
            # Only now, because a # inside a text cell starts no comment.
            if not _TRAILING_COMMENT.search(line):
                raise
        return self._numbers(number, _TRAILING_COMMENT.sub("", line))

    def _numbers(self, number: int, line: str) -> list[float]:
        layout, where = self.layout, f"{self.path}, line {number}"
        row = cells.split(line, layout.separator)
        if layout.separator != " ":
            row += [""] * (min(layout.width, line.count(layout.separator) + 1) - len(row))
        if len(row) != layout.width:
            fix = "correct it, or start the line with # to leave it out"
            if len(row) > layout.width and layout.separator == ",":
                fix = "if it has decimal commas, save it with decimal points or with semicolons"
            raise InputError(
                f"{where}: expected {layout.width} cells separated by "
                f'{_SEPARATOR_NAMES[layout.separator]}, found {len(row)} in "{line[:80]}"; {fix}'
            )
        values = []
        for field in layout.fields:
            cell = row[field.position]
            try:
                values.append(cells.to_number(cell, self.mark))
                fault = _fault(values[-1], field)
            except ValueError as error:
                fault = str(error)
            if fault:
                shown = f'"{cell[:40]}"' if cell else "the empty cell"
                raise InputError(f'{where}: {shown} in column "{field.column.name}" {fault}')
        return values


def _fault(value: float, field: Field) -> str | None:
    if math.isnan(value) and not field.column.allow_missing:
        return "is a missing value (NaN); this column needs a number in every row"
    if math.isinf(value) and not field.column.allow_infinite:
        return "is infinite; this column needs finite numbers"
    return None
