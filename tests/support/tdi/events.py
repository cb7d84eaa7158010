"""Glitches and mergers in a few days of TDI data, made without the code that looks for them.

Each event is X, Y and Z on `FREQUENCIES`. Mergers come from lisabeta's own response, and kicks
from the six one-way links.
"""

from functools import cache

import numpy as np

from likelihood.lisa.constants import LISABETA_SOLAR_MASS_SECONDS
from likelihood.lisa.tdi.conditioning.time_series import TimeSeries
from likelihood.lisa.tdi.files import simulation
from likelihood.lisa.tdi.files.recording import Recording
from likelihood.lisa.tdi.instrument.noise import Noise
from likelihood.lisa.tdi.instrument.response import AET_FROM_XYZ
from likelihood.lisa.tdi.instrument.unequal_arms import ARM_SECONDS
from likelihood.records import Array

COUNT, STEP_SECONDS = 2**15, 5.0
SECONDS = COUNT * STEP_SECONDS
WHEN = 0.7 * SECONDS
TIMES, FREQUENCIES = STEP_SECONDS * np.arange(COUNT), np.fft.rfftfreq(COUNT, STEP_SECONDS)

_S = 2j * np.pi * np.maximum(FREQUENCIES, 1e-10)
_DELAY = np.exp(-_S * ARM_SECONDS)


def noise(generation: float, galaxy: bool = False) -> Noise:
    """The analytic spectrum, or 50 times that at 5 mHz, as under a Galaxy that nobody removed."""
    logs = np.log(np.geomspace(1e-5, 0.1, 300))
    return Noise(
        generation, logs, galaxy * np.log(50) * np.exp(-(((logs - np.log(5e-3)) / 0.8) ** 2))
    )


def through_links(speed: Array, spacecraft: int, facing: int, generation: float) -> Array:
    """The Michelson channels of a test mass's speed, as a share of light's."""
    links = np.zeros((3, 3, len(speed)), complex)
    links[spacecraft, facing], links[facing, spacecraft] = speed, _DELAY * speed
    trips = links + _DELAY * links.swapaxes(0, 1)
    channels = np.array([trips[i, (i + 1) % 3] - trips[i, (i + 2) % 3] for i in range(3)])
    return channels * (1 - _DELAY**2) * (1 - _DELAY**4 if generation == 2 else 1)


def kick(time: float, rise: float, decay: float, ends: tuple[int, int], generation: float) -> Array:
    """An acceleration that is the difference of two exponentials."""
    speed = np.exp(-_S * time) / (_S * (1 + _S * rise) * (1 + _S * decay))
    return through_links(speed, *ends, generation)


SHAPES = (
    "first shapelet", "double exponential", "higher shapelet", "steady push", "ringing test mass",
    "sine-Gaussian", "bump", "outlier", "burst of noise", "step",
)  # fmt: skip
"""The first five move a test mass. The others are in one channel, or in any mixture of them."""


def glitch(shape: str, time: float, generation: float, rng: np.random.Generator) -> Array:
    """One of `SHAPES`, lasting 3 to 1,000 s or ringing at 0.6 to 10 mHz."""
    seconds, frequency = 10 ** rng.uniform(0.5, 3), 10 ** rng.uniform(-3.2, -2)
    after, ends = TIMES - time, tuple(rng.permutation(3)[:2])
    ringing = np.exp(-((after * frequency / rng.uniform(0.3, 2)) ** 2) / 2)
    ringing *= np.cos(2 * np.pi * frequency * after + rng.uniform(0, 2 * np.pi))
    bump = np.exp(-((after / seconds) ** 2) / 2)
    match shape:
        case "first shapelet":
            return kick(time, seconds, seconds, ends, generation)
        case "double exponential":
            return kick(time, seconds / 10 ** rng.uniform(0, 1.5), seconds, ends, generation)
        case "higher shapelet":
            turns = ((_S * seconds - 1) / (_S * seconds + 1)) ** rng.integers(1, 4)
            return kick(time, seconds, seconds, ends, generation) * turns
        case "steady push":
            return kick(time, 0, 0, ends, generation) * (1 - np.exp(-3 * _S * seconds)) / _S
        case "ringing test mass":
            return through_links(np.fft.rfft(ringing), *ends, generation)
    series = {
        "sine-Gaussian": ringing,
        "bump": bump,
        "outlier": np.arange(COUNT) == round(time / STEP_SECONDS),
        "burst of noise": bump * rng.normal(size=COUNT),
        "step": (after > 0) * np.exp(-abs(after) / 3000),
    }[shape]
    return np.outer([*np.eye(3), rng.normal(size=3)][rng.integers(4)], np.fft.rfft(series))


