"""A prior for each parameter by name: a SciPy distribution, values, bounds, or a fixed value."""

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
from likelihood.priors import discrete
from likelihood.priors.problem import Prior, quantile_name
from likelihood.priors.steps import Steps
from likelihood.priors.warp import DEPTHS, GREATEST, LEAST, SIDES, Warp, deepest
from likelihood.records import Array
from likelihood.space import tail_share

NODE_DEPTHS = np.linspace(0, 7, 281)
"""The quantiles at which a distribution is tabulated, in the sigmas of a normal one."""
NEAREST_QUANTILE = 1e-30
"""The function is called no nearer to a lower end than this, so that it may divide by a width."""


class NamedPrior(Prior):
    """Independent parameters. One with bounds is its own search coordinate."""

    def __init__(
        self, priors: Mapping[str, Any] | None, periodic: Sequence[str | int] = ()
    ) -> None:
        if not isinstance(priors, Mapping) or not all(isinstance(name, str) for name in priors):
            raise InputError(
                "priors must be a dict from each parameter's name to a SciPy distribution, "
                "a list of values, a (lower, upper) pair or a fixed value"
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
        share = tail_share(len(shaped))
        self.warps = {self.free.index(n): _warp(n, each, share) for n, each in shaped.items()}
        alike: dict[bytes, list[int]] = {}
        for axis, warp in self.warps.items():
            if space.periodic[axis] and warp.is_open.any():
                raise InputError(
                    f"{self.free[axis]} is periodic, so its prior needs a lower and an upper end"
                )
            if space.periodic[axis] and isinstance(warp, Warp):
                self.warps[axis] = warp.unscored()  # Scores would pull a peak apart at the seam.
            alike.setdefault(warp.signature + space.periodic[axis].tobytes(), []).append(axis)
        # A call of SciPy costs about the same for any number of axes.
        self._alike = list(alike.values())
        self.tilts = any(warp.tilts for warp in self.warps.values())

    @property
    def _groups(self) -> list[tuple[Warp | Steps, list[int]]]:
        return [(self.warps[axes[0]], axes) for axes in self._alike]

    def values(self, points: Array) -> Array:
        values = points.copy()
        for warp, axes in self._groups:
            values[:, axes] = warp(_off_zero(points[:, axes]))
        return values

    def smooth_values(self, points: Array) -> Array:
        values = self.values(points)
        for warp, axes in self._groups:
            if isinstance(warp, Steps):
                values[:, axes] = warp.smooth(points[:, axes])
        return values

    def points(self, values: Array) -> Array:
        points = values.copy()
        for axis, warp in self.warps.items():
            points[:, axis] = warp.inverse(values[:, axis])
        return points

    def log_density(self, points: Array) -> Array:
        terms = [warp.log_density(points[:, axes]) for warp, axes in self._groups]
        return _sum(terms, len(points)) - np.log(self.space.widths).sum()

    def log_prior(self, points: Array) -> Array:
        terms = [warp.log_prior(_off_zero(points[:, axes])) for warp, axes in self._groups]
        return _sum(terms, len(points)) - np.log(self.space.widths).sum()

    def log_tilt(self, points: Array) -> Array:
        tilting = (group for group in self._groups if group[0].tilts)
        terms = [warp.log_tilt(_off_zero(points[:, axes])) for warp, axes in tilting]
        return _sum(terms, len(points))


def _off_zero(coordinates: Array) -> Array:
    return np.where(coordinates, coordinates, NEAREST_QUANTILE)


def _sum(log_densities: list[Array], count: int) -> Array:
    """Over all axes. A point at which SciPy gives no number is impossible."""
    total = sum((each.sum(axis=1) for each in log_densities), np.zeros(count))
    return np.where(total < np.inf, total, -np.inf)


def _fixed(name: str, value: Any) -> float:
    if not math.isfinite(value):
        raise InputError(f"the fixed value of {name} must be finite, not {value!r}")
    return float(value)


def _is_distribution(name: str, prior: Any) -> bool:
    if discrete.is_collection(prior):
        return True
    if isinstance(prior, Sequence | np.ndarray) and not isinstance(prior, str):
        return False
    if not (hasattr(prior, "cdf") and hasattr(prior, "support")):
        raise InputError(
            f"the prior of {name} must be a SciPy distribution such as scipy.stats.norm(0, 1), "
            f"a list of values, a (lower, upper) pair or a number, not {prior!r:.60}"
        )
    return True


def _warp(name: str, prior: Any, share: float) -> Warp | Steps:
    # SciPy warns of the underflow and the lost digits in the far tails, which are left out here.
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        try:
            if discrete.is_collection(prior):
                return discrete.of_collection(prior, share)
            if np.ndim(prior.median()):
                raise ValueError("it is an array of distributions; give one for each parameter")
            if discrete.is_discrete(prior):
                return discrete.of_distribution(prior, share)
            return _tabulated(prior, share)
        except (TypeError, ValueError, AttributeError, RuntimeError) as error:
            raise InputError(f"the prior of {name} cannot be used: {error}") from None


def _tabulated(distribution: Any, share: float) -> Warp:
    """The map through its quantiles, which SciPy's two families name differently."""
    below = getattr(distribution, "ppf", None) or distribution.icdf
    above = getattr(distribution, "isf", None) or distribution.iccdf
    support = _support(distribution)
    # The likelihood is never called on an end itself, which may be no part of the support.
    furthest = np.where(support, np.nextafter(support, support[::-1]), -SIDES * LEAST)
    furthest = furthest.clip(-GREATEST, GREATEST)
    nodes = np.concatenate([below(ndtr(-NODE_DEPTHS[::-1])), above(ndtr(-NODE_DEPTHS[1:]))])
    _require_continuous(distribution, nodes)
    low, median, high = np.clip([below(0.25), below(0.5), above(0.25)], *furthest)
    if not high > low:
        raise ValueError("SciPy gives it no width; check its arguments")
    ends = []
    for quantile, limit in zip((below, above), furthest, strict=True):
        tail = np.clip(quantile(ndtr(-DEPTHS)), *furthest)
        end = tail[deepest(abs(tail - median) / (high - low))]
        ends.append(limit if abs(limit - median) <= 2 * abs(end - median) else end)
    is_open = (ends != furthest) | np.isinf(support)
    furthest = np.array(
        [_evaluable(distribution, *pair) for pair in zip(ends, furthest, strict=True)]
    )
    nodes = np.union1d(nodes[(nodes > ends[0]) & (nodes < ends[1])], ends)
    return Warp(_refined(distribution, nodes), distribution, share, furthest, is_open)


def _support(distribution: Any) -> Array:
    """Its ends. SciPy repeats a distribution of angles along the whole line; one turn counts."""
    support = np.array(distribution.support(), dtype=float)
    if (turns := distribution.cdf(GREATEST)) > 2:
        return distribution.median() + SIDES * GREATEST / turns / 2
    return support


def _require_continuous(distribution: Any, quantiles: Array) -> None:
    """No single value may have a probability, except where doubles run out at an end."""
    middle = quantiles[len(quantiles) // 4 : -len(quantiles) // 4]
    middle = middle[(middle > np.nanmin(quantiles)) & (middle < np.nanmax(quantiles))]
    jumps = distribution.cdf(middle) - distribution.cdf(np.nextafter(middle, -np.inf))
    if (np.diff(middle) == 0)[jumps[1:] > 0.01].any():
        raise ValueError("it is neither continuous nor discrete")


def _evaluable(distribution: Any, end: float, limit: float) -> float:
    """How far from `end` towards `limit` the density can be evaluated, by bisection."""
    if end == limit:
        return end
    for _ in range(20):
        middle = np.sinh((np.arcsinh(end) + np.arcsinh(limit)) / 2)
        end, limit = (middle, limit) if np.isfinite(distribution.logpdf(middle)) else (end, middle)
    return end


def _refined(distribution: Any, nodes: Array) -> Array:
    """With more nodes where a vague prior spans decades between two, one for each factor of e."""
    changes = np.nan_to_num(abs(np.diff(distribution.logpdf(nodes))), posinf=0)
    coarse = (changes > 1) & (np.diff(distribution.cdf(nodes)) > 1e-6)
    coarse &= np.sign(nodes[1:]) == np.sign(nodes[:-1])
    between = [
        np.geomspace(nodes[index], nodes[index + 1], 2 + int(min(changes[index], 1000)))
        for index in np.flatnonzero(coarse)
    ]
    return np.concatenate([nodes, *between])
