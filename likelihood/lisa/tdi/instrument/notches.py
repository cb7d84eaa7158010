"""Notch filters, which lower the data's weight at loud spectral lines."""

from dataclasses import dataclass

import numpy as np

from likelihood.lisa.tdi.instrument import tuning
from likelihood.records import Array


@dataclass(frozen=True, eq=False)
class Notches:
    """A table of the fraction of its weight that each frequency keeps."""

    lost: Array
    """The running sum of the fraction that is lost, in steps of `NOTCH_STEP_HZ` from zero."""

    def kept(self, frequencies: Array, resolution_hz: float = 0.0) -> Array:
        """Return the fraction kept at n frequencies, each averaged over `resolution_hz`."""
        places = frequencies / tuning.NOTCH_STEP_HZ
        width = max(resolution_hz / tuning.NOTCH_STEP_HZ, 1.0)
        lost = self._lost_below(places + width / 2) - self._lost_below(places - width / 2)
        return np.maximum(1 - lost / width, 1e-10)

    def _lost_below(self, places: Array) -> Array:
        places = np.clip(places, 0, len(self.lost) - 1.001)
        cells = places.astype(int)
        below = self.lost[cells]
        return below + (places - cells) * (self.lost[cells + 1] - below)
