"""TDI time series in memory, with what their file has said of the instrument."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from likelihood.errors import InputError
from likelihood.lisa.tdi.instrument.noise import Noise
from likelihood.lisa.tdi.instrument.orbits import ANALYTIC, Orbits
from likelihood.lisa.tdi.instrument.response import AET_FROM_XYZ
from likelihood.records import Array

if TYPE_CHECKING:
    from likelihood.lisa.tdi.instrument.orbits.ephemeris import Ephemeris

Span = tuple[float, float]
"""A start and an end, in seconds."""


class Annex(NamedTuple):
    """What a Mojito file holds beside its channels. A reduced one may lack either."""

    ephemeris: "Ephemeris | None"
    noise: Noise | None

    def joined(self, later: "Annex") -> "Annex":
        one, other = self.ephemeris, later.ephemeris
        return Annex(
            one.joined(other) if one and other else one or other, self.noise or later.noise
        )


@dataclass(frozen=True, eq=False)
class Recording:
    """Evenly sampled channels, X, Y, Z or A, E, with NaN in gaps."""

    start_seconds: float
    step_seconds: float
    channels: Array
    generation: float | None = None
    orbits: Orbits = ANALYTIC
    annex: Annex | None = None
    """None unless it is Mojito's."""

    @property
    def names(self) -> str:
        return "XYZ" if len(self.channels) == 3 else "AE"

    @property
    def end_seconds(self) -> float:
        return self.start_seconds + self.step_seconds * (self.channels.shape[1] - 1)

    @property
    def has_data(self) -> bool:
        """Whether any four samples in a row are present, the least that a window lets through."""
        present = ~np.isnan(self.channels).any(axis=0)
        return bool((present[3:] & present[2:-1] & present[1:-2] & present[:-3]).any())

    def between(self, start_seconds: float, end_seconds: float) -> "Recording":
        """A view of the samples between two times."""
        first, end = (
            max(round((time - self.start_seconds) / self.step_seconds), 0)
            for time in (start_seconds, end_seconds)
        )
        start = self.start_seconds + first * self.step_seconds
        return replace(self, start_seconds=start, channels=self.channels[:, first:end])

    def checked(self, where: str) -> "Recording":
        """Itself, if no sample is infinite."""
        if (infinite := np.isinf(self.channels).any(axis=0)).any():
            when = self.start_seconds + self.step_seconds * infinite.argmax()
            raise InputError(
                f"{where} has an infinite sample at t = {when:.15g} s; mark gaps with NaN"
            )
        return self

    def a_and_e(self) -> Array:
        return AET_FROM_XYZ[:2] @ self.channels if self.names == "XYZ" else self.channels.copy()
