"""Coordinates in which a curved, skewed or walled-in mode is nearly a standard Gaussian.

A chart is a triangular transport map (Parno & Marzouk 2018). The axes are taken in some order, and
each is shifted and scaled by polynomials in those before it, which straightens ridges and opens
funnels. Whatever the fit, the map is invertible and its Jacobian exact.
"""

import math
from collections.abc import Sequence
from functools import cache
from itertools import permutations
from typing import NamedTuple

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from colony.posterior.regression import TERM_NATS, evaluate, monomials, stepwise
from likelihood.problem import Space
from likelihood.records import Array

WALL_SIGMAS = 2.5
"""Samples whose mean is nearer than this to a wall are taken to touch it."""
KNOTS = np.array([-2.1, -1.3, -0.6, 0.0, 0.6, 1.3, 2.1])
"""The normal scores at which a residual's quantiles are matched. Its tails go on straight."""
SCALE_MARGIN = 1.0
"""How far the log of a scale may go beyond the range that the samples have shown."""
ORDERED_AXES, TREE_AXES = 16, 24
"""With more axes than these, trying swaps, or every pair, would take too long."""


class Conditional(Struct, frozen=True, eq=False):
    """The map of one axis, given those before it."""

    axis: int
    stretched: bool
    """Whether it goes through the normal quantile function first, which removes its walls."""
    terms: Array
    coefficients: Array
    """Shape (2, terms): of the mean, and of the log of the scale."""
    log_scale_range: tuple[float, float]
    quantiles: Array
    """Of the scaled residual, at `KNOTS`."""

    def moments(self, columns: Array) -> tuple[Array, Array]:
        """The mean and the log of the scale, given a chart's columns."""
        mean, log_scale = self.coefficients @ evaluate(self.terms, columns)
        lowest, highest = self.log_scale_range
        return mean, np.minimum(np.maximum(log_scale, lowest), highest)


class Chart(Struct, frozen=True, eq=False):
    """A map from offsets from a peak to coordinates. Without conditionals it changes nothing.

    The polynomials' variables are columns: ones, each axis, and each axis stretched.
    """

    lower: Array
    widths: Array
    conditionals: tuple[Conditional, ...] = ()
    standards: tuple[tuple[float, float], ...] = ()
    """The mean and the spread of each axis, in which its plain column is measured."""
    touched: tuple[int, ...] = ()
    """The axes on which the mode touches a wall. Only these are ever stretched."""

    @classmethod
    def around(cls, peak: Array, space: Space) -> "Chart":
        """The chart that changes nothing, with the walls of `space` as seen from `peak`."""
        return cls(np.where(space.periodic, -space.widths / 2, space.lower - peak), space.widths)

    def coordinates(self, offsets: Array) -> tuple[Array, Array]:
        """The coordinates of offsets of shape (n, d), and ln |∂ coordinates / ∂ offsets|."""
        if not self.conditionals:
            return offsets, np.zeros(len(offsets))
        coordinates, log_jacobian = np.empty(offsets.T.shape), np.zeros(len(offsets))
        columns = self.columns(offsets)
        for each in self.conditionals:
            values = offsets[:, each.axis]
            values = self.stretch(each.axis, values) if each.stretched else values
            mean, log_scale = each.moments(columns)
            residuals = (values - mean) * np.exp(-log_scale)
            coordinates[each.axis], log_slope = _broken_line(residuals, each.quantiles, KNOTS)
            log_jacobian += log_slope - log_scale + self.log_stretch(each, values)
        return coordinates.T, log_jacobian

    def offsets(self, coordinates: Array) -> Array:
        """The inverse of `coordinates`."""
        from scipy.special import ndtr

        offsets, size = coordinates.copy(), len(self.lower)
        columns = np.ones((1 + 2 * size, len(coordinates)))
        for each in self.conditionals:
            axis = each.axis
            mean, log_scale = each.moments(columns)
            residuals = _broken_line(coordinates[:, axis], KNOTS, each.quantiles)[0]
            values = mean + residuals * np.exp(log_scale)
            if each.stretched:
                values = self.lower[axis] + self.widths[axis] * ndtr(values)
            offsets[:, axis] = values
            self._fill(columns, axis, values)
        return offsets

    def stretch(self, axis: int, values: Array) -> Array:
        """Offsets on one axis, through the normal quantile function."""
        from scipy.special import ndtri

        return ndtri(((values - self.lower[axis]) / self.widths[axis]).clip(1e-300, 1 - 1e-16))

    def columns(self, offsets: Array) -> Array:
        """The polynomials' variables at offsets of shape (n, d), a row each."""
        columns = np.ones((1 + 2 * len(self.lower), len(offsets)))
        for axis, values in enumerate(offsets.T):
            self._fill(columns, axis, values)
        return columns

    def _fill(self, columns: Array, axis: int, values: Array) -> None:
        """An axis's variables stop at the walls, so that no polynomial overflows."""
        lower, (centre, spread) = self.lower[axis], self.standards[axis]
        columns[1 + axis] = (values.clip(lower, lower + self.widths[axis]) - centre) / spread
        if axis in self.touched:
            columns[1 + len(self.lower) + axis] = self.stretch(axis, values)

    def log_stretch(self, conditional: Conditional, values: Array) -> Array | float:
        """ln |∂ values / ∂ offsets| on a conditional's axis."""
        if not conditional.stretched:
            return 0.0
        return values**2 / 2 + math.log(math.sqrt(2 * math.pi) / self.widths[conditional.axis])


class _Fit(NamedTuple):
    score: float
    """The mean log density of the samples, less the price of the terms."""
    conditional: Conditional


