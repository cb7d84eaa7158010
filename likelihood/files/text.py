"""Decode users' text files, however they were saved. Every text reader starts here."""

import codecs
import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from likelihood.errors import InputError

MAX_TEXT_BYTES = 10**7
"""For files that are read whole, such as search files."""

_WINDOWS_FALLBACK = "likelihood.files.text.windows-1252"
_SNIFF_BYTES = 4096

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_OTHER_FORMATS = {
    b"\x89HDF": "an HDF5 file",
    b"\x93NUMPY": "a NumPy array; write it out with numpy.savetxt",
    b"PK\x03\x04": "a workbook or a zip archive; save it as CSV, or unpack it",
    b"\xd0\xcf\x11\xe0": "an Excel or Word document; save it as CSV or plain text",
    b"{\\rtf": "a rich-text document; save it as plain text",
    b"%PDF-": "a PDF document",
    b"\x1f\x8b": "compressed with gzip; unpack it first",
    b"\xfd7zXZ": "compressed with xz; unpack it first",
    b"BZh91AY": "compressed with bzip2; unpack it first",
    b"version https://git-lfs": "a Git LFS pointer; fetch the file itself with `git lfs pull`",
}


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_WINDOWS_FALLBACK, _as_windows_1252)


def _encoding(path: Path, start: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    for signature, description in _OTHER_FORMATS.items():
        if start.startswith(signature):
            raise InputError(f"{path} is not plain text: it is {description}")
    # Without a mark, the right encoding is the one under which the file is mostly ASCII.
    wide = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
    for encoding in (*wide, "utf-8") if b"\0" in start else ("utf-8",):
        text = start.decode(encoding, "replace")
        controls = sum(letter < " " and letter not in "\t\n\r\f\x1a" for letter in text)
        plain = sum(letter.isascii() for letter in text)
        if controls <= len(text) / 20 and (encoding == "utf-8" or plain > len(text) / 2):
            return encoding
    raise InputError(f"{path} is not plain text: it holds binary data")


@contextmanager
def open_text(path: Path, max_bytes: int) -> Iterator[TextIO]:
    """Stream a file as text whose lines end in a line feed.

    Code pages cannot be told apart, but all agree on ASCII, which is what numbers and keys are
    made of. Bytes that are not UTF-8 are therefore read as Windows-1252, and a caller to whom
    other letters matter asks `is_unicode`.
    """
    try:
        if path.is_dir():
            raise InputError(f"{path} is a directory, not a file")
        if (size := path.stat().st_size) > max_bytes:
            raise InputError(
                f"{path} is too large: {size / 1e6:,.0f} MB, "
                f"and the limit is {max_bytes / 1e6:,.0f} MB"
            )
        with path.open("rb") as raw:
            encoding = _encoding(path, raw.peek(_SNIFF_BYTES)[:_SNIFF_BYTES])
            errors = _WINDOWS_FALLBACK if encoding.startswith("utf-8") else "replace"
            with io.TextIOWrapper(raw, encoding, errors) as stream:
                yield stream
    except FileNotFoundError:
        raise InputError(f"{path} does not exist") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None


def read_text(path: Path | str) -> str:
    """The whole of a small file that is not empty."""
    with open_text(Path(path), MAX_TEXT_BYTES) as stream:
        # Joined files keep their byte-order marks, and DOS tools end a file with Ctrl-Z.
        text = stream.read(MAX_TEXT_BYTES).replace("\ufeff", "").rstrip("\x1a")
    if not text.strip():
        raise InputError(f"{path} is empty")
    return text


def is_unicode(path: Path) -> bool:
    """Whether a small, readable file decodes without a guess at its code page."""
    data = path.read_bytes()
    try:
        data.decode(_encoding(path, data[:_SNIFF_BYTES]))
    except UnicodeDecodeError:
        return False
    return True


def printable(text: str) -> str:
    """Text without control characters, which a terminal would obey."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)
