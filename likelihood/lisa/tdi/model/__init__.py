"""The TDI model of a search file, which leaves all work on data to its `recipe`.

The methods that `Model` declares are described there.
"""

import importlib.util
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar, Self

from pydantic import PrivateAttr

from likelihood.caveat import Tell
from likelihood.errors import InputError
from likelihood.lisa.figures import TDI
from likelihood.lisa.tdi.files.settings import INSTALL_PHENOMXPY, UNITS, TdiSettings
from likelihood.model import Row
from likelihood.problem import Description, Problem
from likelihood.records import Array

if TYPE_CHECKING:
    from likelihood.lisa.tdi.files.recording import Recording
    from likelihood.lisa.tdi.model.recipe import Recipe


def require_packages(*waveforms: object) -> None:
    """Raise an `InputError` that names a package which the models or these waveforms lack."""
    for package in "lisabeta", "astropy_healpix":
        if importlib.util.find_spec(package) is None:
            raise InputError(
                f"the TDI models need the package {package}: "
                'in the project\'s folder, run pip install ".[tdi]"'
            )
    if "IMRPhenomTHM" in waveforms and importlib.util.find_spec("phenomxpy") is None:
        raise InputError(f"IMRPhenomTHM needs {INSTALL_PHENOMXPY}")


class TdiModel(TdiSettings):
    """Mergers with aligned spins, in a TDI data file or in a simulated catalogue."""

    libraries = ("numba", "scipy.linalg")
    units: ClassVar = UNITS
    presentation = TDI
    _given: "Recording | None" = PrivateAttr(None)

    @property
    def given(self) -> "Recording | None":
        """The data, if it was passed in Python in place of a file."""
        return self._given

    def on(self, given: "Recording | None") -> Self:
        """Return the same settings for data that is passed in Python."""
        model = self.model_copy()
        model._given = given
        return model

    def recipe(self, folder: Path, tell: Tell = lambda _: None) -> "Recipe":
        """Join these settings to the search file's `folder`, or name a package that is missing."""
        require_packages(self.waveform, self.simulation and self.simulation.waveform)
        # It needs those packages and compiles kernels, which checking a search file must not.
        from likelihood.lisa.tdi.model.recipe import Recipe

        return Recipe(self, folder, tell, self._given)

    def build(self, folder: Path, tell: Tell) -> Problem:
        return self.recipe(folder, tell).problem()

    def prepared(self, problem: Problem) -> bytes:
        return self.recipe(Path()).prepared(problem)

    def restored(self, folder: Path, prepared: bytes) -> Problem:
        return self.recipe(folder).restored(prepared)

    def files(self, folder: Path) -> list[Path]:
        recipe = self.recipe(folder)
        return [*recipe.data_files, *recipe.files]

    def injections(self, folder: Path) -> list[dict[str, float]]:
        return self.recipe(folder).injections()

    def read_points(self, path: Path, problem: Problem) -> dict[str, Array]:
        from likelihood.lisa.tdi.files import catalogue

        return catalogue.read_points(path)

    def simulate(self, folder: Path, out: Path) -> None:
        self.recipe(folder).simulate(out)

    def tables(self, problem: Problem) -> dict[str, list[Row]]:
        return self.recipe(Path()).tables(problem)

    def export(
        self, problem: Problem, sources: Sequence[Description], signals: Array, out: Path
    ) -> None:
        self.recipe(Path()).export(problem, sources, signals, out)
