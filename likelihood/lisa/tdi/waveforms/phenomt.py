"""IMRPhenomTHM (Estellés et al. 2022) from phenomxpy, transformed to the frequency domain.

The early inspiral is transformed by the stationary phase approximation. The rest is a direct
Fourier sum: over the late inspiral at a slow rate, and over the merger at a fast one. Times and
frequencies are in units of the total mass and on fixed grids, so the result is smooth in the
parameters.
"""

import importlib.util
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from likelihood.lisa.constants import GPC_SECONDS, IAU_SOLAR_MASS_SECONDS
from likelihood.lisa.tdi.instrument.bands import erf_taper
from likelihood.lisa.tdi.waveforms import tuning
from likelihood.lisa.tdi.waveforms.harmonics import Harmonic
from likelihood.records import Array

HARMONICS = ((2, 2), (2, 1), (3, 3), (4, 4))
"""The harmonics that Mojito's mergers have."""

_BLOCK = 64
_EARLIEST = tuning.SUM_FADE_IN_MASSES[0] * 23  # One over the symmetric mass ratio is at most 22.05.
_SLOW_TIMES = np.arange(tuning.FAST_FADE_IN_MASSES[1], _EARLIEST, -tuning.SLOW_STEP_MASSES)
_FAST_TIMES = np.arange(tuning.FAST_FADE_IN_MASSES[0], 400.0, tuning.FAST_STEP_MASSES)
_FAST_SHARES = erf_taper(_FAST_TIMES, *tuning.FAST_FADE_IN_MASSES)
_SLOW_SHARES = 1 - erf_taper(_SLOW_TIMES, *tuning.FAST_FADE_IN_MASSES)
_TRIAL_TIMES = 1 - np.geomspace(1e22, 1, 400)


def is_installed() -> bool:
    """Return whether phenomxpy can be imported, without importing it."""
    return importlib.util.find_spec("phenomxpy") is not None


def _model(mass1: float, mass2: float, spin1: float, spin2: float, harmonics: Any) -> Any:
    """Build phenomxpy's model, with the dominant harmonic real at its peak, which is at time 0."""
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
    """Return the orbital angle in radians that a binary covers in this long before its peak."""
    mass1, mass2, spin1, spin2 = masses_and_spins
    phase = _model(mass1, mass2, spin1, spin2, HARMONICS[:1]).phenT_classes["22"].pPhase.imr_phase
    return float(phase(0.0) - phase(-seconds / (mass1 + mass2) / IAU_SOLAR_MASS_SECONDS)) / 2


class Generator:
    """IMRPhenomTHM behind the interface of lisabeta's generators, for a total mass of 1 s."""

    def __init__(
        self, frequencies: dict[Harmonic, Array], mass1: float, mass2: float, spin1: float,
        spin2: float, distance_mpc: float,
    ) -> None:  # fmt: skip
        self._frequencies, self._scale = frequencies, 1000 / (distance_mpc * GPC_SECONDS)
        self._model = _model(mass1, mass2, spin1, spin2, frequencies)
        self._dominant = self._model.phenT_classes["22"].pPhase

    def get_waveform(self) -> dict[Harmonic, dict[str, Array]]:
        """Return each harmonic's frequencies, amplitudes, phases and times, all of shape (n,).

        The phase is a smooth estimate that interpolates well, and the complex amplitude holds the
        rest.
        """
        rates = np.array([4 * np.pi * f / m for (_, m), f in self._frequencies.items()])
        passing, sweeps = np.reshape(self._stationary_times(rates.ravel()), (2, *rates.shape))
        eta = self._model.pWF.eta
        duration = _SLOW_TIMES[0] - tuning.SUM_FADE_IN_MASSES[0] / eta
        slow = _SLOW_TIMES[: int(duration / tuning.SLOW_STEP_MASSES)]
        fade = _SLOW_SHARES[: len(slow)] * erf_taper(slow * eta, *tuning.SUM_FADE_IN_MASSES)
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
            shares = erf_taper(frequencies * 2 / m, *tuning.STATIONARY_PHASE_END_MF)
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
        """Return the phase and delay of the ringdown's Lorentzian, too sharp for the amplitude."""
        classes = self._model.phenT_classes
        own = classes.get(name, classes["22"]).pWF
        offsets = (frequencies - own.fring) / own.fdamp
        return np.arctan2(1, -offsets), 1 / (2 * np.pi * own.fdamp * (1 + offsets**2))

    def _stationary_times(self, rates: Array) -> tuple[Array, Array]:
        """Return when the dominant harmonic has these angular frequencies, and their slopes then.

        Those that it reaches only after its peak get the peak's time.
        """
        omega = self._dominant.imr_omega
        known = np.log(np.maximum.accumulate(omega(_TRIAL_TIMES)))
        times = 1 - np.exp(np.interp(np.log(rates), known, np.log(1 - _TRIAL_TIMES)))
        for _ in range(tuning.NEWTON_STEPS):
            step = tuning.NEWTON_RELATIVE_STENCIL * (1 - times)
            before, after = omega(np.concatenate([times - step, times + step])).reshape(2, -1)
            sweeps = np.maximum((after - before) / (2 * step), 1e-300)
            change = (rates - (before + after) / 2) / sweeps
            times = np.minimum(times + change.clip((times - 1) / 4, (1 - times) / 4), 0.0)
        return times, sweeps


def _transform(frequencies: Array, slow: Array, fast: Array) -> Array:
    """Return ∫ h exp(2πi f t) dt, from the samples of h at the slow and at the fast times."""
    of_blocks, within_blocks, of_fast = _phasors(frequencies.tobytes())
    blocks = np.append(slow, np.zeros(-len(slow) % _BLOCK)).reshape(-1, _BLOCK)
    sums = of_fast @ fast
    sums[: len(of_blocks)] += (of_blocks[:, : len(blocks)] * (within_blocks @ blocks.T)).sum(axis=1)
    return sums


@lru_cache(maxsize=16)
def _phasors(packed_frequencies: bytes) -> tuple[Array, Array, Array]:
    """Return exp(2πi f t) dt. To save memory, that of the slow times is factored by blocks."""
    frequencies = np.frombuffer(packed_frequencies)
    slow = frequencies[frequencies < tuning.SLOW_TOP_MF]
    return (
        tuning.SLOW_STEP_MASSES * np.exp(2j * np.pi * np.outer(slow, _SLOW_TIMES[::_BLOCK])),
        np.exp(2j * np.pi * np.outer(slow, _SLOW_TIMES[:_BLOCK] - _SLOW_TIMES[0])),
        tuning.FAST_STEP_MASSES * np.exp(2j * np.pi * np.outer(frequencies, _FAST_TIMES)),
    )
