"""The `[problem]` table for `model = "tdi"`, and for "tdi-phenomd", which fixes the waveform."""

import importlib.util
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from likelihood.errors import InputError
from likelihood.feed import Feed
from likelihood.lisa.constants import COMMON_YEAR_SECONDS, DAY_SECONDS
from likelihood.lisa.figures import TDI
from likelihood.lisa.tdi.files.catalogue import UNITS
from likelihood.lisa.tdi.files.settings import Prior, Range, Simulation, WaveformName
from likelihood.model import Model, Row
from likelihood.problem import Description, Problem
from likelihood.records import Array

if TYPE_CHECKING:
    from likelihood.lisa.tdi.files.recording import Annex, Recording
    from likelihood.lisa.tdi.instrument.noise import Noise
    from likelihood.lisa.tdi.instrument.orbits import Orbits
    from likelihood.lisa.tdi.waveforms.approximants import Waveform
    from likelihood.lisa.tdi.waveforms.coordinates import Coordinates

BEYOND_SECONDS = 3 * DAY_SECONDS
"""How far past the end of the data the default prior lets a binary merge."""

_THM = 'the package phenomxpy: in the project\'s folder, run pip install ".[mojito]"'


class TdiModel(Model):
    """Mergers with aligned spins, in a TDI data file or in a simulated catalogue."""

    libraries = ("numba", "scipy.linalg")
    units: ClassVar = UNITS
    presentation = TDI

    model: Literal["tdi", "tdi-phenomd"] = "tdi-phenomd"
    waveform: Literal["auto", WaveformName] | None = None
    """By default "auto" for "tdi"."""
    data: str | None = None
    """A file, or a folder of files that follow each other in time or are Mojito's bricks."""
    orbits: str | tuple[str, str, str] | None = None
    """Three OEM files, their folder, or "analytic". By default a Mojito file's own."""
    catalogue: str | None = None
    """Simulated if there is no data; otherwise the truth that results are compared with."""
    simulation: Simulation | None = None
    span_seconds: Range | None = None
    tdi_generation: float | None = None
    noise: str = "estimate"
    """Or "analytic", "file" for the estimate in a Mojito file, or the name of a spectrum file."""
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
        """List the data files and all other files on which the likelihood depends."""
        from likelihood.lisa.tdi.files import datafile

        data = datafile.files_of(folder / self.data) if self.data else []
        return [*data, *self._other_files(folder)]

    def _other_files(self, folder: Path) -> list[Path]:
        names = [None if self.data else self.catalogue, self._spectrum_file]
        return [*(folder / name for name in names if name), *self._oem_files(folder)]

    def injections(self, folder: Path) -> list[dict[str, float]]:
        self.require_packages()
        from likelihood.lisa.tdi.files import catalogue

        sources = catalogue.read(folder / self.catalogue) if self.catalogue else []
        low, high = self.span_seconds or (-np.inf, np.inf)
        high = max(high + BEYOND_SECONDS, *(self.prior.tc_seconds or (high,)))
        return [
            {name: value for name, value in source.items() if not math.isnan(value)}
            for source in sources
            if low <= source["tc_lisa_seconds"] <= high
        ]

    def build(self, folder: Path, tell: Callable[[str], None]) -> Problem:
        """Read or simulate all the data, take out its glitches, and weight it by its noise."""
        self.require_packages()
        from likelihood.lisa.tdi.conditioning import preparation
        from likelihood.lisa.tdi.problem import TdiProblem
        from likelihood.lisa.tdi.reporting import waveform_selection

        recording, where = self._recording(folder, tell), self.where(folder)
        preparation.check(recording, where, tell)
        noise = self._given_noise(folder, tell, recording)
        glitches = []
        if self.remove_glitches:
            glitches = preparation.remove_glitches(recording, noise.generation, where, tell)
        data = preparation.overwhiten(recording, noise, self.estimates_noise, tell)
        in_icrs, orbits = recording.annex is not None, recording.orbits
        del recording
        coordinates = self.coordinates(data.window.start_seconds, data.window.end_seconds, orbits)
        if (waveform := self.named_waveform()) is None:
            waveform, reason, _ = waveform_selection.choose(data, coordinates)
            tell(reason)
        return TdiProblem(data, coordinates, self.min_snr, folder, waveform, glitches, in_icrs)

    def follow(self, folder: Path, tell: Callable[[str], None]) -> Feed:
        """Make a feed that prepares the data as `build` does, a delivery at a time."""
        self.require_packages()
        from likelihood.lisa.tdi.following.feed import Recipe, TdiFeed

        if self.data is None:
            raise InputError(
                "following needs data: a folder that gains files, or a file that grows"
            )
        if self.write_residual:
            raise InputError("a run that follows its data cannot write_residual")
        if self.prior.tc_seconds is not None:
            raise InputError("a run that follows its data moves prior.tc_seconds itself; remove it")
        recipe = Recipe(
            folder=folder,
            data=folder / self.data,
            files=self._other_files(folder),
            span_seconds=self.span_seconds,
            noise=partial(self._given_noise, folder, tell),
            estimates_noise=self.estimates_noise,
            remove_glitches=self.remove_glitches,
            orbits=partial(self.orbits_for, folder),
            coordinates=self.coordinates,
            waveform=self.named_waveform(),
            min_snr=self.min_snr,
        )
        return TdiFeed(recipe, tell)

    def where(self, folder: Path) -> str:
        """The data, as messages name it."""
        return str(folder / self.data) if self.data else "the simulation"

    def generation_of(
        self, recording: "Recording", where: str, tell: Callable[[str], None]
    ) -> float:
        from likelihood.lisa.tdi.conditioning import preparation

        generation = self.tdi_generation or recording.generation
        generation = generation or preparation.infer_generation(recording, where, tell)
        if recording.generation not in (None, generation):
            raise InputError(
                f"{where} says that it is TDI {recording.generation:g}, "
                f"but tdi_generation is {generation:g}"
            )
        return generation

    def named_waveform(self) -> "Waveform | None":
        """None if it is to be chosen."""
        from likelihood.lisa.tdi.waveforms.approximants import WAVEFORMS

        return WAVEFORMS.get(self.waveform or ("auto" if self.model == "tdi" else "IMRPhenomD"))

    def coordinates(
        self, start: float, end: float, orbits: "Orbits", beyond: float = BEYOND_SECONDS
    ) -> "Coordinates":
        """The prior, for data between two times."""
        from likelihood.lisa.tdi.waveforms.coordinates import Coordinates

        prior = self.prior
        times = self._times(start, end, beyond)
        return Coordinates(prior.total_mass, prior.mass_ratio, prior.spin, times, orbits)

    def _times(self, start: float, end: float, beyond: float) -> tuple[float, float]:
        earliest, latest = self.prior.tc_seconds or (start, end + beyond)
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
        self.require_packages()
        from likelihood.lisa.tdi.files import datafile

        if self.data is not None:
            raise InputError("data names a file, so there is nothing to simulate; remove that key")
        datafile.write(out, self._recording(folder))

    def tables(self, problem: Problem) -> dict[str, list[Row]]:
        from likelihood.lisa.tdi.conditioning.glitches import glitch_model
        from likelihood.lisa.tdi.problem import TdiProblem

        assert isinstance(problem, TdiProblem)
        return {"glitches": list(map(glitch_model.row, problem.glitches))}

    def export(
        self, problem: Problem, sources: Sequence[Description], signals: Array, out: Path
    ) -> None:
        from likelihood.lisa.tdi.conditioning.glitches import glitch_model
        from likelihood.lisa.tdi.conditioning.glitches.arm_scaling import scaled_to_equal_arms
        from likelihood.lisa.tdi.files import catalogue, datafile, simulation
        from likelihood.lisa.tdi.files.mojito import catalogue as mojito
        from likelihood.lisa.tdi.problem import TdiProblem
        from likelihood.lisa.tdi.waveforms.approximants import PHENOM_THM

        assert isinstance(problem, TdiProblem)
        kept = [source for source in sources if source.flag is None]
        catalogue.write(out / "catalogue.csv", kept)
        if problem.in_icrs:
            mojito.write(out / "catalogue_mojito.csv", kept, problem.path.waveform == PHENOM_THM)
        glitch_model.write(out / "glitches.csv", problem.glitches)
        if self.write_residual:
            recording = self._recording(problem.folder)
            generation = problem.path.data.weighting.noise.generation
            with scaled_to_equal_arms(recording, generation):
                glitch_model.remove(recording, problem.glitches, generation)
            found = [catalogue.signal(source.parameters, problem.path.waveform) for source in kept]
            recording.channels[:] -= simulation.signals_in(recording, found, generation)
            datafile.write(out / "residual.h5", replace(recording, generation=generation))

    @property
    def estimates_noise(self) -> bool:
        return self.noise.lower() == "estimate"

    @property
    def _spectrum_file(self) -> str | None:
        return None if self.noise.lower() in ("estimate", "analytic", "file") else self.noise

    def _given_noise(
        self, folder: Path, tell: Callable[[str], None], recording: "Recording"
    ) -> "Noise":
        """The spectrum that `noise` names. An estimate starts from the analytic one."""
        generation = self.generation_of(recording, self.where(folder), tell)
        if self.noise.lower() != "file":
            return self._noise(folder, generation, recording.step_seconds)
        if recording.annex is None or recording.annex.noise is None:
            raise InputError(
                f'noise = "file" needs a Mojito file with a sound noise_estimates/AET, which '
                f'{self.where(folder)} lacks: use "estimate", "analytic" or a spectrum file'
            )
        return recording.annex.noise

    def _noise(self, folder: Path, generation: float, step_seconds: float) -> "Noise":
        from likelihood.lisa.tdi.files import spectrumfile
        from likelihood.lisa.tdi.instrument import noise

        if self._spectrum_file is None:
            return noise.Noise(generation)
        if not (path := folder / self._spectrum_file).exists():
            raise InputError(
                'noise must be "estimate", "analytic", "file" or a spectrum file, '
                f"but there is no {path}"
            )
        return spectrumfile.read(path, generation, 0.5 / step_seconds)

    def _oem_files(self, folder: Path) -> list[Path]:
        if self.orbits in (None, "analytic"):
            return []
        from likelihood.lisa.tdi.instrument.orbits import oem

        return oem.files_in(self.orbits or "", folder)

    def orbits_for(
        self, folder: Path, span: tuple[float, float], annex: "Annex | None"
    ) -> "Orbits":
        """Those that are named, or else the data's own."""
        from likelihood.lisa.tdi.instrument.orbits import ANALYTIC

        if files := self._oem_files(folder):
            from likelihood.lisa.tdi.instrument.orbits import oem

            return oem.read(files).tabulate(*span, str(files[0]))
        if annex is None or self.orbits == "analytic":
            return ANALYTIC
        if annex.ephemeris is None:
            raise InputError(
                f"{self.where(folder)} holds no orbits. Name the folder of ESA's three OEM files "
                'under [problem], as in orbits = "esa_orbits", or list the files for spacecraft '
                "1, 2 and 3"
            )
        return annex.ephemeris.tabulate(*span, self.where(folder))

    def _recording(
        self, folder: Path, tell: Callable[[str], None] = lambda text: None
    ) -> "Recording":
        from likelihood.lisa.tdi.files import catalogue, datafile, simulation
        from likelihood.lisa.tdi.waveforms.approximants import PHENOM_XHM, WAVEFORMS

        if self.data is not None:
            found = datafile.read(folder / self.data, self.span_seconds, tell)
            span = found.start_seconds, found.end_seconds
            return replace(found, orbits=self.orbits_for(folder, span, found.annex))
        settings = self.simulation or Simulation()
        span = self.span_seconds or (0.0, COMMON_YEAR_SECONDS)
        orbits = self.orbits_for(folder, span, None)
        sources = catalogue.read(folder / self.catalogue, orbits) if self.catalogue else []
        if any(math.isnan(source["phase_at_coalescence"]) for source in sources):
            raise InputError(f"to simulate {self.catalogue}, give each phase, and install {_THM}")
        noise = self._noise(folder, self.tdi_generation or 1.5, settings.step_seconds)
        waveform = WAVEFORMS.get(settings.waveform or "") or self.named_waveform() or PHENOM_XHM
        signals = [catalogue.signal(source, waveform) for source in sources]
        return simulation.simulate(signals, span, noise, settings, orbits)

    def require_packages(self) -> None:
        """The modules that use them are imported late, so that this message can come first."""
        if importlib.util.find_spec("lisabeta") is None:
            raise InputError(
                "the TDI models need the package lisabeta: "
                'in the project\'s folder, run pip install ".[tdi]"'
            )
        wanted = self.waveform, self.simulation and self.simulation.waveform
        if "IMRPhenomTHM" in wanted and importlib.util.find_spec("phenomxpy") is None:
            raise InputError(f"IMRPhenomTHM needs {_THM}")
