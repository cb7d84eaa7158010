"""IMRPhenomTHM (Estellés et al. 2022) from phenomxpy, taken to the frequency domain.

The model is one of time. Its early inspiral is transformed by stationary phase, which is good to
a milliradian there. The rest is summed plainly: the late inspiral at a slow rate, and the merger at
a fast one. All grids are fixed in units of the total mass, so the result is smooth in the
parameters.
"""

import importlib.util
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from likelihood.lisa.constants import GPC_SECONDS, IAU_SOLAR_MASS_SECONDS
from likelihood.lisa.tdi.bands import rise
from likelihood.lisa.tdi.harmonics import Harmonic
from likelihood.records import Array

HARMONICS = ((2, 2), (2, 1), (3, 3), (4, 4))
"""Those of Mojito's mergers."""

_HAND_OVER = (0.008, 0.011)
"""The dominant harmonic's frequencies between which the sums take over."""
_ONSET = (-2600.0, -700.0)
"""The times over which the sums' signal fades in, times the symmetric mass ratio."""
_SLOW_STEP, _FAST_STEP, _JOIN = 8.0, 1.25, (-700.0, -400.0)
_SLOW_TOP, _BLOCK = 0.1, 64
_SLOW_TIMES = np.arange(_JOIN[1], _ONSET[0] * 23, -_SLOW_STEP)
_FAST_TIMES = np.arange(_JOIN[0], 400.0, _FAST_STEP)
_FAST_SHARES, _SLOW_SHARES = rise(_FAST_TIMES, *_JOIN), 1 - rise(_SLOW_TIMES, *_JOIN)
_TRIAL_TIMES = 1 - np.geomspace(1e22, 1, 400)
_NEWTON_STEPS, _STENCIL = 2, 1e-4


def is_installed() -> bool:
    return importlib.util.find_spec("phenomxpy") is not None


def _model(mass1: float, mass2: float, spin1: float, spin2: float, harmonics: Any) -> Any:
    """In units of the total mass, with the dominant harmonic real at its peak, which is at 0."""
    from phenomxpy import IMRPhenomTHM  # It takes a second to import.

    return IMRPhenomTHM(
        eta=min(mass1 * mass2 / (mass1 + mass2) ** 2, 0.25),
        s1=[0, 0, spin1],
        s2=[0, 0, spin2],
        mode_array=[list(each) for each in harmonics],
        f_min=1e-3,
        tmin=-1.0,
        tref=0.0,
        delta_t=1.0,
        numba_ansatze=False,
    )


def orbit_until_peak(masses_and_spins: Sequence[float], seconds: float) -> float:
    """The angle through which a binary orbits in this long before its peak."""
    mass1, mass2, spin1, spin2 = masses_and_spins
    phase = _model(mass1, mass2, spin1, spin2, HARMONICS[:1]).phenT_classes["22"].pPhase.imr_phase
    return float(phase(0.0) - phase(-seconds / (mass1 + mass2) / IAU_SOLAR_MASS_SECONDS)) / 2


