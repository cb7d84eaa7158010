"""One line of a table as cells, and one cell as a number."""

import csv
import math
import re

SEPARATORS = ("\t", ";", ",", "|", " ")
"""In the order in which they are tried. A space stands for any run of white space."""

MINUS_SIGNS = "\u2212\u2013\u2010\u2011"
COMMENT = re.compile(r"""[\s"\ufeff]*(?:#(?!N/A|[A-Z/0]+[!?])|%|//|!)+""")
"""The start of a comment line; a spreadsheet's #N/A or #DIV/0! is none."""

_WORD = re.compile(r'"([^"]*)"|(\S+(?:\s+[(\[][^)\]]*[)\]])?)')
_MISSING = {"", "nan", "-nan", "+nan", "na", "n/a", "#n/a", "null", "none", "-", "--"}
_PLAIN = str.maketrans(
    dict.fromkeys(MINUS_SIGNS, "-")
    | dict.fromkeys("\u200b\ufeff\x1a", "")
    | dict(zip("０１２３４５６７８９．－＋ｅＥ", "0123456789.-+eE", strict=True))
)
_NUMBER = re.compile(r"([+-]?)([\d.,][\d.,'’\s]*?)(?:[edq]([+-]?\d+)|(?<=\d)([+-]\d{3}))?")
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,'’\s])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def split(line: str, separator: str) -> list[str]:
    """The trimmed cells of a line, without empty ones at its end."""
    if separator == " ":
        return [quoted or bare for quoted, bare in _WORD.findall(line)]
    if '"' in line:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def is_blank(line: str) -> bool:
    """Whether a line holds only separators, or is a rule or a code fence."""
    return not line.strip(' \t\n\f;,|"-=\xa0\ufeff\x1a') or line.startswith("```")


def holds_cells(line: str) -> bool:
    return not (is_blank(line) or COMMENT.match(line))


def is_number(cell: str) -> bool:
    """Whether a cell looks like a number under some convention."""
    text = cell.translate(_PLAIN).lower()
    return text in ("nan", "inf", "-inf") or bool(_NUMBER.fullmatch(text))


def is_ambiguous(cell: str) -> bool:
    """Whether the one mark in a cell, as in 1,234, might be decimal or might group thousands."""
    return bool(_EITHER_WAY.fullmatch(cell.translate(_PLAIN)))


def decimal_mark(cell: str) -> str | None:
    """The decimal mark that a cell proves its file to use, if it proves any."""
    marks = re.findall("[.,]", cell)
    if not marks or is_ambiguous(cell) or not is_number(cell):
        return None
    if marks.count(marks[-1]) > 1:
        return "," if marks[-1] == "." else "."
    return marks[-1]


def to_number(cell: str, mark: str | None) -> float:
    """A cell's value in a file with this decimal mark. Raises ValueError with what is wrong."""
    text = cell.translate(_PLAIN).lower().removeprefix("'")
    if text in _MISSING:
        return math.nan
    if text.lstrip("+-") in ("inf", "infinity"):
        return float(text)
    if is_ambiguous(text) and (mark is None or mark not in text):
        raise ValueError(
            f"could mean {text.replace(',', '.')} or {re.sub('[.,]', '', text)}; "
            "save the file with decimal points, commas between cells and no thousands separators"
        )
    if not (match := _NUMBER.fullmatch(text)):
        raise ValueError("is not a number; correct it, or start the line with # to leave it out")
    # Fortran drops the letter from an exponent of three digits.
    sign, digits, exponent = match[1], match[2], match[3] or match[4] or "0"
    if not is_ambiguous(digits) and (grouped := _GROUPED.fullmatch(digits)):
        digits = digits.replace(grouped[1], "")
    try:
        return float(f"{sign}{digits.replace(',', '.')}e{exponent}")
    except ValueError:
        raise ValueError("is not a number; write it like 1234.5 or 1.2e-21") from None
