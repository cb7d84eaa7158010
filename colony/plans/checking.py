"""The plan of the evidence's check: cool populations from the prior."""

import math
from typing import Self

import numpy as np
from msgspec import field

from colony.coordination.state import Colony, Plan
from colony.plans import relevance
from colony.posterior import Cooled, Tempering, tempering
from colony.posterior.homes import MOST_HOMES, Homes
from likelihood.problem import Space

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
    cooled: Cooled | None = None
    is_followed_up: bool = False
    """Whether the search has been given the population's leads."""

    @classmethod
    def of(cls, search: Colony, ration: float, most: float) -> Self:
        """The check of a search that has some modes, in about a `ration` of evaluations.

        Spare workers enlarge it, as far as it then takes at `most` so many.
        """
        modes = search.archive.modes
        homes = Homes(search.archive.known, np.array([mode.axes for mode in modes[:MOST_HOMES]]))
        information = -relevance.log_share(modes[0], search.traits.space)
        job = tempering.begin(ration, information, homes)
        wanted = max(PARTICLES_A_WORKER * search.spare_workers / job.size, FEWEST_POPULATIONS / 2)
        times = max(1.0, min(wanted, most / job.ration)) if search.spare_workers else 1.0
        count = min(int(2 * times), MOST_POPULATIONS) if search.spare_workers else 1
        job = Tempering(int(job.size * times / count), int(job.ration * times / count), homes)
        return cls([job] * count, math.inf, ration)

    def outcome(self, space: Space) -> Cooled:
        """The population as the modes are judged by it, even if it has not come to its end."""
        if self.parts:
            return tempering.united(self.parts)
        return self.cooled or tempering.failed(space, math.nan)

    def next_job(self, colony: Colony) -> Tempering | None:
        return self.waiting.pop(0) if self.waiting else None

    def accept(self, colony: Colony, outcome: Cooled) -> None:
        self.parts.append(outcome)
        if not (self.waiting or any(colony.jobs())):
            self.cooled, self.parts = tempering.united(self.parts), []
