"""A problem is a space and a log-likelihood. What more it may know is in `abilities`."""

import math

from msgspec import Struct

from likelihood.abilities import (
    Additive,
    Anchorable,
    Constrained,
    Curved,
    Description,
    Marginalisable,
    Reparametrised,
    Scannable,
    Structured,
    Unbounded,
    Weighted,
)
from likelihood.records import Array
from likelihood.space import Region, Space

__all__ = ["Description", "Problem", "Region", "Space", "Traits"]


class Problem(
    Constrained,
    Curved,
    Structured,
    Scannable,
    Anchorable,
    Additive,
    Weighted,
    Unbounded,
    Marginalisable,
    Reparametrised,
):
    """A likelihood over a space. A subclass needs only `traits` and `log_likelihood`.

    Every method is a pure function of the data and its arguments, whatever was asked before and
    whatever else is in the batch. A problem travels to each node once, and its arrays arrive as
    read-only views of shared memory.
    """

    traits: "Traits"

    def log_likelihood(self, points: Array) -> Array:
        """Values of shape (n,) at feasible `points` of shape (n, d), by the fast path."""
        raise NotImplementedError(f"{type(self).__name__} must define log_likelihood")

    def exact_log_likelihood(self, points: Array) -> Array:
        """The values at `points` by the reference implementation."""
        return self.log_likelihood(points)

    @property
    def parameter_names(self) -> tuple[str, ...]:
        """The user's names for what fixes a point: by default, those of the space."""
        return self.traits.space.names

    def marginal(self) -> "Problem":
        """The older way to give `marginal_table`: a problem whose values are its rows."""
        return self

    def marginal_table(self, points: Array) -> Array:
        """The rows for `points` that `Marginalisable` describes."""
        return self.marginal().log_likelihood(points)


class Traits(Struct, frozen=True, eq=False):
    """What is known of a problem without its data. This is all that the coordinator sees.

    Args:
        space: The search coordinates.
        regions: Where to found; the whole space if empty.
        family_axis: Modes that are close on this axis are one source. Without it each stands alone.
        family_width: How close.
        threshold: Finite if the log-likelihood is a ratio to noise: the least that is a source.
        resolution: Smaller differences in log-likelihood are numerical, and make no valley.
        subtracts: Whether `signal` and `residual` work. Needs a family axis and a threshold.
        reach: Sources further apart on the family axis hardly disturb each other's fit.
        anchored: Whether `near` is worth calling.
        scan_cost: The evaluations charged for scanning one point; 0 if `scan` does nothing.
        alternatives_cost: Those charged for `alternatives`; 0 if it does nothing.
        mode_depth: A source's peaks that are this much lower than its best are not kept.
        sphere: The polar and the periodic axis of a sphere, so that climbs can cross its poles.
        starts: Points, shape (k, d), that are worth climbing from.
        exclusive: Whether a further peak in a source's family is always what its fit has left,
            and never another source.
        likely_jumps: How many of a source's `jumps` are tried at once, if not all. The rest are
            long shots, and wait until its loud neighbours have been subtracted.
        walls: The space as the search has widened it, to follow a peak into a prior's tail.
    """

    space: Space
    regions: tuple[Region, ...] = ()
    family_axis: int | None = None
    family_width: float = 0.0
    threshold: float = -math.inf
    resolution: float = 0.0
    subtracts: bool = False
    reach: float = math.inf
    anchored: bool = False
    scan_cost: int = 0
    sphere: tuple[int, int] | None = None
    starts: Array | None = None
    alternatives_cost: int = 0
    mode_depth: float = math.inf
    exclusive: bool = False
    likely_jumps: int | None = None
    walls: Space | None = None
