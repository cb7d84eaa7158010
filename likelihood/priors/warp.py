"""A search coordinate from 0 to 1 for one distribution.

The quantile alone would do for draws, but it presses a peak at 5σ into a ten-millionth of the axis,
and cannot hold one beyond 8σ. So the coordinate mixes the quantile with a share that runs evenly
along the parameter, and in the tails a peak keeps its shape.
"""

from collections.abc import Callable

import numpy as np
from scipy.interpolate import PchipInterpolator

from likelihood.records import Array

DEPTHS = np.arange(0.25, 20.1, 0.25)
"""How far a tail is searched, in the sigmas of a normal tail that holds as much."""
LEAST_DEPTH = 6.0
"""Every tail is searched this far, which leaves out 1e-9 of the prior."""
FURTHEST_SPREADS = 30.0
"""Beyond that, a heavy tail ends at so many interquartile ranges, before numbers overflow."""
LINEAR_SPREADS = 10.0
"""The even share turns logarithmic beyond so many interquartile ranges."""
EVEN_NODES = 500
CLOSEST_NODES = 1e-8
"""Between closer nodes, rounding would decide the spline's slope."""


def tail_share(axes: int) -> float:
    """The even share of each axis. However many there are, most draws follow the prior on all."""
    return min(0.1, 0.4 / max(axes, 1))


def deepest(spreads: Array) -> int:
    """The last of `DEPTHS` to search, given how far out each lies, in interquartile ranges."""
    depths = DEPTHS[: len(spreads)]
    usable = np.isfinite(spreads) & ((depths <= LEAST_DEPTH) | (spreads <= FURTHEST_SPREADS))
    return max(int(np.cumprod(usable).sum()) - 1, 0)


class Warp:
    """A rising spline from the coordinate to the parameter.

    The density in the coordinate follows from the spline's own slope, so it is exact however
    closely the spline follows the distribution.

    Args:
        nodes: Values of the parameter that resolve the distribution, among them both ends.
        cdf: The distribution function.
        share: The part of the axis that runs evenly along the parameter.
    """

    def __init__(self, nodes: Array, cdf: Callable[[Array], Array], share: float) -> None:
        nodes = np.unique(nodes)
        self.lower, self.upper = float(nodes[0]), float(nodes[-1])
        low, median, high = np.interp([0.25, 0.5, 0.75], cdf(nodes), nodes)
        scale = LINEAR_SPREADS * (high - low)
        first, last = np.arcsinh((nodes[[0, -1]] - median) / scale)
        even = median + scale * np.sinh(np.linspace(first, last, EVEN_NODES)[1:-1])
        nodes = np.union1d(nodes, even)
        along = (np.arcsinh((nodes - median) / scale) - first) / (last - first)
        places = np.maximum.accumulate((1 - share) * cdf(nodes) + share * along)
        places = (places - places[0]) / (places[-1] - places[0])
        kept = (np.diff(places, prepend=-1) > CLOSEST_NODES) & (places < 1 - CLOSEST_NODES)
        self._median, offsets = median, np.append(nodes[kept], self.upper) - median
        self._spline = PchipInterpolator(np.append(places[kept], 1), offsets)

    def __call__(self, coordinates: Array) -> Array:
        return np.clip(self._median + self._spline(coordinates), self.lower, self.upper)

    def log_slope(self, coordinates: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(self._spline(coordinates, 1), 0))

    def inverse(self, values: Array) -> Array:
        """The coordinates of these values, and NaN for those beyond the ends."""
        low, high = np.zeros(len(values)), np.ones(len(values))
        for _ in range(np.finfo(float).nmant + 1):
            middle = (low + high) / 2
            below = self(middle) < values
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return np.where((values >= self.lower) & (values <= self.upper), high, np.nan)
