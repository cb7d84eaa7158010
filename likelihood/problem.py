"""A problem: a space, a log-likelihood, and whatever more it knows that can help the search."""

import copy
from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np
from msgspec.structs import replace

from likelihood.caveat import Caveat
from likelihood.description import Description, Population
from likelihood.records import Array
from likelihood.space import Region, Space
from likelihood.traits import Traits

__all__ = ["Caveat", "Description", "Population", "Problem", "Reduced", "Region", "Space", "Traits"]


class Problem:
    """A likelihood over a space. A subclass needs only `traits` and `log_likelihood`.

    Each other method is an ability. Its default does nothing, and a subclass declares it by
    overriding it. A point has shape (d,) and `points` have shape (n, d), in search coordinates.

    Every method is a pure function of the data and its arguments, whatever was asked before and
    whatever else is in the batch. A problem travels to each node once, and its arrays arrive as
    read-only views of shared memory.
    """

    traits: Traits

    def log_likelihood(self, points: Array) -> Array:
        """Values of shape (n,) at feasible `points`, by the fast path."""
        raise NotImplementedError(f"{type(self).__name__} must define log_likelihood")

    def exact_log_likelihood(self, points: Array) -> Array:
        """The values at `points` by the reference implementation."""
        return self.log_likelihood(points)

    # The shape of the likelihood.

    def feasible(self, points: Array) -> Array | None:
        """Which of `points` meet the constraints, or None if there are none."""
        return None

    def gradient(self, points: Array) -> Array:
        """That of the log-likelihood at `points`, shape (n, d). Each costs one evaluation."""
        raise NotImplementedError(f"{type(self).__name__} must define gradient")

    def metric(self, point: Array) -> Array | None:
        """The Fisher matrix at `point`, for proposals and Newton steps; None to measure it."""
        return None

    def jumps(self, point: Array) -> Array:
        """Places, shape (k, d), of likely modes if `point` is one; the antipode comes first."""
        return np.empty((0, len(point)))

    def crossover(self, first: Array, second: Array) -> Array:
        """Children, shape (k, d), of parents `first` and `second`. By default an axis is a gene."""
        swapped = np.eye(len(first), dtype=bool)
        return np.where(swapped, second, first)

    def scan(self, points: Array, region: Region) -> Array:
        """Move each of `points` to its best place in `region`, along axes where that is cheap."""
        return points

    def near(self, anchor: Array) -> Self:
        """The same likelihood, right everywhere, but faster around `anchor`."""
        return self

    def ladder(self, point: Array) -> Sequence["Problem"]:
        """Easier likelihoods on the same space, which lead to the peaks around `point`.

        The easiest comes first, and the peak of each lies in the basin of the next one's. Each
        needs only `traits` and `log_likelihood`, and may have a `metric`, `near`, and a `scan`,
        which organisms take as they step onto it.
        """
        return ()

    # Data that is a sum of sources.

    def signal(self, point: Array) -> Array:
        """A vector that begins with `point`, and fixes the source that fits best there."""
        return point

    def residual(self, signals: Array) -> Self:
        """The problem with `signals`, shape (k, m), taken out of the original data."""
        return self

    def alternatives(self, point: Array) -> Array:
        """Places, shape (k, d), that may fit the source at `point` as well or better, best first.

        It is asked about once for each source, and may be costly. If it gives any, they take the
        place of `jumps`. With the shape (k, m, d), they are k clusters of m rough starts, which
        climb the `ladder` and are followed by the jumps.
        """
        return np.empty((0, len(point)))

    def misfit(self, point: Array) -> float | None:
        """What a perfect model of the source at `point` would gain in log-likelihood, if known."""
        return None

    def blurred(self, heat: float) -> Self:
        """The log-likelihood divided by a `heat`, by which a posterior allows for a `misfit`."""
        return self

    def is_remnant(self, point: Array) -> bool:
        """Whether the value at `point` is only what other sources or a disturbance have left."""
        return False

    def reduced(self, point: Array) -> "Reduced | None":
        """A simpler form of the posterior of the source at `point`, if it has one."""
        return None

    # The prior.

    def log_prior_density(self, points: Array) -> Array | None:
        """The log of the normalised prior at `points`; None if it is uniform. It must be cheap."""
        return None

    def log_tilt(self, points: Array) -> Array:
        """What the prior adds to the log-likelihood at `points`, for a search of the posterior."""
        density, widths = self.log_prior_density(points), self.traits.space.widths
        return np.zeros(len(points)) if density is None else density + np.log(widths).sum()

    def log_parameter_density(self, points: Array) -> Array | None:
        """`log_prior_density` at `points`, as a density in the user's parameters."""
        return self.log_prior_density(points)

    def untilted(self) -> Self:
        """The likelihood without any prior, as the runs of checkpoint formats 1 and 2 search it."""
        problem = copy.copy(self)
        problem.traits = replace(self.traits, tilted=False)
        return problem

    def as_stored(self, space: Space, signals: Array) -> "Problem":
        """The problem as a stored run has searched it, whose `space` and `signals` these are."""
        return self

    def without_likelihood(self) -> Self:
        """Give all of it that is needed where no point is evaluated. By default, itself."""
        return self

    def open_walls(self) -> Array | None:
        """The walls of the space that the prior goes on beyond, shape (2, d), the lower first."""
        return None

    def moved_walls(self, space: Space, which: Array) -> Space:
        """`space` with the open walls in the mask `which` one step further out, if they can be."""
        return space

    @property
    def marginal_names(self) -> tuple[str, ...]:
        """Further parameters that the likelihood is maximised over, and a posterior integrates."""
        return ()

    @property
    def fitted_names(self) -> tuple[str, ...]:
        """Those of the `marginal_names` that are parameters, and do not just restate others."""
        return self.marginal_names

    def marginal_table(self, points: Array) -> Array:
        """A row for each of `points`, shape (n, 2 + k), if there are k `marginal_names`.

        It holds the log of prior times likelihood, integrated over those parameters; the
        log-likelihood; and one draw of them.
        """
        raise NotImplementedError(f"{type(self).__name__} must define marginal_table")

    @property
    def derived_names(self) -> tuple[str, ...]:
        """Further values that each call gives, and that become columns of the samples."""
        return ()

    def call_table(self, points: Array) -> Array:
        """For each of `points`, a row of ln L, its `derived_names` and its `argument_names`.

        Override it if there are derived values. Otherwise the service makes the table itself.
        """
        raise NotImplementedError(f"{type(self).__name__} must define call_table")

    # The user's parameters, which may be other than the search coordinates.

    @property
    def argument_names(self) -> tuple[str, ...]:
        """All that the likelihood takes: `parameter_names`, and any fixed parameters."""
        return self.parameter_names

    @property
    def parameter_names(self) -> tuple[str, ...]:
        """The user's names for what fixes a point: by default, those of the space."""
        return self.traits.space.names

    def parameters(self, points: Array) -> dict[str, Array]:
        """`points` as the user's parameters."""
        return dict(zip(self.parameter_names, points.T, strict=True))

    def points(self, parameters: Mapping[str, Array]) -> Array:
        """The user's `parameters` as search coordinates."""
        return np.column_stack([parameters[name] for name in self.parameter_names])

    def implied(self, parameters: Mapping[str, Array]) -> dict[str, Array]:
        """Further columns of the samples, which follow at no cost from their other `parameters`."""
        return {}

    def log_likelihood_of(self, parameters: Mapping[str, Array], exact: bool) -> Array:
        """The values at `parameters` that also fix those in `fitted_names`.

        If `exact`, they are by the reference implementation.
        """
        raise NotImplementedError(f"{type(self).__name__} must define log_likelihood_of")

    def summarise(self, draws: Mapping[str, Array]) -> dict[str, float]:
        """Figures of a source's whole posterior, such as its area on the sky, from its `draws`."""
        return {}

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

    def describe_population(
        self, modes: Sequence[Description], population: Population
    ) -> list[Description]:
        """One source's `modes`, best first, in the light of a `population` from its posterior."""
        return list(modes)

    def caveats(self, sources: Sequence[Sequence[Description]]) -> list[Caveat]:
        """What the result should say of all `sources`, each of which has its best mode first."""
        return []

    def homes(self, points: Array, modes: Sequence[Description]) -> dict[int, int]:
        """For each of `modes` at `points` that only repeats another's parameters, that other one.

        They come best first, and are named by their places in that order.
        """
        return {}


