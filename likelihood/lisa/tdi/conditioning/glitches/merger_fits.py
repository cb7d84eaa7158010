"""Fits of an event as a merger, from a small template bank. A glitch must fit better than these."""

import functools
import itertools
from typing import NamedTuple

import numpy as np

from likelihood.lisa.constants import LISABETA_SOLAR_MASS_SECONDS
from likelihood.lisa.fstatistic import Extrinsic
from likelihood.lisa.tdi.conditioning.glitches import tuning
from likelihood.lisa.tdi.conditioning.glitches.segment import Segment
from likelihood.lisa.tdi.waveforms import orientation
from likelihood.lisa.tdi.waveforms.approximants import (
    PHENOM_HM,
    PHENOM_XHM,
    Binary,
    Waveform,
    chirp,
)
from likelihood.records import Array

_MASSES_AT_ONCE = 16


class MergerFit(NamedTuple):
    """The SNR² that a template of the dominant harmonic explains, its time and its total mass."""

    power: float
    time_seconds: float
    mass_seconds: float

    @property
    def core_seconds(self) -> tuple[float, float]:
        """The start of its last cycles and the end of its ringdown, when its band is widest."""
        half = tuning.CORE_MASSES * self.mass_seconds + tuning.CORE_MARGIN_SECONDS
        return self.time_seconds - half, self.time_seconds + half


def best_merger(segment: Segment) -> MergerFit:
    """Return the merger at the trigger that explains most, with free amplitudes in A and E."""
    bank = _bank(segment.trigger.centre_hz, segment.frequencies[1], len(segment.frequencies))
    response, found = _response(segment), []
    for masses, chirps in bank:
        power, row, time = _best_match(segment, chirps * response[: chirps.shape[1]], masses[-1])
        found.append(MergerFit(power, time, masses[row // len(tuning.BANK_SHAPES)]))
    return max(found)


def edge_on_power(segment: Segment, merger: MergerFit) -> float:
    """Return the highest SNR² of an edge-on merger with harmonics, near this merger's mass.

    Only such a merger has one shape in both A and E, and its harmonics can add up to a pulse.
    """
    response, best = _response(segment), merger.power
    masses = merger.mass_seconds * tuning.EDGE_ON_MASS_FACTORS
    top_hz = 2 * tuning.BANK_TOP_MASS_FREQUENCY / masses[0]
    frequencies = segment.frequencies[1 : segment.frequencies.searchsorted(top_hz)]
    grid = (PHENOM_HM, PHENOM_XHM), tuning.EDGE_ON_RATIOS, tuning.EDGE_ON_SPINS
    for waveform, ratio, spin in itertools.product(*grid):
        factors, tracks = _edge_on_factors(waveform), waveform.tracks[::2]
        shapes = []
        for mass in masses:
            wave = waveform.wave(_binary(mass, ratio, spin), frequencies)
            carriers = np.exp(-1j * wave.phases) * (wave.times > -0.25 / frequencies[0])
            shapes.append(factors @ (wave.amplitudes * carriers[tracks]))
        padded = np.pad(np.concatenate(shapes), ((0, 0), (1, 0)))
        spectra = padded * response[: len(frequencies) + 1]
        best = max(best, _best_match(segment, spectra, 2 * merger.mass_seconds)[0])
    return best


@functools.cache
def _edge_on_factors(waveform: Waveform) -> Array:
    """Return each harmonic's complex amplitude seen edge-on, shape (phases, harmonics)."""
    phases = np.linspace(0, 2 * np.pi, tuning.EDGE_ON_PHASES, endpoint=False)
    views = [Extrinsic(*np.array([1, np.pi / 2, 0, phase])) for phase in phases]
    amplitudes = np.array([orientation.amplitudes(waveform.harmonics, view) for view in views])
    in_phase, quadrature = np.split(amplitudes, 2, axis=1)
    return (in_phase - 1j * quadrature)[:, ::2]


def _binary(mass_seconds: float, ratio: float, spin: float) -> Binary:
    lighter = mass_seconds / LISABETA_SOLAR_MASS_SECONDS / (1 + ratio)
    return Binary(ratio * lighter, lighter, spin, spin, 0, 0, 0, 0)


def _response(segment: Segment) -> Array:
    """Return the long-wavelength transfer from a wave to the whitened data, up to a factor."""
    frequencies, weighting = segment.frequencies, segment.weighting
    return frequencies * weighting.transfer(frequencies) * segment.filter


def _best_match(segment: Segment, shapes: Array, mass_seconds: float) -> tuple[float, int, float]:
    """Return the highest SNR² of these whitened templates, that template's index, and the time."""
    reach = segment.trigger.reach_seconds
    core = min(tuning.CORE_MASSES * mass_seconds, 4 * reach)
    times, overlaps = segment.overlaps(shapes, (reach + core) / 2, reach + core)
    powers = (abs(overlaps) ** 2).sum(axis=1)
    row, column = np.unravel_index(powers.argmax(), powers.shape)
    return float(powers.max()), int(row), float(times[column])


@functools.lru_cache(maxsize=len(tuning.WAVELET_CENTRES_HZ))
def _bank(centre_hz: float, step_hz: float, count: int) -> list[tuple[Array, Array]]:
    """Return the templates, which merge at time zero, in groups of masses (in s) and spectra."""
    groups, masses = [], tuning.BANK_MASS_FREQUENCIES / centre_hz
    for group in np.split(masses, range(_MASSES_AT_ONCE, len(masses), _MASSES_AT_ONCE)):
        top_hz = tuning.BANK_TOP_MASS_FREQUENCY / group[0]
        frequencies = step_hz * np.arange(1, min(count, top_hz / step_hz))
        binaries = list(itertools.product(group, tuning.BANK_SHAPES))
        chirps = np.zeros((len(binaries), len(frequencies) + 1), np.complex64)
        for row, (mass, shape) in zip(chirps, binaries, strict=True):
            wave = chirp(_binary(mass, *shape), frequencies)
            held = wave.amplitudes * (wave.times > -0.25 / step_hz)
            row[1 : len(held) + 1] = held / (held.max() + 1e-300) * np.exp(-1j * wave.phases)
        groups.append((group, chirps))
    return groups
