"""The keys of a search file's `[problem]` table, and the checks on them that need no data."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from likelihood.lisa.tdi.files.limits import LONGEST_STEP_SECONDS, MASS_RANGE, MAX_MASS_RATIO
from likelihood.lisa.tdi.instrument.tuning import BAND_START_HZ
from likelihood.model import Model, Table

CHALLENGE_COLUMNS = {
    "mass1": ("Mass1", "Msun"),
    "mass2": ("Mass2", "Msun"),
    "spin1": ("Spin1", ""),
    "spin2": ("Spin2", ""),
    "tc_seconds": ("CoalescenceTime", "s"),
    "ecliptic_latitude": ("EclipticLatitude", "rad"),
    "ecliptic_longitude": ("EclipticLongitude", "rad"),
    "distance_mpc": ("Distance", "Mpc"),
    "phase_at_coalescence": ("PhaseAtCoalescence", "rad"),
    "inclination": ("Inclination", "rad"),
    "polarization": ("Polarization", "rad"),
}
"""For each parameter of a result, its column in the challenge's catalogues, and its unit."""
UNITS = {name: unit for name, (_, unit) in CHALLENGE_COLUMNS.items()}

LOWEST_BAND_HZ, LEAST_BAND_RATIO = BAND_START_HZ[1], 1.5

INSTALL_PHENOMXPY = 'the package phenomxpy: in the project\'s folder, run pip install ".[mojito]"'


def _rising(bounds: tuple[float, float]) -> tuple[float, float]:
    if bounds[0] >= bounds[1]:
        raise ValueError(f"the lower bound {bounds[0]:g} must be below the upper, {bounds[1]:g}")
    return bounds


Range = Annotated[tuple[float, float], AfterValidator(_rising)]
WaveformName = Literal["IMRPhenomD", "IMRPhenomHM", "IMRPhenomXHM", "IMRPhenomTHM"]


class Prior(Table):
    """The prior's bounds. Masses are redshifted, in solar masses."""

    total_mass: Range = (1e5, 5e7)
    mass_ratio: Range = (1.0, 10.0)
    spin: Range = (-0.99, 0.99)
    tc_seconds: Range | None = None
    """At the barycentre, as in results."""
    tc_lisa_seconds: Range | None = None
    distance_mpc: Range = (1.0, 1e7)

    @model_validator(mode="after")
    def _within_the_waveforms_range(self) -> Self:
        limits = {"total_mass": MASS_RANGE, "mass_ratio": (1, MAX_MASS_RATIO), "spin": (-1, 1)}
        limits["distance_mpc"] = 1e-3, 1e9
        for name, (least, most) in limits.items():
            low, high = getattr(self, name)
            if low < least or high > most:
                raise ValueError(f"{name} must lie between {least:g} and {most:g}")
        if self.tc_seconds and self.tc_lisa_seconds:
            raise ValueError("set tc_seconds or tc_lisa_seconds, but not both")
        return self


class Gaps(Table):
    """Regular gaps; the first starts half a period into the data."""

    every_seconds: float = Field(gt=0)
    length_seconds: float = Field(gt=0)

    @model_validator(mode="after")
    def _leave_some_data(self) -> Self:
        if self.length_seconds >= self.every_seconds:
            raise ValueError("length_seconds must be less than every_seconds")
        return self


class Simulation(Table):
    """How the catalogue is simulated when there is no data file."""

    waveform: WaveformName | None = None
    """By default the one that is searched with, and IMRPhenomXHM if that is "auto"."""
    step_seconds: float = Field(default=5.0, gt=0, le=LONGEST_STEP_SECONDS)
    add_noise: bool = True
    noise_seed: int = Field(default=0, ge=0)
    gaps: Gaps | None = None


class TdiSettings(Model):
    """The table for `model = "tdi"`, and for "tdi-phenomd", which fixes the waveform."""

    model: Literal["tdi", "tdi-phenomd"] = "tdi-phenomd"
    waveform: Literal["auto", WaveformName] | None = None
    """The default for "tdi" is "auto"."""
    data: str | None = None
    """A file, or a folder of files that follow each other in time or are Mojito's bricks."""
    orbits: str | tuple[str, str, str] | None = None
    """Three OEM files, their folder, or "analytic". The default is a Mojito file's own orbits."""
    catalogue: str | None = None
    """It is simulated if there is no data, and is otherwise the truth for judging results."""
    simulation: Simulation | None = None
    span_seconds: Range | None = None
    tdi_generation: float | None = None
    noise: str = "estimate"
    """Or "analytic", "file" for the estimate in a Mojito file, or the name of a spectrum file."""
    band_hz: Range | None = None
    remove_glitches: bool = True
    min_snr: float = Field(default=10.0, gt=0)
    write_residual: bool = False
    prior: Prior = Prior()
    start: str | tuple[Any, ...] | None = None
    """Mergers that are worth climbing from, or an earlier run's directory."""

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.model == "tdi-phenomd" and self.waveform not in (None, "IMRPhenomD"):
            raise ValueError(f'waveform = "{self.waveform}" needs model = "tdi"')
        if self.tdi_generation not in (None, 1.5, 2):
            raise ValueError(f"tdi_generation must be 1.5 or 2, not {self.tdi_generation:g}")
        if self.band_hz and self.band_hz[1] < LEAST_BAND_RATIO * max(
            self.band_hz[0], LOWEST_BAND_HZ
        ):
            raise ValueError(
                f"band_hz must span a factor of {LEAST_BAND_RATIO:g} above {LOWEST_BAND_HZ:g} Hz, "
                "below which no data counts"
            )
        if self.data is None and self.catalogue is None and self.simulation is None:
            raise ValueError("name a data file with data, or sources to simulate with catalogue")
        if self.data is not None and self.simulation is not None:
            raise ValueError("data names a file, so there is nothing for simulation to do")
        return self
