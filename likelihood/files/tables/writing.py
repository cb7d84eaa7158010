"""Write tables that read back exactly and are safe to open in a spreadsheet."""

import codecs
import csv
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import BinaryIO

import numpy as np

from likelihood.files.atomic import write_for_user

_ROWS_AT_ONCE = 2**14


def _inert(cell: object) -> object:
    """Text that a spreadsheet would run as a formula gets its mark for plain text."""
    if not isinstance(cell, str):
        return cell
    # The csv module may leave a lone carriage return unquoted, where it would start a new row.
    cell = cell.replace("\r\n", "\n").replace("\r", "\n")
    runs = cell.startswith("\t") or cell.lstrip().startswith(("=", "+", "-", "@"))
    return "'" + cell if runs else cell


def _cells(values: Sequence[object] | np.ndarray) -> list[object]:
    if isinstance(values, np.ndarray) and values.dtype.kind in "biuf":
        return values.tolist()
    return [_inert(value) for value in values]


def write_table(path: Path | str, columns: Mapping[str, Sequence[object] | np.ndarray]) -> None:
    """Write CSV in UTF-8. A file of that name is replaced only once the new one is whole."""
    (length,) = {len(values) for values in columns.values()}

    def write(file: BinaryIO) -> None:
        writer = csv.writer(codecs.getwriter("utf-8")(file), lineterminator="\n")
        writer.writerow(map(_inert, columns))
        for start in range(0, length, _ROWS_AT_ONCE):
            part = [_cells(v[start : start + _ROWS_AT_ONCE]) for v in columns.values()]
            writer.writerows(zip(*part, strict=True))

    write_for_user(Path(path), write)
