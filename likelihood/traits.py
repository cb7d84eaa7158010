"""What the search knows of a problem without its data."""

import math

from msgspec import Struct

from likelihood.records import Array
from likelihood.space import Region, Space


class Traits(Struct, frozen=True, eq=False):
    """What is known of a problem without its data. This is all that the coordinator sees.

    Args:
        space: The search coordinates.
        regions: Where to found; the whole space if empty.
        family_axis: Modes that are close on this axis are one source. Without it each stands alone.
        family_width: How close.
        threshold: Finite if the log-likelihood is a ratio to noise: the least that is a source.
        promising: The share of the threshold from which a surveyed point is worth a climb.
        resolution: Smaller differences in log-likelihood are numerical, and make no valley.
        subtracts: Whether the data is a sum of sources, which needs a family axis and a threshold.
            By default it is if the problem defines `residual`.
        reach: Sources further apart on the family axis hardly disturb each other's fit.
        anchored: Whether the problem defines `near`. The search fills it in.
        scan_cost: The evaluations charged for each point of `scan`, if the problem defines that.
            It is at least one.
        alternatives_cost: Those charged for a call of `alternatives`, likewise.
        hypothesis_axis: The axis whose unit cells are rival hypotheses, if there is one.
        mode_depth: A source's peaks that are this much lower than its best are not kept.
        sphere: The polar and the periodic axis of a sphere, so that climbs can cross its poles.
        starts: Points, shape (k, d), that are worth climbing from.
        exclusive: Whether a further peak in a source's family is always what its fit has left,
            and never another source.
        likely_jumps: How many of a source's `jumps` are tried at once, if not all. The rest are
            long shots, and wait until its loud neighbours have been subtracted.
        walls: The space as the search has widened it, to follow a peak into a prior's tail.
        tilted: Whether the search climbs the posterior. By default it does if the problem defines
            `log_prior_density`, and has no threshold and no `metric`.
        has_gradient: Whether `gradient` is used. By default it is if the problem defines it.
        laddered: Whether clusters climb the `ladder`. By default they do if the problem defines it.
        reheated: Whether each source ends with a heated population, which finds its further modes
            and is given to `describe_population`.
    """

    space: Space
    regions: tuple[Region, ...] = ()
    family_axis: int | None = None
    family_width: float = 0.0
    threshold: float = -math.inf
    resolution: float = 0.0
    subtracts: bool | None = None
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
    tilted: bool | None = None
    has_gradient: bool | None = None
    laddered: bool | None = None
    reheated: bool = False
    hypothesis_axis: int | None = None
    promising: float = 0.5

    @property
    def is_ratio(self) -> bool:
        """Whether the log-likelihood is a ratio to noise alone, so that it has a `threshold`."""
        return self.threshold > -math.inf
