"""A binary, and the waveforms that it can be given."""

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
from likelihood.lisa.tdi import phenomt
from likelihood.lisa.tdi.bands import RINGING_CYCLES, smooth_step
from likelihood.lisa.tdi.harmonics import RINGDOWN_END, Harmonic, Wave, interpolate, stretch
from likelihood.records import Array


class Binary(NamedTuple):
    """What the likelihood does not maximise over. Masses are redshifted, in solar masses."""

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
        return (self.mass1 + self.mass2) * LISABETA_SOLAR_MASS_SECONDS

    @property
    def top_hz(self) -> float:
        """Where the dominant harmonic's ringdown has died away, even at the highest spins."""
        return RINGDOWN_END / self.mass_seconds


def chirp_mass(mass1: Any, mass2: Any) -> Any:
    """Of numbers or arrays."""
    return (mass1 * mass2) ** 0.6 / (mass1 + mass2) ** 0.2


@dataclass(frozen=True)
class Waveform:
    """A model of the signal: its harmonics, and generators of them in lisabeta's form."""

    name: str
    dominant_generator: Callable = field(compare=False)
    generator: Callable | None = field(default=None, compare=False)
    """Of all harmonics, if there are more than the dominant one."""
    harmonics: tuple[Harmonic, ...] = ((2, 2),)
    """The dominant one first, those of one order together, and the highest order last."""
    rough: tuple[Harmonic, ...] = ()
    """Those that lisabeta computes with too much rounding for short finite differences."""
    fineness: int = 1
    """Of its table. A ringdown that is truly damped is a sharp resonance at high spins."""

    @cached_property
    def orders(self) -> tuple[int, ...]:
        """The order m of each track."""
        return tuple(dict.fromkeys(m for _, m in self.harmonics))

    @cached_property
    def tracks(self) -> Array:
        """The track of each filter: plus, then cross, of each harmonic."""
        return np.repeat([self.orders.index(m) for _, m in self.harmonics], 2)

    @cached_property
    def dominant(self) -> "Waveform":
        """The dominant harmonic alone, with much the same conventions for time and phase."""
        if self.generator is None:
            return self
        return Waveform(f"the dominant harmonic of {self.name}", self.dominant_generator)

    def top_hz(self, binary: Binary) -> float:
        """Where all of a binary's harmonics have died away."""
        return binary.top_hz * stretch(self.orders[-1])

    def wave(self, binary: Binary, frequencies: Array) -> Wave:
        """A binary's harmonics at rising, positive frequencies."""
        if self.generator is not None:
            return interpolate(
                self.generator, self.harmonics, binary[:4], frequencies, self.fineness
            )
        _, amplitudes, phases, times = chirp(binary, frequencies, self.dominant_generator)
        return Wave(amplitudes[None].astype(complex), phases[None], times[None])


PHENOM_D = Waveform("IMRPhenomD", IMRPhenomDh22AmpPhase)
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
    "IMRPhenomTHM", IMRPhenomDh22AmpPhase, phenomt.Generator, phenomt.HARMONICS, fineness=2
)
WAVEFORMS = {each.name: each for each in (PHENOM_XHM, PHENOM_THM, PHENOM_HM, PHENOM_D)}
"""By name, the most faithful to numerical relativity first."""


class Chirp(NamedTuple):
    """The dominant harmonic at 1 Gpc, as amplitude × exp(−i phase), merging at time zero."""

    frequencies: Array
    amplitudes: Array
    phases: Array
    times: Array
    """When each frequency is emitted: the phase's slope over 2π."""


def chirp(binary: Binary, frequencies: Array, generator: Callable = IMRPhenomDh22AmpPhase) -> Chirp:
    """A binary's dominant harmonic at these frequencies, by one of lisabeta's generators."""
    # lisabeta frees the arrays with the object, so only the copies of get_waveform are safe.
    harmonic = generator(frequencies, *binary[:4], 1000.0).get_waveform()[2, 2]
    return Chirp(harmonic["freq"], harmonic["amp"], harmonic["phase"], harmonic["tf"])


@kernel(readonly(1), readonly(1), float64)
def onset(frequencies: Array, times: Array, observed_seconds: float) -> Array:
    """A factor that fades a chirp in, safely before data that starts this long before the merger.

    Without it a light binary would last for centuries, and so would the transforms that hold it.
    """
    factors = np.empty(len(times))
    for i in range(len(times)):
        ringing = 2 * RINGING_CYCLES / frequencies[i]
        early = (-times[i] - observed_seconds - ringing) / (abs(times[i]) + ringing)
        factors[i] = smooth_step((0.45 - early) / 0.4)
    return factors