class Reduced(Problem):
    """A source's posterior in a few coordinates, with the others solved for and integrated out.

    Its `log_likelihood` includes the prior. Its `traits.starts` are points of high posterior.
    """

    def lifted(self, points: Array) -> Array:
        """A draw of the first few search coordinates for each of its own `points`."""
        raise NotImplementedError(f"{type(self).__name__} must define lifted")


def defines(problem: Problem, ability: str) -> bool:
    """Tell whether a problem overrides the method of this name."""
    return getattr(type(problem), ability) is not getattr(Problem, ability)


def traits_of(problem: Problem) -> Traits:
    """Complete a problem's traits with the abilities that its methods declare."""
    own = problem.traits
    # A threshold and a Fisher matrix are those of the likelihood alone.
    tilted = defines(problem, "log_prior_density") and not own.is_ratio
    tilted &= not defines(problem, "metric")
    return replace(
        own,
        subtracts=defines(problem, "residual") if own.subtracts is None else own.subtracts,
        tilted=tilted if own.tilted is None else own.tilted,
        has_gradient=defines(problem, "gradient") if own.has_gradient is None else own.has_gradient,
        anchored=own.anchored or defines(problem, "near"),
        scan_cost=own.scan_cost or int(defines(problem, "scan")),
        alternatives_cost=own.alternatives_cost or int(defines(problem, "alternatives")),
        laddered=defines(problem, "ladder") if own.laddered is None else own.laddered,
    )
