"""A user's function under a prior: searched in the prior's coordinates, reported in the user's."""

import copy
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol, Self

import numpy as np
from msgspec.structs import replace

from likelihood.caveat import Caveat
from likelihood.errors import InputError, LikelihoodError
from likelihood.fingerprint import fingerprint
from likelihood.function import FunctionProblem
from likelihood.priors.steps import Steps
from likelihood.priors.warp import SIDES, Warp
from likelihood.problem import Description, Space
from likelihood.records import Array
from likelihood.slopes import slopes as slopes_of

REMOTE_LOG_DENSITY = -7.0
"""Below this lies less than a thousandth of the prior: for a normal one, all beyond about 4.8σ."""
SLOPE_STEP_SIGMAS, LONGEST_SLOPE_STEP = 0.1, 1e-3
"""The prior's slope is taken over a step that is short, and yet far above rounding."""
FLAT = 1e-3
"""A curvature this far below that of the prior's own width is no curvature."""
AT_END = 1e-6
SAME_PEAK_SIGMAS, SAME_PEAK_DROP = 0.3, 0.05
"""Two modes this close in every parameter and in ln L are one peak, reached in two ways."""
COLLAPSED = 0.02
"""An axis has no length on a wall if it is this much shorter there than just inside."""
BEYOND_STEP = 0.01
"""Of an axis: how far beyond a wall or a fold the prior is looked for."""


def quantile_name(name: str) -> str:
    """What the search coordinate behind a parameter is called."""
    return f"{name} (quantile)"


class Prior(Protocol):
    """A map from search coordinates to the free parameters. All arrays have shape (n, d)."""

    names: tuple[str, ...]
    """All that the likelihood takes, in order."""
    fixed: dict[str, float]
    space: Space
    warps: Mapping[int, Warp | Steps]
    """By axis, for those that are stretched to follow a distribution."""
    tilts: bool
    """Whether `log_tilt` is anything but 0."""
    repeats: bool = False
    """Whether several points might have the same values."""
    folds: bool = False
    """Whether the map turns back somewhere, so that an end of an axis may be none of the prior."""

    @property
    def free(self) -> tuple[str, ...]:
        return tuple(name for name in self.names if name not in self.fixed)

    @property
    def drawn_space(self) -> Space:
        """`space`, with the distribution of its draws."""
        bells = np.zeros((2, self.space.dimension))
        for axis, warp in self.warps.items():
            bells[:, axis] = warp.bell
        return replace(self.space, bells=bells if bells.any() else None)

    def values(self, points: Array) -> Array: ...

    def smooth_values(self, points: Array) -> Array:
        """`values`, with slopes in place of the steps of any discrete parameter."""
        return self.values(points)

    def points(self, values: Array) -> Array:
        """The inverse of `values`: any one if there are several, and NaN if there is none."""

    def log_density(self, points: Array) -> Array:
        """The prior in search coordinates, normalised."""

    def log_prior(self, points: Array) -> Array:
        """The prior in the parameters, normalised."""

    def log_tilt(self, points: Array) -> Array:
        """What the prior adds to the height of a peak, which is at most 0."""


