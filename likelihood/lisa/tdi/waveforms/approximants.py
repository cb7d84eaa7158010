"""The parameters of a binary, and the waveform approximants that give its harmonics."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

# These extension modules load in milliseconds; the rest of lisabeta takes seconds.
from lisabeta.waveforms.bbh.pyIMRPhenomD import IMRPhenomDh22AmpPhase
from lisabeta.waveforms.bbh.pyIMRPhenomHM import IMRPhenomHMhlmAmpPhase
from lisabeta.waveforms.bbh.pyIMRPhenomX import IMRPhenomXh22AmpPhase
from lisabeta.waveforms.bbh.pyIMRPhenomXHM import IMRPhenomXHMhlmAmpPhase
from numba import float64

from likelihood.lisa.constants import LISABETA_SOLAR_MASS_SECONDS
from likelihood.lisa.kernels import kernel, readonly
from likelihood.lisa.tdi.instrument.bands import smooth_step
from likelihood.lisa.tdi.instrument.tuning import RINGING_CYCLES
from likelihood.lisa.tdi.waveforms import phenomt, tuning
from likelihood.lisa.tdi.waveforms.harmonics import (
    AmplitudePhase,
    Harmonic,
    held_spin,
    interpolate,
    ringdown_scale,
    row_range,
    tabulate,
)
from likelihood.records import Array


class Binary(NamedTuple):
    """A binary's parameters, apart from its distance and orientation.

    Masses are redshifted, in solar masses, and spins are dimensionless and aligned. The time of
    merger is given both at the barycentre and at LISA.
    """

    mass1: float
    mass2: float
    spin1: float
    spin2: float
    tc_seconds: float
    ecliptic_latitude: float
    ecliptic_longitude: float
    tc_lisa_seconds: float

    @property
    def mass_seconds(self) -> float:
        """The total mass as a time, GM/c³."""
        return (self.mass1 + self.mass2) * LISABETA_SOLAR_MASS_SECONDS

    @property
    def shape(self) -> tuple[float, float, float]:
        """The second mass's share of the total, and both spins."""
        # Rounding lets binaries that differ in total mass alone share a table.
        return round(self.mass2 / (self.mass1 + self.mass2), 14), self.spin1, self.spin2

    @property
    def top_hz(self) -> float:
        """The frequency by which the dominant harmonic's ringdown has died away."""
        return tuning.RINGDOWN_END_MF / self.mass_seconds


def chirp_mass(mass1: Any, mass2: Any) -> Any:
    """Return the chirp mass of two numbers or arrays, in their unit."""
    return (mass1 * mass2) ** 0.6 / (mass1 + mass2) ** 0.2


