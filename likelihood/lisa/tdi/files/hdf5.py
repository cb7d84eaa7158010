"""Opening HDF5 files that others may have open, or may still be writing."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import h5py

from likelihood.errors import InputError

SUFFIXES = (".h5", ".hdf5", ".hdf")


@contextmanager
def opened(path: Path) -> Iterator[h5py.File]:
    """Open an HDF5 file for reading, even one that is open elsewhere or grows under SWMR."""
    try:
        with _open(path) as file:
            yield file
    except (OSError, RuntimeError) as error:
        raise InputError(f"{path} cannot be read as HDF5; is it complete? ({error})") from None


def _open(path: Path) -> h5py.File:
    """HDF5 wants the flags of any other handle in this process, and `swmr` if a writer has it."""
    for locking, swmr in (False, False), (False, True), (None, True):
        with suppress(OSError):  # Without a lock of ours, a writer is never kept out.
            return h5py.File(path, "r", locking=locking, swmr=swmr)
    return h5py.File(path, "r")
