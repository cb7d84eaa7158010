"""The calls of the likelihood that a run has kept, and their file, `evaluations.h5`."""

from pathlib import Path
from typing import BinaryIO

import numpy as np

from colony.results.hdf5 import reading, write_names
from colony.results.records import Evaluated
from likelihood.records import Array

FORMAT = 1


def of_rows(rows: Array, names: tuple[str, ...], derived: tuple[str, ...]) -> Evaluated:
    """From rows of `Problem.call_table`, of which nothing is copied."""
    values = dict(zip(derived, rows.T[1:], strict=False))
    return Evaluated(names, rows[:, 1 + len(derived) :], rows[:, 0], values)


def as_rows(evaluated: Evaluated) -> Array:
    return np.column_stack(
        [evaluated.log_likelihood, *evaluated.derived.values(), evaluated.points]
    )


def write_evaluated(evaluated: Evaluated, content: BinaryIO) -> None:
    import h5py

    with h5py.File(content, "w") as file:
        file.attrs["format"] = FORMAT
        write_names(file, "names", evaluated.names)
        write_names(file, "derived_names", evaluated.derived)
        file["points"], file["log_likelihood"] = evaluated.points, evaluated.log_likelihood
        file["derived"] = np.column_stack([evaluated.points[:, :0], *evaluated.derived.values()])


def read_evaluated(path: Path) -> Evaluated | None:
    """Read the file, or give None if there is none."""
    if not path.exists():
        return None
    with reading(path, FORMAT) as file:
        derived = dict(zip(file["derived_names"].asstr(), file["derived"][()].T, strict=True))
        names = tuple(file["names"].asstr())
        return Evaluated(names, file["points"][()], file["log_likelihood"][()], derived)
