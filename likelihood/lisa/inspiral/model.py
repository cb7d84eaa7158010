"""The `[problem]` table for `model = "inspiral-2pn"`."""

from pathlib import Path
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, StrictBool, StrictInt, field_validator, model_validator

from likelihood.caveat import Tell
from likelihood.errors import InputError
from likelihood.files.tables import TIME, Column, read_table, write_table
from likelihood.lisa import fstatistic
from likelihood.lisa.constants import IAU_SOLAR_MASS_SECONDS, JULIAN_YEAR_SECONDS
from likelihood.lisa.cosmology import WMAP
from likelihood.lisa.figures import INSPIRAL
from likelihood.lisa.fstatistic import Extrinsic
from likelihood.lisa.inspiral import coordinates, noise, waveform
from likelihood.lisa.inspiral.coordinates import PARAMETERS
from likelihood.lisa.inspiral.observation import EDGE_SECONDS, Observation
from likelihood.lisa.inspiral.waveform import CHANNELS
from likelihood.lisa.sampling import find_sampling
from likelihood.model import Model, Table
from likelihood.problem import Problem
from likelihood.records import Array

FEWEST_SAMPLES, MOST_SAMPLES = 256, 2**23
SHORTEST_SECONDS = 4 * EDGE_SECONDS
LARGEST_STRAIN = 1e-10
"""Far above any signal or noise; data beyond it is in other units."""

Number = Annotated[float, Field(strict=True)]
Positive = Annotated[float, Field(strict=True, gt=0)]
Polar = Annotated[float, Field(strict=True, ge=0, le=np.pi)]


def _check_taper(mass_ratio: float) -> None:
    eta = coordinates.eta_of(mass_ratio)
    highest = waveform.velocity_parameter(waveform.turning_point(eta), eta)
    if highest < waveform.TAPER_END * 1.0001:
        raise ValueError(
            f"at a mass ratio of {mass_ratio:g} the 2PN frequency turns back at x = {highest:.4f} "
            "and never reaches 1/6.5, where the inspiral ends; keep the mass ratio to 30 or less"
        )


class Prior(Table):
    """Bounds on the larger mass over the smaller, the redshifted total mass, and t_c."""

    mass_ratio: tuple[Positive, Positive] = (1, 15)
    total_mass: tuple[Positive, Positive] = (5e6, 2.5e7)
    tc_years: tuple[Number, Number] = (0.85, 1.10)

    @field_validator("mass_ratio", "total_mass", "tc_years")
    @classmethod
    def _ordered(cls, bounds: tuple[float, float]) -> tuple[float, float]:
        if bounds[0] >= bounds[1]:
            fault = "reversed" if bounds[0] > bounds[1] else "equal"
            raise ValueError(
                f"the bounds [{bounds[0]:g}, {bounds[1]:g}] are {fault}; "
                "the lower must come first and be smaller"
            )
        return bounds

    @field_validator("mass_ratio")
    @classmethod
    def _modelled(cls, bounds: tuple[float, float]) -> tuple[float, float]:
        if bounds[0] < 1:
            raise ValueError("the mass ratio is the larger mass over the smaller, so at least 1")
        _check_taper(bounds[1])
        return bounds


class Source(Table):
    """A binary as in the paper's table: rest-frame solar masses, and angles in radians."""

    mass1: Positive
    mass2: Positive
    tc_years: Number
    theta: Polar
    phi: Number
    redshift: Positive
    inclination: Polar
    polarization: Number
    phase: Number
    distance_gpc: Positive | None = None
    """The luminosity distance, if it is not to follow from the redshift."""

    @model_validator(mode="after")
    def _modelled(self) -> Self:
        _check_taper(max(self.mass1 / self.mass2, self.mass2 / self.mass1))
        return self

    @property
    def point(self) -> Array:
        total = (self.mass1 + self.mass2) * (1 + self.redshift)
        masses = np.log([total, coordinates.eta_of(self.mass1 / self.mass2)])
        return np.array([*masses, self.tc_years, self.theta, self.phi % (2 * np.pi)])

    @property
    def amplitudes(self) -> Array:
        distance_gpc = self.distance_gpc or float(WMAP.luminosity_distance_gpc(self.redshift))
        values = np.array([distance_gpc, self.inclination, self.polarization, self.phase])
        return fstatistic.amplitudes(Extrinsic(*values))


_KERNELS = (
    [f"likelihood.lisa.inspiral.{name}" for name in ("fast.interior", "scan", "moments")],
    [f"likelihood.lisa.inspiral.{name}" for name in ("fast.statistic", "moments", "scan")],
)
"""The modules that compile on import, in two lots. The short ones go to whichever is first free."""


