"""bilby's priors as a map from search coordinates, which is the same each time it is applied.

The search sees one independent variable for each parameter: its quantile, or a normal variable
where the prior has a tail. bilby's `rescale` turns those into the parameters. It rounds off in a
far tail, so there the map goes on in a straight line, and the density comes from `ln_prob`.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from bilby.core.prior import ConditionalPriorDict, JointPrior, MultivariateGaussianDist
from msgspec.structs import replace
from scipy import special, stats

from likelihood.errors import InputError
from likelihood.priors.mixture import NormalMixture
from likelihood.priors.named import NamedPrior
from likelihood.priors.problem import Prior, quantile_name
from likelihood.priors.transform import MARGIN, OPEN_RATIO, TransformPrior
from likelihood.records import Array

RESCALED_SIGMAS = 6.0
"""Up to here, a double holds seven digits of a quantile's distance from 1."""
VARIABLES = {
    (False, False): (0, 1),
    (False, True): stats.halfnorm(),
    (True, False): stats.truncnorm(-np.inf, 0),
    (True, True): stats.norm(),
}
"""The distribution of a parameter's variable, by whether it has a lower and an upper tail."""


class Factor:
    """One prior, or one joint distribution, given the parameters that it is conditional on."""

    def __init__(self, priors: Any, key: str, keys: list[str]) -> None:
        prior = priors[key]
        self.keys, self._source, self.mass = [key], prior, 1.0
        is_conditional = isinstance(priors, ConditionalPriorDict)
        self.required = getattr(prior, "required_variables", []) if is_conditional else []
        self._is_joint = isinstance(prior, JointPrior)
        if self._is_joint:
            self.keys, self._source = list(prior.dist.names), (dist := prior.dist)
            if not all(name in keys and isinstance(priors[name], JointPrior) for name in self.keys):
                raise InputError(f"each of {', '.join(self.keys)} needs their joint prior")
            if isinstance(dist, MultivariateGaussianDist):
                # Its own `rescale` draws a mode at random, and its `ln_prob` omits the weights.
                self._source = NormalMixture(dist.weights, dist.mus, dist.covs)
                self.mass = self._source.mass(*np.transpose([dist.bounds[k] for k in self.keys]))
        self.axes = [keys.index(name) for name in self.keys]

    def rescale(self, quantiles: Array, known: dict[str, float]) -> Array:
        return self._call(self._source.rescale, quantiles.clip(MARGIN, 1 - MARGIN), known)

    def ln_prob(self, values: Array, known: dict[str, float]) -> float:
        with np.errstate(all="ignore"):
            return self._call(self._source.ln_prob, values, known).item()

    def _call(self, method: Any, numbers: Array, known: dict[str, float]) -> Array:
        given = {name: known[name] for name in self.required}
        return np.ravel(method(numbers if self._is_joint else numbers[0], **given)).astype(float)


class Factors:
    """The free priors, each after those that it depends on.

    Attributes:
        mass: The share of the joint Gaussians within their bounds, which `rescale` does not heed.
    """

    def __init__(self, priors: Any, keys: list[str], fixed: dict[str, float]) -> None:
        self.keys, self.fixed, self.each = keys, fixed, list[Factor]()
        self.periodic = [key for key in keys if priors[key].boundary == "periodic"]
        for key in getattr(priors, "sorted_keys", keys):
            if key in keys and not any(key in factor.keys for factor in self.each):
                self.each.append(Factor(priors, key, keys))
        self.mass = float(np.prod([factor.mass for factor in self.each]))

    def rescale(self, quantiles: Array) -> Array:
        known = dict(self.fixed)
        for factor in self.each:
            values = factor.rescale(quantiles[factor.axes], known)
            known.update(zip(factor.keys, values, strict=True))
        return np.array([known[key] for key in self.keys])

    def prior(self) -> Prior:
        """Build the search's prior. Without an `ln_prob`, tails end where `rescale` rounds off."""
        probes = np.random.default_rng(0).random((8, len(self.keys)))
        first, second = (np.array([*map(self.rescale, probes)]) for _ in range(2))
        if drawn := np.compress((abs(first - second) > 0).any(axis=0), self.keys).tolist():
            raise InputError(
                f"the prior of {', '.join(drawn)} draws at random in rescale, so it has no peaks "
                "to climb; give a prior that maps each quantile to one value"
            )
        known = self.fixed | dict(zip(self.keys, first[0], strict=True))
        tails = np.array([self._tails(axis) for axis in range(len(self.keys))])
        for factor in self.each:
            if tails[factor.axes].any() and np.isnan(factor.ln_prob(first[0, factor.axes], known)):
                return TransformPrior(self.rescale, self.keys, self.periodic)
        return TailedPrior(self, tails)

    def _tails(self, axis: int) -> list[bool]:
        """Tell for each end of an axis whether the parameters grow without bound towards it."""
        cube, tails = np.full((3, len(self.keys)), 0.6), []
        (own,) = (factor.axes for factor in self.each if axis in factor.axes)
        for end in 0, 1:
            cube[:, axis] = abs(end - np.array([1e-4, 1e-8, 1e-12]))
            values = np.array([self.rescale(point)[own] for point in cube])
            earlier, later = abs(np.diff(values, axis=0)).max(axis=1)
            tails.append(later > OPEN_RATIO * earlier and self.keys[axis] not in self.periodic)
        return tails


