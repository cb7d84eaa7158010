"""The TDI model of a search file, which leaves all work on data to its `recipe`.

The methods that `Model` declares are described there.
"""

import importlib.util
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

from likelihood.caveat import Tell
from likelihood.errors import InputError
from likelihood.lisa.figures import TDI
from likelihood.lisa.tdi.files.settings import INSTALL_PHENOMXPY, UNITS, TdiSettings
from likelihood.model import Row
from likelihood.problem import Description, Problem
from likelihood.records import Array

if TYPE_CHECKING:
    from likelihood.lisa.tdi.model.recipe import Recipe


class TdiModel(TdiSettings):
    """Mergers with aligned spins, in a TDI data file or in a simulated catalogue."""

    libraries = ("numba", "scipy.linalg")
    units: ClassVar = UNITS
    presentation = TDI

    def recipe(self, folder: Path, tell: Tell = lambda _: None) -> "Recipe":
        """Join these settings to the search file's `folder`, or name a package that is missing."""
        if importlib.util.find_spec("lisabeta") is None:
            raise InputError(
                "the TDI models need the package lisabeta: "
                'in the project\'s folder, run pip install ".[tdi]"'
            )
        wanted = self.waveform, self.simulation and self.simulation.waveform
        if "IMRPhenomTHM" in wanted and importlib.util.find_spec("phenomxpy") is None:
            raise InputError(f"IMRPhenomTHM needs {INSTALL_PHENOMXPY}")
        # It needs those packages and compiles kernels, which checking a search file must not.
        from likelihood.lisa.tdi.model.recipe import Recipe

        return Recipe(self, folder, tell)

    def build(self, folder: Path, tell: Tell) -> Problem:
        return self.recipe(folder, tell).problem()

    def files(self, folder: Path) -> list[Path]:
        recipe = self.recipe(folder)
        return [*recipe.data_files, *recipe.files]

    def injections(self, folder: Path) -> list[dict[str, float]]:
        return self.recipe(folder).injections()

    def simulate(self, folder: Path, out: Path) -> None:
        self.recipe(folder).simulate(out)

    def tables(self, problem: Problem) -> dict[str, list[Row]]:
        return self.recipe(Path()).tables(problem)

    def export(
        self, problem: Problem, sources: Sequence[Description], signals: Array, out: Path
    ) -> None:
        self.recipe(Path()).export(problem, sources, out)