def merger(
    total_mass: float, ratio: float, inclination: float, generation: float, rng: np.random.Generator
) -> Array:
    """With all harmonics, and random spins, angles and season. It merges within 500 s of `WHEN`."""
    from lisabeta.lisa.lisa import GenerateLISATDIFreqseries_SMBH

    origin, mass = rng.uniform(1e6, 3e7), total_mass * LISABETA_SOLAR_MASS_SECONDS
    source = {"m1": total_mass * ratio / (1 + ratio), "m2": total_mass / (1 + ratio), "dist": 1e4}
    source |= {name: rng.uniform(-0.98, 0.98) for name in ("chi1", "chi2")}
    source |= {name: rng.uniform(0, 2 * np.pi) for name in ("psi", "phi", "lambda")}
    source |= {"inc": inclination, "beta": np.arcsin(rng.uniform(-1, 1)), "Deltat": origin + WHEN}
    used = (FREQUENCIES > 3e-5) & (0.6 / mass > FREQUENCIES)
    band = FREQUENCIES[used]
    modes = GenerateLISATDIFreqseries_SMBH(
        source, band, TDI="TDI2AET" if generation == 2 else "TDIAET", TDIrescaled=False,
        approximant=rng.choice(["IMRPhenomHM", "IMRPhenomXHM"]), minf=2e-5, maxf=0.1,
        timetomerger_max=0.1,
    )  # fmt: skip
    chirp_mass = mass * (ratio / (1 + ratio) ** 2) ** 0.6
    spectra = np.zeros((3, len(FREQUENCIES)), complex)
    for mode in modes["modes"]:
        before = 5 / 256 * chirp_mass ** (-5 / 3) * (2 * np.pi * band / mode[1]) ** (-8 / 3)
        fade = np.clip([(0.9 - before / WHEN) / 0.6, band / 4e-5 - 0.75], 0, 1)
        channels = np.conj([modes[mode][f"chan{index}"] for index in (1, 2, 3)])
        spectra[:, used] += channels * np.prod(np.sin(np.pi / 2 * fade) ** 2, axis=0)
    return AET_FROM_XYZ.T @ spectra * np.exp(_S * origin)


def snr(recording: Recording, spectrum: Noise) -> float:
    """Of all that a recording holds in A and E, outside its gaps."""
    data = TimeSeries.of(recording, spectrum)
    weight = data.weighting.weight(FREQUENCIES)
    power = abs(np.fft.rfft(data.series) * STEP_SECONDS) ** 2
    return float(np.sqrt(4 / SECONDS * (power * weight).sum()))


def scaled(event: Array, wanted_snr: float, spectrum: Noise) -> Array:
    """An event as X, Y and Z in time, with this SNR."""
    series = np.fft.irfft(event)
    return series * wanted_snr / snr(Recording(0.0, STEP_SECONDS, series), spectrum)


@cache
def _drawn(generation: float, galaxy: bool, seed: int) -> Array:
    return simulation.draw_noise(COUNT, STEP_SECONDS, noise(generation, galaxy), seed)


def recording(
    series: Array, generation: float, galaxy: bool = False, names: str = "XYZ", seed: int = 0
) -> Recording:
    """Events in time with noise, as X, Y and Z or as A and E."""
    channels = _drawn(generation, galaxy, seed) + series
    return Recording(
        0.0, STEP_SECONDS, channels if names == "XYZ" else AET_FROM_XYZ[:2] @ channels, generation
    )
