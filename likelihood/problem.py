"""The parameter space, and what a search may ask of a likelihood."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Protocol

import numpy as np
from msgspec import Struct

from likelihood.records import Array


class Space(Struct, frozen=True, dict=True, eq=False):
    """The box of search coordinates. Points are arrays of shape (d,) or (n, d)."""

    names: tuple[str, ...]
    lower: Array
    upper: Array
    periodic: Array
    """One boolean an axis."""

    @property
    def dimension(self) -> int:
        return len(self.names)

    @cached_property
    def widths(self) -> Array:
        return self.upper - self.lower

    @cached_property
    def wraps(self) -> bool:
        return bool(self.periodic.any())

    def wrap(self, points: Array) -> Array:
        """Bring periodic axes back between their bounds."""
        if not self.wraps:
            return points
        return np.where(self.periodic, self.lower + (points - self.lower) % self.widths, points)

    def clip(self, points: Array) -> Array:
        """The nearest points inside the box."""
        return np.minimum(np.maximum(self.wrap(points), self.lower), self.upper)

    def contains(self, points: Array) -> Array:
        return np.asarray(((points >= self.lower) & (points <= self.upper)).all(axis=-1))

    def difference(self, points: Array, origin: Array) -> Array:
        """`points - origin`, the short way round on periodic axes."""
        offsets = points - origin
        if not self.wraps:
            return offsets
        return offsets - self.periodic * self.widths * np.rint(offsets / self.widths)


class Region(Struct, frozen=True, eq=False):
    """A part of the space in which organisms are founded."""

    name: str
    lower: Array
    upper: Array
    gate: float = -math.inf
    """The log-likelihood that a founder needs under the `paper` preset."""
    draws: int = 0
    """How many draws one `adaptive` survey needs to notice a source; 0 if unknown."""


class Traits(Struct, frozen=True, eq=False):
    """What is known of a problem without its data. This is all that the coordinator sees."""

    space: Space
    regions: tuple[Region, ...] = ()
    """Where to found; the whole space if empty."""
    family_axis: int | None = None
    """Modes within `family_width` on this axis are one source. Without it each stands alone."""
    family_width: float = 0.0
    threshold: float = -math.inf
    """Finite if the log-likelihood is a ratio to noise: the least that counts as a source."""
    resolution: float = 0.0
    """Differences in log-likelihood below this are numerical, so a shallower dip is no valley."""
    subtracts: bool = False
    """Whether `signal` and `residual` work. Needs a family axis and a threshold."""
    reach: float = math.inf
    """Sources further apart on the family axis hardly disturb each other's fit."""
    anchored: bool = False
    """Whether `near` is worth calling."""
    scan_cost: int = 0
    """The evaluations charged for scanning one point; 0 if `scan` does nothing."""


class Description(Struct, frozen=True):
    """A mode as it is reported."""

    log_likelihood: float
    parameters: dict[str, float]
    sigma: dict[str, float]
    correlations: list[list[float]]
    """In the order of `sigma`."""
    flag: str | None = None
    """Why this is no source, if it fails a consistency test."""


class Problem(Protocol):
    """A likelihood over a space. Subclass it: only `traits` and `log_likelihood` are needed.

    Every method is a pure function of the data and its arguments, whatever was asked before and
    whatever else is in the batch. A problem travels to each node once, and its arrays arrive as
    read-only views of shared memory.
    """

    traits: Traits

    def log_likelihood(self, points: Array) -> Array:
        """Values of shape (n,) at feasible points of shape (n, d), by the fast path."""

    def exact_log_likelihood(self, points: Array) -> Array:
        """The same by the reference implementation."""
        return self.log_likelihood(points)

    def feasible(self, points: Array) -> Array | None:
        """Which points of the box meet the constraints, or None if there are none."""
        return None

    def metric(self, point: Array) -> Array | None:
        """The Fisher matrix in search coordinates, or None to go by the organisms' spread."""
        return None

    def jumps(self, point: Array) -> Array:
        """Places, shape (k, d), where other modes are likely; the antipode comes first."""
        return np.empty((0, len(point)))

    def scan(self, points: Array, region: Region) -> Array:
        """Move each point to its best place in the region, along axes that are cheap to scan."""
        return points

    def crossover(self, first: Array, second: Array) -> Array:
        """Children of two parents, shape (k, d). By default each axis is a gene."""
        swapped = np.eye(len(first), dtype=bool)
        return np.where(swapped, second, first)

    def near(self, anchor: Array) -> "Problem":
        """The same likelihood, right everywhere, but faster around the anchor."""
        return self

    def signal(self, point: Array) -> Array:
        """A vector that fixes the best-fitting source at a point, for `residual`."""
        return point

    def residual(self, signals: Array) -> "Problem":
        """The problem with these signals, shape (k, m), taken out of the original data."""
        return self

    @property
    def marginal_names(self) -> tuple[str, ...]:
        """What `marginal` draws. If nothing, the posterior is the likelihood on a uniform prior."""
        return ()

    def marginal(self) -> "Problem":
        """The posterior of a likelihood that has been maximised over further parameters.

        Its `log_likelihood` gives a table with a row a point: the log of prior times likelihood,
        integrated over those parameters; this problem's value; and one draw of `marginal_names`.
        """
        return self

    @property
    def parameter_names(self) -> tuple[str, ...]:
        """The user's names for what fixes a point; they may differ from the search coordinates."""
        return self.traits.space.names

    def parameters(self, points: Array) -> dict[str, Array]:
        """Search coordinates as the user's parameters."""
        return dict(zip(self.parameter_names, points.T, strict=True))

    def points(self, parameters: Mapping[str, Array]) -> Array:
        """The user's parameters as search coordinates."""
        return np.column_stack([parameters[name] for name in self.parameter_names])

    def describe(self, point: Array, log_likelihood: float, covariance: Array) -> Description:
        """Report a mode, given the search's value and its covariance in search coordinates."""
        sigma = np.sqrt(np.diag(covariance))
        return Description(
            log_likelihood=log_likelihood,
            parameters=dict(zip(self.parameter_names, point.tolist(), strict=True)),
            sigma=dict(zip(self.parameter_names, sigma.tolist(), strict=True)),
            correlations=(covariance / np.outer(sigma, sigma)).tolist(),
        )
