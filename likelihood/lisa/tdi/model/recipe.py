"""From a `[problem]` table to its data, noise, orbits and prior, and to the files of a result.

Times are in seconds, and a span is a start and an end.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from likelihood.assembly import with_starts
from likelihood.caveat import Tell
from likelihood.errors import InputError
from likelihood.lisa.constants import COMMON_YEAR_SECONDS, DAY_SECONDS
from likelihood.lisa.tdi.conditioning import preparation
from likelihood.lisa.tdi.conditioning.glitches import glitch_model
from likelihood.lisa.tdi.conditioning.glitches.arm_scaling import scaled_to_equal_arms
from likelihood.lisa.tdi.conditioning.glitches.glitch_model import Glitch
from likelihood.lisa.tdi.conditioning.overwhitening import OverwhitenedData, Stored
from likelihood.lisa.tdi.event import EventProblem
from likelihood.lisa.tdi.files import catalogue, datafile, simulation, spectrumfile
from likelihood.lisa.tdi.files.limits import MASS_RANGE, MAX_MASS_RATIO
from likelihood.lisa.tdi.files.mojito import catalogue as mojito_catalogue
from likelihood.lisa.tdi.files.recording import Annex, Recording, Span
from likelihood.lisa.tdi.files.settings import INSTALL_PHENOMXPY, Simulation, TdiSettings
from likelihood.lisa.tdi.instrument.noise import Noise
from likelihood.lisa.tdi.instrument.orbits import ANALYTIC, Orbits, oem
from likelihood.lisa.tdi.problem import TdiProblem
from likelihood.lisa.tdi.waveforms import phenomt
from likelihood.lisa.tdi.waveforms.approximants import PHENOM_THM, WAVEFORMS, Waveform
from likelihood.lisa.tdi.waveforms.coordinates import Coordinates
from likelihood.lisa.tdi.waveforms.transients import PulseSignal
from likelihood.model import Row
from likelihood.problem import Description, Problem
from likelihood.records import Array, pack, unpack

BEYOND_SECONDS = 3 * DAY_SECONDS
"""How far past the end of the data the default prior lets a binary merge."""
MOST_DELAY_SECONDS = 520.0
"""A wave passes LISA within this of the barycentre."""


@dataclass(frozen=True)
class Recipe:
    """Where a run's data is, and how it is prepared and searched."""

    settings: TdiSettings
    folder: Path
    """That of the search file, to which the settings' paths are relative."""
    tell: Tell
    """It takes what the user should know of the data."""
    given: Recording | None = None
    """The data, if it was passed in Python."""

    @property
    def where(self) -> str:
        """The data, as messages name it."""
        if self.given:
            return datafile.ARRAYS
        return str(self.folder / self.settings.data) if self.settings.data else "the simulation"

    @property
    def data_files(self) -> list[Path]:
        """The files of time series, of which a simulation has none."""
        name = None if self.given else self.settings.data
        return datafile.files_of(self.folder / name) if name else []

    @property
    def files(self) -> list[Path]:
        """The other inputs of the likelihood: a simulated catalogue, a spectrum, and orbits."""
        names = [None if self.settings.data else self.settings.catalogue, self._spectrum_file]
        return [*(self.folder / name for name in names if name), *self._oem_files]

    @property
    def estimates_noise(self) -> bool:
        """Whether the noise spectrum is to be estimated from the data."""
        return self.settings.noise.lower() == "estimate"

    @property
    def waveform(self) -> Waveform | None:
        """The waveform that the settings name, or None if the data is to decide."""
        default = "auto" if self.settings.model == "tdi" else "IMRPhenomD"
        return WAVEFORMS.get(self.settings.waveform or default)

    def problem(self, recording: Recording | None = None) -> EventProblem:
        """Take the glitches out of a `recording`, in place, and weight it by its noise."""
        settings, tell, recording = self.settings, self.tell, recording or self.recording()
        preparation.check(recording, self.where, tell)
        noise, glitches = self.noise(recording), []
        if settings.remove_glitches:
            glitches = preparation.remove_glitches(recording, noise.generation, self.where, tell)
        data = preparation.overwhiten(
            recording, noise, self.estimates_noise, tell, settings.band_hz
        )
        return self.event(data, glitches, recording.annex is not None)

    @staticmethod
    def prepared(problem: Problem) -> bytes:
        """Encode what `restored` needs to spare the preparation of a problem's data."""
        assert isinstance(problem, TdiProblem | EventProblem)
        merger = problem.merger
        return pack((merger.path.data.stored(), merger.glitches, merger.in_icrs))

    def restored(self, prepared: bytes) -> EventProblem:
        """Return the `problem` again, from what `prepared` has made of it."""
        stored, glitches, in_icrs = unpack(prepared, tuple[Stored, list[Glitch], bool])
        return self.event(OverwhitenedData.restored(stored), glitches, in_icrs)

    def event(
        self, data: OverwhitenedData, glitches: Sequence[Glitch], in_icrs: bool
    ) -> EventProblem:
        """Make the problem of weighted data, from which these glitches have been taken."""
        window, orbits = data.window, data.weighting.orbits
        coordinates = self.coordinates(window.start_seconds, window.end_seconds, orbits)
        common = data, coordinates, self.settings.min_snr, self.folder
        mergers = [TdiProblem(*common, each, glitches, in_icrs) for each in self.waveforms(orbits)]
        start = self.settings.start
        return with_starts(EventProblem(mergers), None if isinstance(start, str) else start)

    def waveforms(self, orbits: Orbits) -> list[Waveform]:
        """List those to compare. The slow IMRPhenomTHM made no data set on the analytic orbit."""
        if self.waveform:
            return [self.waveform]
        is_offered = phenomt.is_installed() and not orbits.is_analytic
        return [each for each in WAVEFORMS.values() if is_offered or each != PHENOM_THM]

    def recording(self) -> Recording:
        """Read the data within `span_seconds`, or else simulate it, and attach its orbits."""
        settings = self.settings
        if settings.data is not None:
            found = self.given and replace(self.given, channels=self.given.channels.copy())
            found = found or datafile.read(
                self.folder / settings.data, settings.span_seconds, self.tell
            )
            span = found.start_seconds, found.end_seconds
            return replace(found, orbits=self.orbits(span, found.annex))
        options, name = settings.simulation or Simulation(), settings.catalogue
        span = settings.span_seconds or (0.0, COMMON_YEAR_SECONDS)
        orbits = self.orbits(span, None)
        sources = catalogue.read(self.folder / name, orbits) if name else []
        if any(math.isnan(source["phase_at_coalescence"]) for source in sources):
            raise InputError(
                f"to simulate {name}, give each phase, and install {INSTALL_PHENOMXPY}"
            )
        noise = self._spectrum(settings.tdi_generation or 1.5, options.step_seconds)
        named = WAVEFORMS.get(options.waveform or "") or self.waveform
        listed = catalogue.waveforms(self.folder / name, len(sources)) if name else []
        signals = list(map(catalogue.signal, sources, (named or each for each in listed)))
        return simulation.simulate(signals, span, noise, options, orbits)

    def noise(self, recording: Recording) -> Noise:
        """Return the spectrum that the settings name. An estimate starts from the analytic one."""
        generation = self.settings.tdi_generation or recording.generation
        generation = generation or preparation.infer_generation(recording, self.where, self.tell)
        if recording.generation not in (None, generation):
            raise InputError(
                f"{self.where} says that it is TDI {recording.generation:g}, "
                f"but tdi_generation is {generation:g}"
            )
        if self.settings.noise.lower() != "file":
            return self._spectrum(generation, recording.step_seconds)
        if recording.annex is None or recording.annex.noise is None:
            raise InputError(
                f'noise = "file" needs a Mojito file with a sound noise_estimates/AET, which '
                f'{self.where} lacks: use "estimate", "analytic" or a spectrum file'
            )
        return recording.annex.noise

    def orbits(self, span: Span, annex: Annex | None) -> Orbits:
        """Tabulate the orbits for a span: those that the settings name, or else the data's own."""
        if files := self._oem_files:
            return oem.read(files).tabulate(*span, str(files[0]))
        if annex is None or self.settings.orbits == "analytic":
            return ANALYTIC
        if annex.ephemeris is None:
            raise InputError(
                f"{self.where} holds no orbits. Name the folder of ESA's three OEM files under "
                '[problem], as in orbits = "esa_orbits", or list the files for spacecraft 1, 2 '
                "and 3"
            )
        return annex.ephemeris.tabulate(*span, self.where)

    def coordinates(
        self, start: float, end: float, orbits: Orbits, beyond: float = BEYOND_SECONDS
    ) -> Coordinates:
        """Make the prior for data between two times. By default, mergers may come `beyond` it."""
        prior = self.settings.prior
        name = "tc_seconds" if prior.tc_seconds else "tc_lisa_seconds"
        earliest, latest = getattr(prior, name) or (start, end + beyond)
        year = COMMON_YEAR_SECONDS
        if latest <= start or earliest > end + year or latest > end + 2 * year:
            raise InputError(
                f"prior.{name} = [{earliest:.10g}, {latest:.10g}] is too far from the data, "
                f"which runs from {start:.10g} to {end:.10g} s"
            )
        delay = MOST_DELAY_SECONDS * bool(prior.tc_seconds)
        chosen = tuple(sorted(prior.model_fields_set))
        times = max(earliest - delay, start), latest + delay
        masses = prior.total_mass if "total_mass" in chosen else MASS_RANGE
        ratios = prior.mass_ratio if "mass_ratio" in chosen else (1.0, MAX_MASS_RATIO)
        usual = prior.total_mass, prior.mass_ratio
        distances = prior.distance_mpc[0] / 1000, prior.distance_mpc[1] / 1000
        return Coordinates(
            masses, ratios, prior.spin, times, orbits, usual, prior.tc_seconds, chosen, distances
        )

    def injections(self) -> list[dict[str, float]]:
        """List the known parameters of the catalogue's sources that merge within the prior."""
        settings = self.settings
        sources = catalogue.read(self.folder / settings.catalogue) if settings.catalogue else []
        low, high = settings.span_seconds or (-math.inf, math.inf)
        high = max(
            high + BEYOND_SECONDS,
            *(settings.prior.tc_seconds or settings.prior.tc_lisa_seconds or (high,)),
        )
        return [
            {name: value for name, value in source.items() if not math.isnan(value)}
            for source in sources
            if low <= source["tc_lisa_seconds"] <= high
        ]

    def simulate(self, out: Path) -> None:
        """Simulate the catalogue, and write it to the data file `out`."""
        if self.settings.data is not None:
            raise InputError("data names a file, so there is nothing to simulate; remove that key")
        datafile.write(out, self.recording())

    def tables(self, problem: Problem) -> dict[str, list[Row]]:
        """Tabulate the glitches that were taken out of a problem's data."""
        assert isinstance(problem, TdiProblem | EventProblem)
        return {"glitches": list(map(glitch_model.row, problem.merger.glitches))}

    def export(
        self, problem: Problem, sources: Sequence[Description], signals: Array, out: Path
    ) -> None:
        """Write the sources, their sky maps, the glitches and any residual to the folder `out`."""
        from likelihood.lisa import sky_map  # Astropy is slow to import.

        assert isinstance(problem, TdiProblem | EventProblem)
        merger = problem.merger
        glitch_model.write(out / "glitches.csv", merger.glitches)
        catalogue.write(out / "catalogue.csv", sources)
        if merger.in_icrs:
            fitted = {each.hypothesis or merger.path.waveform.name for each in sources}
            mojito_catalogue.write(
                out / "catalogue_mojito.csv", sources, fitted == {PHENOM_THM.name}
            )
        maps = {out / f"skymaps/source-{i}.fits": each for i, each in enumerate(sources, 1)}
        for path in set(out.glob("skymaps/source-*.fits")) - maps.keys():
            path.unlink()
        for path, source in maps.items():
            sky_map.write(path, source.draws, path.stem)
        if self.settings.write_residual:
            recording = replace(self, folder=merger.folder).recording()
            generation = merger.path.data.weighting.noise.generation
            with scaled_to_equal_arms(recording, generation):
                glitch_model.remove(recording, merger.glitches, generation)
            pulses = [each for each in merger.path.data.signals if isinstance(each, PulseSignal)]
            gone = *problem.unpack(signals), *pulses
            recording.channels[:] -= simulation.signals_in(recording, gone, generation)
            datafile.write(out / "residual.h5", replace(recording, generation=generation))

    @property
    def _spectrum_file(self) -> str | None:
        name = self.settings.noise
        return None if name.lower() in ("estimate", "analytic", "file") else name

    @property
    def _oem_files(self) -> list[Path]:
        named = self.settings.orbits
        return [] if named is None or named == "analytic" else oem.files_in(named, self.folder)

    def _spectrum(self, generation: float, step_seconds: float) -> Noise:
        """Read the spectrum file if the settings name one, or else return the analytic noise."""
        if self._spectrum_file is None:
            return Noise(generation)
        if not (path := self.folder / self._spectrum_file).exists():
            raise InputError(
                'noise must be "estimate", "analytic", "file" or a spectrum file, '
                f"but there is no {path}"
            )
        return spectrumfile.read(path, generation, 0.5 / step_seconds)
