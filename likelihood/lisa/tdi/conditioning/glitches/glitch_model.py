"""The model of a glitch, its removal from a recording, and its row in the user's table."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from likelihood.files.tables import write_table
from likelihood.lisa.constants import LIGHT_SPEED
from likelihood.lisa.tdi.conditioning.glitches import tuning
from likelihood.lisa.tdi.files.recording import Recording
from likelihood.lisa.tdi.instrument.bands import fast_length
from likelihood.lisa.tdi.instrument.orbits import ARM_SECONDS
from likelihood.lisa.tdi.instrument.response import AET_FROM_XYZ, tdi_factor
from likelihood.lisa.tdi.waveforms import multiband
from likelihood.records import Array

COLUMNS = (
    "time_seconds", "snr", "treatment", "arm", "impulse_m_per_s", "rise_seconds", "decay_seconds",
    "gate_start_seconds", "gate_end_seconds",
)  # fmt: skip


class Kick(NamedTuple):
    """A test mass accelerated by the difference of two exponentials, as in LISA Pathfinder.

    With equal times of rise and decay, that is the first exponential shapelet (Baghi et al. 2022).
    """

    time_seconds: float
    rise_seconds: float
    decay_seconds: float
    spacecraft: int
    facing: int
    """The test mass is on one spacecraft and faces another; both count from 0."""
    impulse: float = 1.0
    """The speed that it gains, in metres a second."""

    def acceleration(self, frequencies: Array, start_seconds: float) -> Array:
        """Return the acceleration's spectrum in m/s, shape (frequencies,), for this time origin."""
        s = 2j * np.pi * frequencies
        delayed = self.impulse * np.exp(s * (start_seconds - self.time_seconds))
        return delayed / ((1 + s * self.rise_seconds) * (1 + s * self.decay_seconds))

    def response(self, frequencies: Array, generation: float) -> Array:
        """Return the transfer from acceleration to X, Y and Z, shape (3, frequencies), in s²/m."""
        frequencies = np.maximum(frequencies, 1e-12)
        shift = tdi_factor(frequencies, generation) / (2j * np.pi * frequencies * LIGHT_SPEED)
        delay = np.exp(-2j * np.pi * ARM_SECONDS * frequencies)
        channels = np.zeros((3, len(frequencies)), complex)
        channels[self.spacecraft] = (1 + delay**2) * shift
        channels[self.facing] = -2 * delay * shift
        return channels

    def series(
        self, step_seconds: float, start_seconds: float, generation: float
    ) -> tuple[int, Array]:
        """Return the index at which the kick starts in a series, and X, Y, Z, shape (3, n)."""
        margin = tuning.KICK_RINGING_SECONDS
        first = round((self.time_seconds - margin - start_seconds) / step_seconds)
        count = fast_length((tuning.KICK_DECAYS * self.decay_seconds + 2 * margin) / step_seconds)
        frequencies = np.fft.rfftfreq(count, step_seconds)
        spectra = self.response(frequencies, generation)
        spectra *= self.acceleration(frequencies, start_seconds + first * step_seconds)
        return first, np.fft.irfft(spectra, count) / step_seconds


class Glitch(NamedTuple):
    """A disturbance of the instrument, and what is done about it."""

    time_seconds: float
    snr: float
    kick: Kick | None = None
    """What is subtracted, if anything."""
    gate_seconds: tuple[float, float] | None = None
    """The times between which the data is left out, if any."""

    @property
    def span_seconds(self) -> tuple[float, float]:
        """The start and the end of the gate, or else of the time that holds most of the kick."""
        duration = 2 * (self.kick.rise_seconds + self.kick.decay_seconds) if self.kick else 0.0
        return self.gate_seconds or (self.time_seconds, self.time_seconds + duration)


def remove(recording: Recording, glitches: Sequence[Glitch], generation: float) -> None:
    """Subtract the kicks from the recording's channels in place, and fill the gates with NaN."""
    start, step, channels = recording.start_seconds, recording.step_seconds, recording.channels
    for glitch in glitches:
        if glitch.kick:
            first, xyz = glitch.kick.series(step, start, generation)
            series = xyz if len(channels) == 3 else AET_FROM_XYZ[:2] @ xyz
            multiband.add_at(channels, first, series, -1)
        if glitch.gate_seconds:
            first, last = (max(round((time - start) / step), 0) for time in glitch.gate_seconds)
            channels[:, first : last + 1] = np.nan


def row(glitch: Glitch) -> dict[str, float | str | None]:
    """Return a glitch's row of the table, keyed by `COLUMNS`. What does not apply is None."""
    fit: list[float | str | None] = [None] * 4
    if kick := glitch.kick:
        # The two ends of an arm look alike below 10 mHz, but for the sign.
        ends = sorted((kick.spacecraft, kick.facing))
        impulse = kick.impulse if kick.spacecraft == ends[0] else -kick.impulse
        fit = [f"{ends[0] + 1}{ends[1] + 1}", impulse, kick.rise_seconds, kick.decay_seconds]
    treatment = "gated" if glitch.gate_seconds else "subtracted"
    gate = map(float, glitch.gate_seconds) if glitch.gate_seconds else (None, None)
    cells: list[float | str | None] = [glitch.time_seconds, glitch.snr, treatment, *fit, *gate]
    return dict(zip(COLUMNS, cells, strict=True))


def write(path: Path, glitches: Sequence[Glitch]) -> None:
    """Write the glitches as CSV, one a row."""
    rows = list(map(row, glitches))
    write_table(path, {name: [each[name] for each in rows] for name in COLUMNS})