class InspiralModel(Model):
    """Search `data`, or else a simulation of `sources`. Given both, the sources are the truth."""

    libraries = ("numba",)
    units: ClassVar = dict(zip(PARAMETERS, ("Msun", "Msun", "yr", "rad", "rad"), strict=True))
    presentation = INSPIRAL

    model: Literal["inspiral-2pn"] = "inspiral-2pn"
    data: str | None = None
    prior: Prior = Prior()
    sources: list[Source] | None = None
    noise: StrictBool = True
    noise_seed: StrictInt = Field(0, ge=0)
    span_years: Positive = 1.0
    samples: StrictInt = Field(65_536, ge=FEWEST_SAMPLES, le=MOST_SAMPLES)

    @model_validator(mode="after")
    def _has_data(self) -> Self:
        if self.data is None and self.sources is None:
            raise ValueError(
                'give data = "FILE.csv", or [[problem.sources]] to simulate '
                "(sources = [] for noise alone)"
            )
        return self

    def build(self, folder: Path, tell: Tell) -> Problem:
        observation, strain = self._simulation() if self.data is None else _read(folder / self.data)
        space = coordinates.make_space(**self.prior.model_dump())
        if self.prior.tc_years[1] <= observation.start_years + EDGE_SECONDS / JULIAN_YEAR_SECONDS:
            raise InputError(
                f"the prior's tc_years ends at {self.prior.tc_years[1]:g}, but the data covers "
                f"{observation.start_years:g} to {observation.end_years:g} years; "
                "t_c is counted from t = 0, not from the first sample"
            )
        _check_rate(observation, space.lower, "the prior", "raise the lower bound of total_mass")

        # Imported last, since it compiles the kernels: a mistake should be reported at once.
        from likelihood.lisa.compiling import compile_abreast

        compile_abreast(*_KERNELS)
        from likelihood.lisa.inspiral.problem import InspiralProblem

        return InspiralProblem(observation, strain, space)

    def files(self, folder: Path) -> list[Path]:
        return [] if self.data is None else [folder / self.data]

    def injections(self, folder: Path) -> list[dict[str, float]]:
        tables = (
            coordinates.to_parameters(source.point)
            | fstatistic.recover(source.amplitudes)._asdict()
            for source in self.sources or []
        )
        return [{name: float(value) for name, value in table.items()} for table in tables]

    def simulate(self, folder: Path, out: Path) -> None:
        if self.sources is None:
            raise InputError("there is nothing to simulate: list [[problem.sources]]")
        observation, strain = self._simulation()
        channels = dict(zip(CHANNELS, strain, strict=True))
        write_table(out, {"t": observation.times_seconds, **channels})

    def _simulation(self) -> tuple[Observation, Array]:
        step_seconds = self.span_years * JULIAN_YEAR_SECONDS / self.samples
        observation = _observation(0.0, step_seconds, self.samples, "span_years")
        strain, tensors = np.zeros((2, self.samples)), observation.tensors()
        for number, source in enumerate(self.sources or [], start=1):
            _check_rate(observation, source.point, f"source {number}", "make it heavier")
            strain += np.tensordot(source.amplitudes, observation.filters(source.point, tensors), 1)
        if self.noise:
            strain += noise.draw(self.samples, step_seconds, self.noise_seed)
        return observation, strain


def _read(path: Path) -> tuple[Observation, Array]:
    table = read_table(path, [TIME, *map(Column, CHANNELS)], headerless=True)
    if not FEWEST_SAMPLES <= len(table["t"]) <= MOST_SAMPLES:
        raise InputError(
            f"{path} has {len(table['t']):,} samples, and this model takes from "
            f"{FEWEST_SAMPLES} to {MOST_SAMPLES:,}"
        )
    sampling = find_sampling(table["t"], str(path))
    strain = np.array([table[channel] for channel in CHANNELS])
    if (largest := abs(strain).max()) > LARGEST_STRAIN:
        raise InputError(
            f"{path} holds values up to {largest:.3g}, which cannot be strain; "
            "LISA's noise is near 1e-17"
        )
    grid = sampling.start_seconds, sampling.step_seconds, sampling.count
    return _observation(*grid, f"{path} (t is in seconds)"), strain


def _observation(start_seconds: float, step_seconds: float, count: int, where: str) -> Observation:
    if count * step_seconds < SHORTEST_SECONDS:
        raise InputError(
            f"{where}: the data spans {count * step_seconds:.6g} s, but this model needs four "
            "days, since it fades the first and the last"
        )
    return Observation(start_seconds, step_seconds, count)


def _check_rate(observation: Observation, point: Array, what: str, remedy: str) -> None:
    """Refuse a binary that passes the Nyquist frequency before the data ends."""
    mass_seconds, eta = np.exp(point[0]) * IAU_SOLAR_MASS_SECONDS, np.exp(point[1])
    lead_seconds = point[2] * JULIAN_YEAR_SECONDS - observation.end_seconds
    big_theta = eta / (5 * mass_seconds) * lead_seconds
    u = max(big_theta, waveform.turning_point(eta) ** -8) ** (-1 / 8)
    x = min(float(waveform.velocity_parameter(u, eta)), waveform.TAPER_END)
    highest_hz = x**1.5 / (np.pi * mass_seconds)
    if 2 * highest_hz * observation.step_seconds >= 1:
        raise InputError(
            f"the sample rate is too low for {what}: a total mass of {np.exp(point[0]):.3g} "
            f"reaches {highest_hz:.3g} Hz, which needs a sample at least every "
            f"{0.5 / highest_hz:.4g} s, not every {observation.step_seconds:.4g} s; "
            f"use more samples or {remedy}"
        )
