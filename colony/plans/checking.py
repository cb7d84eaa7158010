"""The plan of the evidence's check: cool populations from the prior."""

import math
from typing import Self

import numpy as np
from msgspec import field
from msgspec.structs import replace

from colony.coordination.state import Colony, Plan
from colony.evolution.founding import Founders
from colony.plans import relevance
from colony.posterior import Cooled, Tempering, tempering
from colony.posterior.homes import MOST_HOMES, Homes
from colony.posterior.leads import MOST_LEADS
from likelihood.problem import Space
from likelihood.records import Array

PARTICLES_A_WORKER, FEWEST_POPULATIONS, MOST_POPULATIONS = 8, 3, 16
"""A sweep waits for its slowest call, so a pool gets several populations whose waits interleave."""


class Check(Plan, eq=False, tag="check"):
    """It gets a colony of its own, which stands for as long as the likelihood does."""

    stage = "posterior"

    waiting: list[Tempering]
    budget: float
    ration: float
    parts: list[Cooled] = field(default_factory=list)
    """The populations that have ended while others have not."""
    offered: list[Array] = field(default_factory=list)
    """Where policies would found clusters. The search climbs from there, as from a lead."""
    cooled: Cooled | None = None
    is_followed_up: bool = False
    """Whether the search has been given the population's leads."""

    @classmethod
    def of(cls, search: Colony, ration: float, most: float, is_watched: bool) -> Self:
        """The check of a search that has some modes, in about a `ration` of evaluations.

        Spare workers enlarge it, as far as it then takes at `most` so many. So do a user's
        policies, if it `is_watched` by any, since they need several populations.
        """
        modes = search.archive.modes
        homes = Homes(search.archive.known, np.array([mode.axes for mode in modes[:MOST_HOMES]]))
        information = -relevance.log_share(modes[0], search.traits.space)
        job = tempering.begin(ration, information, homes)
        jobs = _several(job, search, most) if search.spare_workers or is_watched else [job]
        return cls(jobs, math.inf, ration)

    def outcome(self, space: Space) -> Cooled:
        """The population as the modes are judged by it, even if it has not come to its end."""
        if self.parts:
            return tempering.united(self.parts)
        return self.cooled or tempering.failed(space, math.nan)

    def next_job(self, colony: Colony) -> Tempering | None:
        return self.waiting.pop(0) if self.waiting else None

    def accept(self, colony: Colony, outcome: Cooled | Founders) -> None:
        if isinstance(outcome, Founders):
            places = [each.points[0] for each in outcome.groups]
            self.offered = (self.offered + places)[-MOST_LEADS:]
            return
        self.parts.append(outcome)
        if not (self.waiting or any(colony.jobs())):
            whole, self.parts = tempering.united(self.parts), []
            self.cooled = replace(whole, leads=np.vstack([whole.leads, *self.offered]))


def _several(job: Tempering, search: Colony, most: float) -> list[Tempering]:
    """Populations of at least half its size. If the budget is short, they take fewer sweeps."""
    wanted = max(PARTICLES_A_WORKER * search.spare_workers / job.size, FEWEST_POPULATIONS / 2)
    ration = np.clip(most, job.ration, wanted * job.ration)
    times = min(wanted, 2 * ration / job.ration)
    count = int(np.clip(min(2 * times, ration / tempering.LEAST_RATION), 1, MOST_POPULATIONS))
    size = max(int(job.size * times / count), tempering.FEWEST)
    return [Tempering(size, int(ration / count), job.homes, id=1 + n) for n in range(count)]
