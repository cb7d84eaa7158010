"""A prior for each parameter by name: a SciPy distribution, bounds, or a fixed value."""

import math
import warnings
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
from msgspec.structs import replace
from scipy.special import ndtr

from likelihood.errors import InputError
from likelihood.function import make_space
from likelihood.priors.problem import Prior, quantile_name
from likelihood.priors.warp import DEPTHS, Warp, deepest, tail_share
from likelihood.records import Array

NODE_DEPTHS = np.linspace(0, 7, 281)
"""The quantiles at which a distribution is tabulated, in the sigmas of a normal one."""


class NamedPrior(Prior):
    """Independent parameters. One with bounds is its own search coordinate."""

    def __init__(
        self, priors: Mapping[str, Any] | None, periodic: Sequence[str | int] = ()
    ) -> None:
        if not isinstance(priors, Mapping) or not all(isinstance(name, str) for name in priors):
            raise InputError(
                "priors must be a dict from each parameter's name to a SciPy distribution, "
                "a (lower, upper) pair or a fixed value"
            )
        self.names = tuple(priors)
        self.fixed = {name: _fixed(name, p) for name, p in priors.items() if isinstance(p, Real)}
        free = {name: prior for name, prior in priors.items() if name not in self.fixed}
        if not free:
            raise InputError("priors must leave at least one parameter free")
        shaped = {name: prior for name, prior in free.items() if _is_distribution(name, prior)}
        listed = [periodic] if isinstance(periodic, str) else () if periodic is None else periodic
        # A number counts the fixed parameters too, as the likelihood's argument does.
        listed = [dict(enumerate(self.names)).get(axis, axis) for axis in listed]  # type: ignore[arg-type]
        space = make_space(free | dict.fromkeys(shaped, (0, 1)), listed)
        names = tuple(quantile_name(name) if name in shaped else name for name in free)
        self.space = replace(space, names=names)
        self.open_ends = np.zeros((2, len(free)), dtype=bool)
        self._shapes: dict[int, tuple[Any, Warp]] = {}
        for name, distribution in shaped.items():
            axis, warp = self.free.index(name), _warp(name, distribution, tail_share(len(shaped)))
            self._shapes[axis] = distribution, warp
            self.open_ends[:, axis] = np.not_equal(distribution.support(), [warp.lower, warp.upper])
            if space.periodic[axis] and self.open_ends[:, axis].any():
                raise InputError(f"{name} is periodic, so its prior needs a lower and an upper end")

    def values(self, points: Array) -> Array:
        values = points.copy()
        for axis, (_, warp) in self._shapes.items():
            values[:, axis] = warp(points[:, axis])
        return values

    def points(self, values: Array) -> Array:
        points = values.copy()
        for axis, (_, warp) in self._shapes.items():
            points[:, axis] = warp.inverse(values[:, axis])
        return points

    def log_density(self, points: Array) -> Array:
        total = np.full(len(points), -np.log(self.space.widths).sum())
        with np.errstate(all="ignore"):
            for axis, (distribution, warp) in self._shapes.items():
                coordinates = points[:, axis]
                total += distribution.logpdf(warp(coordinates)) + warp.log_slope(coordinates)
        # A density may be infinite at an end, which holds no mass.
        return np.where(total < np.inf, total, -np.inf)


def _fixed(name: str, value: Any) -> float:
    if not math.isfinite(value):
        raise InputError(f"the fixed value of {name} must be finite, not {value!r}")
    return float(value)


def _is_distribution(name: str, prior: Any) -> bool:
    if isinstance(prior, Sequence | np.ndarray) and not isinstance(prior, str):
        return False
    if not all(hasattr(prior, method) for method in ("cdf", "logpdf", "support")):
        raise InputError(
            f"the prior of {name} must be a continuous SciPy distribution such as "
            f"scipy.stats.norm(0, 1), a (lower, upper) pair or a number, not {prior!r:.60}"
        )
    return True


def _warp(name: str, distribution: Any, share: float) -> Warp:
    # SciPy warns of the underflow and the lost digits in the far tails, which are left out here.
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        try:
            return Warp(_nodes(distribution), distribution.cdf, share)
        except (TypeError, ValueError, AttributeError, RuntimeError) as error:
            raise InputError(f"the prior of {name} cannot be used: {error}") from None


def _nodes(distribution: Any) -> Array:
    """Quantiles from end to end of what is searched. SciPy's two families name them differently."""
    below = getattr(distribution, "ppf", None) or distribution.icdf
    above = getattr(distribution, "isf", None) or distribution.iccdf
    if np.ndim(median := below(0.5)):
        raise ValueError("it is an array of distributions; give one for each parameter")
    if not (spread := above(0.25) - below(0.25)) > 0:
        raise ValueError("SciPy gives it no width; check its arguments")
    if distribution.cdf(median) - distribution.cdf(median - 1e-9 * spread) > 1e-4:
        raise ValueError("it is not continuous")
    ends = []
    for quantile, limit in zip((below, above), distribution.support(), strict=True):
        tail = quantile(ndtr(-DEPTHS))
        end = tail[deepest(abs(tail - median) / spread)]
        ends.append(limit if abs(limit - median) <= 2 * abs(end - median) else end)
    nodes = np.concatenate([below(ndtr(-NODE_DEPTHS)), above(ndtr(-NODE_DEPTHS[1:]))])
    return np.append(nodes[(nodes > ends[0]) & (nodes < ends[1])], ends)
