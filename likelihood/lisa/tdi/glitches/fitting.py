"""The three explanations of an event: a kick, a pulse of any shape, and a merger."""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from likelihood.lisa.constants import LISABETA_SOLAR_MASS_SECONDS
from likelihood.lisa.tdi.glitches import triggers
from likelihood.lisa.tdi.glitches.record import Kick
from likelihood.lisa.tdi.glitches.scene import Scene
from likelihood.lisa.tdi.response import AET_FROM_XYZ, tdi_factor
from likelihood.lisa.tdi.waveform import Binary, chirp
from likelihood.records import Array

_ARMS = list(itertools.combinations(range(3), 2))
ARM_DIRECTIONS = np.array([AET_FROM_XYZ[:2, i] - AET_FROM_XYZ[:2, j] for i, j in _ARMS]) / 2**0.5
"""How a kick along each arm is shared between A and E, at long wavelengths."""

_TRIAL_SECONDS = (3.0, 30.0, 70.0, 150.0, 300.0, 600.0, 1200.0, 2500.0)
_KICK_SECONDS, _MOST_ASYMMETRY = (0.3, 1e4), 100.0
_PULSE_WIDTHS = (0.1, 0.2, 0.4, 0.8)

_MASS_TIMES_CENTRE = np.exp(np.arange(math.log(0.003), math.log(0.3), 0.06))
"""The masses, in seconds, of mergers that can be loudest at a frequency, times that frequency."""

_SHAPES = ((1.0, 0.0), (3.0, 0.85), (6.0, -0.5))
"""Mass ratios and spins. With the mass free, these match any merger's last cycles."""

_MASSES_AT_ONCE, _RINGDOWN_TOP = 16, 0.2
_CORE_MASSES, _CORE_SECONDS = 100.0, 600.0


class Fit(NamedTuple):
    """A kick, and the SNR² that it explains."""

    kick: Kick
    power: float


class Pulse(NamedTuple):
    """One shape in both A and E, as any disturbance at one place has, and the SNR² it explains."""

    power: float
    time_seconds: float
    direction: Array


class Merger(NamedTuple):
    """A template of the dominant harmonic, and the SNR² that it explains."""

    power: float
    time_seconds: float
    mass_seconds: float

    @property
    def core_seconds(self) -> tuple[float, float]:
        """The times of its last cycles and its ringdown, in which nothing can be told from it."""
        half = _CORE_MASSES * self.mass_seconds + _CORE_SECONDS
        return self.time_seconds - half, self.time_seconds + half


def _response(scene: Scene, kick: Kick) -> Array:
    """From a test mass's acceleration to A and E, differenced as the data is."""
    xyz = kick.response(scene.frequencies, scene.weighting.noise.generation)
    return AET_FROM_XYZ[:2] @ xyz * scene.weighting.difference(scene.frequencies)


def less(scene: Scene, kick: Kick) -> Scene:
    """The scene with a kick subtracted."""
    return scene.less(_response(scene, kick) * kick.motion(scene.frequencies, scene.start_seconds))


def trial_kick(scene: Scene) -> tuple[Fit, Pulse]:
    """The best of a few kicks within reach of the trigger: along an arm, and in any direction."""
    trials = [Kick(0.0, seconds, seconds, 0, 1) for seconds in _TRIAL_SECONDS]
    shapes = np.array([each.motion(scene.frequencies, 0.0) for each in trials])
    shapes *= ARM_DIRECTIONS[0] @ _response(scene, trials[0]) * scene.filter
    times, overlaps = scene.overlaps(shapes, *[scene.trigger.reach_seconds] * 2)
    powers = (ARM_DIRECTIONS @ overlaps.real) ** 2
    trial, arm, column = np.unravel_index(powers.argmax(), powers.shape)
    kick = Kick(float(times[column]), *trials[trial][1:3], *_ARMS[arm])
    return Fit(kick, float(powers.max())), _loudest(times, overlaps.real)


def best_kick(scene: Scene, guess: Kick) -> Fit:
    """The kick that explains most, of either test mass on the arm of a guess."""
    fit = _refit(scene, guess)
    swapped = fit.kick._replace(spacecraft=guess.facing, facing=guess.spacecraft)
    rival = _scaled(scene, swapped, _response(scene, swapped))[0]
    return _refit(scene, swapped) if rival.power > fit.power + 1 else fit


def _scaled(scene: Scene, kick: Kick, response: Array) -> tuple[Fit, Array]:
    """The kick with its best impulse, and the whitened residual."""
    motion = kick._replace(impulse=1.0).motion(scene.frequencies, scene.start_seconds)
    shape = (scene.seen(response * motion) * scene.filter).view(float).ravel()
    data, norm = scene.spectra.view(float).ravel(), shape @ shape + 1e-300
    impulse = float(shape @ data / norm)
    return Fit(kick._replace(impulse=impulse), float(impulse**2 * norm)), data - impulse * shape


