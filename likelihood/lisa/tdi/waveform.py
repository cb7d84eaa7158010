"""A binary, and its IMRPhenomD waveform from lisabeta."""

from typing import NamedTuple

import numpy as np

# This extension module loads in milliseconds; the rest of lisabeta takes seconds.
from lisabeta.waveforms.bbh.pyIMRPhenomD import IMRPhenomDh22AmpPhase
from numba import float64

from likelihood.lisa.constants import LISABETA_SOLAR_MASS_SECONDS
from likelihood.lisa.kernels import kernel, readonly
from likelihood.lisa.tdi.bands import RINGING_CYCLES, smooth_step
from likelihood.records import Array


class Binary(NamedTuple):
    """What the F-statistic does not maximise over. Masses are redshifted, in solar masses."""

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
        """Where the ringdown has died away, even at the highest spins."""
        return 0.3 / self.mass_seconds


class Chirp(NamedTuple):
    """The dominant harmonic at 1 Gpc, as amplitude × exp(−i phase), merging at time zero."""

    frequencies: Array
    amplitudes: Array
    phases: Array
    times: Array
    """When each frequency is emitted: the phase's slope over 2π."""


def chirp(binary: Binary, frequencies: Array) -> Chirp:
    # lisabeta frees the arrays with the object, so only the copies of get_waveform are safe.
    harmonic = IMRPhenomDh22AmpPhase(frequencies, *binary[:4], 1000.0).get_waveform()[2, 2]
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
