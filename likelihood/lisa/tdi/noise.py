"""The noise of channels A and E, and the weight that it gives to each frequency."""

from dataclasses import dataclass, field

import numpy as np

from likelihood.lisa.constants import LIGHT_SPEED
from likelihood.lisa.tdi.bands import COUNTED_HZ, rise
from likelihood.lisa.tdi.drift import Drift
from likelihood.lisa.tdi.links import ARM_SECONDS
from likelihood.lisa.tdi.notches import Notches
from likelihood.lisa.tdi.orbits import ANALYTIC, Orbits
from likelihood.lisa.tdi.response import Response
from likelihood.records import Array

GENERATIONS = (1.5, 2.0)

LEAST_NOISE = 1e-4
"""Data below this share of the analytic spectrum is taken to hold no noise."""

_CONFUSION_TOP_HZ = 0.01
"""Above this the model's Galaxy is less than 1e-15 of the instrument's noise."""

_FLOOR = 0.01
"""The least that sin² counts for at a zero of the TDI response, which real data never reaches."""


def _sources(frequencies: Array) -> tuple[Array, Array, Array]:
    """Test-mass noise, optical noise and the galaxy after a year, in the challenge's model."""
    squares = frequencies**2
    rate_squares = (2 * np.pi) ** 2 * squares
    test_mass = (1 + 4e-4**2 / squares) * (1 + (squares / 8e-3**2) ** 2)
    test_mass *= (2.4e-15 / LIGHT_SPEED) ** 2 / rate_squares
    optical = (1 + (2e-3**2 / squares) ** 2) * (7.9e-12 / LIGHT_SPEED) ** 2 * rate_squares
    galaxy, inside = np.zeros(len(frequencies)), frequencies < _CONFUSION_TOP_HZ
    low = frequencies[inside]
    galaxy[inside] = 1.2827e-44 * low ** (-7 / 3) * np.exp(-((low / 1.9766e-3) ** 1.6297))
    galaxy[inside] *= (1 + np.tanh((4.1858e-3 - low) / 4.8108e-4)) / 2
    return test_mass, optical, galaxy


def _zeros(phase: Array, generation: float, floor: float) -> Array:
    """The factor that vanishes where the delayed copies of TDI cancel."""
    factor = np.maximum(np.sin(phase) ** 2, floor * (phase > 1))
    if generation == 2:
        doubled = 4 * factor * np.sin(2 * phase) ** 2
        return np.maximum(doubled, 4 * floor * (phase > 1))
    return factor


def analytic_psd(frequencies: Array, generation: float, floor: float = 0.0) -> Array:
    """The one-sided spectrum of A or E in fractional frequency, 1/Hz."""
    phase = 2 * np.pi * ARM_SECONDS * frequencies
    test_mass, optical, galaxy = _sources(frequencies)
    cosine = np.cos(phase)
    instrument = 32 * test_mass * (1 + cosine + cosine**2) + 8 * optical * (2 + cosine)
    return _zeros(phase, generation, floor) * (instrument + 6 * phase**2 * galaxy)


def null_psd(frequencies: Array, generation: float) -> Array:
    """The spectrum of the third channel, T, which only simulations need."""
    phase = 2 * np.pi * ARM_SECONDS * frequencies
    test_mass, optical, _ = _sources(frequencies)
    closure = 2 * np.sin(phase / 2) ** 2
    return _zeros(phase, generation, 0.0) * 16 * closure * (optical + 2 * closure * test_mass)


@dataclass(frozen=True, eq=False)
class Noise:
    """A spectrum, as a smooth multiple of the analytic one. Its zeros are filled in."""

    generation: float
    log_frequencies: Array = field(default_factory=lambda: np.zeros(1))
    log_ratios: Array = field(default_factory=lambda: np.zeros(1))

    def ratio(self, frequencies: Array) -> Array:
        return np.exp(np.interp(np.log(frequencies), self.log_frequencies, self.log_ratios))

    def psd(self, frequencies: Array) -> Array:
        return analytic_psd(frequencies, self.generation, _FLOOR) * self.ratio(frequencies)


def filled_share(frequencies: Array, generation: float) -> Array:
    """The analytic spectrum over the one with its zeros filled in: 1 except near the zeros."""
    phase = 2 * np.pi * ARM_SECONDS * frequencies
    return _zeros(phase, generation, 0.0) / _zeros(phase, generation, _FLOOR)


@dataclass(frozen=True, eq=False)
class Weighting:
    """The filters between a template and the inner product, apart from the window.

    The noise of TDI 1.5 rises without limit towards zero frequency, and any gap would leak that
    drift into the band. So such data is differenced first, which touches one neighbour only.
    """

    noise: Noise
    difference_seconds: float
    """The step over which the data was differenced; 0 if it was not."""
    nyquist_hz: float
    notches: Notches | None = None
    drift: Drift | None = None
    orbits: Orbits = ANALYTIC

    @property
    def response(self) -> Response:
        return Response(self.orbits, self.noise.generation)

    @property
    def has_lines(self) -> bool:
        """Whether the weight has notches, which sums over frequency must resolve."""
        return self.notches is not None

    @property
    def steady(self) -> bool:
        """Whether one spectrum serves all times and both channels, so that all gains are 1."""
        return self.drift is None

    def gains(self, times_seconds: Array | float, frequencies: Array) -> Array:
        """The root of A's and E's weight at these times over `weight`, shape (2, frequencies)."""
        if self.drift is None:
            return np.ones((2, len(frequencies)))
        if not isinstance(times_seconds, np.ndarray):
            times_seconds = np.full(len(frequencies), float(times_seconds))
        return self.drift.gains(times_seconds, frequencies)

    def difference(self, frequencies: Array) -> Array:
        if not self.difference_seconds:
            return np.ones(len(frequencies))
        return 1 - np.exp(-2j * np.pi * self.difference_seconds * frequencies)

    @property
    def delay_seconds(self) -> float:
        """How long after a wave's arrival it shows in that data, on average."""
        return (4 if self.noise.generation == 2 else 2) * ARM_SECONDS + self.difference_seconds / 2

    def transfer(self, frequencies: Array) -> Array:
        """From `Response.filters` to the data as it is windowed."""
        return self.response.factor(frequencies) * self.difference(frequencies)

    def weight(self, frequencies: Array, resolution_hz: float = 0.0) -> Array:
        """One over the spectrum of that data, falling smoothly to zero at the band's ends.

        On a grid too coarse for the notches, give its spacing as `resolution_hz` to average them.
        """
        band = rise(frequencies, *COUNTED_HZ)
        band *= rise(frequencies, 0.95 * self.nyquist_hz, 0.85 * self.nyquist_hz)
        inside = band > 0
        kept = frequencies[inside]
        band[inside] /= self.noise.psd(kept) * abs(self.difference(kept)) ** 2
        return band * self.notches.kept(frequencies, resolution_hz) if self.notches else band

    def template_weight(self, frequencies: Array, resolution_hz: float = 0.0) -> Array:
        """The weight of a template's squared modulus, where the window is open."""
        return self.weight(frequencies, resolution_hz) * abs(self.transfer(frequencies)) ** 2