class Generator:
    """It is called as lisabeta's are, for a total mass of one second."""

    def __init__(
        self, frequencies: dict[Harmonic, Array], mass1: float, mass2: float, spin1: float,
        spin2: float, distance_mpc: float,
    ) -> None:  # fmt: skip
        self._frequencies, self._scale = frequencies, 1000 / (distance_mpc * GPC_SECONDS)
        self._model = _model(mass1, mass2, spin1, spin2, frequencies)
        self._dominant = self._model.phenT_classes["22"].pPhase

    def get_waveform(self) -> dict[Harmonic, dict[str, Array]]:
        """Each harmonic's phase is a smooth estimate, and its complex amplitude holds the rest."""
        rates = np.array([4 * np.pi * f / m for (_, m), f in self._frequencies.items()])
        passing, sweeps = (each.reshape(rates.shape) for each in self._passing(rates.ravel()))
        eta = self._model.pWF.eta
        slow = _SLOW_TIMES[: int((_JOIN[1] - _ONSET[0] / eta) / _SLOW_STEP)]
        fade = _SLOW_SHARES[: len(slow)] * rise(slow * eta, *_ONSET)
        wanted = np.concatenate([passing.ravel(), slow, _FAST_TIMES])
        times, places = np.unique(wanted, return_inverse=True)  # phenomxpy needs them to rise.
        series = self._model.compute_hlms(times)[0]
        turned = self._dominant.imr_phase(passing.ravel()) - self._dominant.phiref0
        found = {}
        for index, ((degree, m), frequencies) in enumerate(self._frequencies.items()):
            # Equal holes have no odd harmonics.
            values = series.get(f"{degree}{m}", np.zeros(len(times)))[places]
            stationary, late, merger = np.split(values, [passing.size, passing.size + len(slow)])
            orbit = m / 2 * turned.reshape(rates.shape)[index]
            phases = 2 * np.pi * frequencies * passing[index] - orbit
            amplitudes = stationary.reshape(rates.shape)[index] * np.exp(1j * (orbit - np.pi / 4))
            amplitudes *= np.sqrt(4 * np.pi / (m * sweeps[index]))
            shares = rise(frequencies * 2 / m, *_HAND_OVER)
            if (used := shares > 0).any():
                sums = _transform(frequencies[used], late * fade, merger * _FAST_SHARES)
                change = sums * np.exp(-1j * phases[used]) - amplitudes[used]
                amplitudes[used] += shares[used] * change
            ringing, delays = self._ringdown(f"{degree}{m}", frequencies)
            found[degree, m] = {
                "freq": frequencies,
                "amp": self._scale * amplitudes * np.exp(-1j * ringing),
                "phase": phases + ringing,
                "tf": passing[index] + delays,
            }
        return found

    def _ringdown(self, name: str, frequencies: Array) -> tuple[Array, Array]:
        """The phase and the delay of a resonance, which would be too sharp for the amplitude."""
        classes = self._model.phenT_classes
        own = classes.get(name, classes["22"]).pWF
        offsets = (frequencies - own.fring) / own.fdamp
        return np.arctan2(1, -offsets), 1 / (2 * np.pi * own.fdamp * (1 + offsets**2))

    def _passing(self, rates: Array) -> tuple[Array, Array]:
        """When the dominant harmonic has these angular frequencies, and how fast that then rises.

        Those that it only reaches after its peak get the peak's time.
        """
        omega = self._dominant.imr_omega
        known = np.log(np.maximum.accumulate(omega(_TRIAL_TIMES)))
        times = 1 - np.exp(np.interp(np.log(rates), known, np.log(1 - _TRIAL_TIMES)))
        for _ in range(_NEWTON_STEPS):
            step = _STENCIL * (1 - times)
            before, after = omega(np.concatenate([times - step, times + step])).reshape(2, -1)
            sweeps = np.maximum((after - before) / (2 * step), 1e-300)
            change = (rates - (before + after) / 2) / sweeps
            times = np.minimum(times + change.clip((times - 1) / 4, (1 - times) / 4), 0.0)
        return times, sweeps


def _transform(frequencies: Array, slow: Array, fast: Array) -> Array:
    """∫ h exp(2πi f t) dt. The slow samples hold nothing above `_SLOW_TOP` but aliases."""
    of_blocks, within_blocks, of_fast = _phasors(frequencies.tobytes())
    blocks = np.append(slow, np.zeros(-len(slow) % _BLOCK)).reshape(-1, _BLOCK)
    sums = of_fast @ fast
    sums[: len(of_blocks)] += (of_blocks[:, : len(blocks)] * (within_blocks @ blocks.T)).sum(axis=1)
    return sums


@lru_cache(maxsize=16)
def _phasors(packed_frequencies: bytes) -> tuple[Array, Array, Array]:
    """A slow sample's is the product of its block's and of its place's there, to save memory."""
    frequencies = np.frombuffer(packed_frequencies)
    slow = frequencies[frequencies < _SLOW_TOP]
    return (
        _SLOW_STEP * np.exp(2j * np.pi * np.outer(slow, _SLOW_TIMES[::_BLOCK])),
        np.exp(2j * np.pi * np.outer(slow, _SLOW_TIMES[:_BLOCK] - _SLOW_TIMES[0])),
        _FAST_STEP * np.exp(2j * np.pi * np.outer(frequencies, _FAST_TIMES)),
    )
