"""Scaling unequal arms to look equal, for as long as glitches are sought or subtracted.

At low frequencies a Michelson channel is proportional to its two arms' lengths, and in TDI 2 to
their sum as well. Divided by that, X, Y and Z add up to zero again. So T is as insensitive to
mergers as on equal arms, and a kick has the pattern that it has there.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from likelihood.lisa.tdi.files.recording import Recording
from likelihood.lisa.tdi.instrument.orbits import ARM_SECONDS

_SAMPLES_AT_ONCE = 2**18


@contextmanager
def scaled_to_equal_arms(recording: Recording, generation: float) -> Iterator[None]:
    """Scale the recording's channels to equal arms in place, and scale them back on leaving."""
    _scale(recording, generation, -1)
    yield
    _scale(recording, generation, 1)


def _scale(recording: Recording, generation: float, exponent: int) -> None:
    if recording.orbits.is_analytic or recording.names != "XYZ":
        return
    for first in range(0, recording.channels.shape[1], _SAMPLES_AT_ONCE):
        part = recording.channels[:, first : first + _SAMPLES_AT_ONCE]
        indices = first + np.arange(part.shape[1])
        times = recording.start_seconds + recording.step_seconds * indices
        one = recording.orbits.arms(times) / ARM_SECONDS
        other = np.roll(one, 1, axis=0)
        part *= (one * other * ((one + other) / 2 if generation == 2 else 1)) ** exponent
