"""Decode users' text files, however they were saved. Every text reader starts here."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from likelihood.errors import InputError

MAX_TEXT_BYTES = 10**7
"""For files that are read whole, such as search files."""

_ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"]
_ENCODINGS += ["utf-32", "utf-32-le", "utf-32-be", "cp1252"]
"""One code page stands for all, since they agree on ASCII, of which numbers and keys are made."""

_SAMPLE_BYTES = 2**16


@contextmanager
def open_text(path: Path, max_bytes: int = MAX_TEXT_BYTES) -> Iterator[TextIO]:
    """Stream a file as text whose lines end in a line feed."""
    import chardet  # Workers import this module too, and read no files.

    try:
        if (size := path.stat().st_size) > max_bytes:
            raise InputError(
                f"{path} is too large: {size / 1e6:,.0f} MB, "
                f"and the limit is {max_bytes / 1e6:,.0f} MB"
            )
        with io.BufferedReader(io.FileIO(path), _SAMPLE_BYTES) as raw:
            found = chardet.detect(raw.peek(), include_encodings=_ENCODINGS)
            if not found["encoding"]:
                raise InputError(
                    f"{path} is not plain text but binary data ({found['mime_type']}); "
                    "unpack it if it is compressed, or else save it as CSV or plain text"
                )
            if raw.peek().startswith(b"version https://git-lfs"):
                raise InputError(f"{path} is a Git LFS pointer; fetch the file with `git lfs pull`")
            with io.TextIOWrapper(raw, found["encoding"], "replace") as stream:
                yield stream
    except FileNotFoundError:
        raise InputError(f"{path} does not exist") from None
    except IsADirectoryError:
        raise InputError(f"{path} is a directory, not a file") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None


def read_text(path: Path | str) -> str:
    """The whole of a small file that is not empty."""
    return read_with_encoding(Path(path))[0]


def read_with_encoding(path: Path) -> tuple[str, str]:
    """The whole of a small file that is not empty, and the name of its encoding."""
    with open_text(path) as stream:
        # Joined files keep their byte-order marks, and DOS tools end a file with Ctrl-Z.
        text = stream.read(MAX_TEXT_BYTES).replace("\ufeff", "").rstrip("\x1a")
    if not text.strip():
        raise InputError(f"{path} is empty")
    return text, stream.encoding


def printable(text: str) -> str:
    """Text without control characters, which a terminal would obey."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)
