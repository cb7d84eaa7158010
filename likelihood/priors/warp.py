"""A search coordinate for one distribution, which runs from 0 to 1 and on into its far tails.

The quantile alone would do for draws, but it presses a peak at 5σ into a ten-millionth of the axis,
and cannot hold one beyond 8σ. So the coordinate is the quantile's normal score, in which a peak
keeps its shape, and a linear model under normal priors stays linear. Beside an end at which the
density stays high, it is the score of a half-normal. A prior with two such ends, or a vague one,
gets its quantile, mixed with a share that runs evenly along the parameter.

Below 0 and above 1, the parameter runs off as a double exponential, so that a short stretch holds
every number that a double can.
"""

from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import ndtri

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
VAGUE = 1000.0
"""A density that rises to this many times one over its interquartile range has no useful peak."""
FADED = 0.03
"""At an end, the density has faded if it is below this share of its highest value."""
SIDES = np.array([-1.0, 1.0])


def is_vague(highest_log_density: float, spread: float) -> bool:
    """Whether a prior's density is unbounded, or as good as that, given its interquartile range.

    It would give any posterior a tall peak that holds no mass, so the search takes it for flat.
    """
    return bool(highest_log_density + np.log(spread) > np.log(VAGUE))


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
        law: The distribution, with SciPy's `logpdf` and `cdf`, and its `sf` or `ccdf`.
        share: The part of the axis that runs evenly along the parameter.
        furthest: The least and the greatest value that the tails may lead to.
        is_open: Whether the distribution goes on beyond the first and the last node.
        may_score: False keeps to the quantile, as the runs of checkpoint formats 1 and 2 do.

    Attributes:
        is_open: Whether each end leaves out some of the distribution.
        limits: The coordinates at which the tails stop.
        strides: How far a wall at each end moves at a time.
        tilts: Whether the density counts in a peak's height.
        bell: The centre and the spread of the prior, if it is normal in the coordinate; else 0.
        signature: It is the same for equal distributions.
    """

    def __init__(
        self,
        nodes: Array,
        law: Any,
        share: float,
        furthest: Array,
        is_open: Array,
        may_score: bool = True,
    ) -> None:
        self._arguments = nodes, law, share, furthest, is_open
        nodes, cdf, self._law = np.unique(nodes), law.cdf, law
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
        logs = law.logpdf(nodes)
        self._highest, self.signature = np.nanmax(logs), nodes.tobytes() + logs.tobytes()
        self.tilts = not (np.ptp(logs) < 1e-9 or is_vague(self._highest, high - low))
        near_ends = np.interp([1e-6, 1 - 1e-6], masses, logs)
        has_tail, self.bell = is_open | (near_ends < self._highest + np.log(FADED)), np.zeros(2)
        if may_score and self.tilts and has_tail.any() and not is_lumped.any():
            scores = _scores(masses, (getattr(law, "sf", None) or law.ccdf)(nodes), has_tail)
            self.bell = np.array([-scores[0], 1]) / np.ptp(scores)
            places = (scores - scores[0]) / np.ptp(scores)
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

    def unscored(self) -> "Warp":
        """The map of the same distribution that keeps to its quantile."""
        return Warp(*self._arguments, may_score=False)

    def __call__(self, coordinates: Array) -> Array:
        inside, side, exponents = self._split(coordinates)
        values = self._spline(inside)
        if exponents.any():
            growth = np.exp(np.expm1(exponents) + np.log(self._lengths[side])) - self._lengths[side]
            values += SIDES[side] * growth * (exponents > 0)
        return values.clip(*self._furthest)

    def log_prior(self, coordinates: Array) -> Array:
        """The log density in the parameter."""
        with np.errstate(all="ignore"):
            return self._law.logpdf(self(coordinates))

    def log_tilt(self, coordinates: Array) -> Array:
        """`log_prior`, less its highest value."""
        return self.log_prior(coordinates) - self._highest

    def log_density(self, coordinates: Array) -> Array:
        """The log density in the coordinate."""
        inside, _, exponents = self._split(coordinates)
        with np.errstate(all="ignore"):
            log_slope = np.log(self._spline(inside, 1).clip(0)) + exponents + np.expm1(exponents)
            density = self.log_prior(coordinates) + log_slope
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


def _scores(below: Array, above: Array, has_tail: Array) -> Array:
    """The normal scores of nodes, from the masses on their sides. An end without a tail is 0."""
    mass = has_tail.mean()
    below, above = mass * below + ~has_tail[0] / 2, mass * above + ~has_tail[1] / 2
    scores = np.where(below < above, ndtri(below), -ndtri(above))
    known = scores[np.isfinite(scores)]
    return np.maximum.accumulate(scores.clip(known.min() - 1, known.max() + 1))
