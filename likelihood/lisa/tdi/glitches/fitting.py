"""An event explained as a glitch: a kick of a test mass, or a pulse of any shape."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from likelihood.lisa.tdi.glitches import triggers
from likelihood.lisa.tdi.glitches.record import Glitch, Kick
from likelihood.lisa.tdi.glitches.scene import Scene
from likelihood.lisa.tdi.response import AET_FROM_XYZ
from likelihood.records import Array

_ARMS = list(itertools.combinations(range(3), 2))
ARM_DIRECTIONS = np.array([AET_FROM_XYZ[:2, i] - AET_FROM_XYZ[:2, j] for i, j in _ARMS]) / 2**0.5
"""How a kick along each arm is shared between A and E, at long wavelengths."""

_TRIAL_SECONDS = (3.0, 30.0, 70.0, 150.0, 300.0, 600.0, 1200.0, 2500.0)
_KICK_SECONDS, _MOST_ASYMMETRY = (0.3, 1e4), 100.0
_PULSE_WIDTHS = (0.1, 0.2, 0.4, 0.8)


class Fit(NamedTuple):
    """A kick, and the SNR² that it explains."""

    kick: Kick
    power: float

    @property
    def glitch(self) -> Glitch:
        """The kick as a glitch that is subtracted."""
        return Glitch(self.kick.time_seconds, math.sqrt(self.power), self.kick)


class Pulse(NamedTuple):
    """One shape in both A and E, as any disturbance at one place has, and the SNR² it explains."""

    power: float
    direction: Array


def _response(scene: Scene, kick: Kick) -> Array:
    """From a test mass's acceleration to A and E, differenced as the data is."""
    xyz = kick.response(scene.frequencies, scene.weighting.noise.generation)
    return AET_FROM_XYZ[:2] @ xyz * scene.weighting.difference(scene.frequencies)


def less(scene: Scene, kick: Kick) -> Scene:
    """The scene with a kick subtracted."""
    return scene.less(_response(scene, kick) * kick.motion(scene.frequencies, scene.start_seconds))


def trial_kick(scene: Scene, reaches: float = 1.0) -> tuple[Fit, Pulse]:
    """The best of a few kicks this near to the trigger: along an arm, and in any direction."""
    trials = [Kick(0.0, seconds, seconds, 0, 1) for seconds in _TRIAL_SECONDS]
    shapes = np.array([each.motion(scene.frequencies, 0.0) for each in trials])
    shapes *= ARM_DIRECTIONS[0] @ _response(scene, trials[0]) * scene.filter
    times, overlaps = scene.overlaps(shapes, *[reaches * scene.trigger.reach_seconds] * 2)
    powers = (ARM_DIRECTIONS @ overlaps.real) ** 2
    trial, arm, column = np.unravel_index(powers.argmax(), powers.shape)
    kick = Kick(float(times[column]), *trials[trial][1:3], *_ARMS[arm])
    return Fit(kick, float(powers.max())), _loudest(overlaps.real)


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
    return _loudest(scene.overlaps(np.concatenate(shapes), reach, reach)[1])


def _loudest(overlaps: Array) -> Pulse:
    powers = (abs(overlaps) ** 2).sum(axis=1) + abs((overlaps**2).sum(axis=1))
    row, column = np.unravel_index(powers.argmax(), powers.shape)
    pair = overlaps[row, :, column].astype(complex)
    sizes, directions = np.linalg.eigh(np.outer(pair, pair.conj()).real)
    return Pulse(float(sizes[1]), directions[:, 1])