class TailedPrior(NamedPrior):
    """`tails` has shape (d, 2): whether each parameter has a lower and an upper one."""

    repeats = True

    def __init__(self, factors: Factors, tails: Array) -> None:
        self._factors, self._is_normal = factors, tails[:, 0] | tails[:, 1]
        self._scale, self._shift = np.where(tails.all(axis=1), 1, 2), ~tails[:, 0]
        variables = [VARIABLES[lower, upper] for lower, upper in tails.tolist()]
        super().__init__(dict(zip(factors.keys, variables, strict=True)), factors.periodic)
        self.space = replace(self.space, names=tuple(map(quantile_name, self.names)))

    def values(self, points: Array) -> Array:
        values = np.empty_like(points)
        for row, variables in zip(values, super().values(points), strict=True):
            for factor, own, _ in self._walk(variables):
                row[factor.axes] = own
        return values

    def points(self, values: Array) -> Array:
        return TransformPrior(self.values, self.names, self._factors.periodic, True).points(values)

    def log_density(self, points: Array) -> Array:
        return super().log_density(points) + self._log_weights(points)

    def log_tilt(self, points: Array) -> Array:
        """The peaks are those of the posterior in the variables."""
        return super().log_tilt(points) + self._log_weights(points)

    def log_prior(self, points: Array) -> Array:
        walks = map(self._walk, super().values(points))
        return np.array([sum(f.ln_prob(own, known) for f, own, known in walk) for walk in walks])

    def _log_weights(self, points: Array) -> Array:
        """Give the log of the prior over the variables' own density, which is 0 but in a tail."""
        total, variables = np.zeros(len(points)), super().values(points)
        for index in np.flatnonzero((abs(variables) > RESCALED_SIGMAS).any(axis=1)):
            for factor, own, known in self._walk(variables[index]):
                total[index] += self._log_weight(factor, variables[index, factor.axes], own, known)
        return np.where(total < np.inf, total, -np.inf)

    def _walk(self, variables: Array) -> Iterator[tuple[Factor, Array, dict[str, float]]]:
        """Yield each factor with its values, and the parameters that are known by then."""
        known = dict(self._factors.fixed)
        for factor in self._factors.each:
            values = self._extended(factor, variables[factor.axes], known)
            known.update(zip(factor.keys, values, strict=True))
            yield factor, values, known

    def _extended(self, factor: Factor, variables: Array, known: dict[str, float]) -> Array:
        def rescaled(at: Array) -> Array:
            quantiles = self._scale[factor.axes] * special.ndtr(at) - self._shift[factor.axes]
            return factor.rescale(np.where(self._is_normal[factor.axes], quantiles, at), known)

        inner = variables.clip(-RESCALED_SIGMAS, RESCALED_SIGMAS)
        values = last = rescaled(inner)
        for axis in np.flatnonzero(inner != variables):
            step = 0.01 * inner * np.eye(len(inner))[axis]
            values = (
                values + (last - rescaled(inner - step)) * (variables - inner)[axis] / step[axis]
            )
        return values

    def _log_weight(
        self, factor: Factor, variables: Array, values: Array, known: dict[str, float]
    ) -> float:
        """Give the log of a factor's density in its variables, over the variables' own density."""
        if not (beyond := abs(variables) > RESCALED_SIGMAS).any():
            return 0.0
        steps = 1e-5 * np.where(beyond, variables, np.where(variables > 0.5, -1, 1))
        moved = np.array([self._extended(factor, variables + h, known) for h in np.diag(steps)])
        normal = np.log(self._scale[factor.axes] / np.sqrt(2 * np.pi)) - variables**2 / 2
        stretch = np.linalg.slogdet((moved - values) / steps[:, None]).logabsdet
        return factor.ln_prob(values, known) + stretch - normal[self._is_normal[factor.axes]].sum()
