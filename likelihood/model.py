"""The `[problem]` table of a search file, which each model fills in its own way."""

from abc import abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import Any, ClassVar

from pydantic import BaseModel, ConfigDict

from likelihood.caveat import Caveat, Tell
from likelihood.errors import InputError
from likelihood.feed import Feed
from likelihood.files.tables import Column, read_table
from likelihood.presentation import Presentation
from likelihood.problem import Description, Problem
from likelihood.records import Array

Row = dict[str, float | str | None]
"""One row of a table in the result, by the columns' names."""


class Table(BaseModel):
    """A table of a search file: unknown keys and non-finite numbers are refused."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Model(Table):
    """Settings from which a problem is built. Paths are relative to `folder`."""

    model: str

    libraries: ClassVar[tuple[str, ...]] = ()
    """Modules that are slow to import, which the actors load while the data is being read."""
    units: ClassVar[dict[str, str]] = {}
    """Of the parameters, so that a table of points may give them in others."""
    presentation: ClassVar[Presentation | None] = None
    """That of its problem, so that a report can still draw what needs no data."""

    @abstractmethod
    def build(self, folder: Path, tell: Tell) -> Problem:
        """Read or simulate the data. `tell` takes what the user should know, such as gaps."""

    def prepared(self, problem: Problem) -> bytes:
        """What a run should keep of a problem that is slow to `build`; by default, nothing."""
        return b""

    def restored(self, folder: Path, prepared: bytes) -> Problem:
        """In place of `build`, from what `prepared` gave for the same settings and files."""
        raise NotImplementedError(f"{type(self).__name__} must define restored")

    def follow(self, folder: Path, tell: Tell) -> Feed:
        """In place of `build`, for a run that follows its data as that arrives."""
        raise InputError(f'model "{self.model}" cannot follow data as it arrives')

    def files(self, folder: Path) -> list[Path]:
        """The files that the likelihood depends on, so that a resumed run notices a change."""
        return []

    def injections(self, folder: Path) -> list[dict[str, float]]:
        """The true parameters of each source, where known. The search never sees them."""
        return []

    def read_points(self, path: Path, problem: Problem) -> dict[str, Array]:
        """Read a table of the problem's parameters, with any that it would otherwise fit."""
        columns = [Column(name, self.units.get(name, "")) for name in problem.parameter_names]
        further = [
            Column(name, aliases=(name.partition("_")[0],), optional=True, allow_missing=True)
            for name in problem.fitted_names
        ]
        return read_table(path, columns + further)

    def simulate(self, folder: Path, out: Path) -> None:
        """Write the listed sources, with noise, as a data file."""
        raise InputError(f'model "{self.model}" has no data to simulate')

    def tables(self, problem: Problem) -> dict[str, list[Row]]:
        """What else the model found in the data of `problem`, for the result."""
        return {}

    def export(
        self, problem: Problem, sources: Sequence[Description], signals: Array, out: Path
    ) -> None:
        """Add the model's own files to a run's directory, for these sources, loudest first.

        Their names belong in its entry in `likelihood.models`, so that overwriting deletes them.
        """


class Loaded:
    """A model's problem that was built in Python, which a search takes in place of a file.

    Attributes:
        notes: What the model had to say of its data.
    """

    def __init__(
        self,
        model: Model,
        folder: Path,
        table: dict[str, Any] | None,
        problem: Problem,
        notes: list[str | Caveat],
    ) -> None:
        """`table` is the `[problem]` table that would build it again, if files can."""
        self.model, self.folder, self.table = model, folder, table
        self.problem, self.notes = problem, notes
