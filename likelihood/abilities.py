"""What a problem may know beside its values. Each ability is optional: its default does nothing."""

from collections.abc import Mapping, Sequence
from typing import Protocol, Self, runtime_checkable

import numpy as np
from msgspec import Struct

from likelihood.records import Array
from likelihood.space import Region, Space


class Constrained(Protocol):
    """Not all of the box is allowed."""

    def feasible(self, points: Array) -> Array | None:
        """Which of `points` meet the constraints, or None if there are none."""
        return None


class Curved(Protocol):
    """The shape of a peak is known, so proposals fit it and Newton's method can climb it."""

    def metric(self, point: Array) -> Array | None:
        """The Fisher matrix at `point` in search coordinates, or None if it must be measured."""
        return None


class Structured(Protocol):
    """One good place tells of others."""

    def jumps(self, point: Array) -> Array:
        """Places, shape (k, d), of likely modes if `point` is one; the antipode comes first."""
        return np.empty((0, len(point)))

    def crossover(self, first: Array, second: Array) -> Array:
        """Children, shape (k, d), of parents `first` and `second`. By default an axis is a gene."""
        swapped = np.eye(len(first), dtype=bool)
        return np.where(swapped, second, first)


class Scannable(Protocol):
    """Some axes are cheap to maximise over. Set `Traits.scan_cost`."""

    def scan(self, points: Array, region: Region) -> Array:
        """Move each of `points` along those axes to its best place in `region`."""
        return points


class Anchorable(Protocol):
    """The likelihood has a faster form around a point. Set `Traits.anchored`."""

    def near(self, anchor: Array) -> Self:
        """The same likelihood, right everywhere, but faster around `anchor`."""
        return self


class Additive(Protocol):
    """The data is a sum of sources, which can be taken out of it. Set `Traits.subtracts`."""

    def signal(self, point: Array) -> Array:
        """A vector that begins with `point`, and fixes the source that fits best there."""
        return point

    def residual(self, signals: Array) -> Self:
        """The problem with `signals`, shape (k, m), taken out of the original data."""
        return self

    def alternatives(self, point: Array) -> Array:
        """Places, shape (k, d), that may fit the source at `point` as well or better, best first.

        It is asked about once for each source, and may be costly. If it gives any, they take the
        place of `jumps`. Set `Traits.alternatives_cost`.
        """
        return np.empty((0, len(point)))

    def misfit(self, point: Array) -> float | None:
        """What a perfect model of the source at `point` would gain in log-likelihood, if known."""
        return None

    def is_remnant(self, point: Array) -> bool:
        """Whether the value at `point` is no source's, or cannot be trusted to be one yet.

        It may be what the model has left of other sources, or of a disturbance.
        """
        return False


class Weighted(Protocol):
    """The prior is not uniform in the search coordinates."""

    def log_prior_density(self, points: Array) -> Array | None:
        """Its normalised logarithm at `points`, or None if it is uniform. It must be cheap."""
        return None


class Unbounded(Protocol):
    """The prior goes on beyond some walls of the space, which move if the posterior meets them."""

    def open_walls(self) -> Array | None:
        """Which those are, shape (2, d), the lower walls first; or None if there are none."""
        return None

    def moved_walls(self, space: Space, which: Array) -> Space:
        """`space` with the walls in the mask `which` one step further out, if they can be."""
        return space


class Marginalisable(Protocol):
    """The likelihood is maximised over further parameters, which a posterior must integrate."""

    @property
    def marginal_names(self) -> tuple[str, ...]:
        """Those parameters. Without any, the posterior is the likelihood on a uniform prior."""
        return ()

    def marginal_table(self, points: Array) -> Array:
        """A row for each of `points`, shape (n, 2 + k).

        It holds the log of prior times likelihood, integrated over the further parameters; the
        log-likelihood; and one draw of `marginal_names`.
        """
        raise NotImplementedError


class Description(Struct, frozen=True):
    """A mode as it is reported.

    Args:
        log_likelihood: Its value, by the reference implementation if there is one.
        parameters: The user's parameters, and any that follow from them.
        sigma: The errors of those that have one.
        correlations: In the order of `sigma`.
        flag: Why this is no source, if it fails a consistency test.
        warnings: What the result should say of a source whose best mode this is.
        intervals: For any parameters whose `sigma` would mislead: the posterior's 5%, 50% and 95%.
    """

    log_likelihood: float
    parameters: dict[str, float]
    sigma: dict[str, float]
    correlations: list[list[float]]
    flag: str | None = None
    warnings: tuple[str, ...] = ()
    intervals: dict[str, tuple[float, float, float]] = {}


class Reparametrised(Protocol):
    """The user's parameters are other than the search coordinates."""

    @property
    def parameter_names(self) -> tuple[str, ...]:
        """The user's names for what fixes a point."""

    def parameters(self, points: Array) -> dict[str, Array]:
        """`points` as the user's parameters."""
        return dict(zip(self.parameter_names, points.T, strict=True))

    def points(self, parameters: Mapping[str, Array]) -> Array:
        """The user's `parameters` as search coordinates."""
        return np.column_stack([parameters[name] for name in self.parameter_names])

    def describe(self, point: Array, log_likelihood: float, covariance: Array) -> Description:
        """Report the mode at `point`, given the search's `log_likelihood` and `covariance`."""
        sigma = np.sqrt(np.diag(covariance))
        return Description(
            log_likelihood=log_likelihood,
            parameters=dict(zip(self.parameter_names, point.tolist(), strict=True)),
            sigma=dict(zip(self.parameter_names, sigma.tolist(), strict=True)),
            correlations=(covariance / np.outer(sigma, sigma)).tolist(),
        )

    def describe_lesser(
        self, point: Array, log_likelihood: float, covariance: Array
    ) -> Description:
        """`describe` for a mode that is not its source's best, and needs no flag or warnings.

        `point`, `log_likelihood` and `covariance` are as there.
        """
        return self.describe(point, log_likelihood, covariance)


@runtime_checkable
class Folded(Protocol):
    """Several points of the space may be the same parameters. It has no default."""

    def homes(self, points: Array, modes: Sequence[Description]) -> dict[int, int]:
        """For each of `modes` at `points` that is no peak of its own, the one that it belongs to.

        They come best first, and are named by their places in that order.
        """
