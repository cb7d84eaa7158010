"""An event explained as a merger, which is what a glitch must do better than."""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from likelihood.lisa.constants import LISABETA_SOLAR_MASS_SECONDS
from likelihood.lisa.fstatistic import Extrinsic
from likelihood.lisa.tdi import orientation
from likelihood.lisa.tdi.glitches.scene import Scene
from likelihood.lisa.tdi.glitches.triggers import CENTRES_HZ
from likelihood.lisa.tdi.waveform import PHENOM_HM, PHENOM_XHM, Binary, Waveform, chirp
from likelihood.records import Array

_MASS_TIMES_CENTRE = np.exp(np.arange(math.log(0.003), math.log(0.3), 0.06))
"""The masses, in seconds, of mergers that can be loudest at a frequency, times that frequency."""

_SHAPES = ((1.0, 0.0), (3.0, 0.85), (6.0, -0.5))
"""Mass ratios and spins. With the mass free, these match any merger's last cycles."""

_EDGE_ON_SHAPES = list(itertools.product((PHENOM_HM, PHENOM_XHM), (1.5, 3, 8), (-0.6, 0.7)))
_EDGE_ON_MASSES = np.exp(np.arange(-0.6, 1.1, 0.06))
"""Over the dominant harmonic's mass, which is half the true one if it has caught the fourth."""

_EDGE_ON_PHASES = np.linspace(0, 2 * np.pi, 12, endpoint=False)
_MASSES_AT_ONCE, _RINGDOWN_TOP = 16, 0.2
_CORE_MASSES, _CORE_SECONDS = 100.0, 600.0


class Merger(NamedTuple):
    """A template of the dominant harmonic, and the SNR² that it explains."""

    power: float
    time_seconds: float
    mass_seconds: float

    @property
    def core_seconds(self) -> tuple[float, float]:
        """The times of its last cycles and its ringdown, when it fills the most frequencies."""
        half = _CORE_MASSES * self.mass_seconds + _CORE_SECONDS
        return self.time_seconds - half, self.time_seconds + half


def best_merger(scene: Scene) -> Merger:
    """The merger at the trigger that explains most, with any amplitudes in A and E."""
    bank = _bank(scene.trigger.centre_hz, scene.frequencies[1], len(scene.frequencies))
    response, found = _response(scene), []
    for masses, chirps in bank:
        power, row, time = _best(scene, chirps * response[: chirps.shape[1]], masses[-1])
        found.append(Merger(power, time, masses[row // len(_SHAPES)]))
    return max(found)


def edge_on_power(scene: Scene, merger: Merger) -> float:
    """The most SNR² that a merger seen edge-on explains, harmonics and all.

    Only such a merger has one shape in both A and E, and its harmonics can add up to a pulse.
    """
    response, best = _response(scene), merger.power
    for waveform, ratio, spin in _EDGE_ON_SHAPES:
        factors, tracks = _edge_on_factors(waveform), waveform.tracks[::2]
        top_hz = 2 * _RINGDOWN_TOP / (merger.mass_seconds * _EDGE_ON_MASSES[0])
        frequencies, shapes = scene.frequencies[1 : scene.frequencies.searchsorted(top_hz)], []
        for mass in merger.mass_seconds * _EDGE_ON_MASSES:
            wave = waveform.wave(_binary(mass, ratio, spin), frequencies)
            carriers = np.exp(-1j * wave.phases) * (wave.times > -0.25 / frequencies[0])
            shapes.append(factors @ (wave.amplitudes * carriers[tracks]))
        spectra = (
            np.pad(np.concatenate(shapes), ((0, 0), (1, 0))) * response[: len(frequencies) + 1]
        )
        best = max(best, _best(scene, spectra, 2 * merger.mass_seconds)[0])
    return best


@functools.cache
def _edge_on_factors(waveform: Waveform) -> Array:
    """Of each harmonic in the one polarisation, shape (phases, harmonics)."""
    views = [Extrinsic(*np.array([1, np.pi / 2, 0, phase])) for phase in _EDGE_ON_PHASES]
    amplitudes = np.array([orientation.amplitudes(waveform.harmonics, view) for view in views])
    in_phase, quadrature = np.split(amplitudes, 2, axis=1)
    return (in_phase - 1j * quadrature)[:, ::2]


def _binary(mass_seconds: float, ratio: float, spin: float) -> Binary:
    lighter = mass_seconds / LISABETA_SOLAR_MASS_SECONDS / (1 + ratio)
    return Binary(ratio * lighter, lighter, spin, spin, 0, 0, 0, 0)


def _response(scene: Scene) -> Array:
    """From a wave to the whitened data, at long wavelengths and but for a factor."""
    frequencies, weighting = scene.frequencies, scene.weighting
    return frequencies * weighting.transfer(frequencies) * scene.filter


def _best(scene: Scene, shapes: Array, mass_seconds: float) -> tuple[float, int, float]:
    """The most SNR² of these mergers, which of them has it, and when."""
    reach = scene.trigger.reach_seconds
    core = min(_CORE_MASSES * mass_seconds, 4 * reach)
    times, overlaps = scene.overlaps(shapes, (reach + core) / 2, reach + core)
    powers = (abs(overlaps) ** 2).sum(axis=1)
    row, column = np.unravel_index(powers.argmax(), powers.shape)
    return float(powers.max()), int(row), float(times[column])


@functools.lru_cache(maxsize=len(CENTRES_HZ))
def _bank(centre_hz: float, step_hz: float, count: int) -> list[tuple[Array, Array]]:
    """Chirps that merge at time zero, in groups, each with its masses in seconds."""
    groups, masses = [], _MASS_TIMES_CENTRE / centre_hz
    for group in np.split(masses, range(_MASSES_AT_ONCE, len(masses), _MASSES_AT_ONCE)):
        frequencies = step_hz * np.arange(1, min(count, _RINGDOWN_TOP / group[0] / step_hz))
        chirps = np.zeros((len(group) * len(_SHAPES), len(frequencies) + 1), np.complex64)
        for row, (mass, shape) in zip(chirps, itertools.product(group, _SHAPES), strict=True):
            wave = chirp(_binary(mass, *shape), frequencies)
            held = wave.amplitudes * (wave.times > -0.25 / step_hz)
            row[1 : len(held) + 1] = held / (held.max() + 1e-300) * np.exp(-1j * wave.phases)
        groups.append((group, chirps))
    return groups