@dataclass(frozen=True)
class Waveform:
    """An approximant: its harmonics, and generators of them that are called as lisabeta's are."""

    name: str
    dominant_generator: Callable = field(compare=False)
    generator: Callable | None = field(default=None, compare=False)
    """The generator of all harmonics; None if there is only the dominant one."""
    harmonics: tuple[Harmonic, ...] = ((2, 2),)
    """The dominant one is first, at most two of one order together, and the highest order last."""
    rough: tuple[Harmonic, ...] = ()
    """The harmonics that lisabeta rounds too coarsely for short finite differences."""
    oversampling: int = 1
    """How many times finer its table is than usual, to resolve a sharp ringdown at high spins."""

    @cached_property
    def orders(self) -> tuple[int, ...]:
        """The order m of each track."""
        return tuple(dict.fromkeys(m for _, m in self.harmonics))

    @cached_property
    def harmonic_orders(self) -> Array:
        """The order m of each harmonic."""
        return np.array([m for _, m in self.harmonics])

    @cached_property
    def tracks(self) -> Array:
        """The index of each filter's track, shape (filters,)."""
        return np.repeat([self.orders.index(m) for _, m in self.harmonics], 2)

    @cached_property
    def dominant(self) -> "Waveform":
        """The dominant harmonic alone, with much the same conventions for time and phase."""
        if self.generator is None:
            return self
        return Waveform(f"the dominant harmonic of {self.name}", self.dominant_generator)

    def top_hz(self, binary: Binary) -> float:
        """Return the frequency by which all of a binary's harmonics have died away."""
        return binary.top_hz * ringdown_scale(self.orders[-1])

    def table(self, shape: tuple[float, float, float], first: int, end: int) -> Array:
        """Return `harmonics.tabulate` of a `Binary.shape`, from row `first` up to row `end`."""
        generator = self.generator or self.dominant_generator
        return tabulate(generator, self.harmonics, shape, first, end, self.oversampling)

    def wave(self, binary: Binary, frequencies: Array) -> AmplitudePhase:
        """Return a binary's harmonics at rising, positive frequencies, shape (n,)."""
        if self.generator is not None:
            mass, orders = binary.mass_seconds, self.harmonic_orders
            lowest, highest = frequencies.item(0) * mass, frequencies.item(-1) * mass
            first, end = row_range(lowest, highest, self.orders[-1])
            table = self.table(binary.shape, first, end)
            wave = interpolate(table, orders, first, self.oversampling, frequencies, mass)
            return AmplitudePhase(*wave)
        _, amplitudes, phases, times = chirp(binary, frequencies, self.dominant_generator)
        return AmplitudePhase(amplitudes[None].astype(complex), phases[None], times[None])


PHENOM_D = Waveform("IMRPhenomD", IMRPhenomDh22AmpPhase, oversampling=2)
PHENOM_HM = Waveform(
    "IMRPhenomHM",
    IMRPhenomDh22AmpPhase,
    IMRPhenomHMhlmAmpPhase,
    ((2, 2), (3, 2), (2, 1), (3, 3), (4, 3), (4, 4)),
)
PHENOM_XHM = Waveform(
    "IMRPhenomXHM",
    IMRPhenomXh22AmpPhase,
    IMRPhenomXHMhlmAmpPhase,
    ((2, 2), (3, 2), (2, 1), (3, 3), (4, 4)),
    rough=((3, 2),),
)
PHENOM_THM = Waveform(
    "IMRPhenomTHM", IMRPhenomDh22AmpPhase, phenomt.Generator, phenomt.HARMONICS, oversampling=2
)
WAVEFORMS = {each.name: each for each in (PHENOM_XHM, PHENOM_THM, PHENOM_HM, PHENOM_D)}
"""The approximants by name, with the most faithful to numerical relativity first."""


class Chirp(NamedTuple):
    """The dominant harmonic alone, as in `AmplitudePhase`, but with real fields of shape (n,)."""

    frequencies: Array
    amplitudes: Array
    phases: Array
    times: Array


def chirp(binary: Binary, frequencies: Array, generator: Callable = IMRPhenomDh22AmpPhase) -> Chirp:
    """Compute a binary's dominant harmonic at n frequencies, by one of lisabeta's generators."""
    # lisabeta frees the arrays with the object, so only the copies of get_waveform are safe.
    spins = held_spin(binary.shape[0], binary.spin1), binary.spin2
    harmonic = generator(frequencies, *binary[:2], *spins, 1000.0).get_waveform()[2, 2]
    return Chirp(harmonic["freq"], harmonic["amp"], harmonic["phase"], harmonic["tf"])


@kernel(readonly(1), readonly(1), float64)
def fade_in(frequencies: Array, times: Array, observed_seconds: float) -> Array:
    """Return a taper, shape (n,), that removes the part of a track well before the data starts.

    The track passes the frequencies at `times` from the merger, and the data starts
    `observed_seconds` before the merger. Untapered, a light binary would need transforms that last
    for centuries.
    """
    factors = np.empty(len(times))
    for i in range(len(times)):
        ringing = 2 * RINGING_CYCLES / frequencies[i]
        early = (-times[i] - observed_seconds - ringing) / (abs(times[i]) + ringing)
        factors[i] = smooth_step((0.45 - early) / 0.4)
    return factors
