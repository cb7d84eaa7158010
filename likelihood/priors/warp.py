"""A search coordinate for one distribution, which runs from 0 to 1 and on into its far tails.

The quantile alone would do for draws, but it presses a peak at 5σ into a ten-millionth of the axis,
and cannot hold one beyond 8σ. So the coordinate mixes the quantile with a share that runs evenly
along the parameter, and in the tails a peak keeps its shape. Below 0 and above 1, the parameter
runs off as a double exponential, so that a short stretch holds every number that a double can.
"""

from collections.abc import Callable

import numpy as np
from scipy.interpolate import PchipInterpolator

from likelihood.records import Array

DEPTHS = np.arange(0.25, 20.1, 0.25)
"""How far a tail is searched at first, in the sigmas of a normal tail that holds as much."""
LEAST_DEPTH = 6.0
"""Every tail is searched this far, which leaves out 1e-9 of the prior."""
FURTHEST_SPREADS = 30.0
"""Beyond that, a heavy tail ends at so many interquartile ranges."""
LINEAR_SPREADS = 10.0
"""The even share turns logarithmic beyond so many interquartile ranges."""
EVEN_NODES = 500
CLOSEST_NODES = 1e-8
"""Between closer nodes, rounding would decide the spline's slope."""
STRIDE = 0.5
"""Of the inner exponent. A wall moves to 2, 6, 30, 600 and 70,000 times as far from the median."""
LEAST_LUMP = 1e-4
"""So much mass beyond the nodes, where no double resolves it, is given to the outermost value."""
LEAST, GREATEST = 1e-280, 1e280
"""The sizes that a parameter may have, which leave a spline's arithmetic room in a double."""
SIDES = np.array([-1.0, 1.0])


def tail_share(axes: int) -> float:
    """The even share of each axis. However many there are, most draws follow the prior on all."""
    return min(0.1, 0.4 / max(axes, 1))


def deepest(spreads: Array) -> int:
    """The last of `DEPTHS` to search, given how far out each lies, in interquartile ranges."""
    depths = DEPTHS[: len(spreads)]
    usable = np.isfinite(spreads) & ((depths <= LEAST_DEPTH) | (spreads <= FURTHEST_SPREADS))
    return max(int(np.cumprod(usable).sum()) - 1, 0)


class Warp:
    """A rising map from the coordinate to the parameter: a spline, and a tail at each open end.

    The density in the coordinate follows from the map's own slope, so it is exact however closely
    the spline follows the distribution.

    Args:
        nodes: Values of the parameter that resolve the distribution. The extremes go to 0 and 1.
        cdf: The distribution function.
        share: The part of the axis that runs evenly along the parameter.
        furthest: The least and the greatest value that the tails may lead to.
        is_open: Whether the distribution goes on beyond the first and the last node.

    Attributes:
        is_open: Whether each end leaves out some of the distribution.
        limits: The coordinates at which the tails stop.
        strides: How far a wall at each end moves at a time.
    """

    def __init__(
        self,
        nodes: Array,
        cdf: Callable[[Array], Array],
        share: float,
        furthest: Array,
        is_open: Array,
    ) -> None:
        nodes = np.unique(nodes)
        ends, masses = nodes[[0, -1]], cdf(nodes)
        is_lumped = abs(masses[[0, -1]] - [0, 1]) > LEAST_LUMP
        self.is_open = is_open & ~is_lumped
        self._furthest, self._share = np.where(self.is_open, furthest, ends), share

        low, median, high = np.interp([0.25, 0.5, 0.75], masses, nodes)
        scale = LINEAR_SPREADS * (high - low)
        first, last = np.arcsinh((ends - median) / scale)
        even = median + scale * np.sinh(np.linspace(first, last, EVEN_NODES)[1:-1])
        nodes = np.union1d(nodes, even.clip(*ends))
        along = (np.arcsinh((nodes - median) / scale) - first) / (last - first)
        masses = cdf(nodes)
        masses[[0, -1]] = np.where(is_open | is_lumped, masses[[0, -1]], [0, 1])
        places = np.maximum.accumulate((1 - share) * masses + share * along)
        start, stop = np.where(is_lumped, [0, 1], places[[0, -1]])
        places = (places - start) / (stop - start)
        kept = (np.diff(places, prepend=-1) > CLOSEST_NODES) & (places < places[-1] - CLOSEST_NODES)
        kept[-1] = True
        self._spline, self._span = PchipInterpolator(places[kept], nodes[kept]), places[[0, -1]]

        # Each tail sets out with the spline's own slope, so that a peak may lie across the joint.
        room = abs(self._furthest - ends)
        self._lengths = np.where(room > 0, abs(ends - median), 1.0)
        self._rates = np.where(room > 0, self._spline([0, 1], 1) / self._lengths, 1.0)
        exponents = np.log1p(np.log(room + self._lengths) - np.log(self._lengths))
        self.limits = [0, 1] + SIDES * exponents / self._rates
        self.strides = STRIDE / self._rates

    def __call__(self, coordinates: Array) -> Array:
        inside, side, exponents = self._split(coordinates)
        values = self._spline(inside)
        if exponents.any():
            growth = np.exp(np.expm1(exponents) + np.log(self._lengths[side])) - self._lengths[side]
            values += SIDES[side] * growth * (exponents > 0)
        return values.clip(*self._furthest)

    def log_density(self, coordinates: Array, logpdf: Callable[[Array], Array]) -> Array:
        """The log density in the coordinate, given that in the parameter."""
        inside, _, exponents = self._split(coordinates)
        with np.errstate(all="ignore"):
            log_slope = np.log(self._spline(inside, 1).clip(0)) + exponents + np.expm1(exponents)
            density = logpdf(self(coordinates)) + log_slope
        return np.where(inside == coordinates.clip(0, 1), density, -np.log1p(-self._share))

    def inverse(self, values: Array) -> Array:
        """The nearest coordinates from 0 to 1, and NaN for values beyond `furthest`."""
        low, high = np.zeros(len(values)), np.ones(len(values))
        for _ in range(np.finfo(float).nmant + 1):
            middle = (low + high) / 2
            below = self(middle) < values
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        # The ends of a support lie one double beyond `furthest`.
        is_inside = np.isclose(values, values.clip(*self._furthest), rtol=1e-15, atol=LEAST)
        return np.where(is_inside, high, np.nan)

    def _split(self, coordinates: Array) -> tuple[Array, Array, Array]:
        """The coordinates on the spline, the nearer end, and the inner exponent of its tail."""
        side = (coordinates > 0.5).astype(int)
        beyond = abs(coordinates.clip(*self.limits) - coordinates.clip(0, 1))
        return coordinates.clip(*self._span), side, self._rates[side] * beyond
