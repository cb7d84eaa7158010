"""Fits of an event as a glitch: a kick of a test mass, or a pulse of any shape."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from likelihood.lisa.tdi.conditioning.glitches import triggers, tuning
from likelihood.lisa.tdi.conditioning.glitches.glitch_model import Glitch, Kick
from likelihood.lisa.tdi.conditioning.glitches.segment import Segment
from likelihood.lisa.tdi.instrument.response import AET_FROM_XYZ
from likelihood.records import Array

_ARMS = list(itertools.combinations(range(3), 2))
ARM_DIRECTIONS = np.array([AET_FROM_XYZ[:2, i] - AET_FROM_XYZ[:2, j] for i, j in _ARMS]) / 2**0.5
"""The direction of a kick along each arm at long wavelengths, shape (3, 2)."""


class KickFit(NamedTuple):
    """A kick, and the SNR² that it explains."""

    kick: Kick
    power: float

    @property
    def glitch(self) -> Glitch:
        """The kick as a glitch that is subtracted."""
        return Glitch(self.kick.time_seconds, math.sqrt(self.power), self.kick)


class PulseFit(NamedTuple):
    """The SNR² that a pulse explains, and its direction in the plane of A and E."""

    power: float
    direction: Array


def _response(segment: Segment, kick: Kick) -> Array:
    """Return the transfer from a kick's acceleration to A and E, differenced as the data is."""
    xyz = kick.response(segment.frequencies, segment.weighting.noise.generation)
    return AET_FROM_XYZ[:2] @ xyz * segment.weighting.difference(segment.frequencies)


def minus(segment: Segment, kick: Kick) -> Segment:
    """Return the segment with a kick subtracted."""
    acceleration = kick.acceleration(segment.frequencies, segment.start_seconds)
    return segment.minus(_response(segment, kick) * acceleration)


def trial_kick(segment: Segment, reaches: float = 1.0) -> tuple[KickFit, PulseFit]:
    """Return the best of a bank of kicks near the trigger: along an arm, and in any direction."""
    trials = [Kick(0.0, seconds, seconds, 0, 1) for seconds in tuning.TRIAL_KICK_SECONDS]
    shapes = np.array([each.acceleration(segment.frequencies, 0.0) for each in trials])
    shapes *= ARM_DIRECTIONS[0] @ _response(segment, trials[0]) * segment.filter
    times, overlaps = segment.overlaps(shapes, *[reaches * segment.trigger.reach_seconds] * 2)
    powers = (ARM_DIRECTIONS @ overlaps.real) ** 2
    row, arm, column = np.unravel_index(powers.argmax(), powers.shape)
    kick = Kick(float(times[column]), *trials[row][1:3], *_ARMS[arm])
    return KickFit(kick, float(powers.max())), _loudest_pulse(overlaps.real)


def best_kick(segment: Segment, guess: Kick) -> KickFit:
    """Fit a kick by least squares from a guess, trying the test masses at both ends of its arm."""
    fit = _least_squares(segment, guess)
    swapped = fit.kick._replace(spacecraft=guess.facing, facing=guess.spacecraft)
    other = _fit_impulse(segment, swapped, _response(segment, swapped))[0]
    return _least_squares(segment, swapped) if other.power > fit.power + 1 else fit


def _fit_impulse(segment: Segment, kick: Kick, response: Array) -> tuple[KickFit, Array]:
    """Return the kick with its best impulse, and the whitened residual as real numbers."""
    unit = kick._replace(impulse=1.0).acceleration(segment.frequencies, segment.start_seconds)
    shape = (segment.windowed(response * unit) * segment.filter).view(float).ravel()
    data, norm = segment.spectra.view(float).ravel(), shape @ shape + 1e-300
    impulse = float(shape @ data / norm)
    return KickFit(kick._replace(impulse=impulse), float(impulse**2 * norm)), data - impulse * shape


def _least_squares(segment: Segment, guess: Kick) -> KickFit:
    """Fit a kick's start, duration and asymmetry from a guess. The impulse is solved for."""
    mean = math.sqrt(guess.rise_seconds * guess.decay_seconds)
    unit, reach = mean + 30, 2 * segment.trigger.reach_seconds

    def kick(values: Array) -> Kick:
        ratio, seconds = math.exp(math.acosh(1 + values[2])), math.exp(values[1])
        time = guess.time_seconds + unit * values[0]
        return Kick(float(time), seconds / ratio, seconds * ratio, guess.spacecraft, guess.facing)

    lower = np.array([-reach / unit, math.log(tuning.KICK_SECONDS[0]), 0.0])
    upper = np.array([reach / unit, math.log(tuning.KICK_SECONDS[1]), tuning.MAX_KICK_ASYMMETRY])
    start = [0.0, math.log(mean), (guess.rise_seconds + guess.decay_seconds) / (2 * mean) - 1]
    response = _response(segment, guess)
    found = least_squares(
        lambda values: _fit_impulse(segment, kick(values), response)[1],
        np.clip(start, lower + 0.1, upper - 0.1),
        bounds=(lower, upper),
        ftol=0.05 / len(segment.frequencies),
        max_nfev=30,
    )
    return _fit_impulse(segment, kick(found.x), response)[0]


def best_pulse(segment: Segment) -> PulseFit:
    """Return the wavelet of any width that explains most, within reach of the trigger."""
    centre, reach = segment.trigger.centre_hz, segment.trigger.reach_seconds
    shapes = [
        triggers.wavelets(segment.frequencies, centre * np.exp(np.arange(-1, 1, width / 2)), width)
        for width in tuning.PULSE_LOG_WIDTHS
    ]
    return _loudest_pulse(segment.overlaps(np.concatenate(shapes), reach, reach)[1])


def _loudest_pulse(overlaps: Array) -> PulseFit:
    """Return the best pulse among complex SNRs of shape (templates, 2, times)."""
    powers = (abs(overlaps) ** 2).sum(axis=1) + abs((overlaps**2).sum(axis=1))
    row, column = np.unravel_index(powers.argmax(), powers.shape)
    pair = overlaps[row, :, column].astype(complex)
    sizes, directions = np.linalg.eigh(np.outer(pair, pair.conj()).real)
    return PulseFit(float(sizes[1]), directions[:, 1])
