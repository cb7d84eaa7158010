"""TDI time series in memory, with what their file has said of the instrument."""

from dataclasses import dataclass, replace
from pathlib import Path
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
        """Merge the orbits of both, and keep the first noise estimate that there is."""
        one, other = self.ephemeris, later.ephemeris
        ephemeris = one.joined(other) if one and other else one or other
        return Annex(ephemeris, self.noise or later.noise)


@dataclass(frozen=True, eq=False)
class Recording:
    """Evenly sampled channels, X, Y, Z or A, E, with NaN in gaps."""

    start_seconds: float
    step_seconds: float
    channels: Array
    """In fractional frequency, shape (3 or 2, samples)."""
    generation: float | None = None
    """The TDI generation, 1.5 or 2, if the file states it."""
    orbits: Orbits = ANALYTIC
    annex: Annex | None = None
    """None unless it is Mojito's."""

    @property
    def names(self) -> str:
        """The channels' names, one letter each."""
        return "XYZ" if len(self.channels) == 3 else "AE"

    @property
    def end_seconds(self) -> float:
        """The time of the last sample."""
        return self.start_seconds + self.step_seconds * (self.channels.shape[1] - 1)

    @property
    def header(self) -> "Recording":
        """The same recording without any samples."""
        return replace(self, channels=self.channels[:, :0].copy())

    @property
    def present(self) -> Array:
        """A new mask of the samples that are in no gap, shape (samples,)."""
        return ~np.isnan(self.channels).any(axis=0)

    @property
    def has_data(self) -> bool:
        """Whether any four samples in a row are present, the least that a window lets through."""
        present = self.present
        return bool((present[3:] & present[2:-1] & present[1:-2] & present[:-3]).any())

    def between(self, start_seconds: float, end_seconds: float) -> "Recording":
        """Return a view of the samples from one time up to another, each rounded to the grid."""
        first, end = (
            max(round((time - self.start_seconds) / self.step_seconds), 0)
            for time in (start_seconds, end_seconds)
        )
        start = self.start_seconds + first * self.step_seconds
        return replace(self, start_seconds=start, channels=self.channels[:, first:end])

    def checked(self, where: str) -> "Recording":
        """Return it as it is, or refuse it by the name `where` if a sample is infinite."""
        if (infinite := np.isinf(self.channels).any(axis=0)).any():
            when = self.start_seconds + self.step_seconds * infinite.argmax()
            raise InputError(
                f"{where} has an infinite sample at t = {when:.15g} s; mark gaps with NaN"
            )
        return self

    def a_and_e(self) -> Array:
        """Return a copy of channels A and E, shape (2, samples)."""
        return AET_FROM_XYZ[:2] @ self.channels if self.names == "XYZ" else self.channels.copy()


def outside_span(path: Path, start: float, end: float, span: Span) -> InputError:
    """Make the error for a span that misses a file, which runs between two times in seconds."""
    return InputError(
        f"{path} runs from t = {start:.15g} to {end:.15g} s, "
        f"so span_seconds = [{span[0]:.15g}, {span[1]:.15g}] selects no data"
    )