def fit_chart(earlier: Chart, offsets: Array, effective: float, reorder: bool) -> Chart:
    """The chart for offsets that are worth `effective` independent ones.

    With `reorder`, a better order of the axes than that of the `earlier` chart is looked for.
    """
    size = offsets.shape[1]
    means, spreads = offsets.mean(axis=0), offsets.std(axis=0) + 1e-300
    room = np.minimum(means - earlier.lower, earlier.lower + earlier.widths - means)
    touched = tuple(np.flatnonzero(room < WALL_SIGMAS * spreads).tolist())
    standards = tuple(zip(means.tolist(), spreads.tolist(), strict=True))
    chart = replace(earlier, standards=standards, touched=touched)
    columns = chart.columns(offsets)

    @cache
    def given(axis: int, parents: frozenset[int]) -> _Fit:
        variables = [1 + each for each in sorted(parents)]
        variables += [1 + size + each for each in touched if each in parents]
        fits = []
        for stretched in (False, True) if axis in touched else (False,):
            values = columns[1 + size + axis] if stretched else offsets[:, axis]
            score, fitted = _fit_conditional(axis, stretched, values, columns, variables, effective)
            fits.append(_Fit(score + float(np.mean(chart.log_stretch(fitted, values))), fitted))
        return max(fits, key=lambda fit: fit.score)

    def fits(order: Sequence[int]) -> list[_Fit]:
        return [given(axis, frozenset(order[:place])) for place, axis in enumerate(order)]

    def score(order: Sequence[int]) -> float:
        return sum(fit.score for fit in fits(order))

    def grown_from(root: int) -> tuple[float, list[int]]:
        """The score and the order of the best tree from this root, by Prim's method."""
        order, total = [root], given(root, frozenset()).score
        while len(order) < size:
            links = ((one, other) for one in order for other in range(size) if other not in order)
            parent, axis = max(links, key=lambda link: gains[link])
            order.append(axis)
            total += given(axis, frozenset([parent])).score
        return total, order

    order = [each.axis for each in earlier.conditionals] or list(range(size))
    # Straight lines fit in any order.
    reorder &= any(_bends(fit.conditional) for fit in fits(order))
    if reorder and size <= TREE_AXES:
        gains = np.zeros((size, size))
        for parent, axis in permutations(range(size), 2):
            gains[parent, axis] = (
                given(axis, frozenset([parent])).score - given(axis, frozenset()).score
            )
        order = max(order, max(map(grown_from, range(size)))[1], key=score)
    if reorder and size <= ORDERED_AXES:
        for place in (*range(size - 1), *reversed(range(size - 2))):
            swapped = [*order[:place], order[place + 1], order[place], *order[place + 2 :]]
            order = max(order, swapped, key=score)
    return replace(chart, conditionals=tuple(fit.conditional for fit in fits(order)))


def _fit_conditional(
    axis: int,
    stretched: bool,
    values: Array,
    columns: Array,
    variables: list[int],
    effective: float,
) -> _Fit:
    """Fit the mean and the scale in turn, then the shape of what is left."""
    from scipy.special import ndtr

    terms = monomials(variables)
    design, linear = evaluate(terms, columns), 1 + len(variables)
    gentle = (terms > 0).sum(axis=1) <= 2
    coefficients, ones = np.zeros((2, len(terms))), np.ones(len(values))
    weights = ones
    for _ in range(2):
        coefficients[0] = stepwise(design, values, weights, effective, linear)
        squares = (values - coefficients[0] @ design) ** 2 + 1e-300
        # The floor keeps residuals that happen to be tiny from ruling the logarithms.
        logs = np.log(squares + 0.05 * np.median(squares * weights**2) / weights**2) / 2
        coefficients[1, gentle] = stepwise(design[gentle], logs, ones, effective, 1)
        log_scale = coefficients[1] @ design
        weights = np.exp(log_scale.mean() - log_scale)
        if not coefficients[1, 1:].any():
            break
    residuals = (values - coefficients[0] @ design) * np.exp(-log_scale)

    def shape_score(quantiles: Array) -> float:
        if not (np.diff(quantiles) > 0).all():
            return -math.inf
        scores, log_slope = _broken_line(residuals, quantiles, KNOTS)
        return float(np.mean(log_slope - scores**2 / 2))

    normal = residuals.mean() + (residuals.std() + 1e-9) * KNOTS
    matched = np.quantile(residuals, ndtr(KNOTS))
    shapes = (shape_score(normal), normal), (shape_score(matched) - len(KNOTS) / effective, matched)
    score, quantiles = max(shapes, key=lambda shape: shape[0])
    score -= log_scale.mean() + TERM_NATS * np.count_nonzero(coefficients) / effective
    used = coefficients.any(axis=0)
    extent = float(log_scale.min() - SCALE_MARGIN), float(log_scale.max() + SCALE_MARGIN)
    kept = coefficients.compress(used, axis=1)  # Laid out as when restored, so it rounds alike.
    fitted = Conditional(axis, stretched, terms[used], kept, extent, quantiles)
    return _Fit(score, fitted)


def _bends(conditional: Conditional) -> bool:
    return bool(
        np.count_nonzero(conditional.coefficients[1]) > 1
        or ((conditional.terms > 0).sum(axis=1) > 1).any()
    )


def _broken_line(values: Array, knots: Array, images: Array) -> tuple[Array, Array]:
    """The piecewise linear map that takes knots to images, and the log of its slope."""
    piece = knots[1:-1].searchsorted(values)
    slopes = ((images[1:] - images[:-1]) / (knots[1:] - knots[:-1]))[piece]
    return images[piece] + slopes * (values - knots[piece]), np.log(slopes)
