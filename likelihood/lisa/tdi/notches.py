"""The dips in the weight at loud spectral lines."""

from dataclasses import dataclass

import numpy as np

from likelihood.records import Array

GRID_STEP_HZ = 2.5e-7
"""A tenth of a notch's edge, so that the table's straight pieces make no echoes."""


@dataclass(frozen=True, eq=False)
class Notches:
    """The share of the weight that each frequency keeps."""

    lost: Array
    """The running sum of the share that is lost, over cells of `GRID_STEP_HZ` from zero."""

    def kept(self, frequencies: Array, resolution_hz: float = 0.0) -> Array:
        """The share at these frequencies, averaged over a width of `resolution_hz` around each."""
        places, width = frequencies / GRID_STEP_HZ, max(resolution_hz / GRID_STEP_HZ, 1.0)
        lost = self._lost_below(places + width / 2) - self._lost_below(places - width / 2)
        return np.maximum(1 - lost / width, 1e-10)

    def _lost_below(self, places: Array) -> Array:
        places = np.clip(places, 0, len(self.lost) - 1.001)
        cells = places.astype(int)
        below = self.lost[cells]
        return below + (places - cells) * (self.lost[cells + 1] - below)
