"""What a run's HDF5 files share: names as data, a format number, and errors in plain words."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from likelihood.errors import InputError


def write_names(file: Any, key: str, names: Iterable[str]) -> None:
    import h5py

    # HDF5's strings end at a NUL.
    safe = [name.replace("\0", "␀") for name in names]
    file.create_dataset(key, len(safe), h5py.string_dtype(), safe)


@contextmanager
def reading(path: Path, latest_format: int) -> Iterator[Any]:
    """Open a file that is of no later format, and report any damage as an `InputError`."""
    import h5py

    try:
        with h5py.File(path, "r") as file:
            if file.attrs["format"] > latest_format:
                raise InputError(f"{path} was written by a later release of cosmic-swarms")
            yield file
    except InputError:
        raise
    except (OSError, KeyError, RuntimeError, ValueError) as error:
        raise InputError(f"{path} is damaged: {error}") from None
