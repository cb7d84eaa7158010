"""`model = "function"`: a search file's way to name a user's function."""

from collections.abc import Callable
from pathlib import Path
from typing import Literal, Self

from pydantic import PositiveFloat, model_validator

from likelihood import usercode
from likelihood.errors import InputError
from likelihood.function import FunctionProblem
from likelihood.model import Model, Table
from likelihood.problem import Problem


class FamilySettings(Table):
    parameter: str
    width: PositiveFloat


class FunctionModel(Model):
    model: Literal["function"]
    function: str | None = None
    factory: str | None = None
    bounds: dict[str, tuple[float, float]]
    periodic: tuple[str, ...] = ()
    vectorized: bool = False
    family: FamilySettings | None = None
    data: tuple[str, ...] = ()
    """Files that the function reads, so that a resumed run notices a change."""

    @model_validator(mode="after")
    def _names_one_function(self) -> Self:
        if (self.function is None) == (self.factory is None):
            raise ValueError('give either function or factory, as "file.py:name"')
        return self

    def build(self, folder: Path, tell: Callable[[str], None]) -> Problem:
        for name in self.data:
            if not (folder / name).is_file():
                raise InputError(f"{folder / name} does not exist")
        return FunctionProblem(
            usercode.load(self._reference, folder),
            self.bounds,
            periodic=self.periodic,
            vectorized=self.vectorized,
            factory=self.factory is not None,
            family=(self.family.parameter, self.family.width) if self.family else None,
        )

    def files(self, folder: Path) -> list[Path]:
        return usercode.source_files(self._reference, folder) + [folder / f for f in self.data]

    @property
    def _reference(self) -> str:
        return self.function or self.factory or ""
