"""Instrument noise and galactic confusion, as in Gair & Porter (2009)."""

import numpy as np

from likelihood.lisa.constants import LIGHT_SPEED
from likelihood.records import Array

LOWEST_HZ = 1e-5
ARM_METRES = 5e9
TRANSFER_HZ = LIGHT_SPEED / (2 * np.pi * ARM_METRES)
POSITION_NOISE, ACCELERATION_NOISE = 4e-22, 9e-30
CONFUSION_EDGES_HZ = (1e-4, 1e-3, 10**-2.7, 10**-2.4, 1e-2)
CONFUSION_LAWS = ((-44.62, -2.3), (-50.92, -4.4), (-62.8, -8.8), (-89.68, -20.0))
"""Between each pair of edges: log₁₀ of the density at 1 Hz, and the power of the frequency."""


def spectrum(frequencies_hz: Array) -> Array:
    """The one-sided power spectral density of each channel, in 1/Hz."""
    ratio, angular = frequencies_hz / TRANSFER_HZ, 2 * np.pi * frequencies_hz
    position = 2 * POSITION_NOISE * (2 + ratio**2)
    reddening = angular**-4 + (2 * np.pi * 1e-4) ** 2 * angular**-6
    acceleration = 8 * ACCELERATION_NOISE * (1 + np.cos(ratio) ** 2) * reddening
    density = (position + acceleration) / (4 * ARM_METRES**2)
    ranges = zip(CONFUSION_EDGES_HZ, CONFUSION_EDGES_HZ[1:], CONFUSION_LAWS, strict=False)
    for low, high, (level, power) in ranges:
        inside = (low < frequencies_hz) & (frequencies_hz <= high)
        density[inside] += 10**level * frequencies_hz[inside] ** power
    return density


def weights(count: int, step_seconds: float) -> Array:
    """1/S at each bin of a real FFT, and zero below the band and at the Nyquist frequency."""
    # Rounded, so that a bin which falls on a step of the spectrum is always on the same side.
    frequencies_hz = np.fft.rfftfreq(count, step_seconds).round(18)
    in_band = (frequencies_hz >= LOWEST_HZ) & (2 * np.arange(len(frequencies_hz)) < count)
    inverse = np.zeros(len(frequencies_hz))
    inverse[in_band] = 1 / spectrum(frequencies_hz[in_band])
    return inverse


def draw(count: int, step_seconds: float, seed: int) -> Array:
    """Gaussian noise within the band for both channels, shape (2, count)."""
    inverse = weights(count, step_seconds)
    white = np.fft.rfft(np.random.default_rng(seed).standard_normal((2, count)))
    density = np.divide(1, inverse, out=np.zeros_like(inverse), where=inverse > 0)
    return np.fft.irfft(white * np.sqrt(density / (2 * step_seconds)), count)
