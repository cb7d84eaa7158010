"""A prior given as a transform of the unit cube, as nested samplers take it.

Nothing is assumed of the transform. It is probed along each axis for a seam, and for ends at which
it runs off to infinity; those are stretched as a normal distribution's tails are.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from likelihood.arithmetic import as_floats, users_errors
from likelihood.errors import InputError, LikelihoodError, origin
from likelihood.function import make_space
from likelihood.priors.marginals import marginals
from likelihood.priors.problem import Prior, quantile_name
from likelihood.priors.warp import DEPTHS, SIDES, Warp, deepest
from likelihood.problem import Space
from likelihood.records import Array
from likelihood.space import tail_share

MARGIN = 2.0**-53
"""The transform never sees 0 or 1, at which it may be infinite."""
FURTHEST_DEPTHS = 37.0, 8.0
"""In sigmas. Further into a tail, a double cannot tell the quantile from 0 or from 1."""
OPEN_RATIO = 0.3
"""An end is open if the parameters move this much as far from 1e-8 to 1e-12 of it as they do from
1e-4 to 1e-8. A normal tail gives 0.75, and a wall 1e-4."""
PROBES = 64
INVERSE_DRAWS, INVERSE_TRIES, INVERSE_TOLERANCE = 1000, 8, 1e-7


class _Tails:
    """One axis of the cube as the quantile of a normal variable, cut at 0 on a closed side."""

    def __init__(self, depths: Array, reaches: Array, share: float) -> None:
        """In sigmas: how far each side is searched at first, and how far it can be followed."""
        self._below = 0.0 if depths[0] else 0.5
        self._mass = 1.0 if depths.all() else 0.5
        nodes = np.linspace(-depths[0], depths[1], 1001)
        self.warp = Warp(nodes, self, share, SIDES * reaches, depths > 0)

    def quantiles(self, sigmas: Array) -> Array:
        least = MARGIN if self._below else 0.0
        return np.clip(self.cdf(sigmas), least, 1 - MARGIN)

    def logpdf(self, sigmas: Array) -> Array:
        return -(sigmas**2) / 2 - math.log(self._mass * math.sqrt(2 * math.pi))

    def cdf(self, sigmas: Array) -> Array:
        return (ndtr(sigmas) - self._below) / self._mass

    def sf(self, sigmas: Array) -> Array:
        return (ndtr(-sigmas) - (1 - self._below - self._mass)) / self._mass


class TransformPrior(Prior):
    """The transform takes and returns the shapes that the likelihood takes."""

    repeats = True

    def __init__(
        self,
        transform: Callable[[Array], Any],
        names: Sequence[str] | None,
        periodic: Sequence[str | int] = (),
        vectorized: bool = False,
    ) -> None:
        if not callable(transform):
            raise InputError(f"prior_transform must be a function, not {type(transform).__name__}")
        self._transform, self._vectorized, self._errors = transform, vectorized, users_errors()
        self.names, self.fixed = _checked(names), {}
        cube = make_space(dict.fromkeys(self.names, (0, 1)), periodic)
        probes = np.random.default_rng(0).random((PROBES, cube.dimension))
        try:
            self._spreads = self._measure_spreads(probes)
        except LikelihoodError as error:
            raise InputError(str(error)) from error
        # Near the middle, yet not in it, where a product of parameters might vanish.
        bases, axes = 0.3 + 0.4 * probes[:2], range(cube.dimension)
        wraps = cube.periodic | [self._has_seam(bases, axis) for axis in axes]
        ends = np.array([[self._depths(bases[0], axis, end) for end in (0, 1)] for axis in axes])
        stretched = np.flatnonzero(ends.any(axis=(1, 2)) & ~wraps).tolist()
        share = tail_share(len(stretched))
        self._tails = {
            axis: _Tails(ends[axis, :, 0], ends[axis, :, 1], share) for axis in stretched
        }
        self.warps = {axis: tails.warp for axis, tails in self._tails.items()}
        self.folds = self._turns_back(0.01 + 0.98 * probes[: PROBES // 2])
        self.space = Space(tuple(map(quantile_name, self.names)), cube.lower, cube.upper, wraps)
        self._marginals = marginals(self._try, bases, ends[..., 0] > 0)
        self._mixed = [axis for axis in axes if axis not in self._marginals]
        self._tilting = {axis: each for axis, each in self._marginals.items() if each.tilts}
        self._scored = [axis for axis in stretched if axis in self._mixed]
        self.tilts = bool(self._tilting or self._scored)

    def values(self, points: Array) -> Array:
        return self._apply(self._cube(points))

    def points(self, values: Array) -> Array:
        draws = self.drawn_space.draw(INVERSE_DRAWS, np.random.default_rng(0))
        images = self.values(draws)
        return np.array([self._inverse(row, draws, images) for row in values])

    def log_density(self, points: Array) -> Array:
        terms = (warp.log_density(points[:, axis]) for axis, warp in self.warps.items())
        return sum(terms, np.zeros(len(points)))

    def log_prior(self, points: Array) -> Array:
        """The axes that the transform mixes get their share from its Jacobian, by differences."""
        cube = self._cube(points)
        terms = [each.log_prior(cube[:, axis]) for axis, each in self._marginals.items()]
        if self._mixed:
            steps = np.where(cube < 0.5, cube, np.minimum(cube - 1, -1e-9)) * 1e-6
            values, slopes = self._apply(cube), []
            for moved in (cube + steps * np.eye(len(self.names))[axis] for axis in self._mixed):
                slopes.append((self._apply(moved) - values) / (moved - cube).sum(axis=1)[:, None])
            lengths = np.diagonal(np.linalg.qr(np.stack(slopes, axis=2)).R, axis1=1, axis2=2)
            with np.errstate(divide="ignore"):
                terms.append(-np.log(abs(lengths)).sum(axis=1))
        return np.sum(terms, axis=0)

    def log_tilt(self, points: Array) -> Array:
        """An unbounded axis that the transform mixes with others counts as a normal variable."""
        cube = self._cube(points)
        terms = (m.log_prior(cube[:, axis]) - m.highest for axis, m in self._tilting.items())
        return sum(terms, -(ndtri(cube[:, self._scored]) ** 2).sum(axis=1) / 2)

    def _cube(self, points: Array) -> Array:
        cube = np.clip(points, MARGIN, 1 - MARGIN)
        for axis, tails in self._tails.items():
            cube[:, axis] = tails.quantiles(self.warps[axis](points[:, axis]))
        return cube

    def _apply(self, cube: Array, quietly: bool = False) -> Array:
        with np.errstate(all="ignore") if quietly else np.errstate(**self._errors):
            if self._vectorized:
                return self._call(cube)
            return np.reshape([self._call(point) for point in cube], cube.shape)

    def _call(self, argument: Array) -> Array:
        try:
            returned = self._transform(argument.copy())
        except Exception as error:
            place = np.atleast_2d(argument)[0].tolist()
            raise LikelihoodError(f"prior_transform raised {origin(error)} at {place}") from error
        try:
            values = as_floats(returned)
        except (TypeError, ValueError) as error:
            raise LikelihoodError(
                f"prior_transform returned {returned!r:.80}, not real numbers: {error}"
            ) from None
        if values.shape != argument.shape and (len(self.names), values.size) != (1, argument.size):
            raise LikelihoodError(
                f"prior_transform returned shape {values.shape} for an argument of shape "
                f"{argument.shape}; it must return the same, with a value for each of names"
            )
        return values.reshape(argument.shape)

    def _measure_spreads(self, probes: Array) -> Array:
        """Each parameter's interquartile range, by which distances are judged."""
        values = self._apply(probes)
        values = values[np.isfinite(values).all(axis=1)]
        if not len(values):
            raise InputError(f"prior_transform gave no finite values at {PROBES} random points")
        spreads = np.ptp(np.quantile(values, [0.25, 0.75], axis=0), axis=0)
        return np.where(spreads > 0, spreads, 1.0)

    def _along(self, base: Array, axis: int, quantiles: Array) -> Array:
        """The parameters along one axis, in their spreads; NaN where the transform fails."""
        cube = np.tile(base, (len(quantiles), 1))
        cube[:, axis] = quantiles
        return self._try(cube) / self._spreads

    def _try(self, cube: Array) -> Array:
        """The parameters, with NaN where the transform fails."""
        values = np.full(cube.shape, np.nan)
        for row, point in zip(values, cube, strict=True):
            with suppress(LikelihoodError):
                row[:] = self._apply(point[None], quietly=True)[0]
        return np.where(np.isfinite(values), values, np.nan)

    def _turns_back(self, probes: Array) -> bool:
        """Whether the determinant of its derivatives has both signs."""
        steps = 1e-6 * np.eye(len(self.names) + 1, len(self.names), -1)
        images = np.array([self._apply(probe + steps) for probe in probes])
        with np.errstate(invalid="ignore"):
            signs = np.linalg.slogdet(images[:, 1:] - images[:, :1]).sign
        return bool((signs > 0).any() and (signs < 0).any())

    def _has_seam(self, bases: Array, axis: int) -> bool:
        """Whether both ends give the same parameters, as those of an angle on a disc do."""
        ends = (self._along(base, axis, np.array([MARGIN, 1 - MARGIN])) for base in bases)
        return all(abs(first - last).max() < 1e-9 for first, last in ends)

    def _depths(self, base: Array, axis: int, end: int) -> tuple[float, float]:
        """How far into the tail at 0 or at 1 to search at first, and how far it can be followed.

        Both are in sigmas, and are 0 if the parameters come to rest at that end.
        """
        closing = self._along(base, axis, abs(end - np.array([1e-4, 1e-8, 1e-12])))
        earlier, later = abs(np.diff(closing, axis=0)).max(axis=1)
        if later <= OPEN_RATIO * earlier:
            return 0.0, 0.0
        depths = np.arange(DEPTHS[0], FURTHEST_DEPTHS[end] + 0.1, DEPTHS[0])
        tail = self._along(base, axis, abs(end - ndtr(-depths)))
        first = deepest(abs(tail - tail[0]).max(axis=1)[: len(DEPTHS)])
        moves = abs(np.diff(tail[first:], axis=0)).max(axis=1) > 0
        return depths[first], depths[first + np.cumprod(moves).sum()]

    def _inverse(self, values: Array, draws: Array, images: Array) -> Array:
        """By least squares, from the draws whose images lie nearest."""
        from scipy.optimize import least_squares

        def miss(point: Array) -> Array:
            offsets = (self.values(point[None])[0] - values) / self._spreads
            return np.arcsinh(np.nan_to_num(offsets, nan=1e10))

        distances = np.linalg.norm((images - values) / self._spreads, axis=1)
        for first in draws[np.argsort(distances)[:INVERSE_TRIES]]:
            fit = least_squares(miss, first, bounds=(0, 1), xtol=1e-15, ftol=1e-15, gtol=None)
            if abs(fit.fun).max() < INVERSE_TOLERANCE:
                return fit.x
        return np.full(len(values), np.nan)


def _checked(names: Any) -> tuple[str, ...]:
    listed = tuple(names) if isinstance(names, Sequence | np.ndarray) else ()
    if isinstance(names, str) or not listed or not all(isinstance(name, str) for name in listed):
        raise InputError('prior_transform needs names, one for each parameter: names=["a", "b"]')
    if len(set(listed)) < len(listed):
        raise InputError(f"names must all differ, not {list(listed)!r}")
    return tuple(map(str, listed))
