"""The noise spectrum of channels A and E, and the weight that it gives to each frequency.

The analytic model is that of the LISA Data Challenge's Sangria data.
"""

from dataclasses import dataclass, field

import numpy as np

from likelihood.lisa.constants import LIGHT_SPEED
from likelihood.lisa.tdi.instrument import tuning
from likelihood.lisa.tdi.instrument.bands import erf_taper
from likelihood.lisa.tdi.instrument.noise_drift import Drift
from likelihood.lisa.tdi.instrument.notches import Notches
from likelihood.lisa.tdi.instrument.orbits import ANALYTIC, ARM_SECONDS, Orbits
from likelihood.lisa.tdi.instrument.response import Response
from likelihood.records import Array

GENERATIONS = (1.5, 2.0)

_CONFUSION_TOP_HZ = 0.01
"""Above this the model's Galaxy is less than 1e-15 of the instrument's noise."""


def _noise_terms(frequencies: Array) -> tuple[Array, Array, Array]:
    """Return the spectra of test-mass noise, optical noise, and the Galaxy after a year."""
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


def _tdi_zeros(phase: Array, generation: float, floor: float) -> Array:
    """Return the spectrum's factor that falls to `floor` where TDI's delayed copies cancel."""
    factor = np.maximum(np.sin(phase) ** 2, floor * (phase > 1))
    if generation == 2:
        doubled = 4 * factor * np.sin(2 * phase) ** 2
        return np.maximum(doubled, 4 * floor * (phase > 1))
    return factor


def reduced_psd(frequencies: Array) -> Array:
    """Return the spectrum of A or E without TDI's factor, shape (n,)."""
    phase = 2 * np.pi * ARM_SECONDS * frequencies
    test_mass, optical, galaxy = _noise_terms(frequencies)
    cosine = np.cos(phase)
    instrument = 32 * test_mass * (1 + cosine + cosine**2) + 8 * optical * (2 + cosine)
    return instrument + 6 * phase**2 * galaxy


def analytic_psd(frequencies: Array, generation: float, floor: float = 0.0) -> Array:
    """Return the spectrum of A or E, shape (n,). At TDI's zeros, sin² is at least `floor`."""
    zeros = _tdi_zeros(2 * np.pi * ARM_SECONDS * frequencies, generation, floor)
    return zeros * reduced_psd(frequencies)


def null_psd(frequencies: Array, generation: float) -> Array:
    """Return the spectrum of the null channel T, shape (n,), which only simulations need."""
    phase = 2 * np.pi * ARM_SECONDS * frequencies
    test_mass, optical, _ = _noise_terms(frequencies)
    closure = 2 * np.sin(phase / 2) ** 2
    factor = _tdi_zeros(phase, generation, 0.0)
    return factor * 16 * closure * (optical + 2 * closure * test_mass)


@dataclass(frozen=True, eq=False)
class Noise:
    """A spectrum of A and E, as its log ratio to the analytic one at some values of ln(f / Hz)."""

    generation: float
    log_frequencies: Array = field(default_factory=lambda: np.zeros(1))
    log_ratios: Array = field(default_factory=lambda: np.zeros(1))

    def ratio(self, frequencies: Array) -> Array:
        """Interpolate the ratio to the analytic spectrum, shape (n,)."""
        return np.exp(np.interp(np.log(frequencies), self.log_frequencies, self.log_ratios))

    def psd(self, frequencies: Array) -> Array:
        """Return the spectrum, shape (n,), with a floor at TDI's zeros to keep weights finite."""
        floored = analytic_psd(frequencies, self.generation, tuning.TDI_ZERO_FLOOR)
        return floored * self.ratio(frequencies)


def unfloored_share(frequencies: Array, generation: float) -> Array:
    """Return the analytic spectrum over its floored form, shape (n,): 1 except near the zeros."""
    phase = 2 * np.pi * ARM_SECONDS * frequencies
    floored = _tdi_zeros(phase, generation, tuning.TDI_ZERO_FLOOR)
    return _tdi_zeros(phase, generation, 0.0) / floored


@dataclass(frozen=True, eq=False)
class Weighting:
    """The filters that lie between a template and the inner product, apart from the window.

    The noise of TDI 1.5 rises without limit towards zero frequency, and any gap would leak that
    drift into the band. So such data is differenced first, which widens a gap by only one sample.
    Methods take n frequencies and return shape (n,), unless they say otherwise.
    """

    noise: Noise
    difference_seconds: float
    """The step over which the data was differenced; 0 if it was not."""
    nyquist_hz: float
    notches: Notches | None = None
    drift: Drift | None = None
    orbits: Orbits = ANALYTIC
    band_hz: tuple[float, float] | None = None
    """Any narrower band that the user has set."""

    @property
    def response(self) -> Response:
        """The response that belongs to this data's orbits and TDI generation."""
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
        """Return √(local weight / `weight`) of A and E, shape (2, n), at one time or n times."""
        if self.drift is None:
            return np.ones((2, len(frequencies)))
        if not isinstance(times_seconds, np.ndarray):
            times_seconds = np.full(len(frequencies), float(times_seconds))
        return self.drift.gains(times_seconds, frequencies)

    def difference(self, frequencies: Array) -> Array:
        """Return the transfer function of the differencing, or ones if there was none."""
        if not self.difference_seconds:
            return np.ones(len(frequencies))
        return 1 - np.exp(-2j * np.pi * self.difference_seconds * frequencies)

    @property
    def delay_seconds(self) -> float:
        """The mean delay that TDI and the differencing add to a wave's arrival."""
        return (4 if self.noise.generation == 2 else 2) * ARM_SECONDS + self.difference_seconds / 2

    def transfer(self, frequencies: Array) -> Array:
        """Return the factor that takes `Response.filters` to the differenced data."""
        return self.response.factor(frequencies) * self.difference(frequencies)

    def weight(self, frequencies: Array, resolution_hz: float = 0.0) -> Array:
        """Return 1 / PSD of the differenced data in Hz, tapered to zero at the band's ends.

        On a grid too coarse for the notches, give its spacing as `resolution_hz` to average them.
        """
        band = erf_taper(frequencies, *tuning.BAND_START_HZ)
        full, none = tuning.BAND_END_OF_NYQUIST
        band *= erf_taper(frequencies, none * self.nyquist_hz, full * self.nyquist_hz)
        if self.band_hz:
            (low, high), ratio = self.band_hz, tuning.BAND_EDGE_RATIO
            band *= erf_taper(frequencies, high, high / ratio)
            band *= erf_taper(frequencies, low, low * ratio) if low > tuning.BAND_START_HZ[1] else 1
        inside = band > 0
        kept = frequencies[inside]
        band[inside] /= self.noise.psd(kept) * abs(self.difference(kept)) ** 2
        return band * self.notches.kept(frequencies, resolution_hz) if self.notches else band

    def template_weight(self, frequencies: Array, resolution_hz: float = 0.0) -> Array:
        """Return `weight` × |`transfer`|², which weights a template's |h|² away from gaps."""
        return self.weight(frequencies, resolution_hz) * abs(self.transfer(frequencies)) ** 2
