"""The two shapes of a glitch, as signals that the search can fit and subtract like a merger's.

Each has two numbers for its form and a time. Its spectrum is the product of a `shape`, which they
fix, and of a few `patterns` in the channels, in which it is linear. Spectra lack `Response.factor`.
"""

import itertools
from collections.abc import Iterator
from typing import ClassVar

import numpy as np
from msgspec import Struct

from likelihood.lisa.constants import LIGHT_SPEED, LISABETA_SOLAR_MASS_SECONDS
from likelihood.lisa.tdi.instrument.noise import reduced_psd
from likelihood.lisa.tdi.instrument.orbits import ARM_SECONDS
from likelihood.lisa.tdi.instrument.response import AET_FROM_XYZ, Response
from likelihood.lisa.tdi.waveforms.approximants import Binary
from likelihood.records import Array

TEST_MASSES = list(itertools.permutations(range(3), 2))
"""Each is on one spacecraft and faces another."""


class Transient(Struct, frozen=True, cache_hash=True):
    """A glitch as a `Subtractable`. Its methods are described there."""

    log_seconds: float
    """The logarithm of its duration."""
    form: float
    time_seconds: float
    amplitudes: tuple[complex, ...]
    """One for each pattern."""

    name: ClassVar[str]
    ranges: ClassVar[tuple[tuple[float, float], tuple[float, float]]]
    """Of `log_seconds` and `form`."""
    top_hz: ClassVar[float] = 0.1

    @staticmethod
    def shape(log_seconds: Array, form: Array, frequencies: Array) -> Array:
        """Return the spectrum at time zero, for arguments that broadcast together."""
        raise NotImplementedError

    @staticmethod
    def patterns(frequencies: Array, time_seconds: float, response: Response) -> Array:
        """Return each pattern in A, E and T, shape (patterns, 3, n)."""
        raise NotImplementedError

    @property
    def binary(self) -> Binary:
        """A binary whose merger is about as long, by which its stretches of data are chosen."""
        half = max(np.exp(self.log_seconds) / 60, 1.0) / LISABETA_SOLAR_MASS_SECONDS
        return Binary(half, half, 0.0, 0.0, self.time_seconds, 0.0, 0.0, self.time_seconds)

    def times(self, frequencies: Array) -> Array:
        return np.zeros((1, len(frequencies)))

    def tracks(
        self, frequencies: Array, origin_seconds: float, response: Response
    ) -> Iterator[tuple[Array, Array]]:
        shape = self.shape(np.array(self.log_seconds), np.array(self.form), frequencies)
        shape = shape * np.exp(2j * np.pi * frequencies * (origin_seconds - self.time_seconds))
        patterns = self.patterns(frequencies, self.time_seconds, response)
        yield np.zeros(len(frequencies)), np.tensordot(self.amplitudes, patterns, 1) * shape


class KickSignal(Transient, frozen=True, cache_hash=True):
    """A `glitch_model.Kick`, with an amplitude in m/s for each of the `TEST_MASSES`.

    Its duration is the sum of the times of rise and decay. Its form is four times their product
    over the square of that, and so 1 if they are equal.
    """

    name: ClassVar[str] = "kick"
    ranges: ClassVar = (0.0, np.log(2e4)), (0.0, 1.0)

    @staticmethod
    def shape(log_seconds: Array, form: Array, frequencies: Array) -> Array:
        scaled = 2j * np.pi * frequencies * np.exp(log_seconds)
        return 1 / (1 + scaled + form * scaled**2 / 4)

    @staticmethod
    def patterns(frequencies: Array, time_seconds: float, response: Response) -> Array:
        orbits = response.orbits
        arms = [ARM_SECONDS] * 3 if orbits.is_analytic else orbits.arms(np.array([time_seconds]))
        delays = np.exp(-2j * np.pi * np.outer(np.roll(arms, -1), frequencies))  # Opposite each.
        xyz = np.zeros((len(TEST_MASSES), 3, len(frequencies)), complex)
        for row, (own, facing) in zip(xyz, TEST_MASSES, strict=True):
            along = delays[3 - own - facing]
            for end, other, link in (own, facing, 1 + along**2), (facing, own, -2 * along):
                row[end] = link * (1 - delays[other] ** 2)
                row[end] *= 1 - (along * delays[other]) ** 2 if response.generation == 2 else 1
        speed = 2j * np.pi * frequencies * LIGHT_SPEED * response.factor(frequencies)
        return AET_FROM_XYZ @ xyz / speed


class PulseSignal(Transient, frozen=True, cache_hash=True):
    """A wavelet that is Gaussian in ln f once whitened, with a complex amplitude in A and in E.

    Its duration is one period of its central frequency, and its form the logarithm of its σ.
    """

    name: ClassVar[str] = "pulse"
    ranges: ClassVar = (np.log(30.0), np.log(1e4)), (np.log(0.12), np.log(1.5))

    @staticmethod
    def shape(log_seconds: Array, form: Array, frequencies: Array) -> Array:
        return np.exp(-(((np.log(frequencies) + log_seconds) / np.exp(form)) ** 2) / 2) + 0j

    @staticmethod
    def patterns(frequencies: Array, time_seconds: float, response: Response) -> Array:
        return np.eye(2, 3)[..., None] * np.sqrt(reduced_psd(frequencies)) + 0j
