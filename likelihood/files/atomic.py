"""Write a file so that a reader finds the old one or the new one, and never a part of either."""

import os
import secrets
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from likelihood.errors import InputError


def write_atomically(
    path: Path,
    data: bytes | Callable[[BinaryIO], object],
    keep_as: Path | None = None,
    durable: bool = True,
) -> None:
    """Replace a file only once its successor is whole. Several processes may do so at once.

    Args:
        path: The file to write.
        data: Its bytes, or a function that writes them to an open file.
        keep_as: A name under which the old file is kept.
        durable: Whether to wait for the disk, so that the new file survives a power cut.
    """
    partial = path.parent / f".{path.name}.{secrets.token_hex(4)}.partial"
    try:
        with partial.open("x+b") as file:
            data(file) if callable(data) else file.write(data)
            file.flush()
            if durable:
                os.fsync(file.fileno())
        if keep_as is not None and path.exists():
            path.replace(keep_as)
        partial.replace(path)
        if durable:
            _flush_names(path.parent)
    finally:
        with suppress(OSError):
            partial.unlink()


def write_for_user(path: Path, write: Callable[[BinaryIO], object]) -> None:
    """Write a file that the user has named, and report a failure as an `InputError`."""
    try:
        write_atomically(path, write)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror or error}") from None


def _flush_names(folder: Path) -> None:
    """A renaming survives a power cut only once its folder is on disk, where that can be asked."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
