"""What the LISA models share: a signal that is linear in four amplitudes."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from likelihood.lisa import fstatistic, posterior
from likelihood.lisa.fstatistic import Extrinsic
from likelihood.lisa.posterior import Integral
from likelihood.problem import Problem
from likelihood.records import Array


@dataclass(frozen=True)
class Trace:
    """Whitened data and best fit of one channel around a merger, in units of the noise."""

    channel: str
    times_seconds: Array
    data: Array
    fit: Array


class LisaProblem(Problem, ABC):
    """The F-statistic over four filters, with amplitudes as in `fstatistic.amplitudes`."""

    distance_prior_gpc: tuple[float, float] = posterior.DISTANCES_GPC
    """The posterior's prior is uniform in the logarithm of the distance between these."""

    @abstractmethod
    def products(self, points: Array) -> tuple[Array, Array]:
        """N = <data|filter>, shape (n, 4), and M = <filter|filter>, shape (n, 4, 4), at 1 Gpc."""

    @abstractmethod
    def log_prior(self, points: Array) -> Array:
        """The log density of the model's stated prior in search coordinates, normalised."""

    @abstractmethod
    def extrinsic_parameters(self, extrinsic: Extrinsic) -> dict[str, Array]:
        """Distance and orientation under the model's names, units and conventions."""

    @abstractmethod
    def traces(self, signal: Array) -> list[Trace]:
        """This problem's data beside one signal, around its merger or the end of the data."""

    def log_likelihood(self, points: Array) -> Array:
        return fstatistic.maximise(*self.products(points))[0]

    def signal(self, point: Array) -> Array:
        """The point followed by its four best amplitudes."""
        return np.concatenate([point, fstatistic.maximise(*self.products(point[None]))[1][0]])

    @property
    def fitted_names(self) -> tuple[str, ...]:
        return tuple(self.extrinsic_parameters(fstatistic.recover(np.ones((1, 4)))))

    @property
    def marginal_names(self) -> tuple[str, ...]:
        return (*self.fitted_names, "snr")

    def marginal_table(self, points: Array) -> Array:
        log_integral, highest, drawn, snr = self.integrated(*self.products(points), points)
        extrinsic = self.extrinsic_parameters(drawn).values()
        return np.column_stack([self.log_prior(points) + log_integral, highest, *extrinsic, snr])

    def integrated(self, data_products: Array, filter_products: Array, seeds: Array) -> Integral:
        """Integrate n pairs of N and M over the amplitudes, with random numbers from `seeds`."""
        return posterior.integral(data_products, filter_products, self.distance_prior_gpc, seeds)