def _refit(scene: Scene, guess: Kick) -> Fit:
    """Fit a kick's times and impulse, starting from a guess."""
    mean = math.sqrt(guess.rise_seconds * guess.decay_seconds)
    unit, reach = mean + 30, 2 * scene.trigger.reach_seconds

    def kick(values: Array) -> Kick:
        ratio, seconds = math.exp(math.acosh(1 + values[2])), math.exp(values[1])
        time = guess.time_seconds + unit * values[0]
        return Kick(float(time), seconds / ratio, seconds * ratio, guess.spacecraft, guess.facing)

    lower = np.array([-reach / unit, math.log(_KICK_SECONDS[0]), 0.0])
    upper = np.array([reach / unit, math.log(_KICK_SECONDS[1]), _MOST_ASYMMETRY])
    start = [0.0, math.log(mean), (guess.rise_seconds + guess.decay_seconds) / (2 * mean) - 1]
    response = _response(scene, guess)
    found = least_squares(
        lambda values: _scaled(scene, kick(values), response)[1],
        np.clip(start, lower + 0.1, upper - 0.1),
        bounds=(lower, upper),
        ftol=0.05 / len(scene.frequencies),
        max_nfev=30,
    )
    return _scaled(scene, kick(found.x), response)[0]


def best_pulse(scene: Scene) -> Pulse:
    """The wavelet of any width that explains most, within reach of the trigger."""
    centre, reach = scene.trigger.centre_hz, scene.trigger.reach_seconds
    shapes = [
        triggers.wavelets(scene.frequencies, centre * np.exp(np.arange(-1, 1, width / 2)), width)
        for width in _PULSE_WIDTHS
    ]
    return _loudest(*scene.overlaps(np.concatenate(shapes), reach, reach))


def _loudest(times: Array, overlaps: Array) -> Pulse:
    powers = (abs(overlaps) ** 2).sum(axis=1) + abs((overlaps**2).sum(axis=1))
    row, column = np.unravel_index(powers.argmax(), powers.shape)
    pair = overlaps[row, :, column].astype(complex)
    sizes, directions = np.linalg.eigh(np.outer(pair, pair.conj()).real)
    return Pulse(float(sizes[1]), float(times[column]), directions[:, 1])


def best_merger(scene: Scene) -> Merger:
    """The merger at the trigger that explains most, with any amplitudes in A and E."""
    frequencies, reach = scene.frequencies, scene.trigger.reach_seconds
    response = frequencies * tdi_factor(frequencies, scene.weighting.noise.generation)
    response *= scene.weighting.difference(frequencies) * scene.filter
    found = []
    for masses, chirps in _bank(scene.trigger.centre_hz, frequencies[1], len(frequencies)):
        core = min(_CORE_MASSES * masses[-1], 4 * reach)
        shapes = chirps * response[: chirps.shape[1]]
        times, overlaps = scene.overlaps(shapes, (reach + core) / 2, reach + core)
        powers = (abs(overlaps) ** 2).sum(axis=1)
        row, column = np.unravel_index(powers.argmax(), powers.shape)
        found.append(Merger(float(powers.max()), times[column], masses[row // len(_SHAPES)]))
    return max(found)


@functools.lru_cache(maxsize=len(triggers.CENTRES_HZ))
def _bank(centre_hz: float, step_hz: float, count: int) -> list[tuple[Array, Array]]:
    """Chirps that merge at time zero, in groups, each with its masses in seconds."""
    groups, masses = [], _MASS_TIMES_CENTRE / centre_hz
    for group in np.split(masses, range(_MASSES_AT_ONCE, len(masses), _MASSES_AT_ONCE)):
        frequencies = step_hz * np.arange(1, min(count, _RINGDOWN_TOP / group[0] / step_hz))
        chirps = np.zeros((len(group) * len(_SHAPES), len(frequencies) + 1), np.complex64)
        for row, (mass, (ratio, spin)) in zip(
            chirps, itertools.product(group, _SHAPES), strict=True
        ):
            lighter = mass / LISABETA_SOLAR_MASS_SECONDS / (1 + ratio)
            wave = chirp(Binary(ratio * lighter, lighter, spin, spin, 0, 0, 0, 0), frequencies)
            held = wave.amplitudes * (wave.times > -0.25 / step_hz)
            row[1 : len(held) + 1] = held / (held.max() + 1e-300) * np.exp(-1j * wave.phases)
        groups.append((group, chirps))
    return groups
