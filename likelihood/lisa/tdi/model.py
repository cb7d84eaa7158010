"""The `[problem]` table for `model = "tdi"`, and for "tdi-phenomd", which fixes the waveform."""

import importlib.util
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from likelihood.errors import InputError
from likelihood.lisa.constants import COMMON_YEAR_SECONDS, DAY_SECONDS
from likelihood.lisa.figures import TDI
from likelihood.lisa.tdi.catalogue import UNITS
from likelihood.lisa.tdi.settings import Prior, Range, Simulation, WaveformName
from likelihood.model import Model, Row
from likelihood.problem import Description, Problem
from likelihood.records import Array

if TYPE_CHECKING:
    from likelihood.lisa.tdi.datafile import Recording
    from likelihood.lisa.tdi.noise import Noise
    from likelihood.lisa.tdi.waveform import Waveform

BEYOND_SECONDS = 3 * DAY_SECONDS
"""How far past the end of the data the default prior lets a binary merge."""


class TdiModel(Model):
    """Mergers with aligned spins, in a TDI data file or in a simulated catalogue."""

    libraries = ("numba", "scipy.linalg")
    units: ClassVar = UNITS
    presentation = TDI

    model: Literal["tdi", "tdi-phenomd"] = "tdi-phenomd"
    waveform: Literal["auto", WaveformName] | None = None
    """By default "auto" for "tdi"."""
    data: str | None = None
    catalogue: str | None = None
    """Simulated if there is no data; otherwise the truth that results are compared with."""
    simulation: Simulation | None = None
    span_seconds: Range | None = None
    tdi_generation: float | None = None
    noise: str = "estimate"
    """Or "analytic", or the name of a spectrum file."""
    remove_glitches: bool = True
    min_snr: float = Field(default=10.0, gt=0)
    write_residual: bool = False
    prior: Prior = Prior()

    @model_validator(mode="after")
    def _one_origin_of_data(self) -> Self:
        if self.model == "tdi-phenomd" and self.waveform not in (None, "IMRPhenomD"):
            raise ValueError(f'waveform = "{self.waveform}" needs model = "tdi"')
        if self.tdi_generation not in (None, 1.5, 2):
            raise ValueError(f"tdi_generation must be 1.5 or 2, not {self.tdi_generation:g}")
        if self.data is None and self.catalogue is None and self.simulation is None:
            raise ValueError("name a data file with data, or sources to simulate with catalogue")
        if self.data is not None and self.simulation is not None:
            raise ValueError("data names a file, so there is nothing for simulation to do")
        return self

    def files(self, folder: Path) -> list[Path]:
        names = [self.data or self.catalogue, self._spectrum_file]
        return [folder / name for name in names if name is not None]

    def injections(self, folder: Path) -> list[dict[str, float]]:
        _need_lisabeta()
        from likelihood.lisa.tdi import catalogue

        sources = catalogue.read(folder / self.catalogue) if self.catalogue else []
        low, high = self.span_seconds or (-np.inf, np.inf)
        return [s for s in sources if low <= s["tc_lisa_seconds"] <= high + BEYOND_SECONDS]

    def build(self, folder: Path, tell: Callable[[str], None]) -> Problem:
        _need_lisabeta()
        from likelihood.lisa.tdi import choice, preparation
        from likelihood.lisa.tdi.coordinates import Coordinates
        from likelihood.lisa.tdi.problem import TdiProblem

        recording = self._recording(folder)
        where = str(folder / self.data) if self.data else "the simulation"
        preparation.check(recording, where, tell)
        generation = self.tdi_generation or recording.generation
        generation = generation or preparation.infer_generation(recording, where, tell)
        if recording.generation not in (None, generation):
            raise InputError(
                f"{where} says that it is TDI {recording.generation:g}, "
                f"but tdi_generation is {generation:g}"
            )
        noise = self._noise(folder, generation, recording.step_seconds)
        glitches = []
        if self.remove_glitches:
            glitches = preparation.remove_glitches(recording, generation, where, tell)
        data = preparation.weigh(recording, noise, self.noise.lower() == "estimate", tell)
        prior, times = self.prior, self._times(data.window.start_seconds, data.window.end_seconds)
        coordinates = Coordinates(prior.total_mass, prior.mass_ratio, prior.spin, times)
        if (waveform := self._named_waveform()) is None:
            waveform, reason = choice.choose(data, coordinates)
            tell(reason)
        return TdiProblem(data, coordinates, self.min_snr, folder, waveform, glitches)

    def _named_waveform(self) -> "Waveform | None":
        from likelihood.lisa.tdi.waveform import WAVEFORMS

        return WAVEFORMS.get(self.waveform or ("auto" if self.model == "tdi" else "IMRPhenomD"))

    def _times(self, start: float, end: float) -> tuple[float, float]:
        earliest, latest = self.prior.tc_seconds or (start, end + BEYOND_SECONDS)
        if (
            latest <= start
            or max(earliest - end, latest - end - COMMON_YEAR_SECONDS) > COMMON_YEAR_SECONDS
        ):
            raise InputError(
                f"prior.tc_seconds = [{earliest:.10g}, {latest:.10g}] is too far from the data, "
                f"which runs from {start:.10g} to {end:.10g} s"
            )
        return max(earliest, start), latest

    def simulate(self, folder: Path, out: Path) -> None:
        _need_lisabeta()
        from likelihood.lisa.tdi import datafile

        if self.data is not None:
            raise InputError("data names a file, so there is nothing to simulate; remove that key")
        datafile.write(out, self._recording(folder))

    def tables(self, problem: Problem) -> dict[str, list[Row]]:
        from likelihood.lisa.tdi.glitches import record
        from likelihood.lisa.tdi.problem import TdiProblem

        assert isinstance(problem, TdiProblem)
        return {"glitches": list(map(record.row, problem.glitches))}

    def export(
        self, problem: Problem, sources: Sequence[Description], signals: Array, out: Path
    ) -> None:
        from likelihood.lisa.tdi import catalogue, datafile, simulation
        from likelihood.lisa.tdi.glitches import record
        from likelihood.lisa.tdi.problem import TdiProblem

        assert isinstance(problem, TdiProblem)
        kept = [source for source in sources if source.flag is None]
        catalogue.write(out / "catalogue.csv", kept)
        record.write(out / "glitches.csv", problem.glitches)
        if self.write_residual:
            recording = self._recording(problem.folder)
            generation = problem.path.data.weighting.noise.generation
            record.remove(recording, problem.glitches, generation)
            found = [catalogue.signal(source.parameters, problem.path.waveform) for source in kept]
            recording.channels[:] -= simulation.signals_in(recording, found, generation)
            datafile.write(out / "residual.h5", replace(recording, generation=generation))

    @property
    def _spectrum_file(self) -> str | None:
        return None if self.noise.lower() in ("estimate", "analytic") else self.noise

    def _noise(self, folder: Path, generation: float, step_seconds: float) -> "Noise":
        from likelihood.lisa.tdi import noise, spectrumfile

        if self._spectrum_file is None:
            return noise.Noise(generation)
        if not (path := folder / self._spectrum_file).exists():
            raise InputError(
                f'noise must be "estimate", "analytic" or a spectrum file, but there is no {path}'
            )
        return spectrumfile.read(path, generation, 0.5 / step_seconds)

    def _recording(self, folder: Path) -> "Recording":
        from likelihood.lisa.tdi import catalogue, datafile, simulation
        from likelihood.lisa.tdi.waveform import PHENOM_XHM, WAVEFORMS

        if self.data is not None:
            return datafile.read(folder / self.data, self.span_seconds)
        settings = self.simulation or Simulation()
        sources = catalogue.read(folder / self.catalogue) if self.catalogue else []
        noise = self._noise(folder, self.tdi_generation or 1.5, settings.step_seconds)
        span = self.span_seconds or (0.0, COMMON_YEAR_SECONDS)
        waveform = WAVEFORMS.get(settings.waveform or "") or self._named_waveform() or PHENOM_XHM
        signals = [catalogue.signal(source, waveform) for source in sources]
        return simulation.simulate(signals, span, noise, settings)


def _need_lisabeta() -> None:
    """The modules that use it are imported late, so that this message can come first."""
    if importlib.util.find_spec("lisabeta") is None:
        raise InputError(
            "the TDI models need the package lisabeta: "
            'in the project\'s folder, run pip install ".[tdi]"'
        )