class PriorProblem(FunctionProblem):
    """The function takes every parameter, the fixed ones too. Options are `FunctionProblem`'s."""

    def __init__(self, function: Callable[..., Any], prior: Prior, **options: Any) -> None:
        family = options.get("family")
        if family and quantile_name(family[0]) in prior.space.names:
            raise InputError(f"family needs a parameter with plain bounds, which {family[0]} lacks")
        self.prior = prior
        super().__init__(function, prior.space, **options)
        self._fixed = np.array([prior.fixed.get(name, np.nan) for name in prior.names])
        self._is_free = np.isnan(self._fixed)
        self._adopt(prior, prior.tilts)

    def _adopt(self, prior: Prior, tilted: bool) -> None:
        space = prior.drawn_space
        self.prior, self.traits = prior, replace(self.traits, space=space, tilted=tilted)
        self._strides, limits = np.zeros((2, space.dimension)), np.array([space.lower, space.upper])
        for axis, warp in prior.warps.items():
            limits[:, axis], self._strides[:, axis] = warp.limits, warp.strides * warp.is_open
        self._outermost = replace(space, lower=limits[0], upper=limits[1])

    def untilted(self) -> Self:
        problem, prior = copy.copy(self), copy.copy(self.prior)
        prior.warps = {a: w.unscored() if w.bell.any() else w for a, w in prior.warps.items()}  # type: ignore[union-attr]
        problem._adopt(prior, tilted=False)
        return problem

    @property
    def fingerprints(self) -> dict[str, str]:
        space = self.traits.space
        probes = space.draw(8, np.random.default_rng(0))
        # Rounded, as another machine's last digits may differ.
        values = [f"{value:.7g}" for value in self.prior.values(probes).ravel()]
        return super().fingerprints | {"priors": fingerprint([values, self.prior.fixed])}

    def _arguments(self, points: Array) -> Array:
        arguments = np.tile(self._fixed, (len(points), 1))
        arguments[:, self._is_free] = self.prior.values(points)
        return arguments

    def gradient(self, points: Array) -> Array:
        outer = super().gradient(self._arguments(points))[:, self._is_free]
        return np.einsum(
            "nij,nj->ni", slopes_of(self.prior.values, points, self.traits.space), outer
        )

    def call_table(self, points: Array) -> Array:
        arguments = self._arguments(points)
        try:
            if np.isfinite(arguments).all():
                return self._table(arguments)
        except LikelihoodError:
            if not self._remote(points).any():
                raise
        return np.array([self._alone(*pair) for pair in zip(points, arguments, strict=True)])

    def _alone(self, point: Array, argument: Array) -> Array:
        """A function may fail where its author's prior would never have led another sampler."""
        try:
            if np.isfinite(argument).all():
                return self._table(argument[None])[0]
        except LikelihoodError:
            if not self._remote(point[None])[0]:
                raise
        return np.append(np.full(1 + len(self.derived_names), np.nan), argument)

    def _remote(self, points: Array) -> Array:
        drawn = self.traits.space.log_density(points)
        return self.prior.log_density(points) - drawn < REMOTE_LOG_DENSITY

    def log_prior_density(self, points: Array) -> Array:
        return self.prior.log_density(points)

    def log_tilt(self, points: Array) -> Array:
        return self.prior.log_tilt(points)

    def log_parameter_density(self, points: Array) -> Array:
        return self.prior.log_prior(points)

    def open_walls(self) -> Array:
        return self._strides > 0

    def moved_walls(self, space: Space, which: Array) -> Space:
        if space.blocks:
            which = which.copy()
            which[:, space.blocks] = which[:, space.blocks].any(axis=1, keepdims=True)
        walls = np.array([space.lower, space.upper]) + SIDES[:, None] * self._strides * which
        lower, upper = walls.clip(self._outermost.lower, self._outermost.upper)
        return replace(space, lower=lower, upper=upper)

    @property
    def argument_names(self) -> tuple[str, ...]:
        return self.prior.names

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return self.prior.free

    def parameters(self, points: Array) -> dict[str, Array]:
        return dict(zip(self.parameter_names, self.prior.values(points).T, strict=True))

    def points(self, parameters: Mapping[str, Array]) -> Array:
        return self.prior.points(super().points(parameters).astype(float))

    def describe(self, point: Array, log_likelihood: float, covariance: Array) -> Description:
        names, values = self.parameter_names, self.prior.values(point[None])[0]
        slopes, _ = self._slopes(point, np.sqrt(np.diag(covariance)))
        axes = self.traits.space.names
        shaped = [axis for axis, name in enumerate(names) if axes[axis] == quantile_name(name)]
        # Equally probable values end where their box does.
        level = {a for a, w in self.prior.warps.items() if isinstance(w, Steps) and not w.tilts}
        covariance = _without_the_box(covariance, [axis for axis in shaped if axis not in level])
        # A parameter's size may be one whose square no double holds.
        scales = abs(slopes).max(axis=1).clip(np.finfo(float).tiny)[:, None]
        covariance = (slopes / scales) @ covariance @ (slopes / scales).T
        sigma = np.sqrt(np.diag(covariance))
        with np.errstate(invalid="ignore"):
            correlations = covariance / np.outer(sigma, sigma)
        sigma = sigma * scales[:, 0]
        every = dict(zip(names, values.tolist(), strict=True)) | self.prior.fixed
        return Description(
            log_likelihood=log_likelihood,
            parameters={name: every[name] for name in self.prior.names},
            sigma=dict(zip(names, sigma.tolist(), strict=True)),
            correlations=correlations.tolist(),
            warnings=tuple(
                Caveat(
                    "on_open_wall",
                    f"The posterior still rises at {names[axis]} = {values[axis]:.6g}, which is "
                    "as far into its prior's tail as was searched.",
                )
                for axis in self._on_open_wall(point, values)
            ),
        )

    def _on_open_wall(self, point: Array, values: Array) -> list[int]:
        """The axes on which a mode lies at one of the places where an open wall can stand."""
        axes = []
        for side, axis in np.argwhere(self.open_walls()):
            stride, wall = SIDES[side] * self._strides[side, axis], point.copy()
            wall[axis] = side + stride * max(0, np.ceil((point[axis] - side) / stride - 1e-3))
            wall = self._outermost.clip(wall)
            # Where the quantile is rounded, a whole stretch has the wall's values.
            if abs(wall - point)[axis] < AT_END or (self.prior.values(wall[None]) == values).all():
                axes.append(axis)
        return axes

    def homes(self, points: Array, modes: Sequence[Description]) -> dict[int, int]:
        """A transform may reach a peak in several ways, and make one of a slope where it folds."""
        if not self.prior.repeats:
            return {}
        values, homes = self.prior.values(points), dict[int, int]()
        sigma = np.array([[*mode.sigma.values()] for mode in modes])
        for index in range(1, len(modes)):
            with np.errstate(all="ignore"):
                apart = np.nan_to_num(abs(values[:index] - values[index]) / sigma[:index])
            nearest = int(apart.max(axis=1).argmin())
            drop = modes[nearest].height - modes[index].height
            same = apart[nearest].max() < SAME_PEAK_SIGMAS and drop < SAME_PEAK_DROP
            if same or self._goes_on_beyond(points[index], values[index]):
                homes[index] = homes.get(nearest, nearest)
        return homes

    def _goes_on_beyond(self, point: Array, values: Array) -> bool:
        """Whether a wall or a fold has stopped the climb where the prior itself does not end."""
        space = self._outermost
        steps = np.where(point < space.lower + space.widths / 2, 1, -1) * BEYOND_STEP * space.widths
        on_wall = np.minimum(point - space.lower, space.upper - point) < AT_END
        slopes, folded = self._slopes(point, abs(steps))
        inside = point + steps * on_wall
        inner, _ = self._slopes(inside, abs(steps))
        # At the centre of a disc the angle moves nothing.
        on_pole = (abs(slopes).sum(axis=0) < COLLAPSED * abs(inner).sum(axis=0)).any()
        if not ((stopped := on_wall | folded).any() and (self.prior.folds or on_pole)):
            return False
        beyond = 2 * values - self.prior.values(point + np.diag(steps)[stopped])
        return bool(np.isfinite(self.prior.points(beyond)).any())

    def _slopes(self, point: Array, sigma: Array) -> tuple[Array, Array]:
        """The parameters' derivatives, a column a search coordinate, and which of those fold."""
        space, widths = self._outermost, self.traits.space.widths
        values, here = self.prior.smooth_values, self.prior.smooth_values(point[None])

        def secants(steps: Array) -> list[Array]:
            """Ahead and behind. One that would cross a wall or a seam is taken the other way."""
            ahead = np.where(point + steps <= space.upper, steps, -steps)
            behind = np.where(point - steps >= space.lower, -steps, steps)
            return [(values(point + np.diag(h)) - here).T / h for h in (ahead, behind)]

        sigma = np.clip(sigma, 1e-14 * abs(point) + 1e-100 * widths, widths / 2)
        steps = np.minimum(SLOPE_STEP_SIGMAS * sigma, LONGEST_SLOPE_STEP * widths)
        ahead, behind = secants(steps)
        folded = (ahead * behind).sum(axis=0) < 0
        # A slope may vanish at a fold and be infinite on a wall, so there a whole sigma counts.
        singular = folded | (np.minimum(point - space.lower, space.upper - point) < steps)
        return np.where(singular, secants(sigma)[0], (ahead + behind) / 2), folded


def _without_the_box(covariance: Array, shaped: list[int]) -> Array:
    """The peak's own covariance, within any plain bounds.

    The search adds the precision of a uniform box to the curvature, to keep flat directions finite.
    On the `shaped` axes that box is the unit one of a quantile, and no bound of the user's, so it
    is taken off wherever the peak does curve.
    """
    shares, directions = np.linalg.eigh(12 * covariance[np.ix_(shaped, shaped)])
    curved = shares < 1 - FLAT
    columns = covariance[:, shaped] @ directions[:, curved]
    return covariance + 12 * (columns / (1 - shares[curved])) @ columns.T
